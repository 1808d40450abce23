#include "reel/animated.h"

#include <string.h>

#include "base/limits.h"

enum { EXACT, LOSSY };
enum { MOST_LOSSY_COMPONENTS = 16 };

/* The table is [components][poses][nodes], of each value's bits minus those in the pose before. */
static mr_status read_exact(mr_arena *arena, mr_bytes *in, const meshreel_attribute *attribute,
                            mr_animated *animated) {
    size_t size = mr_type_size(attribute->type), nodes = animated->node_count;
    size_t samples = animated->pose_count * nodes;
    void *table;
    MR_TRY(mr_read_table(arena, in, samples * attribute->components, size, &table));
    MR_NEW_UNSET(arena, animated->exact, samples * animated->row);
    uint8_t *change = table;
    for (size_t component = 0; component < attribute->components; component++) {
        for (size_t i = 0; i < samples; i++, change += size) {
            uint64_t bits = mr_little_endian(change, size);
            bits += i < nodes ? 0 : mr_little_endian(change - nodes * size, size);
            memcpy(change, &bits, size);
            bits = attribute->type == MESHREEL_BOOL ? *change != 0 : bits;
            memcpy(animated->exact + i * animated->row + component * size, &bits, size);
        }
    }
    mr_release(table);
    return MESHREEL_OK;
}

/* The nodes are cut into slabs, each coded like a channel of a patch with no triangles. */
static mr_status read_lossy(mr_arena *arena, mr_bytes *in, const meshreel_attribute *attribute,
                            mr_animated *animated) {
    uint64_t length;
    uint32_t nodes = animated->node_count;
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &length));
    MR_REQUIRE(arena,
               attribute->type == MESHREEL_FLOAT32 &&
                   attribute->components <= MOST_LOSSY_COMPONENTS && length,
               "an attribute of this type cannot be lossy");
    animated->lossy = (mr_poses){.pose_count = animated->pose_count,
                                 .element_count = nodes,
                                 .components = attribute->components};
    for (uint64_t first = 0; first < nodes; first += length) {
        mr_bytes slab;
        uint32_t count = (uint32_t)(nodes - first < length ? nodes - first : length);
        mr_part place = {
            .shape.vertices = count, .member_count = count, .first_element = (uint32_t)first};
        MR_TRY(mr_read_blob(arena, in, &slab));
        MR_TRY(mr_add_groups(arena, slab, &place, &animated->lossy));
    }
    return MESHREEL_OK;
}

mr_status mr_read_animated(mr_arena *arena, mr_bytes packet, const mr_elements *elements,
                           uint32_t frames, meshreel_attribute *attribute, mr_animated *animated) {
    mr_bytes links, *in = &packet;
    uint32_t method, most_poses = frames < MR_MAX_SEGMENT_POSES ? frames : MR_MAX_SEGMENT_POSES;
    animated->count = elements->count;
    animated->row = attribute->components * mr_type_size(attribute->type);
    MR_REQUIRE(arena, animated->count && animated->row, "an animated attribute has no values");
    uint64_t most_rows = MR_MAX_METADATA_BYTES / animated->row;
    MR_REQUIRE(arena, animated->count <= most_rows, "an animated attribute is too large");
    MR_TRY(mr_read_count32(arena, in, most_poses, &animated->pose_count));
    MR_TRY(mr_read_shown_poses(arena, in, frames, animated->pose_count, &animated->shown));
    MR_TRY(mr_read_blob(arena, in, &links));
    mr_decoder decoder = mr_decoder_of(links);
    MR_NEW_UNSET(arena, animated->nodes, animated->count);
    MR_TRY(mr_read_nodes(arena, &decoder, elements, animated->nodes, &animated->node_count));
    MR_REQUIRE(arena, (uint64_t)animated->pose_count * animated->node_count <= most_rows,
               "an animated attribute is too large");

    MR_TRY(mr_read_count32(arena, in, LOSSY, &method));
    attribute->count = animated->count;
    return (method == EXACT ? read_exact : read_lossy)(arena, in, attribute, animated);
}

mr_status mr_write_animated(mr_arena *arena, mr_pool *pool, const mr_animated *animated,
                            const uint32_t *frames, uint32_t count, uint8_t *values) {
    size_t row = animated->row, pose_size = animated->node_count * row;
    uint32_t *poses;
    float *lossy = NULL;
    MR_SCRATCH(arena, scratch);
    MR_NEW_UNSET(scratch, poses, count);
    for (size_t i = 0; i < count; i++)
        poses[i] = animated->shown ? animated->shown[frames[i]] : frames[i];
    if (!animated->exact) {
        MR_ASSIGN_MEMORY(lossy, mr_allocate(scratch, count, pose_size, false));
        MR_TRY(mr_write_poses(scratch, pool, &animated->lossy, poses, count, lossy));
    }
    for (size_t i = 0; i < count; i++) {
        const uint8_t *of_nodes = animated->exact ? animated->exact + poses[i] * pose_size
                                                  : (const uint8_t *)lossy + i * pose_size;
        for (size_t element = 0; element < animated->count; element++, values += row)
            memcpy(values, of_nodes + animated->nodes[element] * row, row);
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
