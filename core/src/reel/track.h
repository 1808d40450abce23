/* The TRAK chunk of docs/format.md. */

#ifndef MR_REEL_TRACK_H
#define MR_REEL_TRACK_H

#include "base/fields.h"

typedef enum mr_channel { MR_NORMALS, MR_COLOURS, MR_OTHER_CHANNEL } mr_channel;

typedef struct mr_track_header {
    meshreel_track track; /* All but its segments. */
    uint64_t mesh;
    uint32_t channel_count;
    mr_channel *channels; /* In the order in which each block stores them. */
    const char **channel_names;
    mr_bytes motion; /* The coded form of its matrices, if they have one. */
} mr_track_header;

/* Decode a TRAK chunk's body after its key, into the arena. The tracks that were decoded before it
 * have `frames_so_far`, which counts toward the limit for a file. */
mr_status mr_decode_track(mr_arena *arena, mr_bytes body, uint64_t frames_so_far,
                          mr_track_header *header);

/* Decode coded transforms into [frames][16] `matrices`. */
mr_status mr_decode_motion(mr_arena *arena, mr_bytes in, uint32_t frames, double *matrices);

#endif
