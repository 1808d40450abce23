/* Which step is taken next, and by whom. */

#include "playback/reader.h"

/* So many of a cursor's wishes are met even where the cache is full. */
enum { NEAR_WISHES = MESHREEL_MOST_HELD + 3 };

mr_item *mr_obstacle(mr_item *item) {
    if (!item || item->status == MESHREEL_OK)
        return NULL;
    bool has_failed = item->status != MESHREEL_BUSY && item->status != MESHREEL_PENDING;
    mr_item *deeper = item->is_running || has_failed ? NULL : mr_obstacle(item->need);
    return deeper ? deeper : item;
}

mr_item *mr_wish_obstacle(mr_wish *wish) {
    return mr_obstacle(wish->batch ? wish->batch : wish->segment);
}

bool mr_can_run(const meshreel_reader *reader, const mr_item *item) {
    return !item->is_running &&
           (item->status == MESHREEL_BUSY ||
            (item->status == MESHREEL_PENDING && item->round != reader->round));
}

void mr_forgive(mr_item *item) {
    if (item && (item->status == MESHREEL_OUT_OF_MEMORY || item->status == MESHREEL_HOST_FAILED))
        item->status = MESHREEL_BUSY;
}

mr_status mr_report(const mr_item *item, mr_file *to) {
    for (uint32_t i = 0; item->status == MESHREEL_PENDING && i < item->file.missing_count; i++)
        MR_TRY(mr_note_missing(to, item->file.missing[i]));
    if (item->status != MESHREEL_PENDING)
        mr_set_message(to->arena, "%s", mr_message(item->file.arena));
    return item->status;
}

/* An item that fails loses what it holds, and any later try starts from its first step. */
static void end_step(mr_cache *cache, mr_item *item, mr_status status) {
    item->is_running = false;
    item->status = status;
    if (!item->users) {
        mr_free_item(cache, item);
    } else if (status != MESHREEL_OK && status != MESHREEL_BUSY) {
        mr_arena_free(item->arena);
        item->arena = NULL;
        if (status == MESHREEL_OUT_OF_MEMORY && cache->oldest) {
            mr_trim_cache(cache, 0);
            item->status = MESHREEL_BUSY;
        }
        if (item->key.kind == MR_SEGMENT_ITEM) {
            mr_item *need = item->need;
            item->need = NULL;
            mr_leave_item(cache, need);
        }
    }
    mr_trim_cache(cache, cache->limit);
}

void mr_take_step(meshreel_reader *reader, mr_item *item) {
    item->is_running = true;
    item->round = reader->round;
    mr_leave_and_summon(reader, NULL);
    mr_status status = mr_run_step(reader, item);
    mr_enter(&reader->monitor);
    end_step(&reader->cache, item, status);
    mr_notify(&reader->monitor);
}

/* The most urgent step found so far. Those that a cursor has asked for have rank 0. */
typedef struct choice {
    mr_item *item;
    uint32_t rank;
    bool is_far_ahead, is_any_pending;
} choice;

/* Returns whether any of the cursor's wishes may still need a step. */
static bool consider(meshreel_reader *reader, meshreel_cursor *cursor, choice *best) {
    mr_cache *cache = &reader->cache;
    bool has_room = mr_arena_bytes(cache->arena) < cache->limit, is_unmet = false;
    /* A segment takes long, so one worker stays free for what is needed sooner. */
    bool can_go_far =
        !reader->far_ahead_count || reader->far_ahead_count + 1 < reader->most_workers;
    for (uint32_t i = 0; i < MR_WISHES; i++) {
        mr_wish *wish = &cursor->wishes[i];
        bool is_asked = i < MESHREEL_MOST_HELD, is_far = wish->is_for_segment && !is_asked;
        (void)mr_use_batch(cache->arena, cache, wish); /* A read that needs it tries again. */
        mr_item *item = mr_wish_obstacle(wish);
        if (!item)
            continue;
        is_unmet = true;
        if ((!has_room && (is_far || i >= NEAR_WISHES)) || (is_far && !can_go_far))
            continue;
        uint32_t rank = is_asked ? 0 : is_far ? MR_WISHES + i : i;
        if (!mr_can_run(reader, item))
            best->is_any_pending |= !item->is_running && item->status == MESHREEL_PENDING;
        else if (!best->item || rank <= best->rank)
            *best = (choice){item, rank, is_far, best->is_any_pending};
    }
    return is_unmet;
}

/* The list has the newest first, so of equally urgent steps the longest wanted is taken. */
static choice choose(meshreel_reader *reader) {
    choice best = {0};
    for (meshreel_cursor **link = &reader->wishing; *link && !reader->is_closing;) {
        meshreel_cursor *cursor = *link;
        cursor->is_wishing = consider(reader, cursor, &best);
        if (cursor->is_wishing)
            link = &cursor->next_wishing;
        else
            *link = cursor->next_wishing;
    }
    return best;
}

static mr_status work(meshreel_reader *reader, double deadline) {
    choice next = choose(reader);
    for (bool has_time = true; next.item && has_time; next = choose(reader)) {
        reader->far_ahead_count += next.is_far_ahead;
        mr_take_step(reader, next.item);
        reader->far_ahead_count -= next.is_far_ahead;
        has_time = !mr_is_past(deadline);
    }
    return next.item ? MESHREEL_BUSY : next.is_any_pending ? MESHREEL_PENDING : MESHREEL_OK;
}

meshreel_status meshreel_work(meshreel_reader *reader, double seconds) {
    if (!reader)
        return MESHREEL_OUT_OF_MEMORY;
    double deadline = mr_deadline(seconds);
    mr_enter(&reader->monitor);
    reader->round++;
    reader->summoned_count -= reader->summoned_count > 0;
    reader->working_count++;
    mr_status status = work(reader, deadline);
    reader->working_count--;
    mr_leave_and_summon(reader, NULL);
    return status;
}

static void run_worker(void *argument) {
    mr_worker *worker = argument;
    meshreel_reader *reader = worker->reader;
    mr_enter(&reader->monitor);
    (void)work(reader, mr_deadline(MESHREEL_FOREVER));
    reader->working_count--;
    worker->has_ended = true;
    mr_leave(&reader->monitor);
}

/* Fewer than `most_workers` are working, so one of the places is free. */
static void start_thread(meshreel_reader *reader) {
    mr_worker *worker = reader->workers;
    while (worker->is_started && !worker->has_ended)
        worker++;
    if (worker->is_started)
        mr_thread_join(&worker->thread);
    *worker = (mr_worker){.reader = reader};
    worker->is_started = mr_thread_start(&worker->thread, run_worker, worker);
    reader->working_count += worker->is_started;
}

void mr_leave_and_summon(meshreel_reader *reader, meshreel_cursor *cursor) {
    choice next = {0};
    if (reader->working_count + reader->summoned_count < reader->most_workers) {
        if (cursor)
            (void)consider(reader, cursor, &next);
        else
            next = choose(reader);
    }
    bool wants_job = next.item && reader->start_job;
    reader->summoned_count += wants_job;
    if (next.item && !wants_job)
        start_thread(reader);
    mr_leave(&reader->monitor);
    if (wants_job)
        reader->start_job(mr_arena_host(reader->file.arena)->user, reader);
}

void mr_stop_workers(meshreel_reader *reader) {
    mr_enter(&reader->monitor);
    reader->is_closing = true;
    for (size_t i = 0; i < MR_BUCKETS; i++)
        for (mr_item *item = reader->cache.buckets[i]; item; item = item->next_in_bucket)
            mr_cancel(item->file.arena);
    mr_leave(&reader->monitor);
    for (uint32_t i = 0; i < reader->most_workers; i++)
        if (reader->workers[i].is_started)
            mr_thread_join(&reader->workers[i].thread);
}
