#include "draw/strands.h"

#include "base/limits.h"

/* A closed line returns to its first vertex. A ribbon or a tube may have twisted by then, and so
 * gets a ring more. */
static uint32_t rings_of(const mr_spline *spline, uint32_t ring_size) {
    return spline->piece_count + !(spline->is_cyclic && ring_size == 1);
}

static uint32_t items_of_piece(uint32_t ring_size) {
    return ring_size <= 2 ? ring_size : 2 * ring_size;
}

/* The line or the triangles between two rings, given their first vertices. */
static uint32_t *join_rings(uint32_t ring, uint32_t next, uint32_t ring_size, uint32_t *out) {
    if (ring_size == 1) {
        *out++ = ring;
        *out++ = next;
    }
    for (uint32_t k = 0; k < items_of_piece(ring_size) / 2; k++) {
        uint32_t beside = k + 1 < ring_size ? k + 1 : 0;
        const uint32_t quad[] = {ring + k, ring + beside, next + beside,
                                 ring + k, next + beside, next + k};
        for (int i = 0; i < 6; i++)
            *out++ = quad[i];
    }
    return out;
}

static mr_status list_elements(mr_arena *arena, const mr_strands *strands, uint32_t curve_count,
                               mr_drawn *drawn) {
    uint32_t *points, *next_points, *curves, count = drawn->layout.vertex_count;
    float *shares;
    MR_NEW_UNSET(arena, points, count);
    MR_NEW_UNSET(arena, next_points, count);
    MR_NEW_UNSET(arena, curves, count);
    MR_NEW_UNSET(arena, shares, count);
    for (uint32_t curve = 0, v = 0; curve < curve_count; curve++) {
        for (; v < strands->starts[curve + 1] * strands->ring_size; v++) {
            const mr_stencil *stencil = &strands->stencils[v / strands->ring_size];
            points[v] = stencil->from;
            next_points[v] = stencil->to;
            shares[v] = stencil->share;
            curves[v] = curve;
        }
    }
    drawn->elements[MESHREEL_POINT] = points;
    drawn->elements[MESHREEL_CURVE] = curves;
    drawn->next_points = next_points;
    drawn->shares = shares;
    return MESHREEL_OK;
}

/* Make the stencils and the indices of all splines, which have `item_count` lines or triangles. */
static mr_status follow(mr_arena *arena, const meshreel_style *style, const mr_inputs *inputs,
                        const mr_spline *splines, uint32_t item_count, mr_strands *strands,
                        meshreel_layout *layout) {
    mr_spline_settings settings = mr_spline_settings_of(inputs->frame);
    uint32_t *items, *slots, size = strands->ring_size;
    MR_SCRATCH(arena, scratch);
    MR_NEW_UNSET(scratch, items, 3 * (uint64_t)item_count);
    MR_NEW_UNSET(scratch, slots, item_count);
    uint32_t *item = items, *slot = slots;
    for (uint32_t curve = 0; curve < inputs->mesh->curve_count; curve++) {
        const mr_spline *spline = &splines[curve];
        uint32_t first = strands->starts[curve], rings = rings_of(spline, size);
        mr_stencil *stencils = strands->stencils + first;
        for (uint32_t i = 0; i < rings; i++)
            stencils[i] = mr_stencil_at(spline, &settings, i);
        for (uint32_t i = 0; i < spline->piece_count; i++) {
            uint32_t next = i + 1 < rings ? i + 1 : 0;
            item = join_rings((first + i) * size, (first + next) * size, size, item);
        }
        for (uint32_t i = 0; i < spline->piece_count * items_of_piece(size); i++)
            *slot++ = mr_material_of(inputs, curve);
        mr_vector root = mr_minus(mr_place_of_stencil(&stencils[rings > 1], inputs),
                                  mr_place_of_stencil(stencils, inputs));
        strands->facings[curve] = mr_unit_across(MR_UP, mr_unit_or(root, MR_UP));
    }
    MR_TRY(mr_set_indices(arena, style, inputs->mesh, items, item_count, slots, layout));
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

mr_status mr_lay_out_strands(mr_arena *arena, const meshreel_style *style, const mr_inputs *inputs,
                             mr_strands *strands, mr_drawn *drawn) {
    const meshreel_mesh *mesh = inputs->mesh;
    meshreel_layout *layout = &drawn->layout;
    uint32_t size = strands->ring_size = style->strand_sides;
    for (uint32_t k = 0; k < size; k++) {
        strands->cosines[k] = cosf(2 * MR_HALF_TURN * (float)k / (float)size);
        strands->sines[k] = sinf(2 * MR_HALF_TURN * (float)k / (float)size);
    }
    layout->primitive = size > 1 ? MESHREEL_DRAW_TRIANGLES : MESHREEL_DRAW_LINES;
    layout->arrays = MESHREEL_POSITIONS | (size > 1 ? MESHREEL_NORMALS : MESHREEL_RADII);
    if (size > 1 && style->options & MESHREEL_WITH_TANGENTS)
        layout->arrays |= MESHREEL_TANGENTS;

    mr_spline_settings settings = mr_spline_settings_of(inputs->frame);
    mr_spline *splines;
    uint64_t rings = 0, pieces = 0;
    MR_NEW_UNSET(arena, splines, mesh->curve_count);
    MR_NEW(arena, strands->starts, (uint64_t)mesh->curve_count + 1);
    for (uint32_t curve = 0, point = 0; curve < mesh->curve_count; curve++) {
        splines[curve] = mr_spline_of(inputs, &settings, curve, point, style->strand_steps);
        point += mesh->curve_sizes[curve];
        pieces += splines[curve].piece_count;
        rings += rings_of(&splines[curve], size);
        strands->starts[curve + 1] = (uint32_t)rings;
    }
    MR_TRY(mr_within_limit(arena, rings * size, MR_MAX_CORNERS, "vertices of strands"));
    layout->vertex_count = (uint32_t)rings * size;
    MR_NEW(arena, strands->stencils, rings);
    MR_NEW_UNSET(arena, strands->centres, rings);
    MR_NEW_UNSET(arena, strands->facings, mesh->curve_count);
    MR_NEW_UNSET(arena, drawn->places, layout->vertex_count);
    MR_TRY(follow(arena, style, inputs, splines, (uint32_t)pieces * items_of_piece(size), strands,
                  layout));
    mr_release(splines);
    return list_elements(arena, strands, mesh->curve_count, drawn);
}

static void place_ring(const mr_strands *strands, const mr_inputs *inputs, uint32_t ring,
                       mr_vector along, mr_vector facing, const mr_drawn *drawn) {
    const mr_stencil *stencil = &strands->stencils[ring];
    float from = mr_radius_of(inputs, stencil->from), to = mr_radius_of(inputs, stencil->to);
    float radius = from + stencil->share * (to - from);
    mr_vector side = mr_cross(along, facing);
    for (uint32_t k = 0, v = ring * strands->ring_size; k < strands->ring_size; k++, v++) {
        mr_vector outwards, normal;
        if (strands->ring_size == 2) { /* Its normals lean outwards, so that it looks round. */
            outwards = mr_scaled(side, k ? 1 : -1);
            normal = mr_plus_scaled(mr_scaled(facing, 0.6F), outwards, 0.8F);
        } else {
            outwards = normal =
                mr_plus_scaled(mr_scaled(facing, strands->cosines[k]), side, strands->sines[k]);
        }
        drawn->places[v] = mr_plus_scaled(strands->centres[ring], outwards, radius);
        drawn->normals[v] = normal;
        if (drawn->tangents) {
            drawn->tangents[v] = along;
            drawn->tangents[v].at[3] = 1;
        }
    }
}

void mr_sweep_strands(const mr_strands *strands, const mr_inputs *inputs, const mr_vector *eye,
                      const mr_drawn *drawn) {
    uint32_t curve_count = inputs->mesh->curve_count;
    mr_vector *centres = strands->ring_size > 1 ? strands->centres : drawn->places;
    for (uint32_t ring = 0; ring < strands->starts[curve_count]; ring++)
        centres[ring] = mr_place_of_stencil(&strands->stencils[ring], inputs);
    for (uint32_t curve = 0; strands->ring_size > 1 && curve < curve_count; curve++) {
        uint32_t first = strands->starts[curve], last = strands->starts[curve + 1] - 1;
        mr_vector along = MR_UP, facing = strands->facings[curve];
        for (uint32_t ring = first; ring <= last; ring++) {
            mr_vector chord =
                mr_minus(centres[ring + (ring < last)], centres[ring - (ring > first)]);
            along = mr_unit_or(chord, along);
            /* Carried on from the ring before, it twists as little as it can. */
            if (eye && strands->ring_size == 2)
                facing = mr_minus(*eye, centres[ring]);
            facing = mr_unit_across(facing, along);
            place_ring(strands, inputs, ring, along, facing, drawn);
        }
    }
}
