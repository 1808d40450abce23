/* What is shown between two frames. */

#ifndef MR_DRAW_BLEND_H
#define MR_DRAW_BLEND_H

#include "base/arena.h"

/* The frame `share` of the way from `before` to `after`, which is `seconds` later. It has the mesh
 * of the nearer one, and points into both and into the arena. What is blended is float32. */
MR_EXPORT mr_status mr_blend(mr_arena *arena, const meshreel_frame *before,
                             const meshreel_frame *after, double share, double seconds,
                             meshreel_frame *blended);

#endif
