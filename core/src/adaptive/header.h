/* The fields at the start of a packet, and what every step of its coding needs. */

#ifndef MR_ADAPTIVE_HEADER_H
#define MR_ADAPTIVE_HEADER_H

#include "adaptive/kernels/kernels.h"
#include "adaptive/motion.h"

enum {
    MR_UNITS = 256, /* values are whole numbers of 1 / MR_UNITS steps */
    MR_GUIDE = 3,   /* components in the guide */
    MR_LEAST_GROWTH = 10,
    MR_MOST_GROWTH = 400,
};

typedef struct {
    float step, basis_step;
    uint32_t components, neighbours, layer_growth, band_growth, contexts;
    bool is_refined; /* whether this is the refined mode of version 2 */
    float curvature; /* only in that mode */
} mr_adaptive_header;

typedef struct {
    mr_adaptive_header header;
    mr_shape shape;
    mr_pool *pool;
    const mr_kernels *kernels;
} mr_adaptive_job;

/* Reads the job's header, of version 1 or of the refined mode, and checks it against its shape. */
mr_status mr_read_adaptive_header(mr_arena *arena, mr_bytes *in, bool is_refined,
                                  mr_adaptive_job *job);

/* Where a layer or a band that starts at `start` ends. */
static inline uint32_t mr_grown(uint32_t start, uint32_t growth, uint32_t total) {
    uint64_t more = (uint64_t)start * growth / 100, end = start + (more ? more : 1);
    return end < total ? (uint32_t)end : total;
}

static inline size_t mr_least(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline bool mr_is_growth(uint32_t percent) {
    return percent >= MR_LEAST_GROWTH && percent <= MR_MOST_GROWTH;
}

static inline bool mr_header_is_possible(const mr_adaptive_header *header, const mr_shape *shape) {
    size_t most =
        mr_least(3 * (size_t)shape->poses, shape->vertices > MR_GUIDE ? shape->vertices : MR_GUIDE);
    return header->components >= MR_GUIDE && header->components <= most && header->neighbours &&
           header->neighbours <= MR_MOST_NEIGHBOURS && mr_is_growth(header->layer_growth) &&
           (header->band_growth ? mr_is_growth(header->band_growth) : !header->is_refined);
}

#endif
