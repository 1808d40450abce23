#include "draw/tangents.h"

#include <string.h>

static inline uint32_t element_of(const mr_inputs *inputs, const mr_values *values,
                                  uint32_t corner) {
    return values->domain == MESHREEL_POINT ? inputs->mesh->corners[corner] : corner;
}

static inline mr_vector uv_at(const mr_inputs *inputs, uint32_t corner) {
    uint32_t element = element_of(inputs, inputs->uvs, corner);
    return (mr_vector){
        {mr_float(inputs->uvs, element, 0), mr_float(inputs->uvs, element, 1), 0, 0}};
}

static inline mr_vector place_at(const mr_inputs *inputs, uint32_t corner) {
    return mr_point_at(inputs->frame->positions, inputs->mesh->corners[corner]);
}

static inline float twice_area(mr_vector first, mr_vector second) {
    return first.at[0] * second.at[1] - first.at[1] * second.at[0];
}

int mr_winding_of_uvs(const mr_inputs *inputs, uint32_t first_corner, uint32_t size) {
    mr_vector origin = uv_at(inputs, first_corner);
    float area = 0;
    for (uint32_t c = first_corner + 2; c < first_corner + size; c++)
        area +=
            twice_area(mr_minus(uv_at(inputs, c - 1), origin), mr_minus(uv_at(inputs, c), origin));
    return (area > 0) - (area < 0);
}

typedef struct seams {
    const mr_inputs *inputs;
    const mr_shading *shading;
    const mr_sides *sides;
    int8_t *signs;
} seams;

static bool are_welded(const seams *of, uint32_t corner, uint32_t other) {
    const mr_inputs *inputs = of->inputs;
    const mr_values *normals = &inputs->normals;
    mr_vector ours = uv_at(inputs, corner), theirs = uv_at(inputs, other);
    return of->shading->corner_fans[corner] == of->shading->corner_fans[other] &&
           ours.at[0] == theirs.at[0] && ours.at[1] == theirs.at[1] &&
           mr_values_agree(normals, element_of(inputs, normals, corner),
                           element_of(inputs, normals, other));
}

/* A face whose UVs have no area takes the winding of the first neighbour that asks. */
static bool continues(const void *context, uint32_t side, uint32_t twin) {
    const seams *of = context;
    const mr_sides *sides = of->sides;
    if (!are_welded(of, side, sides->next[twin]) || !are_welded(of, sides->next[side], twin))
        return false;
    int8_t *ours = &of->signs[sides->faces[side]], *theirs = &of->signs[sides->faces[twin]];
    if (!*ours)
        *ours = *theirs;
    if (!*theirs)
        *theirs = *ours;
    return *ours && *ours == *theirs;
}

mr_status mr_plan_tangents(mr_arena *arena, mr_arena *scratch, const mr_inputs *inputs,
                           const mr_shading *shading, mr_sides *sides, mr_tangents *tangents) {
    const meshreel_mesh *mesh = inputs->mesh;
    mr_fans fans;
    MR_NEW_UNSET(arena, tangents->signs, mesh->face_count);
    for (uint32_t f = 0, start = 0; f < mesh->face_count; start += mesh->face_sizes[f++])
        tangents->signs[f] = (int8_t)mr_winding_of_uvs(inputs, start, mesh->face_sizes[f]);
    MR_TRY(mr_pair_sides(scratch, mesh, sides));
    MR_TRY(mr_find_fans(arena, sides, continues, &(seams){inputs, shading, sides, tangents->signs},
                        &fans));
    mr_release(fans.starts);
    mr_release(fans.order);
    tangents->fan_count = fans.count;
    tangents->corner_fans = fans.of_corners;
    MR_NEW_UNSET(arena, tangents->sums, fans.count);
    return MESHREEL_OK;
}

typedef struct corner {
    mr_vector place, uv, normal, *sum;
} corner;

/* Each corner gets the direction in which u rises, weighted by its angle, both across its normal.
 */
static inline void add_triangle(const corner *a, const corner *b, const corner *c) {
    const corner *corners[] = {a, b, c};
    mr_vector sides[] = {mr_minus(b->place, a->place), mr_minus(c->place, b->place),
                         mr_minus(a->place, c->place)};
    mr_vector first = mr_minus(b->uv, a->uv), second = mr_minus(c->uv, a->uv);
    float area = twice_area(first, second);
    if (!(fabsf(area) > FLT_MIN))
        return;
    mr_vector rising = mr_plus_scaled(mr_scaled(sides[0], second.at[1]), sides[2], first.at[1]);
    for (int i = 0; i < 3; i++) {
        mr_vector normal = corners[i]->normal;
        mr_vector leaving = mr_unit(mr_across(sides[i], normal));
        mr_vector arriving = mr_unit(mr_across(sides[(i + 2) % 3], normal));
        float angle = copysignf(mr_arc_cosine(-mr_dot(leaving, arriving)), area);
        *corners[i]->sum =
            mr_plus_scaled(*corners[i]->sum, mr_unit(mr_across(rising, normal)), angle);
    }
}

static inline float square_between(mr_vector a, mr_vector b) {
    return mr_dot(mr_minus(a, b), mr_minus(a, b));
}

/* A quad is cut along its shorter diagonal in the UV map, or else in space. */
static void add_quad(const corner *at) {
    float even = square_between(at[0].uv, at[2].uv), odd = square_between(at[1].uv, at[3].uv);
    if (even == odd) {
        even = square_between(at[0].place, at[2].place);
        odd = square_between(at[1].place, at[3].place);
    }
    add_triangle(&at[0], &at[1], &at[odd < even ? 3 : 2]);
    add_triangle(&at[odd < even ? 1 : 0], &at[2], &at[3]);
}

void mr_find_tangents(const mr_tangents *tangents, const mr_inputs *inputs,
                      const uint32_t *triangles, const uint32_t *corner_vertices,
                      const mr_drawn *drawn) {
    const meshreel_mesh *mesh = inputs->mesh;
    memset(tangents->sums, 0, tangents->fan_count * sizeof *tangents->sums);
    for (uint32_t f = 0, start = 0; f < mesh->face_count; start += mesh->face_sizes[f++]) {
        uint32_t size = mesh->face_sizes[f], pieces = size > 4 ? size - 2 : 1;
        for (uint32_t piece = 0; piece < pieces; piece++) {
            corner at[4];
            for (uint32_t i = 0; i < (size == 4 ? 4U : 3U); i++) {
                uint32_t c = size > 4 ? triangles[3 * piece + i] : start + i;
                at[i] = (corner){place_at(inputs, c), uv_at(inputs, c),
                                 drawn->normals[corner_vertices[c]],
                                 &tangents->sums[tangents->corner_fans[c]]};
            }
            if (size == 4)
                add_quad(at);
            else
                add_triangle(&at[0], &at[1], &at[2]);
        }
        triangles += 3 * (size_t)(size - 2);
    }
    for (uint32_t v = 0; v < drawn->layout.vertex_count; v++) {
        mr_vector sum = tangents->sums[tangents->corner_fans[drawn->layout.corners[v]]];
        drawn->tangents[v] = mr_unit_across(sum, drawn->normals[v]);
        drawn->tangents[v].at[3] = tangents->signs[drawn->elements[MESHREEL_FACE][v]] < 0 ? -1 : 1;
    }
}
