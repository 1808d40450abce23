/* A layout, and where the values of its vertices come from. */

#ifndef MR_DRAW_VERTICES_H
#define MR_DRAW_VERTICES_H

#include "draw/directions.h"
#include "meshreel_draw.h"

typedef struct mr_drawn {
    meshreel_layout layout;
    /* By domain: each vertex's element, or NULL where it has none there. */
    const uint32_t *elements[MESHREEL_CURVE + 1];
    /* On a curve, a vertex lies a share of the way from its point to another. Otherwise NULL. */
    const uint32_t *next_points;
    const float *shares;
    /* Room for a drawing's results, in the file's axes. `places` is NULL if they are the points. */
    mr_vector *places, *normals, *tangents;
} mr_drawn;

/* Sort `count` items of `width` numbers each into the order of their `slots`, and make the layout's
 * groups for them. An item whose slot is not below `slot_count` is left out. */
mr_status mr_sort_into_groups(mr_arena *arena, const uint32_t *items, uint32_t count,
                              uint32_t width, const uint32_t *slots, uint32_t slot_count,
                              meshreel_layout *layout, const uint32_t **sorted,
                              uint32_t *sorted_count);

/* Make such items the layout's indices, by material. Triangles are wound as the style asks. */
mr_status mr_set_indices(mr_arena *arena, const meshreel_style *style, const meshreel_mesh *mesh,
                         uint32_t *items, uint32_t count, const uint32_t *slots,
                         meshreel_layout *layout);

#endif
