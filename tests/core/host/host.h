/* What the two test programs share: a host for the public header, and a visit to all of a file. */

#ifndef TEST_HOST_H
#define TEST_HOST_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "meshreel.h"

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            (void)fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition);        \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

typedef struct bytes {
    uint8_t *data;
    size_t size;
} bytes;

/* A .mreel file, with each of its zstd frames unpacked, so that these programs need no zstd. On
 * disk each part follows its u32 size: the file, then a frame and its content, and so on. */
typedef struct bundle {
    bytes file;
    size_t table_count;
    bytes *frames, *tables;
} bundle;

bundle load_bundle(const char *path);
void save_bundle(const bundle *saved, const char *path);
void free_bundle(bundle *loaded);

/* The content of one of the bundle's frames, or NULL. */
const bytes *find_table(const bundle *tables, const void *frame, size_t size);

typedef enum delivery {
    AT_ONCE,   /* Every byte is there. */
    BY_RANGES, /* Only what the reader has asked for is there. */
    IN_ORDER   /* The file arrives from its start, and its size is not known. */
} delivery;

typedef struct visit {
    bytes file;
    delivery delivery;
    uint32_t options;     /* For `meshreel_read_frame`. */
    uint32_t most_frames; /* Of each track, or 0 for all. */
    bool retries;         /* Whether a call that ran out of memory is made once more. */
    bool uses_cursor;     /* Whether frames come in pairs, from slices, and are read ahead. */
    bool only_reads;      /* Whether to leave out `play_track`. */
    /* Receives all that the reader returns, piece by piece. */
    void (*emit)(void *user, const char *name, const void *data, size_t size);
    void *user;
    /* Results: how often the reader had to wait, and for how many bytes, by its first frame. */
    uint32_t first_waits;
    uint64_t first_bytes;
} visit;

/* Read a file, taking its frames out of order, and abort if a promise of the header is broken.
 * It goes on after a failure, emits each one's message, and returns the first. */
meshreel_status visit_file(const meshreel_host *host, visit *plan);

/* Draw a few moments of a track whose bytes are all there, and emit them. Failures are ignored. */
void play_track(meshreel_reader *reader, uint32_t number, const visit *plan);

#endif
