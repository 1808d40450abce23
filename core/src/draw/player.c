/* A player: a clock's moment, the frames that a cursor gives for it, their blend and its drawing.
 */

#include <math.h>

#include "draw/blend.h"
#include "draw/camera.h"
#include "draw/clock.h"
#include "draw/drawing.h"
#include "draw/output.h"
#include "draw/transforms.h"
#include "draw/values.h"
#include "playback/reader.h"

/* Reading ahead looks at so many steps of play, whose frames are made ready. It then doubles the
 * distance a few times, to find the segments that come after them. */
enum { NEAR_STEPS = 8, FAR_STEPS = 6 };
/* Seconds between two pictures, at the least. Fast play skips the frames in between. */
#define SHORTEST_STEP (1.0 / 60)

/* A moment among a track's frames: a place, and `fade` of another. */
typedef struct cue {
    mr_place places[2];
    double fade;
} cue;

struct meshreel_player {
    mr_arena *arena;
    meshreel_cursor *cursor;
    const meshreel_track *track;
    double fps;
    meshreel_style style;
    mr_drawing *drawing;
    /* Custom normals that are stored once belong to the first frame, which is then drawn first. */
    bool needs_first_frame, has_drawn;

    bool has_pose;
    cue shown;
    mr_arena *blends; /* Holds what was blended for `frame`, or is NULL. */
    meshreel_frame frame;
    meshreel_camera camera;
    meshreel_pose pose;
};

meshreel_player *meshreel_player_create(meshreel_reader *reader, uint32_t track,
                                        const meshreel_style *style) {
    meshreel_cursor *cursor = meshreel_cursor_create(reader, track, 0);
    mr_arena *arena = cursor ? mr_reader_scope(reader) : NULL;
    meshreel_player *player = arena ? mr_allocate(arena, 1, sizeof *player, true) : NULL;
    if (!player) {
        mr_arena_free(arena);
        meshreel_cursor_destroy(cursor);
        return NULL;
    }
    player->arena = arena;
    player->cursor = cursor;
    player->track = &cursor->track->header.track;
    player->fps = (double)player->track->fps_numerator / (double)player->track->fps_denominator;
    mr_copy_sized(&player->style, sizeof player->style, style);
    return player;
}

void meshreel_player_destroy(meshreel_player *player) {
    if (player) {
        meshreel_cursor_destroy(player->cursor);
        mr_arena_free(player->arena);
    }
}

static cue cue_at(const meshreel_player *player, const meshreel_clock *clock, double time) {
    const meshreel_track *track = player->track;
    meshreel_moment moment;
    meshreel_clock_read(clock, time, time, &moment);
    cue found = {.fade = moment.fade};
    for (int i = 0; i < 2; i++)
        mr_locate((i ? moment.other_time : moment.time) * player->fps, track->frame_numbers,
                  track->frame_count, track->flags, MESHREEL_JUMP, &found.places[i]);
    return found;
}

/* The frames that a cue needs, place by place. Returns how many, at most MESHREEL_MOST_HELD. */
static uint32_t frames_of(const cue *wanted, uint32_t *indices) {
    uint32_t count = 0;
    for (int i = 0; i < (wanted->fade ? 2 : 1); i++) {
        indices[count++] = wanted->places[i].before;
        if (wanted->places[i].share)
            indices[count++] = wanted->places[i].before + 1;
    }
    return count;
}

/* Whether the frame on show stands for a cue too, as one of a rigid piece does for all. */
static bool is_shown(const meshreel_player *player, const cue *wanted) {
    const cue *shown = &player->shown;
    bool is_same = wanted->fade == shown->fade, is_repeat = !player->blends;
    for (int i = 0; i < 2; i++) {
        mr_place place = wanted->places[i];
        uint32_t first = shown->places[0].before;
        is_same &= place.before == shown->places[i].before && place.share == shown->places[i].share;
        is_repeat &= place.before >= first &&
                     place.before - first + (place.share > 0) <= player->frame.repeats;
    }
    return player->has_pose && (is_same || is_repeat);
}

static void read_ahead(meshreel_player *player, const meshreel_clock *clock, double time,
                       double speed) {
    const meshreel_track *track = player->track;
    const double *numbers = track->frame_numbers;
    uint32_t expected[MESHREEL_MOST_EXPECTED], count = 0, ready = 0, last = track->frame_count - 1;
    double mean_gap = last ? (numbers[last] - numbers[0]) / last / player->fps : 0;
    double step = copysign(fmax(mean_gap, fabs(speed) * SHORTEST_STEP), speed);
    for (int i = 0; speed && i <= NEAR_STEPS + FAR_STEPS; i++) {
        bool is_near = i <= NEAR_STEPS;
        cue next =
            cue_at(player, clock, time + step * (is_near ? i : NEAR_STEPS << (i - NEAR_STEPS)));
        uint32_t indices[MESHREEL_MOST_HELD];
        uint32_t needed = is_shown(player, &next) ? 0 : frames_of(&next, indices);
        for (uint32_t n = 0; n < needed && count < MESHREEL_MOST_EXPECTED; n++) {
            uint32_t known = 0;
            while (known < count && expected[known] != indices[n])
                known++;
            expected[count] = indices[n];
            count += known == count;
        }
        ready = is_near ? count : ready;
    }
    meshreel_cursor_expect(player->cursor, expected, count, ready);
}

static mr_status blend(meshreel_player *player, const meshreel_frame *after, double share,
                       double seconds, meshreel_frame *frame) {
    if (!player->blends)
        MR_ASSIGN_MEMORY(player->blends, mr_arena_child(player->arena));
    return mr_blend(player->blends, frame, after, share, seconds, frame);
}

/* Make the player's frame from those of `frames_of`, and lay it out. */
static mr_status compose(meshreel_player *player, const cue *wanted,
                         const meshreel_frame *const *frames) {
    meshreel_frame other, *made[] = {&player->frame, &other};
    mr_arena_free(player->blends);
    player->blends = NULL;
    for (int i = 0; i < (wanted->fade ? 2 : 1); i++) {
        mr_place place = wanted->places[i];
        const double *numbers = player->track->frame_numbers + place.before;
        *made[i] = **frames++;
        if (place.share && !made[i]->repeats)
            MR_TRY(blend(player, *frames, place.share, (numbers[1] - numbers[0]) / player->fps,
                         made[i]));
        frames += place.share > 0;
    }
    if (wanted->fade)
        MR_TRY(blend(player, &other, wanted->fade, 0, &player->frame));
    return mr_drawing_pose(player->arena, player->drawing, &player->frame, &player->pose.layout);
}

static mr_status show(meshreel_player *player, const cue *wanted, double seconds) {
    const meshreel_frame *frames[MESHREEL_MOST_HELD];
    uint32_t indices[MESHREEL_MOST_HELD], count = frames_of(wanted, indices);
    mr_status status = meshreel_cursor_read(player->cursor, indices, count, seconds, frames);
    if (status != MESHREEL_OK) {
        const char *cause = meshreel_cursor_message(player->cursor);
        return MR_FAIL(player->arena, status, "%s", cause);
    }
    player->has_pose = false;
    if (!player->has_drawn && !player->needs_first_frame && !player->track->vertex_counts &&
        (indices[0] || count > 1)) {
        meshreel_frame lasting = {.mesh = frames[0]->mesh};
        player->needs_first_frame = mr_attribute_named(&lasting, "custom_normal") != NULL;
        if (player->needs_first_frame)
            return MESHREEL_OK;
    }
    MR_TRY(compose(player, wanted, frames));
    player->has_pose = !player->needs_first_frame;
    player->has_drawn = true;
    player->needs_first_frame = false;
    player->shown = *wanted;
    player->pose.revision = player->pose.revision % UINT32_MAX + 1;
    return MESHREEL_OK;
}

static void matrix_at(const meshreel_track *track, mr_place place, double matrix[16]) {
    static const double identity[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
    bool moves = track->matrix_count > 1;
    const double *own = track->matrix_count ? track->matrices : identity;
    own += moves ? 16 * (size_t)place.before : 0;
    mr_blend_matrices(own, moves && place.share ? own + 16 : own, moves ? place.share : 0, matrix);
}

static void place_object(meshreel_player *player, const cue *wanted) {
    const meshreel_track *track = player->track;
    double matrices[2][16];
    for (int i = 0; i < 2; i++)
        matrix_at(track, wanted->places[i], matrices[i]);
    mr_blend_matrices(matrices[0], matrices[1], wanted->fade, matrices[0]);
    if (track->camera_count && player->style.options & MESHREEL_Y_UP)
        mr_keep_camera_axes(matrices[0]);
    mr_style_matrix(&player->style, matrices[0], player->pose.matrix);
    player->pose.flags = track->flags ? track->flags[wanted->places[0].before] : 0;
    player->pose.flags &= MESHREEL_HIDDEN_IN_VIEWPORT | MESHREEL_HIDDEN_IN_RENDER;
    player->pose.frame = &player->frame;
    if (track->camera_count) {
        player->camera = mr_camera_at(track, wanted->places, wanted->fade, player->style.scale);
        player->pose.camera = &player->camera;
    }
}

meshreel_status meshreel_player_seek(meshreel_player *player, const meshreel_clock *clock,
                                     double time, double speed, double seconds,
                                     const meshreel_pose **pose) {
    if (!player)
        return MESHREEL_OUT_OF_MEMORY;
    const meshreel_track *track = player->track;
    mr_clear_message(player->arena);
    if (!player->drawing) {
        MR_TRY(mr_settle_style(player->arena, &player->style));
        MR_TRY(mr_drawing_new(player->arena, &player->style, track->shape_count,
                              track->vertex_counts != NULL, &player->drawing));
    }
    meshreel_clock own = {0};
    mr_copy_sized(&own, sizeof own, clock);
    own.size = sizeof own;
    if (!(own.gap > 0))
        meshreel_clock_include(&own, track);

    cue wanted = cue_at(player, &own, time);
    mr_status status = MESHREEL_OK;
    while (status == MESHREEL_OK && !is_shown(player, &wanted))
        status = show(player, player->needs_first_frame ? &(cue){.fade = 0} : &wanted, seconds);
    if (status != MESHREEL_CANCELLED)
        read_ahead(player, &own, time, speed);
    MR_TRY(status);
    place_object(player, &wanted);
    *pose = &player->pose;
    return MESHREEL_OK;
}

meshreel_status meshreel_player_draw(meshreel_player *player, const meshreel_buffers *buffers) {
    if (!player)
        return MESHREEL_OUT_OF_MEMORY;
    mr_clear_message(player->arena);
    if (!player->has_pose)
        return MR_FAIL(player->arena, MESHREEL_BAD_ARGUMENT, "there is no pose to draw");
    mr_drawing_fill(player->drawing, buffers);
    return MESHREEL_OK;
}

meshreel_cursor *meshreel_player_cursor(const meshreel_player *player) {
    return player ? player->cursor : NULL;
}

const char *meshreel_player_message(const meshreel_player *player) {
    return player ? mr_message(player->arena) : "there is no such track, or no memory for a player";
}
