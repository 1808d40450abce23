/* Faces cut into triangles that stay inside them, where Blender cuts them. */

#ifndef MR_DRAW_TRIANGLES_H
#define MR_DRAW_TRIANGLES_H

#include "base/arena.h"

uint32_t mr_largest_face(const uint32_t *face_sizes, uint32_t face_count);

/* Fill `triangles` with three corners for each, face by face. A face of n corners has n - 2. */
MR_EXPORT mr_status mr_cut_faces(mr_arena *arena, const uint32_t *face_sizes, uint32_t face_count,
                                 const uint32_t *corners, const float *positions,
                                 uint32_t *triangles);

#endif
