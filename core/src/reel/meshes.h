/* Decoded meshes and their layouts. Tracks and segments that name the same chunk share them. */

#ifndef MR_REEL_MESHES_H
#define MR_REEL_MESHES_H

#include "mesh/layout.h"
#include "reel/chunks.h"

typedef struct mr_shared_mesh {
    uint32_t id;
    meshreel_mesh mesh;
} mr_shared_mesh;

typedef struct mr_shared_layout {
    mr_layout layout;
    mr_patch *patches; /* One for each block. */
} mr_shared_layout;

/* Read a MESH or a LAYT chunk, and decode it into the arena. */
mr_status mr_read_mesh(mr_arena *arena, mr_file *file, const mr_entry *entry, meshreel_mesh *mesh);
mr_status mr_read_layout(mr_arena *arena, mr_file *file, const mr_entry *entry,
                         const meshreel_mesh *mesh, mr_shared_layout *shared);

#endif
