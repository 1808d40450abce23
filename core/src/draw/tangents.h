/* Tangents for the first UV map, by the rules of MikkTSpace, which Blender follows (Mikkelsen,
 * "Simulation of wrinkled surfaces revisited", 2008). */

#ifndef MR_DRAW_TANGENTS_H
#define MR_DRAW_TANGENTS_H

#include "draw/normals.h"

typedef struct mr_tangents {
    uint32_t fan_count;
    const uint32_t *corner_fans; /* NULL where there are no tangents. */
    int8_t *signs;               /* For each face: 1, or -1 where its UVs are mirrored. */
    mr_vector *sums;             /* Room for each fan's tangent. */
} mr_tangents;

/* 1 or -1 by the way that a face's UVs wind, or 0 if they have no area. */
int mr_winding_of_uvs(const mr_inputs *inputs, uint32_t first_corner, uint32_t size);

/* Find the fans: they end wherever a normal, a UV or the winding of UVs changes. */
mr_status mr_plan_tangents(mr_arena *arena, mr_arena *scratch, const mr_inputs *inputs,
                           const mr_shading *shading, mr_sides *sides, mr_tangents *tangents);

/* Fill `drawn->tangents`, after its normals. `triangles` are those of `mr_cut_faces`. */
void mr_find_tangents(const mr_tangents *tangents, const mr_inputs *inputs,
                      const uint32_t *triangles, const uint32_t *corner_vertices,
                      const mr_drawn *drawn);

#endif
