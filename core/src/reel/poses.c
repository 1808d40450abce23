#include "reel/poses.h"

#include <string.h>

mr_status mr_read_codec(mr_arena *arena, mr_bytes *in, mr_stored_block *stored) {
    mr_bytes name;
    MR_TRY(mr_read_blob(arena, in, &name));
    MR_TRY(mr_find_codec(arena, name, &stored->codec));
    return mr_read_count(arena, in, MR_ANY_COUNT, &stored->version);
}

mr_status mr_read_placement(mr_arena *arena, mr_bytes *in, mr_stored_block *stored) {
    int64_t exponent;
    for (size_t axis = 0; axis < 3; axis++)
        MR_TRY(mr_read_f32(arena, in, &stored->centre[axis]));
    MR_TRY(mr_read_signed(arena, in, &exponent));
    MR_REQUIRE(arena, exponent >= -126 && exponent <= 127, "a block's scale is out of range");
    stored->exponent = (int32_t)exponent;
    return MESHREEL_OK;
}

mr_status mr_add_part(mr_arena *arena, mr_poses *poses, const mr_part *part) {
    void *parts = poses->parts;
    MR_TRY(mr_make_room(arena, &parts, sizeof *part, poses->part_count, &poses->part_capacity));
    poses->parts = parts;
    poses->parts[poses->part_count++] = *part;
    return MESHREEL_OK;
}

mr_status mr_add_groups(mr_arena *arena, mr_bytes in, const mr_part *place, mr_poses *poses) {
    mr_part part = *place;
    MR_TRY(mr_read_codec(arena, &in, &part.stored));
    for (uint32_t first = 0; first < poses->components; first += 3) {
        uint32_t varies, packets;
        MR_TRY(mr_read_count32(arena, &in, 1, &varies));
        MR_TRY(mr_read_count32(arena, &in, 1, &packets));
        MR_TRY(mr_read_blob(arena, &in, &part.stored.fixes));
        MR_TRY(mr_read_placement(arena, &in, &part.stored));
        if (packets)
            MR_TRY(mr_read_blob(arena, &in, &part.stored.packet));
        part.has_packet = packets;
        part.shape.poses = varies ? poses->pose_count : 1;
        part.first_component = first;
        part.components = poses->components - first < 3 ? poses->components - first : 3;
        MR_TRY(mr_add_part(arena, poses, &part));
    }
    return MESHREEL_OK;
}

mr_status mr_open_part(mr_arena *arena, mr_pool *pool, mr_part *part) {
    if (!part->has_packet)
        return MESHREEL_OK;
    return mr_block_open(arena, pool, &part->stored, &part->shape, &part->block);
}

typedef struct writing {
    mr_arena *arena;
    mr_pool *pool;
    const mr_poses *poses;
    const uint32_t *wanted, *zeros;
    uint32_t count;
    float *values;
} writing;

static void fill_with_centre(const mr_part *part, uint32_t count, const mr_destination *to) {
    for (size_t pose = 0; pose < count; pose++) {
        for (size_t i = 0; i < part->member_count; i++) {
            size_t element = part->members ? part->members[i] : i;
            memcpy(to->values + pose * to->pose_stride + element * to->vertex_stride,
                   part->stored.centre, part->components * sizeof(float));
        }
    }
}

static mr_status write_part(void *work, size_t index) {
    const writing *all = work;
    const mr_poses *poses = all->poses;
    const mr_part *part = &poses->parts[index];
    size_t stride = poses->components;
    mr_destination destination = {
        .values = all->values + part->first_element * stride + part->first_component,
        .pose_stride = poses->element_count * stride,
        .vertex_stride = stride,
        .components = part->components,
        .members = part->members,
        .owners = part->owners,
        .member_count = part->member_count,
    };
    if (!part->has_packet) {
        fill_with_centre(part, all->count, &destination);
        return MESHREEL_OK;
    }
    const uint32_t *wanted = part->shape.poses > 1 ? all->wanted : all->zeros;
    return mr_block_poses(all->arena, all->pool, part->block, wanted, all->count, &destination);
}

mr_status mr_write_poses(mr_arena *arena, mr_pool *pool, const mr_poses *poses,
                         const uint32_t *wanted, uint32_t count, float *values) {
    uint32_t *zeros;
    MR_NEW(arena, zeros, count);
    writing all = {arena, pool, poses, wanted, zeros, count, values};
    MR_TRY(mr_parallel_for(pool, poses->part_count, write_part, &all));
    mr_release(zeros);
    for (size_t i = 0; poses->layout && i < count; i++)
        mr_place_still_vertices(poses->layout, values + 3 * i * poses->element_count);
    return MESHREEL_OK;
}

mr_status mr_read_shown_poses(mr_arena *arena, mr_bytes *in, uint32_t frames, uint32_t pose_count,
                              const uint32_t **shown) {
    uint32_t is_mapped, *table = NULL;
    MR_TRY(mr_read_count32(arena, in, 1, &is_mapped));
    MR_REQUIRE(arena, is_mapped || frames <= pose_count, "a frame has no pose");
    if (is_mapped)
        MR_READ_TABLE(arena, in, table, frames);
    for (uint32_t i = 0; is_mapped && i < frames; i++) {
        table[i] += i ? table[i - 1] : 0; /* A step back wraps round, as the i32 would. */
        MR_REQUIRE(arena, table[i] < pose_count, "a frame has no pose");
    }
    *shown = table;
    return MESHREEL_OK;
}
