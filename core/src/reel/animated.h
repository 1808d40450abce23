/* An attribute that changes while the mesh stays, over one segment. */

#ifndef MR_REEL_ANIMATED_H
#define MR_REEL_ANIMATED_H

#include "mesh/attributes.h"
#include "reel/poses.h"

/* Elements whose values agree on every frame are one node. */
typedef struct mr_animated {
    uint32_t count, node_count, pose_count;
    size_t row; /* The bytes of one element or node. */
    uint32_t *nodes;
    const uint32_t *shown;
    uint8_t *exact; /* [pose_count][node_count] rows, or NULL where `lossy` has the values. */
    mr_poses lossy;
} mr_animated;

/* Decode an attribute's packet into the arena, all but the parts of `lossy`, which the caller
 * opens. `attribute` has its type, and receives its count. */
mr_status mr_read_animated(mr_arena *arena, mr_bytes packet, const mr_elements *elements,
                           uint32_t frames, meshreel_attribute *attribute, mr_animated *animated);

/* As `mr_write_poses`, for `count` of the segment's frames. */
mr_status mr_write_animated(mr_arena *arena, mr_pool *pool, const mr_animated *animated,
                            const uint32_t *frames, uint32_t count, uint8_t *values);

#endif
