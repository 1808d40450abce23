/* Checks what the header promises of cursors. Build it with the thread sanitizer.
 *
 *     cursors promises FILE          FILE has one track of at least three segments
 *     cursors stress SEED TURNS FILE */

#define _POSIX_C_SOURCE 200809L // NOLINT: the name is POSIX's.

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>

#include "base/crc.h"
#include "host.h"

enum { PLAYERS = 4, CURSORS = 3, MOST_TRACKS = 8, MOST_FRAMES = 256 };

static const char *path;
static bytes file;
static uint32_t digests[MOST_TRACKS][MOST_FRAMES][2]; /* Whole, and of the positions alone. */
static atomic_uint reads, jobs_wanted;
static atomic_bool is_held, is_holding, is_flaky, is_over;

static uint32_t below(uint64_t *random, uint32_t bound) {
    *random = *random * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*random >> 33) % bound;
}

/* While `is_held`, a read does not return. While `is_flaky`, one in 23 lacks its bytes. */
static meshreel_status read_bytes(void *user, uint64_t offset, void *out, size_t size) {
    (void)user;
    for (; is_held; sched_yield())
        is_holding = true;
    if (++reads % 23 == 0 && is_flaky && size > 1)
        return MESHREEL_PENDING;
    memcpy(out, file.data + offset, size);
    return MESHREEL_OK;
}

static void start_job(void *user, meshreel_reader *reader) {
    (void)user, (void)reader;
    jobs_wanted++;
}

static meshreel_reader *opened(meshreel_settings settings) {
    settings.size = sizeof settings;
    if (!settings.path && !settings.memory)
        settings.source = (meshreel_source){NULL, read_bytes, file.size};
    meshreel_reader *reader = meshreel_create_with(&settings);
    CHECK(meshreel_open(reader) == MESHREEL_OK);
    return reader;
}

static uint32_t digest_of(const meshreel_frame *frame) {
    size_t vertices = frame->mesh->vertex_count;
    uint32_t crc = mr_crc32(0, (const void *)frame->positions, 12 * vertices);
    crc = mr_crc32(crc, (const void *)frame->mesh->corners, 4 * (size_t)frame->mesh->corner_count);
    crc = mr_crc32(crc, (const void *)frame->colours, frame->colours ? 16 * vertices : 0);
    for (uint32_t i = 0; i < frame->attribute_count; i++)
        crc = mr_crc32(crc, frame->attributes[i].values, frame->attributes[i].count);
    return crc;
}

static void learn_frames(void) {
    meshreel_reader *reader = opened((meshreel_settings){.path = path});
    const meshreel_frame *frame;
    for (uint32_t track = 0; track < meshreel_track_count(reader); track++) {
        for (uint32_t i = 0; i < 2 * meshreel_get_track(reader, track)->frame_count; i++) {
            CHECK(track < MOST_TRACKS && i / 2 < MOST_FRAMES);
            CHECK(meshreel_read_frame(reader, track, i / 2, i % 2, &frame) == MESHREEL_OK);
            digests[track][i / 2][i % 2] = digest_of(frame);
        }
    }
    meshreel_destroy(reader);
}

static meshreel_status read_one(meshreel_cursor *cursor, uint32_t index, double seconds) {
    const meshreel_frame *frame;
    meshreel_status status = meshreel_cursor_read(cursor, &index, 1, seconds, &frame);
    CHECK(status != MESHREEL_OK || digest_of(frame) == digests[0][index][0]);
    return status;
}

static void check_sharing_and_memory(void) {
    meshreel_reader *reader = opened((meshreel_settings){.cache_limit = SIZE_MAX});
    size_t empty = meshreel_memory_used(reader);
    meshreel_cursor *one = meshreel_cursor_create(reader, 0, 0);
    meshreel_cursor *other = meshreel_cursor_create(reader, 0, 0);
    CHECK(read_one(one, 0, MESHREEL_FOREVER) == MESHREEL_OK);
    reads = 0;
    CHECK(read_one(other, 0, 0) == MESHREEL_OK);
    meshreel_cursor_destroy(one);
    CHECK(meshreel_cursor_read(other, NULL, 0, 0, NULL) == MESHREEL_OK);
    CHECK(read_one(other, 1, MESHREEL_FOREVER) == MESHREEL_OK && !reads);
    meshreel_cursor_destroy(other);
    CHECK(meshreel_memory_used(reader) > empty);
    meshreel_set_cache_limit(reader, 0);
    CHECK(meshreel_memory_used(reader) == empty);
    meshreel_destroy(reader);
}

/* After the first frame, a loop in either direction never has to wait. */
static void check_slices_and_reading_ahead(int32_t step) {
    meshreel_reader *reader = opened((meshreel_settings){0});
    meshreel_cursor *cursor = meshreel_cursor_create(reader, 0, 0);
    uint32_t frames = meshreel_get_track(reader, 0)->frame_count, slices = 1;
    meshreel_cursor_follow(cursor, step, true);
    reads = 0;
    CHECK(read_one(cursor, 0, 0) == MESHREEL_BUSY && !reads);
    while (meshreel_work(reader, 0) == MESHREEL_BUSY)
        slices++;
    CHECK(slices > 3);
    for (uint32_t turn = 0, index = 0; turn < 2 * frames; turn++) {
        CHECK(read_one(cursor, index, 0) == MESHREEL_OK);
        CHECK(meshreel_work(reader, MESHREEL_FOREVER) == MESHREEL_OK);
        index = (index + frames + (uint32_t)step) % frames;
    }
    meshreel_destroy(reader);
}

static void check_jobs(void) {
    meshreel_reader *reader = opened((meshreel_settings){.workers = 2, .start_job = start_job});
    meshreel_cursor *cursor = meshreel_cursor_create(reader, 0, 0);
    CHECK(read_one(cursor, 3, 0) == MESHREEL_BUSY && jobs_wanted == 1);
    for (; jobs_wanted; jobs_wanted--)
        (void)meshreel_work(reader, 0);
    CHECK(read_one(cursor, 3, 0) == MESHREEL_OK);
    meshreel_destroy(reader);
}

static void *read_until_cancelled(void *cursor) {
    CHECK(read_one(cursor, 0, MESHREEL_FOREVER) == MESHREEL_CANCELLED);
    return NULL;
}

/* A worker is stuck in the source meanwhile, and holds nobody else up. */
static void check_cancelling(void) {
    meshreel_reader *reader = opened((meshreel_settings){.workers = 1, .cache_limit = SIZE_MAX});
    meshreel_cursor *cursor = meshreel_cursor_create(reader, 0, 0);
    size_t empty = meshreel_memory_used(reader);
    pthread_t thread;
    is_held = true;
    CHECK(pthread_create(&thread, NULL, read_until_cancelled, cursor) == 0);
    while (!is_holding)
        sched_yield();
    meshreel_cursor *other = meshreel_cursor_create(reader, 0, 0);
    CHECK(read_one(other, 0, 0) == MESHREEL_BUSY && read_one(other, 0, 1e-3) == MESHREEL_BUSY);
    meshreel_cursor_destroy(other);
    meshreel_cursor_cancel(cursor);
    is_held = false;
    CHECK(pthread_join(thread, NULL) == 0);
    CHECK(meshreel_memory_used(reader) == empty); /* The work was abandoned, not finished. */
    while (read_one(cursor, 0, 0) == MESHREEL_BUSY)
        sched_yield();
    CHECK(read_one(cursor, 0, 0) == MESHREEL_OK);
    meshreel_destroy(reader);
}

/* What lies past the size that a caller states is not read, and more than is known is no harm. */
static void check_other_sizes(void) {
    meshreel_settings settings[2];
    memset(settings, 0xFF, sizeof settings);
    memset(settings, 0, offsetof(meshreel_settings, cache_limit));
    const size_t sizes[] = {offsetof(meshreel_settings, cache_limit), sizeof settings};
    for (size_t i = 0; i < 2; i++) {
        settings->size = sizes[i];
        settings->path = path;
        meshreel_reader *reader = meshreel_create_with(settings);
        CHECK(meshreel_open(reader) == MESHREEL_OK);
        CHECK(read_one(meshreel_cursor_create(reader, 0, 0), 1, MESHREEL_FOREVER) == MESHREEL_OK);
        meshreel_destroy(reader);
        settings[0] = (meshreel_settings){0};
    }
}

typedef struct playing {
    _Atomic(meshreel_cursor *) cursor;
    uint32_t track, options, held_count, held_indices[MESHREEL_MOST_HELD];
    const meshreel_frame *held[MESHREEL_MOST_HELD];
} playing;

typedef struct player {
    meshreel_reader *reader;
    uint64_t random;
    uint32_t turns, shown;
    playing lasting; /* Other threads cancel this one. */
    struct player *neighbour;
} player;

static void start_playing(player *own, playing *one) {
    one->track = below(&own->random, meshreel_track_count(own->reader));
    one->options = below(&own->random, 4) == 0;
    one->held_count = 0;
    one->cursor = meshreel_cursor_create(own->reader, one->track, one->options);
    CHECK(one->cursor);
}

static void take_turn(player *own, playing *one) {
    static const double seconds[] = {0, 0, 1e-4, MESHREEL_FOREVER};
    uint64_t *random = &own->random;
    uint32_t frames = meshreel_get_track(own->reader, one->track)->frame_count;
    uint32_t indices[MESHREEL_MOST_EXPECTED], count = below(random, MESHREEL_MOST_HELD + 1),
                                              missing;
    const meshreel_frame *found[MESHREEL_MOST_HELD];
    for (uint32_t i = 0, start = below(random, frames); i < MESHREEL_MOST_EXPECTED; i++)
        indices[i] = (start + i) % frames;
    switch (below(random, 16)) {
    case 0:
        meshreel_cursor_follow(one->cursor, (int32_t)below(random, 5) - 2, below(random, 2));
        break;
    case 1:
        meshreel_cursor_expect(one->cursor, indices, below(random, 33), below(random, 12));
        break;
    case 2:
        meshreel_cursor_cancel(own->neighbour->lasting.cursor);
        break;
    case 3:
        meshreel_set_cache_limit(own->reader, (size_t)1 << below(random, 24));
        break;
    case 4:
        (void)meshreel_work(own->reader, 0);
        (void)meshreel_cursor_missing(one->cursor, &missing);
        break;
    default: {
        meshreel_status status =
            meshreel_cursor_read(one->cursor, indices, count, seconds[below(random, 4)], found);
        CHECK(status == MESHREEL_OK || status >= MESHREEL_PENDING);
        if (status == MESHREEL_OK) {
            own->shown += one->held_count = count;
            memcpy(one->held_indices, indices, sizeof one->held_indices);
            memcpy((void *)one->held, (const void *)found, sizeof found);
        }
    }
    }
    /* Whatever has happened, the frames of the last read that succeeded are still there. */
    for (uint32_t i = 0; i < one->held_count; i++)
        CHECK(digest_of(one->held[i]) == digests[one->track][one->held_indices[i]][one->options]);
}

static void *play(void *argument) {
    player *own = argument;
    playing passing[CURSORS] = {0};
    for (uint32_t turn = 0; turn < own->turns; turn++) {
        uint32_t choice = below(&own->random, CURSORS + 1);
        playing *one = choice < CURSORS ? &passing[choice] : &own->lasting;
        if (choice < CURSORS && (!one->cursor || !below(&own->random, 16))) {
            meshreel_cursor_destroy(one->cursor);
            start_playing(own, one);
        }
        take_turn(own, one);
    }
    return NULL;
}

static void *run_jobs(void *reader) {
    for (; !is_over; sched_yield()) {
        unsigned wanted = jobs_wanted;
        if (wanted && atomic_compare_exchange_weak(&jobs_wanted, &wanted, wanted - 1))
            (void)meshreel_work(reader, wanted % 2 ? 0 : MESHREEL_FOREVER);
    }
    return NULL;
}

/* The reader is destroyed with its cursors alive, and its workers busy. */
static uint32_t stress(meshreel_settings settings, uint64_t seed, uint32_t turns) {
    meshreel_reader *reader = opened(settings);
    player players[PLAYERS];
    pthread_t threads[PLAYERS + 1];
    uint32_t shown = 0, count = PLAYERS + (settings.start_job != NULL);
    is_flaky = true;
    is_over = false;
    for (uint32_t i = 0; i < PLAYERS; i++) {
        players[i] =
            (player){reader, seed * PLAYERS + i, turns, .neighbour = &players[(i + 1) % PLAYERS]};
        start_playing(&players[i], &players[i].lasting);
    }
    for (uint32_t i = 0; i < count; i++)
        CHECK(pthread_create(&threads[i], NULL, i < PLAYERS ? play : run_jobs,
                             i < PLAYERS ? (void *)&players[i] : reader) == 0);
    for (uint32_t i = 0; i < count; i++) {
        is_over = i == PLAYERS;
        CHECK(pthread_join(threads[i], NULL) == 0);
        shown += i < PLAYERS ? players[i].shown : 0;
    }
    meshreel_destroy(reader);
    is_flaky = false;
    return shown;
}

int main(int count, char **arguments) {
    static uint8_t data[1 << 22];
    CHECK(count == 3 || count == 5);
    path = arguments[count - 1];
    FILE *stream = fopen(path, "rb");
    CHECK(stream);
    file = (bytes){data, fread(data, 1, sizeof data, stream)};
    CHECK(fclose(stream) == 0);
    learn_frames();
    if (count == 3) {
        check_sharing_and_memory();
        check_slices_and_reading_ahead(1);
        check_slices_and_reading_ahead(-2);
        check_jobs();
        check_cancelling();
        check_other_sizes();
        return 0;
    }
    const meshreel_settings ways[] = {
        {.workers = 3, .host.threads = 2},
        {.workers = 2, .path = path, .reopens = true},
        {.workers = 2, .start_job = start_job, .memory = data, .memory_size = file.size},
        {0},
    };
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++)
        printf("%u\n", stress(ways[i], strtoull(arguments[2], NULL, 10) + i,
                              (uint32_t)strtoul(arguments[3], NULL, 10)));
    return 0;
}
