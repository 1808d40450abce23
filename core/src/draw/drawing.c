#include "draw/drawing.h"

#include "base/hash.h"
#include "draw/clock.h"
#include "draw/output.h"
#include "draw/strands.h"
#include "draw/surface.h"

/* A layout with all that its type of geometry needs. */
typedef struct plan {
    mr_arena *arena; /* NULL while there is none. */
    uint32_t mesh_id;
    uint64_t digest;
    float *rest; /* The positions to which the custom normals belong, if they turn. */
    mr_drawn drawn;
    mr_surface surface;
    mr_strands strands;
} plan;

struct mr_drawing {
    meshreel_style style;
    uint32_t shape_count, last_id;
    bool is_changing;
    mr_inputs inputs;
    plan plan;
};

mr_status mr_settle_style(mr_arena *arena, meshreel_style *style) {
    if (!(style->scale >= 0 && isfinite(style->scale)) || style->strand_sides > MR_MOST_SIDES ||
        style->strand_steps > MR_MOST_STEPS)
        return MR_FAIL(arena, MESHREEL_BAD_ARGUMENT,
                       "the style's scale or strands are out of range");
    style->size = sizeof *style;
    style->scale = style->scale ? style->scale : 1;
    style->strand_sides += !style->strand_sides;
    style->strand_steps += !style->strand_steps;
    return MESHREEL_OK;
}

mr_status mr_drawing_new(mr_arena *arena, const meshreel_style *style, uint32_t shape_count,
                         bool is_changing, mr_drawing **drawing) {
    MR_NEW(arena, *drawing, 1);
    (*drawing)->shape_count = shape_count;
    (*drawing)->is_changing = is_changing;
    mr_copy_sized(&(*drawing)->style, sizeof *style, style);
    return mr_settle_style(arena, &(*drawing)->style);
}

/* The arrays that come straight from attributes: all of them, or those that are animated. */
static uint32_t arrays_of(const mr_inputs *inputs, bool only_animated) {
    const mr_values *values[] = {&inputs->uvs[0], &inputs->uvs[1], &inputs->colours,
                                 &inputs->radii};
    const uint32_t bits[] = {MESHREEL_UVS, MESHREEL_SECOND_UVS, MESHREEL_COLOURS,
                             only_animated ? MESHREEL_RADII : 0};
    uint32_t arrays = 0;
    for (int i = 0; i < 4; i++)
        arrays |= values[i]->data && (values[i]->is_animated || !only_animated) ? bits[i] : 0;
    return arrays;
}

static uint32_t changing_arrays(const mr_drawing *drawing) {
    uint32_t moving = MESHREEL_POSITIONS | MESHREEL_NORMALS | MESHREEL_TANGENTS | MESHREEL_MATRICES;
    return drawing->is_changing ? UINT32_MAX : moving | arrays_of(&drawing->inputs, true);
}

static uint64_t with_values(uint64_t digest, const mr_values *values, uint32_t count) {
    for (uint32_t i = 0; values->data && values->is_animated && i < count; i++)
        digest = mr_scramble(digest, (uint64_t)mr_integer(values, i));
    return mr_scramble(digest, 0);
}

/* Stands for all that shapes a layout and may change while the mesh stays. */
static uint64_t digest_of(const mr_drawing *drawing) {
    const mr_inputs *inputs = &drawing->inputs;
    const meshreel_mesh *mesh = inputs->mesh;
    const uint32_t counts[] = {mesh->vertex_count, mesh->edge_count, mesh->face_count,
                               mesh->corner_count, mesh->curve_count};
    uint64_t digest = mr_scramble(arrays_of(inputs, false), changing_arrays(drawing));
    digest = with_values(digest, &inputs->slots, counts[inputs->slots.domain]);
    digest = with_values(digest, &inputs->sharp_faces, mesh->face_count);
    digest = with_values(digest, &inputs->sharp_edges, mesh->edge_count);
    if (mesh->curve_count) {
        mr_spline_settings splines = mr_spline_settings_of(inputs->frame);
        digest = with_values(digest, &splines.types, mesh->curve_count);
        digest = with_values(digest, &splines.cyclic, mesh->curve_count);
    }
    if (drawing->style.options & MESHREEL_WITH_TANGENTS && inputs->uvs->is_animated)
        for (uint32_t f = 0, start = 0; f < mesh->face_count; start += mesh->face_sizes[f++])
            digest = mr_scramble(digest, mr_winding_of_uvs(inputs, start, mesh->face_sizes[f]) + 1);
    return digest;
}

/* Instances in the order of their shapes, or else the lines of loose edges, or else points. */
static mr_status lay_out_points(mr_arena *arena, const mr_drawing *drawing, mr_drawn *drawn) {
    const mr_inputs *inputs = &drawing->inputs;
    const meshreel_mesh *mesh = inputs->mesh;
    meshreel_layout *layout = &drawn->layout;
    uint32_t *points, *slots, *edges, count = mesh->vertex_count,
                                      edge_count = mesh->loose_edge_count;
    MR_NEW_UNSET(arena, points, count);
    MR_NEW(arena, slots, edge_count ? edge_count : count);
    for (uint32_t i = 0; i < count; i++)
        points[i] = i;
    layout->arrays = MESHREEL_POSITIONS | MESHREEL_RADII;
    if (edge_count) {
        layout->primitive = MESHREEL_DRAW_LINES;
        layout->vertex_count = count;
        drawn->elements[MESHREEL_POINT] = points;
        MR_NEW_UNSET(arena, edges, 2 * (uint64_t)edge_count);
        memcpy(edges, mesh->loose_edges, 2 * sizeof *edges * edge_count);
        return mr_set_indices(arena, &drawing->style, mesh, edges, edge_count, slots, layout);
    }
    uint32_t slot_count = 1;
    layout->primitive = MESHREEL_DRAW_POINTS;
    if (drawing->style.options & MESHREEL_WITH_POINT_MATRICES)
        layout->arrays |= MESHREEL_MATRICES;
    if (mesh->geometry == MESHREEL_INSTANCES) {
        layout->primitive = MESHREEL_DRAW_INSTANCES;
        layout->arrays = MESHREEL_POSITIONS | MESHREEL_MATRICES;
        slot_count = drawing->shape_count;
        for (uint32_t i = 0; i < count; i++) {
            uint64_t shape = (uint64_t)mr_integer(&inputs->slots, i);
            slots[i] = shape < slot_count ? (uint32_t)shape : slot_count;
        }
    }
    drawn->elements[MESHREEL_CURVE] = mesh->curve_count ? points : NULL;
    return mr_sort_into_groups(arena, points, count, 1, slots, slot_count, layout,
                               &drawn->elements[MESHREEL_POINT], &layout->vertex_count);
}

static mr_status lay_out_faces(mr_drawing *drawing, const plan *earlier, plan *made) {
    const mr_inputs *inputs = &drawing->inputs;
    if (inputs->normals.data && !inputs->normals.is_animated && !drawing->is_changing) {
        size_t count = 3 * (size_t)inputs->mesh->vertex_count;
        MR_NEW_UNSET(made->arena, made->rest, count);
        memcpy(made->rest, earlier && earlier->rest ? earlier->rest : inputs->frame->positions,
               count * sizeof(float));
    }
    return mr_lay_out_surface(made->arena, &drawing->style, inputs, made->rest,
                              earlier ? earlier->surface.corner_vertices : NULL, &made->surface,
                              &made->drawn);
}

/* `earlier` is NULL, or the plan of another frame of the same mesh. */
static mr_status lay_out(mr_drawing *drawing, const plan *earlier, plan *made) {
    const mr_inputs *inputs = &drawing->inputs;
    mr_drawn *drawn = &made->drawn;
    meshreel_layout *layout = &drawn->layout;
    if (inputs->mesh->face_count)
        MR_TRY(lay_out_faces(drawing, earlier, made));
    else if (inputs->mesh->curve_count && inputs->mesh->curve_count < inputs->mesh->vertex_count)
        MR_TRY(mr_lay_out_strands(made->arena, &drawing->style, inputs, &made->strands, drawn));
    else
        MR_TRY(lay_out_points(made->arena, drawing, drawn));
    if (layout->arrays & MESHREEL_NORMALS)
        MR_NEW(made->arena, drawn->normals, layout->vertex_count);
    if (layout->arrays & MESHREEL_TANGENTS)
        MR_NEW(made->arena, drawn->tangents, layout->vertex_count);
    layout->arrays |= arrays_of(inputs, false);
    layout->changing = layout->arrays & changing_arrays(drawing);
    layout->points = drawn->elements[MESHREEL_POINT];
    layout->id = drawing->last_id = drawing->last_id % UINT32_MAX + 1;
    return MESHREEL_OK;
}

mr_status mr_drawing_pose(mr_arena *arena, mr_drawing *drawing, const meshreel_frame *frame,
                          const meshreel_layout **layout) {
    plan *own = &drawing->plan;
    drawing->inputs = mr_inputs_of(frame);
    *layout = &own->drawn.layout;
    plan made = {.mesh_id = frame->mesh_id, .digest = digest_of(drawing)};
    bool has_same_mesh = own->arena && own->mesh_id == made.mesh_id;
    if (has_same_mesh && own->digest == made.digest &&
        mr_surface_holds(&own->surface, &drawing->inputs, &own->drawn))
        return MESHREEL_OK;
    MR_ASSIGN_MEMORY(made.arena, mr_arena_child(arena));
    MR_TRY(mr_keep_on_success(made.arena, lay_out(drawing, has_same_mesh ? own : NULL, &made)));
    mr_arena_free(own->arena);
    *own = made;
    return MESHREEL_OK;
}

void mr_drawing_fill(const mr_drawing *drawing, const meshreel_buffers *buffers) {
    const mr_inputs *inputs = &drawing->inputs;
    const mr_surface *surface = &drawing->plan.surface;
    const mr_drawn *drawn = &drawing->plan.drawn;
    meshreel_buffers own = {0};
    mr_copy_sized(&own, sizeof own, buffers);
    bool needs_tangents = own.tangents.data && drawn->tangents;
    if (drawn->places) {
        mr_vector eye = own.eye ? mr_unstyled(&drawing->style, own.eye) : MR_NOWHERE;
        mr_sweep_strands(&drawing->plan.strands, inputs, own.eye ? &eye : NULL, drawn);
    } else if (drawn->normals && (own.normals.data || needs_tangents)) {
        mr_shade(&surface->shading, inputs, drawn);
        if (needs_tangents)
            mr_find_tangents(&surface->tangents, inputs, surface->triangles,
                             surface->corner_vertices, drawn);
    }
    mr_write_buffers(&drawing->style, inputs, drawn, &own);
}

const uint32_t *mr_drawing_corner_vertices(const mr_drawing *drawing) {
    return drawing->plan.surface.corner_vertices;
}
