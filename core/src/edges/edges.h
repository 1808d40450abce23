/* The edges of a mesh's faces. */

#ifndef MR_EDGES_EDGES_H
#define MR_EDGES_EDGES_H

#include "base/arena.h"

/* Corner c's edge goes from `corners[c]` to `ends[c]`, both below `vertex_count`. Fills `edges`,
 * which has room for `count` pairs, with each edge once, and `edge_of_corner` with places in it. */
mr_status mr_find_edges(mr_arena *arena, const uint32_t *corners, const uint32_t *ends,
                        uint32_t count, uint32_t vertex_count, uint32_t *edges,
                        uint32_t *edge_of_corner, uint32_t *edge_count);

/* What Blender must be given along with a mesh's corners. */
typedef struct mr_faces {
    uint32_t edge_count;
    uint32_t repeats_a_vertex; /* Whether any face or loose edge does. */
    uint32_t *edges;           /* [edge_count][2], without the loose ones. */
    uint32_t *edge_of_corner;  /* [corner_count] */
    uint32_t *starts;          /* [face_count]: the first corner of each. */
} mr_faces;

/* The mesh must be a valid one. */
MR_EXPORT mr_status mr_describe_faces(mr_arena *arena, const meshreel_mesh *mesh, mr_faces *faces);

#endif
