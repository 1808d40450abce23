/* A decoded segment whose frames share one mesh. */

#ifndef MR_REEL_RUN_H
#define MR_REEL_RUN_H

#include "reel/meshes.h"
#include "reel/segment.h"

typedef struct mr_run mr_run;

/* What a frame has: its positions, each channel at MR_FIRST_CHANNEL plus its `mr_channel`, and each
 * of the segment's attributes at MR_FIRST_ATTRIBUTE plus its place. */
enum { MR_POSITIONS = 0, MR_FIRST_CHANNEL = 1, MR_FIRST_ATTRIBUTE = 1 + MR_OTHER_CHANNEL };

/* Make ready to decode a segment in the arena. All that is given must outlive the run. */
mr_status mr_plan_run(mr_arena *arena, mr_segment *segment, const meshreel_track *track,
                      const mr_shared_mesh *mesh, const mr_shared_layout *layout, mr_run **run);

/* Decode the next block, or with a pool all that are left. MESHREEL_BUSY says that some are. After
 * the last, nothing changes the run, and any number of threads may use the functions below. */
mr_status mr_decode_run(mr_arena *arena, mr_pool *pool, mr_run *run);

/* The bytes of one frame's `column`, or 0 if the run lacks it. */
size_t mr_column_size(const mr_run *run, uint32_t column);

/* Write a column of `count` of the segment's frames, one after another. */
mr_status mr_write_column(mr_arena *arena, mr_pool *pool, const mr_run *run, uint32_t column,
                          const uint32_t *frames, uint32_t count, void *values);

/* Frames that are equal show one picture, and pictures are made in batches, which share one pass
 * over the coefficients. This is the picture of one of the segment's frames. */
uint32_t mr_picture_of(const mr_run *run, uint32_t frame);

/* Every batch but the last has so many pictures. */
uint32_t mr_batch_length(const mr_run *run);

/* How many of the frames after this one are known to equal it. */
uint32_t mr_repeats_of(const mr_run *run, uint32_t frame);

/* The batch that begins with the picture `first`, as new frames in the arena. */
mr_status mr_make_batch(mr_arena *arena, const mr_run *run, uint32_t first,
                        meshreel_frame **frames);

#endif
