#include "reel/own_frame.h"

#include <math.h>

#include "mesh/mesh.h"

/* Dress a decoded frame in the track's empty mesh, and check what the codec cannot know. */
static mr_status build_mesh(mr_arena *arena, const mr_frame *own, meshreel_mesh *mesh) {
    meshreel_attribute *attributes;
    bool has_polygons = own->face_count || own->loose_edge_count;
    bool has_curves = mesh->geometry == MESHREEL_CURVES && own->vertex_count;
    MR_REQUIRE(arena,
               (mesh->geometry == MESHREEL_MESH || !has_polygons) &&
                   has_curves == (own->curve_count > 0),
               "a frame has another type of geometry than its track");
    mesh->vertex_count = own->vertex_count;
    mesh->face_count = own->face_count;
    mesh->corner_count = own->corner_count;
    mesh->loose_edge_count = own->loose_edge_count;
    mesh->curve_count = own->curve_count;
    mesh->face_sizes = own->face_sizes;
    mesh->corners = own->corners;
    mesh->loose_edges = own->loose_edges;
    mesh->curve_sizes = own->curve_sizes;
    mesh->edges = NULL;
    mesh->attribute_count = own->column_count - 1;
    MR_NEW(arena, attributes, mesh->attribute_count);
    mesh->attributes = attributes;
    for (uint32_t i = 0; i < mesh->attribute_count; i++) {
        const mr_frame_column *column = &own->columns[i + 1];
        mr_elements elements;
        MR_TRY(mr_elements_of(arena, mesh, (meshreel_domain)column->domain, &elements));
        MR_REQUIRE(arena, column->count == elements.count, "an attribute does not fit its frame");
        attributes[i] = (meshreel_attribute){
            column->name,  column->kind,       elements.domain, (meshreel_type)column->type,
            column->count, column->components, column->values};
    }
    return mr_triangulate(arena, mesh);
}

mr_status mr_make_own_frame(mr_arena *arena, const mr_frames *segment, uint32_t pose,
                            const meshreel_mesh *empty, meshreel_frame *frame) {
    mr_frame own;
    meshreel_mesh *mesh;
    MR_TRY(mr_frames_decode(arena, segment, pose, &own));
    const float *positions = own.columns[0].values;
    for (size_t i = 0; i < 3 * (size_t)own.vertex_count; i++)
        MR_REQUIRE(arena, isfinite(positions[i]), "a decoded position is not finite");
    MR_NEW(arena, mesh, 1);
    *mesh = *empty;
    *frame = (meshreel_frame){.mesh = mesh, .positions = positions};
    return build_mesh(arena, &own, mesh);
}
