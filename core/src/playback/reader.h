/* A reader and its cursors, as the files of this folder share them. Unless a function says
 * otherwise, the reader's monitor is held before and after it. */

#ifndef MR_PLAYBACK_READER_H
#define MR_PLAYBACK_READER_H

#include <stdatomic.h>

#include "playback/cache.h"

/* A frame that a cursor wants. It uses its segment, and its batch once that can be known. */
typedef struct mr_wish {
    mr_item *segment, *batch; /* Without a segment there is no wish. */
    uint32_t frame;           /* Counted from the segment's first. */
    bool is_for_segment;      /* Whether the segment is enough. */
} mr_wish;

/* A cursor's wishes begin with those that it has asked for, and go on with those it expects. */
enum { MR_WISHES = MESHREEL_MOST_HELD + MESHREEL_MOST_EXPECTED };

struct meshreel_cursor {
    meshreel_reader *reader;
    mr_file file; /* For its message and its missing ranges. The arena holds the cursor. */
    const mr_track *track;
    bool with_details;
    bool lets_go_first; /* Whether a read frees the last frames before it decodes the next. */
    int32_t step;
    bool loops;
    uint32_t cancellations;
    mr_wish wishes[MR_WISHES];
    mr_item *held[MESHREEL_MOST_HELD];
    mr_item *kept; /* What the last frame's segment was made from, which the next will need too. */
    meshreel_frame frames[MESHREEL_MOST_HELD];
    bool is_wishing; /* Whether it is in the reader's list. */
    meshreel_cursor *next_wishing;
};

typedef struct mr_worker {
    meshreel_reader *reader;
    mr_thread thread;
    bool is_started, has_ended;
} mr_worker;

/* What the functions that take a reader and a track keep for it. */
typedef struct mr_track_use {
    meshreel_cursor *cursor;
    mr_item *mesh;
} mr_track_use;

struct meshreel_reader {
    mr_source source;
    mr_file file; /* For the reader's own functions. Its arena is the root. */
    mr_track_use *uses;
    uint32_t use_count, use_capacity;
    atomic_uint last_mesh_id;
    atomic_bool describes_faces;

    mr_monitor monitor; /* Guards all below, and each cursor's wishes. */
    mr_contents contents;
    bool is_arriving; /* Whether the last scan waited for more of the file. */
    mr_cache cache;
    uint32_t round;           /* An item that lacked bytes is tried again once this has changed. */
    meshreel_cursor *wishing; /* The cursors that may have a wish that is not met. */
    void (*start_job)(void *user, meshreel_reader *reader);
    mr_worker *workers;
    uint32_t most_workers, working_count, summoned_count, far_ahead_count;
    bool is_closing;
};

/* reader.c. The monitor is not held. */

/* A new arena with a message of its own, whose memory is the reader's. NULL if there is none. */
mr_arena *mr_reader_scope(meshreel_reader *reader);

/* Start a call that reads. */
mr_status mr_begin(meshreel_reader *reader);

/* Decode a mesh, and become a user of it unless `mesh` is set already. */
mr_status mr_await_mesh(meshreel_reader *reader, uint64_t number, mr_item **mesh);

/* steps.c */

/* Become a user of the mesh with this number, which may be still to decode. */
mr_status mr_use_mesh(mr_arena *caller, meshreel_reader *reader, uint64_t number, mr_item **mesh);

/* The same for a track's segment. */
mr_status mr_use_segment(mr_arena *caller, meshreel_reader *reader, const mr_track *track,
                         const meshreel_segment *segment, bool with_details, mr_item **item);

/* Give a wish its batch, if it wants one and its segment is ready. */
mr_status mr_use_batch(mr_arena *caller, mr_cache *cache, mr_wish *wish);

/* The frame of a wish whose batch is ready. */
meshreel_frame mr_frame_of(const mr_wish *wish);

/* Take the next step of an item that has been marked as running, without the monitor. */
mr_status mr_run_step(meshreel_reader *reader, mr_item *item);

/* workers.c */

/* The item that holds this one up, which may be itself, or NULL if it is ready. */
mr_item *mr_obstacle(mr_item *item);

/* The same for a wish. */
mr_item *mr_wish_obstacle(mr_wish *wish);

/* Whether a thread may take a step of an obstacle now. */
bool mr_can_run(const meshreel_reader *reader, const mr_item *item);

/* Take one step, during which the monitor is left. */
void mr_take_step(meshreel_reader *reader, mr_item *item);

/* Let an obstacle be tried again, if it has failed for a cause that may pass. */
void mr_forgive(mr_item *item);

/* Pass on why an obstacle is stuck: its message, and the ranges that it lacks. */
mr_status mr_report(const mr_item *item, mr_file *to);

/* Leave the monitor, and start a worker if one is free and there is work: that of `cursor`, or of
 * any if that is NULL. */
void mr_leave_and_summon(meshreel_reader *reader, meshreel_cursor *cursor);

/* End the reader's threads. The monitor is not held. */
void mr_stop_workers(meshreel_reader *reader);

/* cursor.c */

/* Ask for frames, or only their segments, and wait for them as `meshreel_cursor_read` does. */
mr_status mr_await(meshreel_cursor *cursor, const uint32_t *indices, uint32_t count,
                   bool is_for_segment, double seconds);

/* Let go of the frames that are held, and hold those that have been asked for in their place. */
void mr_hold_asked(meshreel_cursor *cursor);

/* Add the ranges that the source lacks for the first `count` wishes. */
mr_status mr_list_missing(const meshreel_cursor *cursor, uint32_t count, mr_file *to);

#endif
