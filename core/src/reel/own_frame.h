/* A frame that has a mesh of its own. */

#ifndef MR_REEL_OWN_FRAME_H
#define MR_REEL_OWN_FRAME_H

#include "frames/frames.h"

/* Decode one into the arena, all but its `mesh_id`. `empty` is its segment's mesh. */
mr_status mr_make_own_frame(mr_arena *arena, const mr_frames *segment, uint32_t pose,
                            const meshreel_mesh *empty, meshreel_frame *frame);

#endif
