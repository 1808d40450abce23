/* The edges of a mesh's faces. */

#ifndef MR_EDGES_EDGES_H
#define MR_EDGES_EDGES_H

#include "base/arena.h"

/* Corner c's edge goes from `corners[c]` to `ends[c]`, both below `vertex_count`. Fills `edges`,
 * which has room for `count` pairs, with each edge once, and `edge_of_corner` with places in it. */
MR_EXPORT mr_status mr_find_edges(mr_arena *arena, const uint32_t *corners, const uint32_t *ends,
                                  uint32_t count, uint32_t vertex_count, uint32_t *edges,
                                  uint32_t *edge_of_corner, uint32_t *edge_count);

#endif
