#include "lossless/decoder.h"

#include <stdlib.h>

#include "base/hash.h"
#include "base/limits.h"
#include "lossless/layer.h"

enum { TABLE, PREDICTED };
enum { FIRST_LAYER = 4, LAYER_SAMPLES = 1 << 18, MOST_GROWTH = 255, GROWTH_UNIT = 16 };
enum { SAMPLES_PER_WORD = 1 << 14 }; /* bounds the work that a few bytes can ask for */
enum { TILE = 16 };                  /* vertices that are turned from tracks into poses together */

_Static_assert(MR_MAX_SEGMENT_POSES <= 1 << (MR_TIME_LEVELS - 1), "each level needs its weights");

/* Coarse frames and fine ones are interleaved in the stream, so all are decoded at once and kept.
 */
typedef struct {
    mr_motion motion;
    uint32_t *floats; /* [poses][vertices][3] */
} exact_poses;

static mr_status write_poses(const mr_motion *motion, mr_pool *pool,
                             const mr_pose_request *request) {
    (void)pool;
    size_t vertices = motion->vertices, components = request->components;
    bool is_packed = !request->places && request->vertex_stride == 3 && components == 3;
    for (size_t i = 0; i < request->count; i++) {
        const uint32_t *from =
            ((const exact_poses *)motion)->floats + 3 * vertices * request->poses[i];
        float *pose = request->values + i * request->pose_stride;
        if (is_packed)
            memcpy(pose, from, 3 * vertices * sizeof *pose);
        for (size_t v = 0; !is_packed && v < vertices; v++) {
            float *to = pose + (request->places ? request->places[v] : v) * request->vertex_stride;
            for (size_t axis = 0; axis < components; axis++)
                memcpy(to + axis, from + 3 * v + axis, sizeof *to);
        }
    }
    return MESHREEL_OK;
}

static mr_status read_table(mr_arena *arena, mr_bytes in, exact_poses *poses) {
    size_t vertices = poses->motion.vertices, samples = poses->motion.poses * vertices;
    uint32_t *changes;
    MR_READ_TABLE(arena, &in, changes, 3 * (uint64_t)samples);
    MR_NEW_UNSET(arena, poses->floats, 3 * (uint64_t)samples);
    for (size_t i = 0; i < samples; i++) {
        for (size_t axis = 0; axis < 3; axis++) {
            uint32_t before = i < vertices ? 0 : poses->floats[3 * (i - vertices) + axis];
            poses->floats[3 * i + axis] = before + (uint32_t)mr_unfold(changes[axis * samples + i]);
        }
    }
    mr_release(changes);
    return MESHREEL_OK;
}

static mr_status read_header(mr_arena *arena, mr_lossless *block, uint32_t *growth) {
    uint32_t samples = block->frames * block->vertices, extent;
    mr_bytes stream, *in = &block->fields;
    MR_TRY(mr_read_blob(arena, in, &stream));
    MR_TRY(mr_read_count32(arena, in, MOST_GROWTH, growth));
    MR_TRY(mr_read_count32(arena, in, INT32_MAX, &extent));
    block->extent = (int32_t)extent;
    block->stream = mr_decoder_of(stream);
    MR_REQUIRE(arena, stream.size / 4 >= samples / SAMPLES_PER_WORD, "a block is cut short");
    MR_REQUIRE(arena, abs(block->extent - MR_LOG_OF_ONE) <= 128 * MR_OCTAVE,
               "a block's extent is impossible");
    MR_REQUIRE(arena, *growth, "a block's layers do not grow");
    for (size_t axis = 0; axis < 3; axis++)
        MR_TRY(mr_read_lattice(arena, in, samples, &block->lattices[axis]));
    return mr_decoder_status(arena, &block->stream);
}

static int by_value(const void *one, const void *other) {
    uint64_t a = *(const uint64_t *)one, b = *(const uint64_t *)other;
    return (a > b) - (a < b);
}

/* The vertices go in the order of their hashes, and this layer has `count` from `first` on. */
static mr_status read_layer(mr_arena *arena, mr_lossless *block, const uint64_t *hashes,
                            uint32_t first, uint32_t count) {
    MR_SCRATCH(arena, scratch);
    mr_vertex_layer layer = {0};
    MR_NEW_UNSET(scratch, layer.members, count);
    MR_NEW_UNSET(scratch, layer.below, count);
    MR_NEW_UNSET(scratch, layer.earlier, first);
    for (uint32_t v = 0; v < block->vertices; v++) {
        uint64_t hash = mr_scramble(v, 0);
        if (hash < hashes[first]) {
            layer.earlier[layer.earlier_count++] = v;
        } else if (hash <= hashes[first + count - 1]) {
            layer.below[layer.count] = layer.earlier_count;
            layer.members[layer.count++] = v;
        }
    }
    MR_TRY(mr_predict_from_neighbours(scratch, block, &layer));
    MR_TRY(mr_read_levels(scratch, block, &layer));
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

static mr_status read_layers(mr_arena *arena, mr_lossless *block, uint32_t growth) {
    uint32_t vertices = block->vertices, largest = LAYER_SAMPLES / block->frames;
    uint64_t *hashes;
    MR_NEW_UNSET(arena, hashes, vertices);
    for (uint32_t v = 0; v < vertices; v++)
        hashes[v] = mr_scramble(v, 0);
    qsort(hashes, vertices, sizeof *hashes, by_value);
    for (uint32_t first = 0, count; first < vertices; first += count) {
        count = (uint32_t)((uint64_t)first * growth / GROWTH_UNIT);
        count = count < FIRST_LAYER ? FIRST_LAYER : count < largest ? count : largest;
        count = count < vertices - first ? count : vertices - first;
        MR_TRY(read_layer(arena, block, hashes, first, count));
    }
    return MESHREEL_OK;
}

static mr_status read_predicted(mr_arena *arena, mr_bytes in, exact_poses *poses) {
    size_t frames = poses->motion.poses, vertices = poses->motion.vertices;
    uint64_t samples = (uint64_t)frames * vertices;
    MR_SCRATCH(arena, scratch);
    mr_lossless block = {.frames = (uint32_t)frames, .vertices = (uint32_t)vertices, .fields = in};
    uint32_t growth;
    MR_TRY(read_header(scratch, &block, &growth));
    MR_TRY(
        mr_integer_model_new(scratch, 2 * MR_SIZE_LEVELS, NULL, MR_DEFAULT_MEMORY, &block.model));
    MR_NEW_UNSET(scratch, block.tracks, 3 * samples);
    MR_NEW_UNSET(scratch, block.sizes, samples);
    MR_TRY(read_layers(scratch, &block, growth));

    MR_NEW_UNSET(arena, poses->floats, 3 * samples);
    for (size_t first = 0; first < vertices; first += TILE) {
        size_t end = first + TILE < vertices ? first + TILE : vertices;
        for (size_t t = 0; t < frames; t++)
            for (size_t track = 3 * first; track < 3 * end; track++)
                poses->floats[3 * t * vertices + track] = block.tracks[track * frames + t];
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

/* The largest magnitude, which is infinite or NaN if any of the floats is. */
static double reach_of(const exact_poses *poses) {
    uint32_t largest = 0;
    for (size_t i = 0; i < 3 * (size_t)poses->motion.poses * poses->motion.vertices; i++) {
        uint32_t magnitude = poses->floats[i] & ~MR_FLOAT_SIGN;
        largest = magnitude > largest ? magnitude : largest;
    }
    float reach;
    memcpy(&reach, &largest, sizeof reach);
    return reach;
}

mr_status mr_lossless_decode(mr_arena *arena, uint64_t version, mr_bytes packet,
                             const mr_shape *shape, const mr_motion **motion) {
    if (version != 1)
        return mr_unknown_version(arena, "lossless", version);
    uint32_t method;
    exact_poses *poses;
    MR_TRY(mr_read_count32(arena, &packet, PREDICTED, &method));
    MR_NEW(arena, poses, 1);
    poses->motion = (mr_motion){shape->poses, shape->vertices, 0, write_poses};
    MR_TRY(method == TABLE ? read_table(arena, packet, poses)
                           : read_predicted(arena, packet, poses));
    poses->motion.reach = reach_of(poses);
    *motion = &poses->motion;
    return MESHREEL_OK;
}
