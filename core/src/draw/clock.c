/* The clock's arithmetic suits any unit of time. Blender's Streams count in frames. */

#include "draw/clock.h"

#include <math.h>

/* Shares of the gap between two frames. A time this near to a frame is on it. */
#define ON_FRAME 1e-6
/* The same at a jump or an end, where a host's float32 time must not fall on the wrong side. */
#define ON_JUMP 2e-3

static double clamped(double value, double most) {
    return value > 0 ? fmin(value, most) : 0;
}

static meshreel_clock own_copy(const meshreel_clock *given) {
    meshreel_clock clock = {0};
    mr_copy_sized(&clock, sizeof clock, given);
    clock.last = fmax(clock.first, clock.last);
    clock.gap = fmax(clock.gap, 0);
    clock.loop_blend = clamped(clock.loop_blend, (clock.last - clock.first) / 2);
    return clock;
}

void meshreel_clock_include(meshreel_clock *clock, const meshreel_track *track) {
    if (!track || !track->frame_count)
        return;
    const double *numbers = track->frame_numbers, *end = numbers + track->frame_count - 1;
    double fps = (double)track->fps_numerator / (double)track->fps_denominator;
    double first = *numbers / fps, last = *end / fps;
    bool is_empty = !(clock->gap > 0);
    if (is_empty || first < clock->first)
        clock->first = first;
    if (is_empty || last > clock->last) {
        clock->last = last;
        clock->gap = (end > numbers ? end[0] - end[-1] : 1) / fps;
    }
}

double meshreel_clock_period(const meshreel_clock *clock) {
    meshreel_clock own = own_copy(clock);
    double length = own.last - own.first;
    if (own.repeat == MESHREEL_LOOP)
        return length + own.gap - own.loop_blend;
    return own.repeat == MESHREEL_PING_PONG ? 2 * length : length;
}

/* While a lap's start overlaps the end of the lap before, the stronger of the two comes first. */
static void fade_in(const meshreel_clock *clock, double period, meshreel_moment *moment) {
    double progress = (moment->time + clock->gap) / (clock->loop_blend + clock->gap);
    if (progress >= 1)
        return;
    double start = moment->time, end = start + period;
    double strength = progress * progress * (3 - 2 * progress);
    *moment = strength < 0.5 ? (meshreel_moment){end, start, strength, 1}
                             : (meshreel_moment){start, end, 1 - strength, 1};
}

void meshreel_clock_read(const meshreel_clock *clock, double time, double anchor,
                         meshreel_moment *moment) {
    meshreel_clock own = own_copy(clock);
    double length = own.last - own.first, period = meshreel_clock_period(&own);
    meshreel_moment at = {.time = time - own.first, .direction = 1};
    if (own.repeat == MESHREEL_LOOP && own.loop_blend > 0) {
        at.time -= period * floor((at.time + own.gap) / period);
        fade_in(&own, period, &at);
    } else if (own.repeat == MESHREEL_LOOP && period > 0) {
        /* The cut lies halfway between the last frame and the first. */
        at.time -= period * floor((anchor - own.first + own.gap / 2) / period);
    } else if (own.repeat == MESHREEL_PING_PONG && period > 0) {
        at.time -= period * floor(at.time / period);
        if (at.time > length)
            at = (meshreel_moment){.time = period - at.time, .direction = -1};
    }
    if (!(fabs(at.time - length / 2) <= length / 2 + ON_JUMP * own.gap))
        at.direction = 0;
    double origin = own.reverse ? own.last : own.first, way = own.reverse ? -1 : 1;
    moment->time = origin + way * clamped(at.time, length);
    moment->fade = at.fade > ON_FRAME ? at.fade : 0;
    moment->other_time =
        moment->fade ? origin + way * clamped(at.other_time, length) : moment->time;
    moment->direction = way * at.direction;
}

void mr_read_clock_times(const meshreel_clock *clock, const double *times, const double *anchors,
                         size_t count, meshreel_moment *moments) {
    for (size_t i = 0; i < count; i++)
        meshreel_clock_read(clock, times[i], anchors[i], &moments[i]);
}

void mr_locate(double number, const double *numbers, uint32_t count, const uint8_t *flags,
               uint32_t jump, mr_place *place) {
    uint32_t before = 0, after = count;
    while (after - before > 1) {
        uint32_t middle = before + (after - before) / 2;
        if (numbers[middle] <= number)
            before = middle;
        else
            after = middle;
    }
    *place = (mr_place){before, 0};
    if (after == count)
        return;
    double share = (number - numbers[before]) / (numbers[after] - numbers[before]);
    bool jumps = flags && flags[after] & jump;
    if (share >= 1 - (jumps ? ON_JUMP : ON_FRAME))
        place->before = after;
    else if (!jumps && share > ON_FRAME)
        place->share = share;
}
