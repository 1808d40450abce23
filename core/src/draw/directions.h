/* Directions and angles. None of this fails: what has no direction gets the one it is given. */

#ifndef MR_DRAW_DIRECTIONS_H
#define MR_DRAW_DIRECTIONS_H

#include <float.h>

#include "cloth/vector.h"
#include "draw/values.h"

#define MR_HALF_TURN 3.14159265358979F
#define MR_UP ((mr_vector){{0, 0, 1, 0}})

static inline mr_vector mr_point_at(const float *positions, size_t point) {
    const float *at = positions + 3 * point;
    return (mr_vector){{at[0], at[1], at[2], 0}};
}

static inline mr_vector mr_vector_at(const mr_values *values, uint32_t element) {
    return (mr_vector){{mr_float(values, element, 0), mr_float(values, element, 1),
                        mr_float(values, element, 2), 0}};
}

static inline mr_vector mr_unit_or(mr_vector vector, mr_vector otherwise) {
    float square = mr_dot(vector, vector);
    return square >= FLT_MIN && square <= FLT_MAX ? mr_scaled(vector, 1 / sqrtf(square))
                                                  : otherwise;
}

static inline mr_vector mr_unit(mr_vector vector) {
    return mr_unit_or(vector, MR_NOWHERE);
}

/* The part of a vector that lies across a unit axis. */
static inline mr_vector mr_across(mr_vector vector, mr_vector axis) {
    return mr_plus_scaled(vector, axis, -mr_dot(vector, axis));
}

/* The direction of that part, or some other across the axis if there is next to none. */
static inline mr_vector mr_unit_across(mr_vector vector, mr_vector axis) {
    mr_vector part = mr_across(mr_unit(vector), axis);
    if (mr_dot(part, part) < 1e-6F)
        part = mr_across(fabsf(axis.at[0]) < 0.9F ? (mr_vector){{1, 0, 0, 0}} : MR_UP, axis);
    return mr_unit(part);
}

/* Within 0.0001, and several times faster than acosf (Abramowitz and Stegun, 4.4.45). */
static inline float mr_arc_cosine(float cosine) {
    float x = fabsf(cosine) < 1 ? fabsf(cosine) : 1;
    float angle =
        sqrtf(1 - x) * (1.5707288F + x * (-0.2121144F + x * (0.074261F - 0.0187293F * x)));
    return MR_HALF_TURN / 2 - copysignf(MR_HALF_TURN / 2 - angle, cosine);
}

/* The unit normal of a face, which need not be flat or convex. Without an area it points up. */
static inline mr_vector mr_face_normal(const float *positions, const uint32_t *corners,
                                       uint32_t size) {
    mr_vector origin = mr_point_at(positions, corners[0]), area = MR_NOWHERE;
    mr_vector spoke = mr_minus(mr_point_at(positions, corners[1]), origin);
    for (uint32_t i = 2; i < size; i++) {
        mr_vector next = mr_minus(mr_point_at(positions, corners[i]), origin);
        area = mr_plus(area, mr_cross(spoke, next));
        spoke = next;
    }
    return mr_unit_or(area, MR_UP);
}

#endif
