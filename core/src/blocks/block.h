/* A block of `adaptive` or `lossless`, with its placement and fixes: "Decoding a block" in
 * docs/format.md. It stays as compact as its stream allows, and gives any poses on demand. */

#ifndef MR_BLOCKS_BLOCK_H
#define MR_BLOCKS_BLOCK_H

#include "adaptive/motion.h"

enum { MR_ADAPTIVE, MR_LOSSLESS };

typedef struct {
    uint32_t codec;
    uint64_t version;
    mr_bytes packet, fixes;
    float centre[3];
    int32_t exponent;
} mr_stored_block;

/* Where poses go: the first `components` (1 to 3) axes of member n in the i-th pose are written to
 * values[i * pose_stride + members[n] * vertex_stride], from the block's vertex owners[n].
 *
 * Without `members`, n is its own place. Without `owners`, n is its own owner and `member_count`
 * is not used. Every vertex must own a member. */
typedef struct {
    float *values;
    size_t pose_stride, vertex_stride; /* in floats */
    uint32_t components;
    const uint32_t *members, *owners;
    size_t member_count;
} mr_destination;

typedef struct mr_block mr_block;

/* Refuses a codec that the core cannot read, by its name. */
mr_status mr_find_codec(mr_arena *arena, mr_bytes name, uint32_t *codec);

/* Decodes a block into the arena, and keeps no pointer to what it is given. All damage shows here,
 * a position that is not finite included. */
mr_status mr_block_open(mr_arena *arena, mr_pool *pool, const mr_stored_block *stored,
                        const mr_shape *shape, mr_block **block);

/* Writes `count` poses, in any order. A pose has the same bits whatever it is asked for with, but
 * several at once are much faster. Any number of threads may read one block. The arena is only for
 * the duration of the call. */
mr_status mr_block_poses(mr_arena *arena, mr_pool *pool, const mr_block *block,
                         const uint32_t *poses, size_t count, const mr_destination *destination);

#endif
