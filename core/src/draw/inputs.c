#include "draw/inputs.h"

#include <math.h>
#include <string.h>

#define DEFAULT_RADIUS 0.01F

static const char *note_of(const meshreel_mesh *mesh, const char *key) {
    for (uint32_t i = 0; i < mesh->note_count; i++)
        if (strcmp(mesh->notes[i].key, key) == 0)
            return mesh->notes[i].value;
    return NULL;
}

static void find_uvs(const meshreel_frame *frame, mr_values uvs[MR_MOST_UV_MAPS]) {
    uint32_t domains = frame->mesh->face_count ? MR_ON_CORNERS : 0;
    const char *rendered = note_of(frame->mesh, "render_uv");
    uvs[0] = mr_values_named(frame, rendered, domains | MR_ON_POINTS, 2);
    uint32_t count = uvs[0].data != NULL;
    for (uint32_t i = 0; i < mr_attribute_count(frame) && count < MR_MOST_UV_MAPS; i++) {
        const meshreel_attribute *one = mr_attribute_at(frame, i);
        if (one && strcmp(one->kind, "FLOAT2") == 0 &&
            !(rendered && strcmp(one->name, rendered) == 0)) {
            uvs[count] = mr_values_named(frame, one->name, domains, 2);
            count += uvs[count].data != NULL;
        }
    }
}

static mr_values channel(const float *values, uint32_t components) {
    return (mr_values){values, MESHREEL_FLOAT32, MESHREEL_POINT, components, true};
}

static mr_values find_colours(const meshreel_frame *frame) {
    const meshreel_mesh *mesh = frame->mesh;
    uint32_t domains = MR_ON_POINTS | (mesh->face_count ? MR_ON_FACES | MR_ON_CORNERS : 0) |
                       (mesh->curve_count ? MR_ON_CURVES : 0);
    const char *rendered = note_of(mesh, "render_colour");
    const char *animated = note_of(mesh, "animated_colour");
    mr_values found = mr_values_named(frame, rendered, domains, 4);
    if (frame->colours && !(found.data && animated && strcmp(rendered, animated) != 0))
        return channel(frame->colours, 4);
    for (uint32_t i = 0; i < mr_attribute_count(frame) && !found.data; i++) {
        const meshreel_attribute *one = mr_attribute_at(frame, i);
        if (one && (strcmp(one->kind, "FLOAT_COLOR") == 0 || strcmp(one->kind, "BYTE_COLOR") == 0))
            found = mr_values_named(frame, one->name, domains, 4);
    }
    return found;
}

mr_inputs mr_inputs_of(const meshreel_frame *frame) {
    const meshreel_mesh *mesh = frame->mesh;
    mr_inputs inputs = {.frame = frame, .mesh = mesh, .colours = find_colours(frame)};
    find_uvs(frame, inputs.uvs);
    if (mesh->face_count) {
        inputs.slots = mr_values_named(frame, "material_index", MR_ON_FACES, 1);
        inputs.sharp_faces = mr_values_named(frame, "sharp_face", MR_ON_FACES, 1);
        inputs.sharp_edges = mr_values_named(frame, "sharp_edge", MR_ON_EDGES, 1);
        inputs.normals = frame->normals ? channel(frame->normals, 3)
                                        : mr_values_named(frame, "custom_normal",
                                                          MR_ON_POINTS | MR_ON_CORNERS, 3);
    } else if (mesh->geometry == MESHREEL_INSTANCES) {
        inputs.slots = mr_values_named(frame, "instance_index", MR_ON_POINTS, 1);
        inputs.rotations = mr_values_named(frame, "instance_rotation", MR_ON_POINTS, 4);
        inputs.scales = mr_values_named(frame, "instance_scale", MR_ON_POINTS, 3);
    } else {
        inputs.slots = mr_values_named(frame, "material_index", MR_ON_CURVES, 1);
        inputs.radii = mr_values_named(frame, "radius", MR_ON_POINTS, 1);
        inputs.left_handles = mr_values_named(frame, "handle_left", MR_ON_POINTS, 3);
        inputs.right_handles = mr_values_named(frame, "handle_right", MR_ON_POINTS, 3);
    }
    return inputs;
}

uint32_t mr_material_of(const mr_inputs *inputs, uint32_t element) {
    int64_t slot = mr_integer(&inputs->slots, element), count = inputs->mesh->material_count;
    if (slot >= count)
        slot = count - 1;
    return slot > 0 ? (uint32_t)slot : 0;
}

float mr_radius_of(const mr_inputs *inputs, uint32_t point) {
    float radius = inputs->radii.data ? mr_float(&inputs->radii, point, 0) : DEFAULT_RADIUS;
    return radius > 0 && isfinite(radius) ? radius : 0;
}
