/* Draws the frames of one track, wherever they come from, and keeps a layout while it fits them. */

#ifndef MR_DRAW_DRAWING_H
#define MR_DRAW_DRAWING_H

#include "base/arena.h"
#include "meshreel_draw.h"

typedef struct mr_drawing mr_drawing;

/* Check a style, and fill in its defaults. */
mr_status mr_settle_style(mr_arena *arena, meshreel_style *style);

/* It lasts as long as the arena. `is_changing` is whether the track's topology changes. If not, the
 * first frame that it is given is the pose to which a mesh's own custom normals belong. */
MR_EXPORT mr_status mr_drawing_new(mr_arena *arena, const meshreel_style *style,
                                   uint32_t shape_count, bool is_changing, mr_drawing **drawing);

/* Take the frame to draw, with the drawing's own arena. The frame must last until the next call,
 * and the layout does. Frames with the same `mesh_id` must have the same mesh. After a failure
 * nothing may be drawn. */
MR_EXPORT mr_status mr_drawing_pose(mr_arena *arena, mr_drawing *drawing,
                                    const meshreel_frame *frame, const meshreel_layout **layout);

MR_EXPORT void mr_drawing_fill(const mr_drawing *drawing, const meshreel_buffers *buffers);

/* For each of the mesh's corners: its drawn vertex. */
MR_EXPORT const uint32_t *mr_drawing_corner_vertices(const mr_drawing *drawing);

#endif
