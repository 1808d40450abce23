/* Writing to the caller's buffers, in the axes and the scale of a style. */

#ifndef MR_DRAW_OUTPUT_H
#define MR_DRAW_OUTPUT_H

#include "draw/inputs.h"
#include "draw/vertices.h"

/* Fill the buffers from a frame's values and from the results that `drawn` holds. */
void mr_write_buffers(const meshreel_style *style, const mr_inputs *inputs, const mr_drawn *drawn,
                      const meshreel_buffers *buffers);

/* A transform of [4][4], row by row, as the style has it. */
void mr_style_matrix(const meshreel_style *style, const double *matrix, float styled[16]);

/* A place that is given in the style's axes and scale, in those of the file. */
mr_vector mr_unstyled(const meshreel_style *style, const float *place);

#endif
