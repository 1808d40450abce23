#include "draw/tangents.h"

#include <string.h>

#include "draw/lanes.h"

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

/* Triangles wait here until there are four to work on at once. */
typedef struct queue {
    const mr_tangents *tangents;
    const mr_inputs *inputs;
    const uint32_t *corner_vertices;
    const mr_vector *normals;
    uint32_t corners[3][MR_FOUR];
    int count;
} queue;

/* Each corner gets the direction in which u rises, weighted by its angle, both across its normal.
 */
static void add_waiting(queue *waiting) {
    const mr_inputs *inputs = waiting->inputs;
    mr_four places[3], uvs[3], sides[3];
    for (int i = 0; i < 3; i++) {
        const uint32_t *c = waiting->corners[i], *points = inputs->mesh->corners;
        const uint32_t at[] = {points[c[0]], points[c[1]], points[c[2]], points[c[3]]};
        places[i] = mr_four_points(inputs->frame->positions, at);
        uvs[i] = mr_four_vectors(uv_at(inputs, c[0]), uv_at(inputs, c[1]), uv_at(inputs, c[2]),
                                 uv_at(inputs, c[3]));
    }
    for (int i = 0; i < 3; i++)
        sides[i] = mr_four_minus(places[(i + 1) % 3], places[i]);
    mr_four first = mr_four_minus(uvs[1], uvs[0]), second = mr_four_minus(uvs[2], uvs[0]);
    mr_vector areas = mr_four_cross(first, second).z;
    mr_four rising =
        mr_four_plus(mr_four_scaled(sides[0], second.y), mr_four_scaled(sides[2], first.y));
    for (int i = 0; i < 3; i++) {
        const uint32_t *c = waiting->corners[i], *v = waiting->corner_vertices;
        const mr_vector *all = waiting->normals;
        mr_four normals = mr_four_vectors(all[v[c[0]]], all[v[c[1]]], all[v[c[2]]], all[v[c[3]]]);
        mr_vector angles =
            mr_four_corner_angles(mr_four_unit(mr_four_across(sides[(i + 2) % 3], normals)),
                                  mr_four_unit(mr_four_across(sides[i], normals)));
        mr_four parts = mr_four_scaled(mr_four_unit(mr_four_across(rising, normals)), angles);
        for (int lane = 0; lane < MR_FOUR; lane++) {
            mr_vector *sum = &waiting->tangents->sums[waiting->tangents->corner_fans[c[lane]]];
            if (lane < waiting->count && fabsf(areas.at[lane]) > FLT_MIN)
                *sum = mr_plus_scaled(*sum, mr_lane(parts, lane), copysignf(1, areas.at[lane]));
        }
    }
    waiting->count = 0;
}

static inline void add_triangle(queue *waiting, uint32_t a, uint32_t b, uint32_t c) {
    waiting->corners[0][waiting->count] = a;
    waiting->corners[1][waiting->count] = b;
    waiting->corners[2][waiting->count] = c;
    if (++waiting->count == MR_FOUR)
        add_waiting(waiting);
}

static inline float square_between(mr_vector a, mr_vector b) {
    return mr_dot(mr_minus(a, b), mr_minus(a, b));
}

/* A quad is cut along its shorter diagonal in the UV map, or else in space. */
static void add_quad(queue *waiting, uint32_t c) {
    const mr_inputs *inputs = waiting->inputs;
    float even = square_between(uv_at(inputs, c), uv_at(inputs, c + 2));
    float odd = square_between(uv_at(inputs, c + 1), uv_at(inputs, c + 3));
    if (even == odd) {
        even = square_between(place_at(inputs, c), place_at(inputs, c + 2));
        odd = square_between(place_at(inputs, c + 1), place_at(inputs, c + 3));
    }
    add_triangle(waiting, c, c + 1, c + 2 + (odd < even));
    add_triangle(waiting, c + (odd < even), c + 2, c + 3);
}

void mr_find_tangents(const mr_tangents *tangents, const mr_inputs *inputs,
                      const uint32_t *triangles, const uint32_t *corner_vertices,
                      const mr_drawn *drawn) {
    const meshreel_mesh *mesh = inputs->mesh;
    queue waiting = {tangents, inputs, corner_vertices, drawn->normals, {{0}}, 0};
    memset(tangents->sums, 0, tangents->fan_count * sizeof *tangents->sums);
    for (uint32_t f = 0, start = 0; f < mesh->face_count; start += mesh->face_sizes[f++]) {
        uint32_t size = mesh->face_sizes[f];
        if (size == 4)
            add_quad(&waiting, start);
        for (uint32_t i = 2; i < size; i++, triangles += 3)
            if (size != 4)
                add_triangle(&waiting, triangles[0], triangles[1], triangles[2]);
    }
    add_waiting(&waiting);
    for (uint32_t v = 0; v < drawn->layout.vertex_count; v++) {
        mr_vector sum = tangents->sums[tangents->corner_fans[drawn->layout.corners[v]]];
        drawn->tangents[v] = mr_unit_across(sum, drawn->normals[v]);
        drawn->tangents[v].at[3] = tangents->signs[drawn->elements[MESHREEL_FACE][v]] < 0 ? -1 : 1;
    }
}
