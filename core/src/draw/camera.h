/* A camera between its frames. */

#ifndef MR_DRAW_CAMERA_H
#define MR_DRAW_CAMERA_H

#include "draw/clock.h"

/* The values at the first place, with `fade` of those at the second, and lengths times `scale`. */
meshreel_camera mr_camera_at(const meshreel_track *track, const mr_place places[2], double fade,
                             float scale);

/* Each of `count` cameras, at its share of the way to the one after. */
MR_EXPORT void mr_blend_cameras(const meshreel_camera *before, const meshreel_camera *after,
                                const double *shares, size_t count, meshreel_camera *out);

/* MESHREEL_Y_UP turns an object's own axes too. This undoes that beforehand. */
void mr_keep_camera_axes(double matrix[16]);

#endif
