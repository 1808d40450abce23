/* The edges of a mesh's faces, in linear time. Blender needs them with every new mesh, and takes
 * about as long to find them by itself as the mesh takes to decode. */

#include "edges/edges.h"

/* The edge that leaves a corner, filed under its lower vertex. */
typedef struct side {
    uint32_t corner;
    uint32_t higher;
} side;

mr_status mr_find_edges(mr_arena *arena, const uint32_t *corners, const uint32_t *ends,
                        uint32_t count, uint32_t vertex_count, uint32_t *edges,
                        uint32_t *edge_of_corner, uint32_t *edge_count) {
    uint32_t *stops, *latest;
    side *sides;
    MR_SCRATCH(arena, scratch);
    MR_NEW(scratch, stops, (uint64_t)vertex_count + 1);
    MR_NEW(scratch, latest, vertex_count);
    MR_NEW(scratch, sides, count);

    /* A counting sort, after which the sides of vertex v end at stops[v]. */
    for (uint32_t c = 0; c < count; c++) {
        MR_REQUIRE(arena, corners[c] < vertex_count && ends[c] < vertex_count,
                   "a face uses a vertex that does not exist");
        stops[(corners[c] < ends[c] ? corners[c] : ends[c]) + 1]++;
    }
    for (uint32_t v = 0; v < vertex_count; v++)
        stops[v + 1] += stops[v];
    for (uint32_t c = 0; c < count; c++) {
        bool rises = corners[c] < ends[c];
        sides[stops[rises ? corners[c] : ends[c]]++] = (side){c, rises ? ends[c] : corners[c]};
    }

    /* latest[w] is one more than the last edge that ends at w. That edge begins at the present
     * vertex if it was found since that vertex's turn began. */
    uint32_t found = 0;
    for (uint32_t v = 0, s = 0; v < vertex_count; v++) {
        for (uint32_t before = found; s < stops[v]; s++) {
            uint32_t higher = sides[s].higher;
            if (latest[higher] <= before) {
                edges[2 * (size_t)found] = v;
                edges[2 * (size_t)found + 1] = higher;
                latest[higher] = ++found;
            }
            edge_of_corner[sides[s].corner] = latest[higher] - 1;
        }
    }
    *edge_count = found;
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
