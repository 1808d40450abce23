/* The normals with which Blender shades a mesh. */

#ifndef MR_DRAW_NORMALS_H
#define MR_DRAW_NORMALS_H

#include "draw/fans.h"
#include "draw/inputs.h"
#include "draw/vertices.h"

typedef struct mr_shading {
    uint32_t fan_count;
    const uint32_t *corner_fans;
    mr_vector *automatic; /* Room for each fan's normal. */
    mr_vector *angles;    /* Room for those at the corners of four faces. */
    /* For custom normals that turn with the surface, and otherwise NULL: the fans, the points that
     * their edges lead to, room for their spaces, and each drawn vertex's normal in its space. */
    struct mr_hub *hubs;
    uint32_t *spokes;
    struct mr_space *spaces;
    struct mr_tilt *tilts;
} mr_shading;

/* Find the fans. `turns` is whether the custom normals belong to one pose, and turn from there. */
mr_status mr_plan_shading(mr_arena *arena, mr_arena *scratch, const mr_inputs *inputs, bool turns,
                          mr_sides *sides, mr_shading *shading);

/* If they turn, tie the custom normals of the drawn vertices to the positions of that pose. */
mr_status mr_tie_normals(mr_arena *arena, const mr_inputs *inputs, const float *rest,
                         const mr_drawn *drawn, mr_shading *shading);

/* Fill `drawn->normals`. */
void mr_shade(const mr_shading *shading, const mr_inputs *inputs, const mr_drawn *drawn);

#endif
