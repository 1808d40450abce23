/* The vertices of a mesh's polygons: "Corners" in docs/format/mesh.md. */

#ifndef MR_MESH_CORNERS_H
#define MR_MESH_CORNERS_H

#include "base/fields.h"

enum { MR_LONGEST_LANE = 4096 };

/* Polygons whose `sizes`, each at least 1, add up to `corner_count`. */
typedef struct mr_polygons {
    const uint32_t *sizes;
    uint32_t count;
    uint32_t corner_count;
    uint32_t vertex_count;
} mr_polygons;

/* Read the method and its fields. `corners` is a new array in the arena, and holds only vertices
 * that exist. Nothing is read if there are no corners. */
mr_status mr_read_corners(mr_arena *arena, mr_bytes *in, const mr_polygons *polygons,
                          uint32_t **corners);

/* Copies. `tokens` is NULL or has one for each corner, and `differences` has one for each literal.
 * `lag` is at least 1. */
mr_status mr_resolve_copies(mr_arena *arena, const uint16_t *tokens, const uint32_t *differences,
                            uint32_t lag, uint32_t vertex_count, uint32_t count, uint32_t *corners);

/* Each corner's token for its nearest copy, or UINT32_MAX if it has none. */
MR_EXPORT mr_status mr_find_copies(mr_arena *arena, const uint32_t *corners, uint32_t count,
                                   uint32_t vertex_count, uint32_t *tokens);

/* Lanes, of at least one corner, with a `length` from 1 to MR_LONGEST_LANE. */
MR_EXPORT mr_status mr_decode_lanes(mr_arena *arena, const mr_bytes *stream,
                                    const mr_polygons *polygons, uint32_t length,
                                    uint32_t *corners);

/* A corner that no symbol names is a gap from the nearest of the last `reach` (1 to 4) corners. */
MR_EXPORT mr_status mr_encode_lanes(mr_arena *arena, const uint32_t *corners,
                                    const mr_polygons *polygons, uint32_t length, uint32_t reach,
                                    mr_bytes *stream);

#endif
