/* What a file holds: its index, its tracks, and where their segments are. */

#ifndef MR_REEL_CONTENTS_H
#define MR_REEL_CONTENTS_H

#include "reel/index.h"
#include "reel/track.h"

/* It keeps its place for the life of the reader. */
typedef struct mr_track {
    uint64_t number; /* In the keys of its chunks. */
    mr_track_header header;
    meshreel_segment *segments;
} mr_track;

/* It starts as all zeros, and grows in the file's arena. */
typedef struct mr_contents {
    mr_index index;
    mr_track **tracks;
    uint32_t track_count, track_capacity;
    uint64_t frame_count;    /* Of all those tracks. */
    uint32_t gathered_count; /* The entries that the tracks and their segments account for. */
} mr_contents;

/* Bring the tracks and their lists of segments up to date with the index. */
mr_status mr_gather_tracks(mr_file *file, mr_contents *contents);

/* Check that there are tracks, and that their segments have all their frames. */
mr_status mr_check_whole(mr_arena *arena, const mr_contents *contents);

/* The segment that holds a frame, valid until tracks are next gathered, or NULL. */
const meshreel_segment *mr_find_segment(const mr_track *track, uint32_t frame);

mr_entry mr_entry_of(const mr_track *track, const meshreel_segment *segment);

#endif
