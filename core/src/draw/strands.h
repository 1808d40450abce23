/* Curves as lines, or as ribbons or tubes of their radius. */

#ifndef MR_DRAW_STRANDS_H
#define MR_DRAW_STRANDS_H

#include "draw/splines.h"
#include "draw/vertices.h"

enum { MR_MOST_SIDES = 32, MR_MOST_STEPS = 32 };

/* Each point along a strand has a ring of drawn vertices. */
typedef struct mr_strands {
    uint32_t ring_size;                                 /* 1 for lines, and 2 for ribbons. */
    float cosines[MR_MOST_SIDES], sines[MR_MOST_SIDES]; /* Of the angles around a tube. */
    uint32_t *starts; /* Each curve's first ring, and then the count of all. */
    mr_stencil *stencils;
    /* Room for the centre of each ring. */
    mr_vector *centres;
    /* For each curve: a direction across its root, which keeps it from spinning as it moves. */
    mr_vector *facings;
} mr_strands;

mr_status mr_lay_out_strands(mr_arena *arena, const meshreel_style *style, const mr_inputs *inputs,
                             mr_strands *strands, mr_drawn *drawn);

/* Fill the places of `drawn`, and its normals and tangents if it has any. `eye` may be NULL. */
void mr_sweep_strands(const mr_strands *strands, const mr_inputs *inputs, const mr_vector *eye,
                      const mr_drawn *drawn);

#endif
