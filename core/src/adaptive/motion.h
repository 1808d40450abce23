/* What the decoder of every codec's stream returns: poses on demand. */

#ifndef MR_ADAPTIVE_MOTION_H
#define MR_ADAPTIVE_MOTION_H

#include "base/fields.h"
#include "threads/pool.h"

/* What a decoder knows before it reads a packet. */
typedef struct {
    uint32_t poses, vertices;
    const uint32_t *triangles; /* [triangle_count][3]: three different vertices each */
    size_t triangle_count;
} mr_shape;

/* A codec's coordinate p stands for centre + scale * p, in float. */
typedef struct {
    float centre[3], scale;
} mr_placement;

/* Poses to write. The first `components` axes of vertex v in the i-th pose go to
 * values[i * pose_stride + places[v] * vertex_stride]; without `places`, v is its own place. */
typedef struct {
    const uint32_t *poses;
    size_t count;
    mr_placement placement;
    float *values;
    size_t pose_stride, vertex_stride;
    uint32_t components;
    const uint32_t *places;
} mr_pose_request;

/* The first member of each version's own structure. Nothing changes it once it is made. */
typedef struct mr_motion {
    uint32_t poses, vertices;
    double reach; /* no coordinate is larger, before placement; it may be infinite or NaN */
    mr_status (*write)(const struct mr_motion *motion, mr_pool *pool,
                       const mr_pose_request *request);
} mr_motion;

static inline mr_status mr_unknown_version(mr_arena *arena, const char *codec, uint64_t version) {
    return MR_FAIL(arena, MESHREEL_UNSUPPORTED,
                   "the file uses the codec '%s' in version %llu, which this MeshReel does not "
                   "know; update it",
                   codec, (unsigned long long)version);
}

/* Decodes a packet into the arena, and keeps no pointer to the packet or the shape. The shape
 * must have a pose and a vertex, and be within the limits. */
mr_status mr_adaptive_decode(mr_arena *arena, mr_pool *pool, uint64_t version, mr_bytes packet,
                             const mr_shape *shape, const mr_motion **motion);

#endif
