#include "draw/normals.h"

#include <string.h>

#include "draw/lanes.h"
#include "draw/triangles.h"

/* Directions with a larger cosine count as one. It stands for 0.8 degrees, as in Blender. */
#define PARALLEL (1 - 1e-4F)
/* A custom normal with a smaller square is a zero that lossy coding has moved. */
#define LEAST_SQUARE 0.01F
#define TURN (2 * MR_HALF_TURN)

/* A fan's point, and its edges in order. Those of a closed fan end where they begin. */
typedef struct mr_hub {
    uint32_t point, first_spoke, spoke_count;
    bool is_closed;
} mr_hub;

/* The space around a fan's normal: two more axes, of which the first lies over its first edge, the
 * mean angle from the normal to its edges, and the angle that it spans. Without one, both are 0. */
typedef struct mr_space {
    mr_vector along, across;
    float opening, span;
} mr_space;

/* A normal's angle from its fan's, and around it, as shares of a space's two angles. Past either, a
 * share is negative, and counts back through the rest of a full turn. */
typedef struct mr_tilt {
    float away, around;
    bool has_space;
} mr_tilt;

/* Zero where the normal is left to the faces. */
static mr_vector custom_normal(const mr_inputs *inputs, uint32_t corner) {
    const mr_values *normals = &inputs->normals;
    bool on_points = normals->domain == MESHREEL_POINT;
    mr_vector normal = mr_vector_at(normals, on_points ? inputs->mesh->corners[corner] : corner);
    return mr_dot(normal, normal) > LEAST_SQUARE ? mr_unit(normal) : MR_NOWHERE;
}

static bool is_given(mr_vector normal) {
    return mr_dot(normal, normal) > 0;
}

typedef struct creases {
    const mr_inputs *inputs;
    const mr_sides *sides;
    bool turns;
} creases;

static bool is_sharp_edge(const mr_inputs *inputs, uint32_t a, uint32_t b) {
    const uint32_t *edges = inputs->mesh->edges;
    uint32_t low = 0, high = inputs->sharp_edges.data ? inputs->mesh->edge_count : 0;
    uint64_t wanted = a < b ? (uint64_t)a << 32 | b : (uint64_t)b << 32 | a;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        uint64_t found = (uint64_t)edges[2 * middle] << 32 | edges[2 * middle + 1];
        if (found == wanted)
            return mr_integer(&inputs->sharp_edges, (uint32_t)middle) != 0;
        if (found < wanted)
            low = (uint32_t)middle + 1;
        else
            high = (uint32_t)middle;
    }
    return false;
}

static bool normals_part(const mr_inputs *inputs, uint32_t corner, uint32_t other) {
    mr_vector ours = custom_normal(inputs, corner), theirs = custom_normal(inputs, other);
    return mr_dot(ours, theirs) < PARALLEL && is_given(ours) && is_given(theirs);
}

static bool is_smooth(const void *context, uint32_t side, uint32_t twin) {
    const creases *of = context;
    const mr_inputs *inputs = of->inputs;
    const uint32_t *faces = of->sides->faces, *next = of->sides->next;
    return of->sides->edge_uses[of->sides->edges[side]] == 2 &&
           !mr_integer(&inputs->sharp_faces, faces[side]) &&
           !mr_integer(&inputs->sharp_faces, faces[twin]) &&
           !is_sharp_edge(inputs, inputs->mesh->corners[side], inputs->mesh->corners[twin]) &&
           !(of->turns &&
             (normals_part(inputs, side, next[twin]) || normals_part(inputs, next[side], twin)));
}

static bool has_any(const mr_values *flags, uint32_t count) {
    for (uint32_t i = 0; flags->data && i < count; i++)
        if (mr_integer(flags, i))
            return true;
    return false;
}

static mr_status list_spokes(mr_arena *arena, const meshreel_mesh *mesh, const mr_sides *sides,
                             const mr_fans *fans, mr_shading *shading) {
    MR_NEW_UNSET(arena, shading->hubs, fans->count);
    MR_NEW_UNSET(arena, shading->spaces, fans->count);
    MR_NEW_UNSET(arena, shading->spokes, (uint64_t)sides->count + fans->count);
    for (uint32_t f = 0, listed = 0; f < fans->count; f++) {
        const uint32_t *corners = fans->order + fans->starts[f];
        uint32_t count = fans->starts[f + 1] - fans->starts[f], *spokes = shading->spokes + listed;
        for (uint32_t i = 0; i < count; i++)
            spokes[i] = mesh->corners[sides->next[corners[i]]];
        spokes[count] = mesh->corners[sides->previous[corners[count - 1]]];
        shading->hubs[f] =
            (mr_hub){mesh->corners[*corners], listed, count + 1, spokes[count] == spokes[0]};
        listed += count + 1;
    }
    return MESHREEL_OK;
}

mr_status mr_plan_shading(mr_arena *arena, mr_arena *scratch, const mr_inputs *inputs, bool turns,
                          mr_sides *sides, mr_shading *shading) {
    const meshreel_mesh *mesh = inputs->mesh;
    /* With nothing sharp, all faces at a vertex share its normal, even those that only touch. */
    mr_fans fans = {.count = mesh->vertex_count};
    const uint32_t *of_corners = mesh->corners;
    if (turns || has_any(&inputs->sharp_faces, mesh->face_count) ||
        has_any(&inputs->sharp_edges, mesh->edge_count)) {
        MR_TRY(mr_pair_sides(scratch, mesh, sides));
        MR_TRY(mr_find_fans(scratch, sides, is_smooth, &(creases){inputs, sides, turns}, &fans));
        of_corners = fans.of_corners;
    }
    uint32_t *kept;
    MR_NEW_UNSET(arena, kept, sides->count);
    memcpy(kept, of_corners, sides->count * sizeof *kept);
    *shading = (mr_shading){.fan_count = fans.count, .corner_fans = kept};
    MR_NEW_UNSET(arena, shading->automatic, fans.count);
    MR_NEW_UNSET(arena, shading->angles, mr_largest_face(mesh->face_sizes, mesh->face_count));
    return turns ? list_spokes(arena, mesh, sides, &fans, shading) : MESHREEL_OK;
}

/* Add the normals of up to four faces to the fans of their corners, weighted by the angles there.
 */
static inline void add_faces(const mr_shading *shading, const float *positions,
                             const uint32_t *points, const uint32_t *fans, const uint32_t *sizes,
                             uint32_t count) {
    /* A lane that has no face repeats the first, and one whose face has ended stays at its start.
     */
    uint32_t starts[MR_FOUR], ends[MR_FOUR], at[MR_FOUR], largest = 0;
    for (uint32_t lane = 0; lane < MR_FOUR; lane++) {
        starts[lane] = lane && lane < count ? ends[lane - 1] : 0;
        ends[lane] = starts[lane] + sizes[lane < count ? lane : 0];
        largest = ends[lane] - starts[lane] > largest ? ends[lane] - starts[lane] : largest;
        at[lane] = points[ends[lane] - 1];
    }
    mr_four last = mr_four_points(positions, at), area = {0}, here = {0};
    for (int lane = 0; lane < MR_FOUR; lane++)
        at[lane] = points[starts[lane]];
    mr_four origin = mr_four_points(positions, at);
    mr_four arriving = mr_four_unit(mr_four_minus(origin, last));
    for (uint32_t i = 1; i <= largest; i++) {
        for (int lane = 0; lane < MR_FOUR; lane++)
            at[lane] = points[starts[lane] + (starts[lane] + i < ends[lane] ? i : 0)];
        mr_four next = mr_four_minus(mr_four_points(positions, at), origin);
        mr_four leaving = mr_four_unit(mr_four_minus(next, here));
        shading->angles[i - 1] = mr_four_corner_angles(arriving, leaving);
        area = mr_four_plus(area, mr_four_cross(here, next));
        arriving = leaving;
        here = next;
    }
    for (uint32_t lane = 0; lane < count; lane++) {
        mr_vector normal = mr_unit_or(mr_lane(area, (int)lane), MR_UP);
        const mr_vector *angles = shading->angles;
        for (uint32_t c = starts[lane]; c < ends[lane]; c++, angles++) {
            /* A corner with no angle still counts a little, or a flat sliver would point up. */
            mr_vector *sum = &shading->automatic[fans[c]];
            *sum = mr_plus_scaled(*sum, normal, angles->at[lane] + 1e-10F);
        }
    }
}

static void find_automatic(const mr_shading *shading, const meshreel_mesh *mesh,
                           const float *positions) {
    mr_vector *sums = shading->automatic;
    memset(sums, 0, shading->fan_count * sizeof *sums);
    for (uint32_t f = 0, start = 0; f < mesh->face_count;) {
        uint32_t count = mesh->face_count - f < MR_FOUR ? mesh->face_count - f : MR_FOUR;
        add_faces(shading, positions, mesh->corners + start, shading->corner_fans + start,
                  mesh->face_sizes + f, count);
        for (; count; count--)
            start += mesh->face_sizes[f++];
    }
    for (uint32_t f = 0; f < shading->fan_count; f++)
        sums[f] = mr_unit_or(sums[f], MR_UP);
}

/* From 0 to a full turn. */
static float angle_around(const mr_space *space, mr_vector direction) {
    float angle = atan2f(mr_dot(direction, space->across), mr_dot(direction, space->along));
    return angle < 0 ? angle + TURN : angle;
}

static mr_space space_of(const mr_shading *shading, uint32_t fan, const float *positions) {
    const mr_hub *hub = &shading->hubs[fan];
    const uint32_t *spokes = shading->spokes + hub->first_spoke;
    uint32_t count = hub->spoke_count - hub->is_closed;
    mr_vector normal = shading->automatic[fan], centre = mr_point_at(positions, hub->point);
    mr_four normals = mr_four_vectors(normal, normal, normal, normal);
    mr_four centres = mr_four_vectors(centre, centre, centre, centre);
    mr_vector first = MR_NOWHERE, last = MR_NOWHERE;
    mr_space space = {.span = TURN};
    for (uint32_t i = 0; i < count; i += MR_FOUR) {
        uint32_t at[MR_FOUR];
        for (uint32_t lane = 0; lane < MR_FOUR; lane++)
            at[lane] = spokes[i + lane < count ? i + lane : count - 1];
        mr_four edges = mr_four_unit(mr_four_minus(mr_four_points(positions, at), centres));
        mr_vector angles = mr_four_arc_cosines(mr_four_dot(edges, normals));
        for (uint32_t lane = 0; lane < MR_FOUR; lane++)
            space.opening += i + lane < count ? angles.at[lane] : 0;
        first = i ? first : mr_lane(edges, 0);
        last = hub->is_closed ? first : mr_lane(edges, MR_FOUR - 1);
    }
    space.opening /= (float)count;
    if (!(mr_dot(first, first) > 0.5F) || fabsf(mr_dot(first, normal)) >= PARALLEL ||
        fabsf(mr_dot(last, normal)) >= PARALLEL)
        return (mr_space){0};
    space.along = mr_unit(mr_across(first, normal));
    space.across = mr_cross(normal, space.along);
    if (!hub->is_closed && is_given(last) &&
        mr_dot(space.along, mr_unit(mr_across(last, normal))) < PARALLEL)
        space.span = angle_around(&space, last);
    return space;
}

static void find_spaces(const mr_shading *shading, const meshreel_mesh *mesh,
                        const float *positions) {
    find_automatic(shading, mesh, positions);
    for (uint32_t f = 0; f < shading->fan_count; f++)
        shading->spaces[f] = space_of(shading, f, positions);
}

static float share_of(float angle, float reference) {
    return angle > reference ? (angle - TURN) / (TURN - reference) : angle / reference;
}

static float angle_of(float share, float reference) {
    return share * (share > 0 ? reference : TURN - reference);
}

mr_status mr_tie_normals(mr_arena *arena, const mr_inputs *inputs, const float *rest,
                         const mr_drawn *drawn, mr_shading *shading) {
    if (!shading->hubs)
        return MESHREEL_OK;
    MR_NEW(arena, shading->tilts, drawn->layout.vertex_count);
    find_spaces(shading, inputs->mesh, rest);
    for (uint32_t v = 0; v < drawn->layout.vertex_count; v++) {
        uint32_t corner = drawn->layout.corners[v], fan = shading->corner_fans[corner];
        const mr_space *space = &shading->spaces[fan];
        mr_vector custom = custom_normal(inputs, corner), normal = shading->automatic[fan];
        if (!(space->span > 0 && is_given(custom)))
            continue;
        float away = atan2f(mr_length(mr_cross(custom, normal)), mr_dot(custom, normal));
        shading->tilts[v] = (mr_tilt){share_of(away, space->opening),
                                      share_of(angle_around(space, custom), space->span), true};
    }
    return MESHREEL_OK;
}

static mr_vector tilted(mr_vector normal, const mr_space *space, const mr_tilt *tilt) {
    if (!(space->span > 0))
        return normal;
    float away = angle_of(tilt->away, space->opening), around = angle_of(tilt->around, space->span);
    mr_vector sideways =
        mr_plus_scaled(mr_scaled(space->along, cosf(around)), space->across, sinf(around));
    return mr_plus_scaled(mr_scaled(normal, cosf(away)), sideways, sinf(away));
}

void mr_shade(const mr_shading *shading, const mr_inputs *inputs, const mr_drawn *drawn) {
    const float *positions = inputs->frame->positions;
    bool has_automatic = shading->tilts != NULL;
    if (shading->tilts)
        find_spaces(shading, inputs->mesh, positions);
    for (uint32_t v = 0; v < drawn->layout.vertex_count; v++) {
        uint32_t corner = drawn->layout.corners[v], fan = shading->corner_fans[corner];
        mr_vector *normal = &drawn->normals[v];
        if (shading->tilts && shading->tilts[v].has_space) {
            *normal = tilted(shading->automatic[fan], &shading->spaces[fan], &shading->tilts[v]);
            continue;
        }
        if (inputs->normals.data) {
            *normal = custom_normal(inputs, corner);
            if (is_given(*normal))
                continue;
        }
        if (!has_automatic)
            find_automatic(shading, inputs->mesh, positions);
        has_automatic = true;
        *normal = shading->automatic[fan];
    }
}
