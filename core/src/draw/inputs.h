/* The values that shape a frame's picture, chosen by Blender's conventions. */

#ifndef MR_DRAW_INPUTS_H
#define MR_DRAW_INPUTS_H

#include "draw/values.h"

enum { MR_MOST_UV_MAPS = 8 }; /* As in Blender. */

typedef struct mr_inputs {
    const meshreel_frame *frame;
    const meshreel_mesh *mesh;
    mr_values uvs[MR_MOST_UV_MAPS]; /* The map that renders use comes first. */
    mr_values colours;
    mr_values slots; /* Material indices, or the shapes of instances. */
    mr_values normals, sharp_faces, sharp_edges;
    mr_values radii, left_handles, right_handles;
    mr_values rotations, scales;
} mr_inputs;

mr_inputs mr_inputs_of(const meshreel_frame *frame);

/* The material of a face or a curve, among those that the mesh has. */
uint32_t mr_material_of(const mr_inputs *inputs, uint32_t element);

/* Not negative, and finite. */
float mr_radius_of(const mr_inputs *inputs, uint32_t point);

#endif
