/* Rotations and matrices. A matrix is [4][4], row by row, and a quaternion is WXYZ. */

#ifndef MR_DRAW_TRANSFORMS_H
#define MR_DRAW_TRANSFORMS_H

#include "base/arena.h"

/* The rotation of a quaternion of any length. One without a length does not turn. */
void mr_rotation_of(const double quaternion[4], double rotation[3][3]);

/* The transform `share` of the way from one to another. `blended` may be either of them. */
MR_EXPORT void mr_blend_matrices(const double *before, const double *after, double share,
                                 double *blended);

#endif
