#include "draw/surface.h"

#include <string.h>

#include "draw/triangles.h"

/* A corner is compared with so many of its point's drawn vertices, since a pole may have thousands.
 * Missing a match costs only a vertex. */
enum { MOST_COMPARED = 16 };

/* The values that may differ between the corners of a point. */
typedef struct splitters {
    const mr_values *values[MR_MOST_UV_MAPS + 2];
    uint32_t count;
} splitters;

static splitters splitters_of(const mr_inputs *inputs, bool only_animated) {
    splitters found = {.count = 0};
    for (uint32_t i = 0; i < MR_MOST_UV_MAPS + 2; i++) {
        const mr_values *others[] = {&inputs->colours, &inputs->normals};
        const mr_values *one = i < 2 ? others[i] : &inputs->uvs[i - 2];
        if (one->data && one->domain != MESHREEL_POINT && (one->is_animated || !only_animated))
            found.values[found.count++] = one;
    }
    return found;
}

/* Whether a corner of a face has the values of a drawn vertex. */
static bool agrees(const splitters *all, const mr_drawn *drawn, uint32_t vertex, uint32_t corner,
                   uint32_t face) {
    for (uint32_t i = 0; i < all->count; i++) {
        const mr_values *one = all->values[i];
        uint32_t own = one->domain == MESHREEL_FACE ? face : corner;
        if (!mr_values_agree(one, own, drawn->elements[one->domain][vertex]))
            return false;
    }
    return true;
}

bool mr_surface_holds(const mr_surface *surface, const mr_inputs *inputs, const mr_drawn *drawn) {
    const meshreel_mesh *mesh = inputs->mesh;
    splitters animated = splitters_of(inputs, true);
    for (uint32_t f = 0, c = 0; animated.count && f < mesh->face_count; f++)
        for (uint32_t end = c + mesh->face_sizes[f]; c < end; c++)
            if (!agrees(&animated, drawn, surface->corner_vertices[c], c, f))
                return false;
    return true;
}

static mr_status sort_by_point(mr_arena *arena, const meshreel_mesh *mesh, uint32_t **order) {
    uint32_t *starts;
    MR_NEW(arena, starts, (uint64_t)mesh->vertex_count + 1);
    MR_NEW(arena, *order, mesh->corner_count);
    for (uint32_t c = 0; c < mesh->corner_count; c++)
        starts[mesh->corners[c] + 1]++;
    for (uint32_t p = 0; p < mesh->vertex_count; p++)
        starts[p + 1] += starts[p];
    for (uint32_t c = 0; c < mesh->corner_count; c++)
        (*order)[starts[mesh->corners[c]]++] = c;
    return MESHREEL_OK;
}

static bool same_in(const uint32_t *numbers, uint32_t corner, uint32_t other) {
    return !numbers || numbers[corner] == numbers[other];
}

/* Make the drawn vertices, in the order of their points. Their lists lie in `scratch`. */
static mr_status split(mr_arena *scratch, const mr_inputs *inputs, const mr_sides *sides,
                       const uint32_t *earlier, mr_surface *surface, mr_drawn *drawn) {
    const meshreel_mesh *mesh = inputs->mesh;
    splitters all = splitters_of(inputs, false);
    uint32_t *order, *points, *corners, *faces, count = 0;
    MR_TRY(sort_by_point(scratch, mesh, &order));
    MR_NEW_UNSET(scratch, points, sides->count);
    MR_NEW_UNSET(scratch, corners, sides->count);
    MR_NEW_UNSET(scratch, faces, sides->count);
    drawn->elements[MESHREEL_POINT] = points;
    drawn->elements[MESHREEL_CORNER] = corners;
    drawn->elements[MESHREEL_FACE] = faces;
    for (uint32_t i = 0; i < sides->count; i++) {
        uint32_t c = order[i], point = mesh->corners[c], found = count;
        for (uint32_t v = count - 1; v < count && count - v <= MOST_COMPARED && points[v] == point;
             v--) {
            if (same_in(surface->shading.corner_fans, c, corners[v]) &&
                same_in(surface->tangents.corner_fans, c, corners[v]) &&
                same_in(earlier, c, corners[v]) && agrees(&all, drawn, v, c, sides->faces[c])) {
                found = v;
                break;
            }
        }
        surface->corner_vertices[c] = found;
        if (found == count) {
            points[count] = point;
            corners[count] = c;
            faces[count++] = sides->faces[c];
        }
    }
    drawn->layout.vertex_count = count;
    return MESHREEL_OK;
}

static mr_status keep_elements(mr_arena *arena, mr_drawn *drawn) {
    for (int domain = MESHREEL_POINT; domain <= MESHREEL_CORNER; domain++) {
        uint32_t *kept, count = drawn->layout.vertex_count;
        if (!drawn->elements[domain])
            continue;
        MR_NEW_UNSET(arena, kept, count);
        drawn->elements[domain] = memcpy(kept, drawn->elements[domain], count * sizeof *kept);
    }
    drawn->layout.corners = drawn->elements[MESHREEL_CORNER];
    return MESHREEL_OK;
}

static mr_status index_triangles(mr_arena *arena, mr_arena *scratch, const meshreel_style *style,
                                 const mr_inputs *inputs, mr_surface *surface,
                                 meshreel_layout *layout) {
    const meshreel_mesh *mesh = inputs->mesh;
    uint32_t *indices, *slots, count = mesh->corner_count - 2 * mesh->face_count;
    MR_NEW(surface->tangents.corner_fans ? arena : scratch, surface->triangles,
           3 * (uint64_t)count);
    MR_NEW_UNSET(scratch, indices, 3 * (uint64_t)count);
    MR_NEW_UNSET(scratch, slots, count);
    MR_TRY(mr_cut_faces(scratch, mesh->face_sizes, mesh->face_count, mesh->corners,
                        inputs->frame->positions, surface->triangles));
    for (size_t i = 0; i < 3 * (size_t)count; i++)
        indices[i] = surface->corner_vertices[surface->triangles[i]];
    for (uint32_t f = 0, t = 0; f < mesh->face_count; f++)
        for (uint32_t slot = mr_material_of(inputs, f), i = 2; i < mesh->face_sizes[f]; i++)
            slots[t++] = slot;
    if (!surface->tangents.corner_fans)
        surface->triangles = NULL;
    return mr_set_indices(arena, style, mesh, indices, count, slots, layout);
}

static mr_status list_edges(mr_arena *arena, const mr_sides *sides, const mr_surface *surface,
                            meshreel_layout *layout) {
    uint32_t *edges;
    MR_NEW(arena, edges, 2 * (uint64_t)sides->edge_count);
    for (uint32_t c = 0; c < sides->count; c++) {
        edges[2 * (size_t)sides->edges[c]] = surface->corner_vertices[c];
        edges[2 * (size_t)sides->edges[c] + 1] = surface->corner_vertices[sides->next[c]];
    }
    layout->edges = edges;
    layout->edge_count = sides->edge_count;
    return MESHREEL_OK;
}

mr_status mr_lay_out_surface(mr_arena *arena, const meshreel_style *style, const mr_inputs *inputs,
                             const float *rest, const uint32_t *earlier, mr_surface *surface,
                             mr_drawn *drawn) {
    meshreel_layout *layout = &drawn->layout;
    mr_sides sides;
    layout->primitive = MESHREEL_DRAW_TRIANGLES;
    layout->arrays = MESHREEL_POSITIONS | MESHREEL_NORMALS;
    MR_SCRATCH(arena, scratch);
    MR_TRY(mr_list_sides(scratch, inputs->mesh, &sides));
    MR_TRY(mr_plan_shading(arena, scratch, inputs, rest != NULL, &sides, &surface->shading));
    if (style->options & MESHREEL_WITH_TANGENTS && inputs->uvs->data) {
        layout->arrays |= MESHREEL_TANGENTS;
        MR_TRY(mr_plan_tangents(arena, scratch, inputs, &surface->shading, &sides,
                                &surface->tangents));
    }
    MR_NEW(arena, surface->corner_vertices, sides.count);
    MR_TRY(split(scratch, inputs, &sides, earlier, surface, drawn));
    MR_TRY(keep_elements(arena, drawn));
    MR_TRY(mr_tie_normals(arena, inputs, rest, drawn, &surface->shading));
    MR_TRY(index_triangles(arena, scratch, style, inputs, surface, layout));
    if (style->options & MESHREEL_WITH_EDGES) {
        MR_TRY(mr_pair_sides(scratch, inputs->mesh, &sides));
        MR_TRY(list_edges(arena, &sides, surface, layout));
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
