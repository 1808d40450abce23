#include "reel/meshes.h"

#include "mesh/mesh.h"

mr_status mr_read_mesh(mr_arena *arena, mr_file *file, const mr_entry *entry, meshreel_mesh *mesh) {
    mr_bytes body;
    MR_SCRATCH(arena, scratch);
    MR_TRY(mr_read_entry(scratch, file, entry, &body, NULL));
    MR_TRY(mr_decode_mesh(arena, body, mesh));
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

mr_status mr_read_layout(mr_arena *arena, mr_file *file, const mr_entry *entry,
                         const meshreel_mesh *mesh, mr_shared_layout *shared) {
    mr_surface surface = {mesh->vertex_count, mesh->triangle_count, mesh->triangles};
    mr_layout *layout = &shared->layout;
    mr_bytes body;
    MR_REQUIRE(arena, mesh->vertex_count, "a mesh has no vertices");
    MR_SCRATCH(arena, scratch);
    MR_TRY(mr_read_entry(scratch, file, entry, &body, NULL));
    MR_TRY(mr_decode_layout(arena, &body, &surface, layout));
    mr_arena_free(scratch);
    MR_NEW(arena, shared->patches, layout->block_count);
    return mr_find_patches(arena, &surface, layout->twins, layout->blocks, layout->block_count,
                           shared->patches);
}
