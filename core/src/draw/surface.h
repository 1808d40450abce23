/* Faces as a graphics card takes them: triangles, whose vertices have one of each value. */

#ifndef MR_DRAW_SURFACE_H
#define MR_DRAW_SURFACE_H

#include "draw/tangents.h"

typedef struct mr_surface {
    uint32_t *corner_vertices; /* The drawn vertex of each corner. */
    uint32_t *triangles;       /* Of corners, face by face. */
    mr_shading shading;
    mr_tangents tangents;
} mr_surface;

/* `rest` is NULL, or the positions to which the custom normals belong. `earlier` is NULL, or the
 * `corner_vertices` of another layout of this mesh, all of whose splits are kept. */
mr_status mr_lay_out_surface(mr_arena *arena, const meshreel_style *style, const mr_inputs *inputs,
                             const float *rest, const uint32_t *earlier, mr_surface *surface,
                             mr_drawn *drawn);

/* Whether the corners of each drawn vertex still agree in their animated values. */
bool mr_surface_holds(const mr_surface *surface, const mr_inputs *inputs, const mr_drawn *drawn);

#endif
