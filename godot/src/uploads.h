/* A drawing, cut into the arrays that Godot's rendering server takes as they are. */

#ifndef GD_UPLOADS_H
#define GD_UPLOADS_H

#include "godot.h"
#include "meshreel_draw.h"

/* For one group of a layout. Each of Godot's surfaces has vertices of its own. */
typedef struct gd_batch {
    uint32_t *vertices, vertex_count;     /* Those of the layout that the group uses. */
    gd_value vertex_data, attribute_data; /* For a MultiMesh, the first is its buffer. */
} gd_batch;

/* Zero at first. All lasts for as long as a layout does. */
typedef struct gd_uploads {
    uint32_t layout_id, batch_count;
    gd_batch *batches;
    char *drawn;          /* What the core draws, for all groups. */
    gd_value description; /* An array with a dictionary for each batch. */
} gd_uploads;

/* Draw the player's pose, with the `eye` and the `shape_bounds` of `buffers`. The result is a text
 * if there is no memory, and otherwise a dictionary:
 *
 *     bounds          an AABB
 *     is_new          whether the layout differs from that of the last drawing
 *     is_instanced    whether it is of points or instances
 *     has_colors
 *     is_repainted    whether UVs or colours are animated
 *     batches         for each group its `slot`, and either the keys of a mesh's surface or the
 *                     `count` and the `buffer` of a MultiMesh
 *
 * The next drawing of the same layout writes into the same arrays. */
gd_value gd_draw(gd_uploads *uploads, meshreel_player *player, const meshreel_layout *layout,
                 meshreel_buffers buffers);

void gd_clear_uploads(gd_uploads *uploads);

#endif
