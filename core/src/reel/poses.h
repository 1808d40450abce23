/* Floats that blocks code over a segment's poses: positions, a channel or a lossy attribute. They
 * are kept as the codec's coefficients, and multiplied out when poses are asked for. */

#ifndef MR_REEL_POSES_H
#define MR_REEL_POSES_H

#include "blocks/block.h"
#include "mesh/layout.h"

/* One block, and the values that it fills in: up to three components of some elements. */
typedef struct mr_part {
    mr_stored_block stored; /* Without a packet, every value is the centre. */
    bool has_packet;
    mr_shape shape; /* With one pose, that is shown in all. */
    /* The elements are `members`, or without those the ones from `first_element` on. */
    const uint32_t *members, *owners;
    uint32_t member_count, first_element;
    uint32_t first_component, components;
    mr_block *block;
} mr_part;

/* Set the first three fields, add parts that cover every value, and then open those. */
typedef struct mr_poses {
    uint32_t pose_count, element_count, components;
    const mr_layout *layout; /* If not NULL, its still vertices override the parts. */
    mr_part *parts;
    uint32_t part_count, part_capacity;
} mr_poses;

/* Read a codec's name and version, and refuse any but `adaptive`. */
mr_status mr_read_codec(mr_arena *arena, mr_bytes *in, mr_stored_block *stored);

/* Read a block's centre and exponent. */
mr_status mr_read_placement(mr_arena *arena, mr_bytes *in, mr_stored_block *stored);

mr_status mr_add_part(mr_arena *arena, mr_poses *poses, const mr_part *part);

/* Read a codec's name and a group for each three components, as in "Channels" of docs/format.md.
 * `place` has the shape and the elements. The bytes must last until the poses are opened. */
mr_status mr_add_groups(mr_arena *arena, mr_bytes in, const mr_part *place, mr_poses *poses);

/* Decode a part into the arena. */
mr_status mr_open_part(mr_arena *arena, mr_pool *pool, mr_part *part);

/* Write `count` of the poses as [count][element_count][components] `values`. Any number of threads
 * may do so at once. The arena is only for the duration of the call. */
mr_status mr_write_poses(mr_arena *arena, mr_pool *pool, const mr_poses *poses,
                         const uint32_t *wanted, uint32_t count, float *values);

/* Read which pose each of `frames` frames shows. `shown` is NULL if frame i shows pose i. */
mr_status mr_read_shown_poses(mr_arena *arena, mr_bytes *in, uint32_t frames, uint32_t pose_count,
                              const uint32_t **shown);

#endif
