/* Four directions at once, one in each lane, for the loops that run for every corner of every
 * frame. Each function does what its namesake in directions.h or vector.h does for one. */

#ifndef MR_DRAW_LANES_H
#define MR_DRAW_LANES_H

#include "draw/directions.h"

enum { MR_FOUR = 4 };

typedef struct mr_four {
    mr_vector x, y, z;
} mr_four;

static inline mr_four mr_four_of(const float *a, const float *b, const float *c, const float *d) {
    return (mr_four){
        {{a[0], b[0], c[0], d[0]}}, {{a[1], b[1], c[1], d[1]}}, {{a[2], b[2], c[2], d[2]}}};
}

static inline mr_four mr_four_points(const float *positions, const uint32_t points[MR_FOUR]) {
    return mr_four_of(positions + 3 * (size_t)points[0], positions + 3 * (size_t)points[1],
                      positions + 3 * (size_t)points[2], positions + 3 * (size_t)points[3]);
}

static inline mr_four mr_four_vectors(mr_vector a, mr_vector b, mr_vector c, mr_vector d) {
    return (mr_four){{{a.at[0], b.at[0], c.at[0], d.at[0]}},
                     {{a.at[1], b.at[1], c.at[1], d.at[1]}},
                     {{a.at[2], b.at[2], c.at[2], d.at[2]}}};
}

static inline mr_vector mr_lane(mr_four a, int lane) {
    return (mr_vector){{a.x.at[lane], a.y.at[lane], a.z.at[lane], 0}};
}

static inline mr_four mr_four_plus(mr_four a, mr_four b) {
    return (mr_four){mr_plus(a.x, b.x), mr_plus(a.y, b.y), mr_plus(a.z, b.z)};
}

static inline mr_four mr_four_minus(mr_four a, mr_four b) {
    return (mr_four){mr_minus(a.x, b.x), mr_minus(a.y, b.y), mr_minus(a.z, b.z)};
}

static inline mr_four mr_four_scaled(mr_four a, mr_vector factors) {
    return (mr_four){mr_times(a.x, factors), mr_times(a.y, factors), mr_times(a.z, factors)};
}

static inline mr_vector mr_four_dot(mr_four a, mr_four b) {
    return mr_plus(mr_plus(mr_times(a.x, b.x), mr_times(a.y, b.y)), mr_times(a.z, b.z));
}

static inline mr_four mr_four_cross(mr_four a, mr_four b) {
    return (mr_four){mr_minus(mr_times(a.y, b.z), mr_times(a.z, b.y)),
                     mr_minus(mr_times(a.z, b.x), mr_times(a.x, b.z)),
                     mr_minus(mr_times(a.x, b.y), mr_times(a.y, b.x))};
}

static inline mr_four mr_four_across(mr_four a, mr_four axes) {
    return mr_four_minus(a, mr_four_scaled(axes, mr_four_dot(a, axes)));
}

/* With no branch: zero stays zero, and what is not finite becomes NaN. */
static inline mr_four mr_four_unit(mr_four a) {
    mr_vector squares = mr_four_dot(a, a);
    float factors[MR_FOUR];
    for (int i = 0; i < MR_FOUR; i++)
        factors[i] = 1 / sqrtf(squares.at[i] + FLT_MIN);
    return mr_four_scaled(a, (mr_vector){{factors[0], factors[1], factors[2], factors[3]}});
}

static inline mr_vector mr_four_arc_cosines(mr_vector cosines) {
    float angles[MR_FOUR];
    for (int i = 0; i < MR_FOUR; i++)
        angles[i] = mr_arc_cosine(cosines.at[i]);
    return (mr_vector){{angles[0], angles[1], angles[2], angles[3]}};
}

/* The angles of corners, from the unit directions of the sides that arrive and leave there. */
static inline mr_vector mr_four_corner_angles(mr_four arriving, mr_four leaving) {
    return mr_four_arc_cosines(mr_scaled(mr_four_dot(arriving, leaving), -1));
}

#endif
