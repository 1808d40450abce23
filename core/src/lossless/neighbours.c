/* A vertex's trajectory is predicted as a weighted sum of trajectories from earlier layers. */

#include "lossless/layer.h"

enum { MOST_NEIGHBOURS = 32, PRECISION_BITS = 5, MODELLED_BITS = 4 };
#define LARGEST_NUMERATOR (UINT64_C(1) << 40)

/* Each member has `count` vertices and weights. */
typedef struct {
    uint32_t count, *vertices;
    double *weights;
} neighbours;

/* A batch in a model of its own, as a new array. */
static mr_status read_batch(mr_arena *arena, mr_decoder *stream, size_t count, bool is_signed,
                            int64_t **values) {
    mr_integer_model model;
    MR_TRY(mr_integer_model_new(arena, 1, NULL, MR_DEFAULT_MEMORY, &model));
    MR_NEW_UNSET(arena, *values, count);
    mr_read_integers(stream, &model, NULL, count, is_signed, *values);
    return MESHREEL_OK;
}

static mr_status read_vertices(mr_arena *arena, mr_decoder *stream, const mr_vertex_layer *layer,
                               neighbours *near) {
    int64_t *firsts, *gaps;
    MR_TRY(read_batch(arena, stream, layer->count, true, &firsts));
    MR_TRY(read_batch(arena, stream, (size_t)layer->count * (near->count - 1), false, &gaps));
    MR_NEW_UNSET(arena, near->vertices, (uint64_t)layer->count * near->count);
    for (size_t m = 0; m < layer->count; m++) {
        int64_t place = layer->below[m] + firsts[m];
        for (size_t k = 0; k < near->count; k++) {
            place += k ? *gaps++ + 1 : 0;
            MR_REQUIRE(arena, place >= 0 && place < layer->earlier_count, "a neighbour is missing");
            near->vertices[m * near->count + k] = layer->earlier[place];
        }
    }
    return MESHREEL_OK;
}

static mr_status read_weights(mr_arena *arena, mr_decoder *stream, size_t members,
                              neighbours *near) {
    size_t others = near->count - 1;
    int64_t *precisions, *high, *low;
    uint8_t *widths;
    MR_NEW_UNSET(arena, precisions, members);
    MR_NEW_UNSET(arena, low, members * others);
    MR_NEW_UNSET(arena, widths, members * near->count);
    MR_NEW_UNSET(arena, near->weights, members * near->count);
    memset(widths, others ? PRECISION_BITS : 0, members);
    mr_read_bits(stream, widths, members, precisions);
    for (size_t m = 0; m < members; m++) {
        int width = (int)precisions[m] - MODELLED_BITS;
        memset(widths + m * others, width > 0 ? width : 0, others);
    }
    MR_TRY(read_batch(arena, stream, members * others, true, &high));
    mr_read_bits(stream, widths, members * others, low);

    for (size_t m = 0, i = 0; m < members; m++) {
        int64_t one = INT64_C(1) << precisions[m], rest = one;
        double *weights = near->weights + m * near->count;
        for (size_t k = 1; k <= others; k++, i++) {
            MR_REQUIRE(arena, mr_magnitude(high[i]) <= LARGEST_NUMERATOR >> widths[i],
                       "a weight is out of range");
            int64_t numerator = high[i] * (INT64_C(1) << widths[i]) + low[i];
            weights[k] = (double)numerator / (double)one;
            rest -= numerator;
        }
        weights[0] = (double)rest / (double)one;
    }
    return MESHREEL_OK;
}

/* One member's prediction. `sums` and `totals` are room for one value in each frame. */
static void predict(const mr_lossless *block, mr_vertex_layer *layer, const neighbours *near,
                    size_t member, double *sums, int32_t *totals) {
    size_t frames = block->frames, first = member * near->count, end = first + near->count;
    for (size_t axis = 0; axis < 3; axis++) {
        uint32_t kind = block->lattices[axis].kind;
        memset(sums, 0, frames * sizeof *sums);
        for (size_t i = first; i < end; i++) {
            const uint32_t *track = block->tracks + (3 * (size_t)near->vertices[i] + axis) * frames;
            double weight = near->weights[i];
            for (size_t t = 0; t < frames; t++)
                sums[t] += mr_value_of(kind, track[t]) * weight;
        }
        for (size_t t = 0; t < frames; t++)
            layer->spatial[(axis * frames + t) * layer->count + member] = sums[t];
    }
    memset(totals, 0, frames * sizeof *totals);
    for (size_t i = first; i < end; i++)
        for (size_t t = 0; t < frames; t++)
            totals[t] += block->sizes[near->vertices[i] * frames + t];
    for (size_t t = 0; t < frames; t++)
        layer->neighbour_sizes[t * layer->count + member] =
            near->count ? totals[t] / (int32_t)near->count : block->extent;
}

mr_status mr_predict_from_neighbours(mr_arena *arena, mr_lossless *block, mr_vertex_layer *layer) {
    uint64_t samples = (uint64_t)block->frames * layer->count;
    uint32_t most = layer->earlier_count < MOST_NEIGHBOURS ? layer->earlier_count : MOST_NEIGHBOURS;
    MR_NEW_UNSET(arena, layer->spatial, 3 * samples);
    MR_NEW_UNSET(arena, layer->neighbour_sizes, samples);

    MR_SCRATCH(arena, scratch);
    neighbours near = {0};
    MR_TRY(mr_read_count32(scratch, &block->fields, most, &near.count));
    if (near.count) {
        MR_TRY(read_vertices(scratch, &block->stream, layer, &near));
        MR_TRY(read_weights(scratch, &block->stream, layer->count, &near));
    }
    double *sums;
    int32_t *totals;
    MR_NEW_UNSET(scratch, sums, block->frames);
    MR_NEW_UNSET(scratch, totals, block->frames);
    for (size_t member = 0; member < layer->count; member++)
        predict(block, layer, &near, member, sums, totals);
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
