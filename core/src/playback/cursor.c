/* The public functions of a cursor. */

#include "playback/reader.h"

enum { FOLLOWED_FRAMES = 12 };

static meshreel_cursor *new_cursor(meshreel_reader *reader, uint32_t track, uint32_t options) {
    mr_arena *arena = mr_arena_scope(reader->cache.arena);
    meshreel_cursor *cursor = arena ? mr_allocate(arena, 1, sizeof *cursor, true) : NULL;
    if (!cursor) {
        mr_arena_free(arena);
        return NULL;
    }
    cursor->reader = reader;
    cursor->file.arena = arena;
    cursor->track = reader->contents.tracks[track];
    cursor->with_details = !(options & MESHREEL_POSITIONS_ONLY);
    return cursor;
}

meshreel_cursor *meshreel_cursor_create(meshreel_reader *reader, uint32_t track, uint32_t options) {
    if (!reader)
        return NULL;
    mr_enter(&reader->monitor);
    meshreel_cursor *cursor =
        track < reader->contents.track_count ? new_cursor(reader, track, options) : NULL;
    mr_leave(&reader->monitor);
    return cursor;
}

/* Put `count` wishes, and after them none, in the places from `first` to `end`. The old ones are
 * left last, so that what both need is never without a user. */
static void replace_wishes(meshreel_cursor *cursor, uint32_t first, uint32_t end,
                           const mr_wish *wishes, uint32_t count) {
    meshreel_reader *reader = cursor->reader;
    for (uint32_t i = first; i < end; i++) {
        mr_wish old = cursor->wishes[i];
        cursor->wishes[i] = i - first < count ? wishes[i - first] : (mr_wish){0};
        mr_leave_item(&reader->cache, old.batch);
        mr_leave_item(&reader->cache, old.segment);
    }
    if (count && !cursor->is_wishing) {
        cursor->is_wishing = true;
        cursor->next_wishing = reader->wishing;
        reader->wishing = cursor;
    }
}

static void forget_asked(meshreel_cursor *cursor) {
    replace_wishes(cursor, 0, MESHREEL_MOST_HELD, NULL, 0);
}

static mr_status make_wish(mr_arena *caller, meshreel_cursor *cursor, uint32_t index,
                           bool is_for_segment, mr_wish *wish) {
    meshreel_reader *reader = cursor->reader;
    const meshreel_segment *segment = mr_find_segment(cursor->track, index);
    *wish = (mr_wish){.is_for_segment = is_for_segment};
    if (index >= cursor->track->header.track.frame_count)
        return MR_FAIL(caller, MESHREEL_BAD_ARGUMENT, "there is no frame %u", (unsigned)index);
    if (!segment && reader->is_arriving)
        return MESHREEL_PENDING;
    MR_REQUIRE(caller, segment, "some frames are missing");
    wish->frame = index - segment->first_frame;
    MR_TRY(mr_use_segment(caller, reader, cursor->track, segment, cursor->with_details,
                          &wish->segment));
    return mr_use_batch(caller, &reader->cache, wish);
}

static void expect(meshreel_cursor *cursor, const uint32_t *indices, uint32_t count,
                   uint32_t ready_count) {
    mr_wish wishes[MESHREEL_MOST_EXPECTED];
    count = count < MESHREEL_MOST_EXPECTED ? count : MESHREEL_MOST_EXPECTED;
    for (uint32_t i = 0; i < count; i++) /* What fails here fails again when it is read. */
        (void)make_wish(cursor->reader->cache.arena, cursor, indices[i], i >= ready_count,
                        &wishes[i]);
    replace_wishes(cursor, MESHREEL_MOST_HELD, MR_WISHES, wishes, count);
}

/* A frame on a followed course, or one that the track lacks if the course has ended. */
static uint32_t on_course(const meshreel_cursor *cursor, int64_t place) {
    int64_t count = cursor->track->header.track.frame_count;
    if (cursor->loops)
        return (uint32_t)((place % count + count) % count);
    return place >= 0 && place < count ? (uint32_t)place : UINT32_MAX;
}

/* Expect the next few frames, and the segment after theirs. */
static void follow(meshreel_cursor *cursor, uint32_t from) {
    uint32_t indices[FOLLOWED_FRAMES + 1];
    for (int64_t i = 0; i < FOLLOWED_FRAMES; i++)
        indices[i] = on_course(cursor, from + (i + 1) * cursor->step);
    const meshreel_segment *last = mr_find_segment(cursor->track, indices[FOLLOWED_FRAMES - 1]);
    if (last)
        indices[FOLLOWED_FRAMES] = on_course(
            cursor, last->first_frame + (cursor->step > 0 ? (int64_t)last->frame_count : -1));
    expect(cursor, indices, FOLLOWED_FRAMES + (last != NULL), FOLLOWED_FRAMES);
}

static void let_go(meshreel_cursor *cursor) {
    for (size_t i = 0; i < MESHREEL_MOST_HELD; i++) {
        mr_leave_item(&cursor->reader->cache, cursor->held[i]);
        cursor->held[i] = NULL;
    }
}

void mr_hold_asked(meshreel_cursor *cursor) {
    mr_item *kept = cursor->kept;
    let_go(cursor);
    cursor->kept = cursor->wishes[0].segment ? cursor->wishes[0].segment->need : NULL;
    if (cursor->kept)
        cursor->kept->users++;
    mr_leave_item(&cursor->reader->cache, kept);
    for (size_t i = 0; i < MESHREEL_MOST_HELD && cursor->wishes[i].segment; i++) {
        const mr_wish *wish = &cursor->wishes[i];
        cursor->held[i] = wish->batch ? wish->batch : wish->segment;
        cursor->held[i]->users++;
    }
    forget_asked(cursor);
}

static mr_status ask(meshreel_cursor *cursor, const uint32_t *indices, uint32_t count,
                     bool is_for_segment) {
    mr_wish wishes[MESHREEL_MOST_HELD];
    mr_status status = MESHREEL_OK;
    uint32_t made = 0;
    if (count > MESHREEL_MOST_HELD)
        return MR_FAIL(cursor->file.arena, MESHREEL_BAD_ARGUMENT,
                       "a cursor holds at most %d frames", MESHREEL_MOST_HELD);
    for (; made < count && status == MESHREEL_OK; made++)
        status =
            make_wish(cursor->file.arena, cursor, indices[made], is_for_segment, &wishes[made]);
    replace_wishes(cursor, 0, MESHREEL_MOST_HELD, wishes, made);
    if (status == MESHREEL_OK && count && cursor->step)
        follow(cursor, indices[count - 1]);
    if (status == MESHREEL_OK && cursor->lets_go_first)
        let_go(cursor);
    return status;
}

/* How the frames that were asked for stand. With MESHREEL_BUSY, `next` is a step to take, or NULL
 * if other threads are taking them. */
static mr_status review(meshreel_cursor *cursor, mr_item **next) {
    meshreel_reader *reader = cursor->reader;
    mr_status status = MESHREEL_OK;
    *next = NULL;
    for (mr_wish *wish = cursor->wishes; wish != cursor->wishes + MESHREEL_MOST_HELD; wish++) {
        MR_TRY(mr_use_batch(cursor->file.arena, &reader->cache, wish));
        mr_item *item = mr_wish_obstacle(wish);
        if (!item)
            continue;
        if (item->is_running || mr_can_run(reader, item)) {
            status = MESHREEL_BUSY;
            *next = *next || item->is_running ? *next : item;
        } else if (item->status != MESHREEL_PENDING) {
            status = mr_report(item, &cursor->file);
            mr_forgive(item);
            return status;
        } else if (status == MESHREEL_OK) {
            status = MESHREEL_PENDING;
        }
    }
    return status;
}

static mr_status wait_for_asked(meshreel_cursor *cursor, double seconds) {
    meshreel_reader *reader = cursor->reader;
    double deadline = mr_deadline(seconds);
    uint32_t cancellations = cursor->cancellations;
    for (size_t i = 0; seconds < 0 && i < MESHREEL_MOST_HELD; i++)
        mr_forgive(mr_wish_obstacle(&cursor->wishes[i]));
    if (seconds > 0) {
        mr_leave_and_summon(reader, cursor);
        mr_enter(&reader->monitor);
    }
    for (bool has_time = seconds != 0;; has_time = !mr_is_past(deadline)) {
        mr_item *next;
        if (cursor->cancellations != cancellations)
            return MR_FAIL(cursor->file.arena, MESHREEL_CANCELLED, "it was cancelled");
        mr_status status = review(cursor, &next);
        if (status != MESHREEL_BUSY || !has_time)
            return status;
        bool has_help = MR_HAS_THREADS && (reader->working_count || reader->summoned_count);
        if (next && (seconds < 0 || !has_help))
            mr_take_step(reader, next);
        else
            mr_wait_until(&reader->monitor, deadline);
    }
}

mr_status mr_await(meshreel_cursor *cursor, const uint32_t *indices, uint32_t count,
                   bool is_for_segment, double seconds) {
    mr_clear_message(cursor->file.arena);
    cursor->reader->round++;
    mr_status status = ask(cursor, indices, count, is_for_segment);
    bool is_asked = status == MESHREEL_OK;
    if (is_asked)
        status = wait_for_asked(cursor, seconds);
    bool goes_on = status == MESHREEL_OK || status == MESHREEL_BUSY || status == MESHREEL_PENDING;
    if (!is_asked || !goes_on)
        forget_asked(cursor);
    return status;
}

meshreel_status meshreel_cursor_read(meshreel_cursor *cursor, const uint32_t *indices,
                                     uint32_t count, double seconds,
                                     const meshreel_frame **frames) {
    if (!cursor)
        return MESHREEL_BAD_ARGUMENT;
    mr_enter(&cursor->reader->monitor);
    mr_status status = mr_await(cursor, indices, count, false, seconds);
    for (uint32_t i = 0; status == MESHREEL_OK && i < count; i++) {
        meshreel_frame *frame = &cursor->frames[i];
        *frame = mr_frame_of(&cursor->wishes[i]);
        if (!cursor->with_details) {
            frame->normals = frame->colours = NULL;
            frame->attributes = NULL;
            frame->attribute_count = 0;
        }
        frames[i] = frame;
    }
    if (status == MESHREEL_OK)
        mr_hold_asked(cursor);
    /* A step that was taken here may have cleared the way for any cursor. */
    mr_leave_and_summon(cursor->reader, seconds == 0 ? cursor : NULL);
    return status;
}

void meshreel_cursor_follow(meshreel_cursor *cursor, int32_t step, uint32_t loops) {
    if (!cursor)
        return;
    if (!step)
        meshreel_cursor_expect(cursor, NULL, 0, 0);
    cursor->step = step;
    cursor->loops = loops;
}

void meshreel_cursor_expect(meshreel_cursor *cursor, const uint32_t *indices, uint32_t count,
                            uint32_t ready_count) {
    if (!cursor)
        return;
    mr_enter(&cursor->reader->monitor);
    cursor->step = 0;
    expect(cursor, indices, count, ready_count);
    mr_leave_and_summon(cursor->reader, cursor);
}

void meshreel_cursor_cancel(meshreel_cursor *cursor) {
    if (!cursor)
        return;
    mr_enter(&cursor->reader->monitor);
    cursor->cancellations++;
    replace_wishes(cursor, 0, MR_WISHES, NULL, 0);
    mr_notify(&cursor->reader->monitor);
    mr_leave(&cursor->reader->monitor);
}

void meshreel_cursor_destroy(meshreel_cursor *cursor) {
    if (!cursor)
        return;
    meshreel_reader *reader = cursor->reader;
    mr_enter(&reader->monitor);
    replace_wishes(cursor, 0, MR_WISHES, NULL, 0);
    mr_hold_asked(cursor);
    if (cursor->is_wishing) {
        meshreel_cursor **link = &reader->wishing;
        while (*link != cursor)
            link = &(*link)->next_wishing;
        *link = cursor->next_wishing;
    }
    mr_leave(&reader->monitor);
    mr_arena_free(cursor->file.arena);
}

mr_status mr_list_missing(const meshreel_cursor *cursor, uint32_t count, mr_file *to) {
    for (const mr_wish *wish = cursor->wishes; wish != cursor->wishes + count; wish++)
        for (const mr_item *item = wish->segment; item && !item->is_running; item = item->need)
            for (uint32_t i = 0; i < item->file.missing_count; i++)
                MR_TRY(mr_note_missing(to, item->file.missing[i]));
    return MESHREEL_OK;
}

const meshreel_range *meshreel_cursor_missing(meshreel_cursor *cursor, uint32_t *count) {
    *count = 0;
    if (!cursor)
        return NULL;
    mr_enter(&cursor->reader->monitor);
    cursor->file.missing_count = 0;
    (void)mr_list_missing(cursor, MR_WISHES, &cursor->file);
    mr_leave(&cursor->reader->monitor);
    *count = cursor->file.missing_count;
    return cursor->file.missing;
}

const char *meshreel_cursor_message(const meshreel_cursor *cursor) {
    return cursor ? mr_message(cursor->file.arena) : "there is no such track, or no memory";
}
