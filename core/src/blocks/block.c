#include "blocks/block.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "blocks/fixes.h"
#include "lossless/decoder.h"

#define NOWHERE UINT32_MAX

struct mr_block {
    const mr_motion *motion;
    mr_placement placement;
    mr_fixes fixes;
};

typedef struct {
    mr_arena *arena;
    mr_pool *pool;
    const mr_stored_block *stored;
    const mr_shape *shape;
    mr_block *block;
} opening;

mr_status mr_find_codec(mr_arena *arena, mr_bytes name, uint32_t *codec) {
    static const char *const names[] = {[MR_ADAPTIVE] = "adaptive", [MR_LOSSLESS] = "lossless"};
    for (*codec = 0; *codec < sizeof names / sizeof *names; ++*codec)
        if (name.size == strlen(names[*codec]) && memcmp(name.data, names[*codec], name.size) == 0)
            return MESHREEL_OK;
    return MR_FAIL(arena, MESHREEL_UNSUPPORTED,
                   "it uses the codec '%.*s', and this reader knows only 'adaptive' and 'lossless'",
                   (int)(name.size < 64 ? name.size : 64), (const char *)name.data);
}

static mr_status open_part(void *argument, size_t turn) {
    const opening *work = argument;
    const mr_stored_block *stored = work->stored;
    if (turn == 1)
        return mr_read_fixes(work->arena, stored->fixes, work->shape, &work->block->fixes);
    if (stored->codec == MR_LOSSLESS)
        return mr_lossless_decode(work->arena, stored->version, stored->packet, work->shape,
                                  &work->block->motion);
    return mr_adaptive_decode(work->arena, work->pool, stored->version, stored->packet, work->shape,
                              &work->block->motion);
}

/* A bound settles it for any sane block. Only one near the end of float's range is multiplied out.
 */
static mr_status check_finite(mr_arena *arena, mr_pool *pool, const mr_block *block) {
    const mr_placement *placement = &block->placement;
    double reach = block->motion->reach * (1.0 + placement->scale) + block->fixes.reach;
    for (size_t axis = 0; axis < 3; axis++)
        reach += fabsf(placement->centre[axis]);
    if (reach < FLT_MAX / 2)
        return MESHREEL_OK;
    size_t count = 3 * (size_t)block->motion->vertices;
    mr_destination destination = {.vertex_stride = 3, .components = 3};
    MR_NEW(arena, destination.values, count);
    for (uint32_t pose = 0; pose < block->motion->poses; pose++) {
        MR_TRY(mr_block_poses(arena, pool, block, &pose, 1, &destination));
        for (size_t i = 0; i < count; i++)
            MR_REQUIRE(arena, isfinite(destination.values[i]), "a decoded position is not finite");
    }
    mr_release(destination.values);
    return MESHREEL_OK;
}

static mr_status check_shape(mr_arena *arena, const mr_shape *shape) {
    MR_REQUIRE(arena, shape->poses && shape->vertices, "a block has no poses or no vertices");
    MR_TRY(mr_within_limit(arena, shape->vertices, MR_MAX_VERTICES, "vertices"));
    MR_TRY(mr_within_limit(arena, shape->poses, MR_MAX_SEGMENT_POSES, "poses in one segment"));
    return mr_within_limit(arena, (uint64_t)shape->poses * shape->vertices, MR_MAX_SEGMENT_SAMPLES,
                           "vertex-frames in one segment");
}

mr_status mr_block_open(mr_arena *arena, mr_pool *pool, const mr_stored_block *stored,
                        const mr_shape *shape, mr_block **block) {
    MR_TRY(check_shape(arena, shape));
    MR_REQUIRE(arena, stored->exponent >= -126 && stored->exponent <= 127,
               "a block's scale is out of range");
    mr_block *made;
    MR_NEW(arena, made, 1);
    const float *centre = stored->centre;
    made->placement =
        (mr_placement){{centre[0], centre[1], centre[2]}, ldexpf(1, stored->exponent)};
    opening work = {arena, pool, stored, shape, made};
    MR_TRY(mr_parallel_for(pool, 2, open_part, &work));
    MR_TRY(mr_settle_pins(arena, pool, made->motion, &made->placement, &made->fixes));
    MR_TRY(check_finite(arena, pool, made));
    *block = made;
    return MESHREEL_OK;
}

/* A vertex is written to its first member, fixed there, and then copied to its others. */
typedef struct {
    const mr_block *block;
    mr_pose_request request;
    uint32_t (*copies)[2]; /* places: to, from */
    size_t copy_count;
} reading;

static mr_status find_places(mr_arena *arena, const mr_destination *destination, reading *work) {
    size_t vertices = work->block->motion->vertices;
    uint32_t *places;
    bool in_order = true;
    MR_NEW_UNSET(arena, places, vertices);
    MR_NEW_UNSET(arena, work->copies, destination->member_count);
    for (size_t v = 0; v < vertices; v++)
        places[v] = NOWHERE;
    for (size_t n = 0; n < destination->member_count; n++) {
        uint32_t owner = destination->owners[n],
                 member = destination->members ? destination->members[n] : (uint32_t)n;
        if (owner >= vertices)
            return MR_FAIL(arena, MESHREEL_BAD_ARGUMENT, "a member's owner is not in the block");
        if (places[owner] == NOWHERE) {
            places[owner] = member;
            in_order = in_order && member == owner;
        } else {
            work->copies[work->copy_count][0] = member;
            work->copies[work->copy_count++][1] = places[owner];
        }
    }
    if (destination->member_count - work->copy_count != vertices)
        return MR_FAIL(arena, MESHREEL_BAD_ARGUMENT, "a vertex of the block owns no member");
    work->request.places = in_order ? NULL : places;
    return MESHREEL_OK;
}

static mr_status finish_pose(void *argument, size_t i) {
    const reading *work = argument;
    const mr_pose_request *request = &work->request;
    mr_apply_fixes(&work->block->fixes, request, i);
    float *pose = request->values + i * request->pose_stride;
    for (size_t n = 0; n < work->copy_count; n++)
        for (size_t axis = 0; axis < request->components; axis++)
            pose[work->copies[n][0] * request->vertex_stride + axis] =
                pose[work->copies[n][1] * request->vertex_stride + axis];
    return MESHREEL_OK;
}

mr_status mr_block_poses(mr_arena *arena, mr_pool *pool, const mr_block *block,
                         const uint32_t *poses, size_t count, const mr_destination *destination) {
    for (size_t i = 0; i < count; i++)
        if (poses[i] >= block->motion->poses)
            return MR_FAIL(arena, MESHREEL_BAD_ARGUMENT, "the block has no pose %u",
                           (unsigned)poses[i]);
    MR_SCRATCH(arena, scratch);
    reading work = {.block = block,
                    .request = {poses, count, block->placement, destination->values,
                                destination->pose_stride, destination->vertex_stride,
                                destination->components, destination->members}};
    mr_status status = destination->owners ? find_places(scratch, destination, &work) : MESHREEL_OK;
    if (status == MESHREEL_OK)
        status = block->motion->write(block->motion, pool, &work.request);
    if (status == MESHREEL_OK)
        status = mr_parallel_for(pool, count, finish_pose, &work);
    mr_arena_free(scratch);
    return status;
}
