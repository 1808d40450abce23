/* From a time to a place among a track's frames. The clock itself is in meshreel_draw.h. */

#ifndef MR_DRAW_CLOCK_H
#define MR_DRAW_CLOCK_H

#include <string.h>

#include "base/arena.h"
#include "meshreel_draw.h"

/* `share` of the way from frame `before` to the next, which is needed only if `share` is not 0. */
typedef struct mr_place {
    uint32_t before;
    double share;
} mr_place;

/* The place of a frame number among `count` rising ones, at least 1. The ends hold, and so does the
 * frame before one that has the bit `jump` in its `flags`, which may be NULL. */
MR_EXPORT void mr_locate(double number, const double *numbers, uint32_t count, const uint8_t *flags,
                         uint32_t jump, mr_place *place);

/* `meshreel_clock_read` for many times. */
MR_EXPORT void mr_read_clock_times(const meshreel_clock *clock, const double *times,
                                   const double *anchors, size_t count, meshreel_moment *moments);

/* Copy a caller's struct that begins with its size, or NULL, over a zeroed one of this version. */
static inline void mr_copy_sized(void *own, size_t own_size, const void *given) {
    size_t size = given ? *(const size_t *)given : 0;
    if (size)
        memcpy(own, given, size < own_size ? size : own_size);
}

#endif
