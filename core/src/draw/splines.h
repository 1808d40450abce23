/* Points along Blender's four types of curve, as weights on their control points. */

#ifndef MR_DRAW_SPLINES_H
#define MR_DRAW_SPLINES_H

#include "draw/directions.h"
#include "draw/inputs.h"

typedef enum mr_spline_type { MR_CATMULL_ROM, MR_POLY, MR_BEZIER, MR_NURBS } mr_spline_type;

/* The attributes that say how curves follow their points. */
typedef struct mr_spline_settings {
    mr_values types, cyclic, orders, knots_modes, weights;
} mr_spline_settings;

typedef struct mr_spline {
    mr_spline_type type;
    uint32_t first_point, point_count;
    uint32_t degree; /* Of NURBS. */
    bool is_cyclic, reaches_ends;
    uint32_t steps, piece_count; /* Straight pieces: for each span, and in all. */
} mr_spline;

/* One point on a curve. Its other values lie `share` of the way from point `from` to `to`. */
typedef struct mr_stencil {
    uint32_t points[4]; /* Of a Bézier span, the middle two stand for their handles. */
    float weights[4];
    uint32_t from, to;
    float share;
    bool has_handles;
} mr_stencil;

mr_spline_settings mr_spline_settings_of(const meshreel_frame *frame);

mr_spline mr_spline_of(const mr_inputs *inputs, const mr_spline_settings *settings, uint32_t curve,
                       uint32_t first_point, uint32_t steps);

/* The point at which a piece begins, from 0 up to `piece_count` for the curve's end. */
mr_stencil mr_stencil_at(const mr_spline *spline, const mr_spline_settings *settings,
                         uint32_t piece);

mr_vector mr_place_of_stencil(const mr_stencil *stencil, const mr_inputs *inputs);

#endif
