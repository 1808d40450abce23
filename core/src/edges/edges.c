/* The edges of a mesh's faces, in linear time. Blender needs them with every new mesh, and takes
 * about as long to find them by itself as the mesh takes to decode. */

#include "edges/edges.h"

#include <string.h>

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

mr_status mr_describe_faces(mr_arena *arena, const meshreel_mesh *mesh, mr_faces *faces) {
    uint32_t *ends, *edges, *users; /* users[v] is one more than the last face that has v. */
    *faces = (mr_faces){0};
    MR_SCRATCH(arena, scratch);
    MR_NEW_UNSET(scratch, ends, mesh->corner_count);
    MR_NEW_UNSET(scratch, edges, 2 * (uint64_t)mesh->corner_count);
    MR_NEW(scratch, users, mesh->vertex_count);
    MR_NEW_UNSET(arena, faces->edge_of_corner, mesh->corner_count);
    MR_NEW_UNSET(arena, faces->starts, mesh->face_count);
    for (uint32_t f = 0, c = 0; f < mesh->face_count; f++) {
        uint32_t start = faces->starts[f] = c, stop = c + mesh->face_sizes[f];
        for (; c < stop; c++) {
            faces->repeats_a_vertex |= users[mesh->corners[c]] > f;
            users[mesh->corners[c]] = f + 1;
            ends[c] = mesh->corners[c + 1 < stop ? c + 1 : start];
        }
    }
    for (size_t e = 0; e < mesh->loose_edge_count; e++)
        faces->repeats_a_vertex |= mesh->loose_edges[2 * e] == mesh->loose_edges[2 * e + 1];
    MR_TRY(mr_find_edges(scratch, mesh->corners, ends, mesh->corner_count, mesh->vertex_count,
                         edges, faces->edge_of_corner, &faces->edge_count));
    MR_NEW_UNSET(arena, faces->edges, 2 * (uint64_t)faces->edge_count);
    memcpy(faces->edges, edges, 2 * sizeof *edges * faces->edge_count);
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
