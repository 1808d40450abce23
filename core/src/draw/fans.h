/* Fans: the corners around a vertex that are joined across edges. They share a normal or a tangent.
 *
 * A corner's side is the edge that leaves it, towards the face's next corner. */

#ifndef MR_DRAW_FANS_H
#define MR_DRAW_FANS_H

#include "draw/values.h"

/* How a mesh's corners hang together. Each array has an entry for each of them. */
typedef struct mr_sides {
    uint32_t count;
    uint32_t *faces, *next, *previous;
    /* The rest is there after `mr_pair_sides`. The first two sides that run opposite ways along an
     * edge are each other's twins. Any other side has MR_NO_ELEMENT. */
    uint32_t *twins;
    uint32_t *edges;     /* The number of each side's edge. */
    uint32_t *edge_uses; /* For each edge: how many sides run along it. */
    uint32_t edge_count;
} mr_sides;

mr_status mr_list_sides(mr_arena *arena, const meshreel_mesh *mesh, mr_sides *sides);
mr_status mr_pair_sides(mr_arena *arena, const meshreel_mesh *mesh, mr_sides *sides);

typedef struct mr_fans {
    uint32_t count;
    uint32_t *of_corners;
    /* Fan f has the corners `order[starts[f]]` up to `order[starts[f + 1]]`. The side of each but
     * the first is the twin of the side that arrives at the one before. */
    uint32_t *starts, *order;
} mr_fans;

/* `joins` says whether a side and its twin lie in one fan, and is asked once for each such pair. */
mr_status mr_find_fans(mr_arena *arena, const mr_sides *sides,
                       bool (*joins)(const void *context, uint32_t side, uint32_t twin),
                       const void *context, mr_fans *fans);

#endif
