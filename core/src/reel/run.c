#include "reel/run.h"

#include "base/limits.h"
#include "mesh/mesh.h"
#include "reel/animated.h"
#include "reel/poses.h"

/* A longer batch plays faster, but takes more memory, and wastes more work when frames are asked
 * for at random. */
enum { LONGEST_BATCH = 8, MOST_BATCH_BYTES = 1 << 25 };

struct mr_run {
    const mr_segment *segment;
    const meshreel_mesh *mesh;
    uint32_t mesh_id;
    mr_poses poses[MR_FIRST_ATTRIBUTE]; /* A channel that is absent has no components. */
    mr_animated *attributes;
    mr_part **parts; /* Those of all columns. */
    uint32_t part_count, part_capacity, decoded_count;
};

static mr_status list_parts(mr_arena *arena, const mr_poses *poses, mr_run *run) {
    for (uint32_t i = 0; i < poses->part_count; i++) {
        void *parts = run->parts;
        MR_TRY(
            mr_make_room(arena, &parts, sizeof(mr_part *), run->part_count, &run->part_capacity));
        run->parts = parts;
        run->parts[run->part_count++] = &poses->parts[i];
    }
    return MESHREEL_OK;
}

static mr_status plan_positions(mr_arena *arena, const mr_shared_layout *layout, mr_run *run) {
    mr_poses *positions = &run->poses[MR_POSITIONS];
    const mr_segment *segment = run->segment;
    *positions =
        (mr_poses){.pose_count = segment->header.block_count ? segment->header.pose_count : 1,
                   .element_count = run->mesh->vertex_count,
                   .components = 3,
                   .layout = &layout->layout};
    for (uint32_t i = 0; i < segment->header.block_count; i++) {
        const mr_patch *patch = &layout->patches[i];
        bool is_whole = patch->vertex_count == positions->element_count;
        mr_part part = {
            .stored = segment->blocks[i].stored,
            .has_packet = true,
            .shape = {segment->header.pose_count, patch->vertex_count, patch->triangles,
                      patch->triangle_count},
            .members = is_whole ? NULL : patch->members,
            .owners = is_whole ? NULL : patch->owners,
            .member_count = patch->member_count,
            .components = 3,
        };
        MR_TRY(mr_add_part(arena, positions, &part));
    }
    return list_parts(arena, positions, run);
}

/* A patch's triangles, with each vertex replaced by the first member that it owns. */
static mr_status member_triangles(mr_arena *arena, const mr_patch *patch, const uint32_t **result) {
    uint32_t *firsts, *triangles;
    MR_NEW(arena, firsts, patch->vertex_count);
    MR_NEW_UNSET(arena, triangles, 3 * (uint64_t)patch->triangle_count);
    for (uint32_t member = patch->member_count; member > 0; member--)
        firsts[patch->owners[member - 1]] = member - 1;
    for (size_t i = 0; i < 3 * (size_t)patch->triangle_count; i++)
        triangles[i] = firsts[patch->triangles[i]];
    mr_release(firsts);
    *result = triangles;
    return MESHREEL_OK;
}

static mr_status plan_channel(mr_arena *arena, const mr_shared_layout *layout, mr_channel channel,
                              mr_run *run) {
    const mr_segment *segment = run->segment;
    mr_poses *poses = &run->poses[MR_FIRST_CHANNEL + channel];
    uint32_t covered = 0;
    *poses = (mr_poses){.pose_count = segment->header.pose_count,
                        .element_count = run->mesh->vertex_count,
                        .components = channel == MR_NORMALS ? 3 : 4};
    for (uint32_t i = 0; i < segment->header.block_count; i++) {
        const mr_patch *patch = &layout->patches[i];
        mr_part place = {
            .shape = {.vertices = patch->member_count, .triangle_count = patch->triangle_count},
            .members = patch->members,
            .member_count = patch->member_count};
        mr_bytes in = segment->blocks[i].channels[channel];
        uint32_t is_codecs_own;
        MR_TRY(mr_read_count32(arena, &in, 1, &is_codecs_own));
        MR_REQUIRE(arena, !is_codecs_own, "a channel names a coder that its codec does not have");
        MR_TRY(member_triangles(arena, patch, &place.shape.triangles));
        MR_TRY(mr_add_groups(arena, in, &place, poses));
        covered += patch->member_count;
    }
    MR_REQUIRE(arena, covered == poses->element_count, "a channel leaves vertices out");
    return list_parts(arena, poses, run);
}

/* Others share the mesh, so where an attribute needs edges that it lacks, the run has a copy. */
static mr_status plan_attributes(mr_arena *arena, mr_segment *segment, mr_run *run) {
    meshreel_mesh *copy;
    MR_NEW(arena, copy, 1);
    *copy = *run->mesh;
    MR_NEW(arena, run->attributes, segment->header.attribute_count);
    for (uint32_t i = 0; i < segment->header.attribute_count; i++) {
        meshreel_attribute *attribute = &segment->header.attributes[i];
        mr_elements elements;
        MR_TRY(mr_elements_of(arena, copy, attribute->domain, &elements));
        MR_TRY(mr_read_animated(arena, segment->packets[i], &elements, segment->header.frame_count,
                                attribute, &run->attributes[i]));
        MR_TRY(list_parts(arena, &run->attributes[i].lossy, run));
    }
    if (copy->edges != run->mesh->edges)
        run->mesh = copy;
    return MESHREEL_OK;
}

mr_status mr_plan_run(mr_arena *arena, mr_segment *segment, const meshreel_track *track,
                      const mr_shared_mesh *mesh, const mr_shared_layout *layout, mr_run **run) {
    MR_REQUIRE(arena, segment->header.block_count == layout->layout.block_count,
               "a segment does not fit its layout");
    MR_TRY(mr_within_limit(arena, (uint64_t)segment->header.pose_count * mesh->mesh.vertex_count,
                           MR_MAX_SEGMENT_SAMPLES, "vertex-frames in one segment"));
    MR_NEW(arena, *run, 1);
    **run = (mr_run){.segment = segment, .mesh = &mesh->mesh, .mesh_id = mesh->id};
    MR_TRY(plan_positions(arena, layout, *run));
    if (segment->has_details && track->has_normals)
        MR_TRY(plan_channel(arena, layout, MR_NORMALS, *run));
    if (segment->has_details && track->has_colours)
        MR_TRY(plan_channel(arena, layout, MR_COLOURS, *run));
    return plan_attributes(arena, segment, *run);
}

typedef struct decoding {
    mr_arena *arena;
    mr_pool *pool;
    mr_part **parts;
} decoding;

static mr_status decode_part(void *work, size_t index) {
    const decoding *all = work;
    return mr_open_part(all->arena, all->pool, all->parts[index]);
}

mr_status mr_decode_run(mr_arena *arena, mr_pool *pool, mr_run *run) {
    uint32_t left = run->part_count - run->decoded_count, count = pool ? left : 1;
    if (!left)
        return MESHREEL_OK;
    decoding all = {arena, pool, run->parts + run->decoded_count};
    MR_TRY(mr_parallel_for(pool, count, decode_part, &all));
    run->decoded_count += count;
    return count < left ? MESHREEL_BUSY : MESHREEL_OK;
}

static uint32_t column_count(const mr_run *run) {
    return MR_FIRST_ATTRIBUTE + run->segment->header.attribute_count;
}

size_t mr_column_size(const mr_run *run, uint32_t column) {
    if (column >= column_count(run))
        return 0;
    if (column < MR_FIRST_ATTRIBUTE)
        return sizeof(float) * run->poses[column].element_count * run->poses[column].components;
    const mr_animated *animated = &run->attributes[column - MR_FIRST_ATTRIBUTE];
    return animated->count * animated->row;
}

static uint32_t pose_of(const mr_run *run, uint32_t frame) {
    const mr_segment *segment = run->segment;
    return !segment->header.block_count ? 0
           : segment->header.shown      ? segment->header.shown[frame]
                                        : frame;
}

mr_status mr_write_column(mr_arena *arena, mr_pool *pool, const mr_run *run, uint32_t column,
                          const uint32_t *frames, uint32_t count, void *values) {
    uint32_t *poses;
    if (column >= MR_FIRST_ATTRIBUTE)
        return mr_write_animated(arena, pool, &run->attributes[column - MR_FIRST_ATTRIBUTE], frames,
                                 count, values);
    MR_NEW_UNSET(arena, poses, count);
    for (size_t i = 0; i < count; i++)
        poses[i] = pose_of(run, frames[i]);
    MR_TRY(mr_write_poses(arena, pool, &run->poses[column], poses, count, values));
    mr_release(poses);
    return MESHREEL_OK;
}

/* An attribute has poses of its own, so with one every frame is a picture. Otherwise a pose is. */
uint32_t mr_picture_of(const mr_run *run, uint32_t frame) {
    return run->segment->header.attribute_count ? frame : pose_of(run, frame);
}

static uint32_t picture_count(const mr_run *run) {
    return run->segment->header.attribute_count ? run->segment->header.frame_count
                                                : run->poses[MR_POSITIONS].pose_count;
}

static uint64_t picture_size(const mr_run *run) {
    uint64_t size = 0;
    for (uint32_t column = 0; column < column_count(run); column++)
        size += mr_column_size(run, column);
    return size;
}

uint32_t mr_batch_length(const mr_run *run) {
    uint64_t size = picture_size(run);
    uint32_t length = LONGEST_BATCH;
    while (length > 1 && length * size > MOST_BATCH_BYTES)
        length--;
    return length;
}

uint32_t mr_repeats_of(const mr_run *run, uint32_t frame) {
    return picture_count(run) == 1 ? run->segment->header.frame_count - 1 - frame : 0;
}

static void point_at(meshreel_frame *frame, meshreel_attribute *attributes, uint32_t column,
                     const void *values) {
    if (column == MR_POSITIONS)
        frame->positions = values;
    else if (column == MR_FIRST_CHANNEL + MR_NORMALS)
        frame->normals = values;
    else if (column == MR_FIRST_CHANNEL + MR_COLOURS)
        frame->colours = values;
    else
        attributes[column - MR_FIRST_ATTRIBUTE].values = values;
}

static mr_status fill_batch(mr_arena *arena, mr_pool *pool, const mr_run *run, uint32_t first,
                            uint32_t count, meshreel_frame *frames) {
    const mr_segment *segment = run->segment;
    meshreel_attribute *attributes[LONGEST_BATCH];
    uint32_t pictures[LONGEST_BATCH];
    for (uint32_t i = 0; i < count; i++) {
        pictures[i] = first + i;
        MR_NEW(arena, attributes[i], segment->header.attribute_count);
        for (uint32_t j = 0; j < segment->header.attribute_count; j++)
            attributes[i][j] = segment->header.attributes[j];
        frames[i] = (meshreel_frame){.mesh = run->mesh,
                                     .mesh_id = run->mesh_id,
                                     .attribute_count = segment->header.attribute_count,
                                     .attributes = attributes[i]};
    }
    for (uint32_t column = 0; column < column_count(run); column++) {
        size_t size = mr_column_size(run, column);
        uint8_t *values;
        if (!size)
            continue;
        MR_ASSIGN_MEMORY(values, mr_allocate(arena, count, size, false));
        MR_TRY(segment->header.attribute_count
                   ? mr_write_column(arena, pool, run, column, pictures, count, values)
                   : mr_write_poses(arena, pool, &run->poses[column], pictures, count,
                                    (float *)(void *)values));
        for (uint32_t i = 0; i < count; i++)
            point_at(&frames[i], attributes[i], column, values + i * size);
    }
    return MESHREEL_OK;
}

mr_status mr_make_batch(mr_arena *arena, const mr_run *run, uint32_t first,
                        meshreel_frame **frames) {
    uint32_t left = picture_count(run) - first, length = mr_batch_length(run);
    uint32_t count = left < length ? left : length;
    MR_NEW(arena, *frames, count);
    mr_pool *pool = mr_pool_for(arena, count * picture_size(run));
    mr_status status = fill_batch(arena, pool, run, first, count, *frames);
    mr_pool_destroy(pool);
    return status;
}
