/* Directions and colours in four bytes each, as docs/format/drawing.md describes them. */

#ifndef MR_DRAW_PACKING_H
#define MR_DRAW_PACKING_H

#include <math.h>
#include <stdint.h>

/* The nearest of the steps from 0 to 1. What is not a number becomes 0. */
static inline uint32_t mr_step_of(float value, float last_step) {
    return (uint32_t)((value > 0 ? value < 1 ? value : 1 : 0) * last_step + 0.5F);
}

/* A direction's place in the unit square, where the lower half of an octahedron is folded out. */
static inline void mr_unfold(const float direction[3], float place[2]) {
    float scale = 1 / (fabsf(direction[0]) + fabsf(direction[1]) + fabsf(direction[2]));
    for (int k = 0; k < 2; k++) {
        float folded = copysignf(1 - scale * fabsf(direction[1 - k]), direction[k]);
        place[k] = 0.5F + 0.5F * (direction[2] < 0 ? folded : scale * direction[k]);
    }
}

static inline uint32_t mr_pack_normal(const float normal[3]) {
    float place[2];
    mr_unfold(normal, place);
    return mr_step_of(place[0], UINT16_MAX) | mr_step_of(place[1], UINT16_MAX) << 16;
}

static inline uint32_t mr_pack_tangent(const float tangent[4]) {
    float place[2];
    mr_unfold(tangent, place);
    uint32_t x = mr_step_of(place[0], UINT16_MAX);
    uint32_t y = INT16_MAX + 1 + mr_step_of(place[1], INT16_MAX);
    /* All four corners are -Z. Godot takes this one for a mark. */
    x = !x && y == UINT16_MAX ? UINT16_MAX : x;
    return x | (tangent[3] < 0 ? UINT16_MAX - y : y) << 16;
}

static inline uint32_t mr_pack_colour(const float linear[4]) {
    uint32_t packed = mr_step_of(linear[3], UINT8_MAX) << 24;
    for (int k = 0; k < 3; k++) {
        float value = linear[k];
        value = value <= 0.0031308F ? 12.92F * value : 1.055F * powf(value, 1 / 2.4F) - 0.055F;
        packed |= mr_step_of(value, UINT8_MAX) << 8 * k;
    }
    return packed;
}

#endif
