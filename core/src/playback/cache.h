/* All that a reader has decoded or is to decode, as items that its cursors share.
 *
 * Each item is made from at most one other, which it keeps in use: a batch of frames from a
 * segment, a segment from a layout or a mesh, and a layout from a mesh. The reader's monitor guards
 * the cache and its items, except that what an item holds belongs to the thread that runs it until
 * it is ready, and never changes after that. */

#ifndef MR_PLAYBACK_CACHE_H
#define MR_PLAYBACK_CACHE_H

#include "edges/edges.h"
#include "reel/contents.h"
#include "reel/own_frame.h"
#include "reel/run.h"

typedef enum mr_item_kind {
    MR_MESH_ITEM,
    MR_LAYOUT_ITEM,
    MR_SEGMENT_ITEM,
    MR_BATCH_ITEM
} mr_item_kind;

/* A chunk's `number`; or a track as `owner` and a first frame; or a segment and a first picture.
 * A layout's `owner` is its mesh. */
typedef struct mr_item_key {
    mr_item_kind kind;
    bool with_details;
    const void *owner;
    uint64_t number;
} mr_item_key;

typedef struct mr_decoded_segment {
    mr_segment stored;
    mr_run *run; /* Either this, or the next. */
    const mr_frames *own_frames;
} mr_decoded_segment;

typedef struct mr_item {
    mr_item_key key;
    mr_entry entry; /* Of its chunk. A batch has none. */
    struct mr_item *need;
    uint32_t users;
    /* MESHREEL_BUSY while it has steps to take, MESHREEL_OK once it is ready, or why it is not. */
    mr_status status;
    bool is_running;
    uint32_t round;  /* The reader's, when its last step began. */
    mr_file file;    /* Its arena is a scope, which holds the item and has its message. */
    mr_arena *arena; /* For what it holds, or NULL before its first step. */
    union {
        mr_shared_mesh mesh;
        mr_shared_layout layout;
        mr_decoded_segment segment;
        meshreel_frame *frames;
    };
    mr_faces *faces; /* Of a frame that has its own mesh, if the reader `describes_faces`. */
    struct mr_item *next_in_bucket, *older, *newer;
} mr_item;

enum { MR_BUCKETS = 509 };

typedef struct mr_cache {
    mr_arena *arena; /* A scope. */
    mr_source *source;
    size_t limit;
    mr_item *buckets[MR_BUCKETS];
    mr_item *oldest, *newest; /* The items that are ready, and that nothing uses. */
} mr_cache;

/* An item if it is there, or NULL. */
mr_item *mr_find_item(const mr_cache *cache, mr_item_key key);

/* Become a user of an item, which is made from `entry` and `need` if it is new. Without memory
 * for that, the message goes to `caller`. */
mr_status mr_use_item(mr_arena *caller, mr_cache *cache, mr_item_key key, const mr_entry *entry,
                      mr_item *need, mr_item **item);

/* Stop being a user. An item that has none is kept if it is ready and there is room. If it is
 * running it is cancelled, and left for its thread to free. NULL is ignored. */
void mr_leave_item(mr_cache *cache, mr_item *item);

/* Free an item that has no users and is not running. */
void mr_free_item(mr_cache *cache, mr_item *item);

/* Free the items that have been unused for longest, until the reader holds at most `limit` bytes.
 */
void mr_trim_cache(mr_cache *cache, size_t limit);

#endif
