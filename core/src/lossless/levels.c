/* What the neighbours leave open is interpolated in time, from coarse frames to fine ones.
 *
 * The limits on weights keep every prediction below 2^180, so a size is within 5400 of any other,
 * and their weighted sums fit 32 bits. */

#include <math.h>

#include "lossless/layer.h"

enum { LARGEST_WEIGHT = 32767, TAP_UNIT = 1 << 14, SIZE_WEIGHT_BITS = 6 };
enum { WIDEST = 28, LOWEST_LEVEL = -16 };
enum { FLOOR = 28 * MR_OCTAVE }; /* errors smaller than the extent by this much all count alike */
enum { REPEAT };                 /* in place of a high part: the index is that in the left frame */
#define HIGHEST_PART (INT64_C(1) << 34) /* past this, an index is off every lattice */

/* Frames from `first` on, twice `stride` apart. `last` is the last frame of all earlier levels. */
typedef struct {
    uint32_t number, first, stride, last;
} level;

/* Where the rows of the frames start that a frame is interpolated from, the nearest first. */
typedef struct {
    size_t left[1 + MR_TAPS], right[1 + MR_TAPS];
} sides;

/* The arrays are [frames][members]. */
typedef struct {
    const mr_lattice *lattice;
    const double *spatial;
    double *offsets;
    int32_t *indices, *sizes;
} axis_history;

typedef struct {
    mr_lossless *block;
    const mr_vertex_layer *layer;
    double floor;
    axis_history axes[3];
    int32_t *sizes; /* [frames][members] */
    /* For each sample of the current batch, which is one axis in one level: */
    double *predictions, *errors; /* the errors are the floor, plus those on earlier axes */
    int32_t *nearest;
    uint32_t *contexts;
    uint8_t *widths;
    int64_t *high, *low;
} reading;

static mr_status renew_weights(mr_arena *arena, mr_bytes *in, size_t count, int32_t *weights) {
    uint32_t are_new;
    MR_TRY(mr_read_count32(arena, in, 1, &are_new));
    for (size_t i = 0; are_new && i < count; i++) {
        int64_t weight;
        MR_TRY(mr_read_signed(arena, in, &weight));
        MR_REQUIRE(arena, mr_magnitude(weight) <= LARGEST_WEIGHT, "a weight is out of range");
        weights[i] = (int32_t)weight;
    }
    return MESHREEL_OK;
}

static sides sides_of(uint32_t frame, level at, size_t members) {
    sides found;
    for (uint32_t i = 0; i <= MR_TAPS; i++) {
        uint32_t reach = (2 * i + 1) * at.stride;
        found.left[i] = (frame > reach ? frame - reach : 0) * members;
        found.right[i] = (frame + reach < at.last ? frame + reach : at.last) * members;
    }
    return found;
}

static int32_t clamped(int32_t value, int32_t most) {
    return value < 0 ? 0 : value < most ? value : most;
}

static int32_t both_sides(const int32_t *sizes, const sides *from, size_t i, size_t member) {
    return sizes[from->left[i] + member] + sizes[from->right[i] + member];
}

/* Predicts each member's value in a frame, and the size of its error, as samples from `first` on.
 */
static void predict_frame(const reading *work, size_t axis, level at, uint32_t frame,
                          size_t first) {
    const mr_level_weights weights = work->block->weights[at.number][axis];
    const axis_history own = work->axes[axis];
    const int32_t *sizes = work->sizes, *neighbour_sizes = work->layer->neighbour_sizes;
    size_t members = work->layer->count, row = frame * members;
    const sides from = sides_of(frame, at, members);
    for (size_t m = 0, i = first; m < members; m++, i++) {
        double near = own.offsets[from.left[0] + m] + own.offsets[from.right[0] + m];
        double prediction = own.spatial[row + m] + near * 0.5;
        for (size_t k = 1; k <= MR_TAPS; k++) {
            double far = own.offsets[from.left[k] + m] + own.offsets[from.right[k] + m];
            prediction += (far - near) * ((double)weights.taps[k - 1] / TAP_UNIT);
        }
        mr_location location = mr_locate_on(own.lattice, prediction);

        int32_t size = both_sides(sizes, &from, 0, m) >> 1, weighted = 0;
        const int32_t terms[MR_SIZE_TERMS] = {
            (both_sides(sizes, &from, 1, m) + both_sides(sizes, &from, 2, m)) >> 2,
            neighbour_sizes[row + m],
            both_sides(neighbour_sizes, &from, 0, m) >> 1,
            both_sides(own.sizes, &from, 0, m) >> 1,
            mr_log_size(work->errors[i]), /* its weight stays 0 for x */
        };
        for (size_t k = 0; k < MR_SIZE_TERMS; k++)
            weighted += weights.sizes[1 + k] * (terms[k] - size);
        size += weights.sizes[0] + (weighted >> SIZE_WEIGHT_BITS) - location.spacing;

        int32_t width = clamped(size >> 4, WIDEST);
        int32_t size_level = clamped((size >> 2) - 4 * width - LOWEST_LEVEL, MR_SIZE_LEVELS - 1);
        bool is_held = from.left[0] != from.right[0] &&
                       own.indices[from.left[0] + m] == own.indices[from.right[0] + m];
        work->predictions[i] = prediction;
        work->nearest[i] = location.index;
        work->widths[i] = (uint8_t)width;
        work->contexts[i] = 2 * (uint32_t)size_level + is_held;
    }
}

/* Turns the samples that were read into indices. Returns false if one is off the lattice. */
static bool settle_frame(const reading *work, size_t axis, level at, uint32_t frame, size_t first) {
    const axis_history own = work->axes[axis];
    size_t members = work->layer->count, row = frame * members;
    const int32_t *before = own.indices + sides_of(frame, at, members).left[0];
    for (size_t m = 0, i = first; m < members; m++, i++) {
        int64_t index = before[m], high = work->high[i];
        if (high != REPEAT)
            index = work->nearest[i] +
                    mr_unfold((uint64_t)(high - 1) << work->widths[i] | (uint64_t)work->low[i]);
        if (index < own.lattice->first || index > own.lattice->last)
            return false;
        uint32_t bits = mr_float_at(own.lattice, (int32_t)index);
        double value = mr_value_of(own.lattice->kind, bits);
        double error = fabs(value - work->predictions[i]);
        own.indices[row + m] = (int32_t)index;
        own.offsets[row + m] = value - own.spatial[row + m];
        own.sizes[row + m] = mr_log_size(error + work->floor);
        work->errors[i] += error;
        if (axis == 2)
            work->sizes[row + m] = mr_log_size(work->errors[i]);
    }
    return true;
}

static mr_status read_level(mr_arena *arena, const reading *work, level at) {
    mr_lossless *block = work->block;
    size_t members = work->layer->count;
    uint32_t step = 2 * at.stride, frames = (block->frames - 1 - at.first) / step + 1;
    size_t count = frames * members;
    for (size_t i = 0; i < count; i++)
        work->errors[i] = work->floor;
    for (size_t axis = 0; axis < 3; axis++) {
        mr_level_weights *weights = &block->weights[at.number][axis];
        MR_TRY(renew_weights(arena, &block->fields, MR_TAPS, weights->taps));
        MR_TRY(renew_weights(arena, &block->fields, MR_SIZE_TERMS + (axis > 0), weights->sizes));
        for (uint32_t i = 0; i < frames; i++)
            predict_frame(work, axis, at, at.first + i * step, i * members);

        mr_read_integers(&block->stream, &block->model, work->contexts, count, false, work->high);
        for (size_t i = 0; i < count; i++) {
            MR_REQUIRE(arena, work->high[i] <= HIGHEST_PART, "a coordinate is out of range");
            work->widths[i] = work->high[i] == REPEAT ? 0 : work->widths[i];
        }
        mr_read_bits(&block->stream, work->widths, count, work->low);
        MR_TRY(mr_decoder_status(arena, &block->stream));
        for (uint32_t i = 0; i < frames; i++)
            MR_REQUIRE(arena, settle_frame(work, axis, at, at.first + i * step, i * members),
                       "a coordinate is out of range");
    }
    return MESHREEL_OK;
}

/* Level 0 reads frame 0 before it is known, so that frame alone gets starting values. */
static mr_status start_reading(mr_arena *arena, reading *work) {
    const mr_lossless *block = work->block;
    size_t members = work->layer->count, samples = block->frames * members;
    size_t batch = (block->frames + 1) / 2 * members;
    work->floor = mr_double_of_bits((uint64_t)(block->extent - FLOOR) << 48);
    MR_NEW_UNSET(arena, work->sizes, samples);
    for (size_t axis = 0; axis < 3; axis++) {
        axis_history *own = &work->axes[axis];
        own->lattice = &block->lattices[axis];
        own->spatial = work->layer->spatial + axis * samples;
        MR_NEW_UNSET(arena, own->offsets, samples);
        MR_NEW_UNSET(arena, own->indices, samples);
        MR_NEW_UNSET(arena, own->sizes, samples);
        for (size_t m = 0; m < members; m++) {
            own->offsets[m] = own->indices[m] = 0;
            own->sizes[m] = work->sizes[m] = block->extent;
        }
    }
    MR_NEW_UNSET(arena, work->predictions, batch);
    MR_NEW_UNSET(arena, work->errors, batch);
    MR_NEW_UNSET(arena, work->nearest, batch);
    MR_NEW_UNSET(arena, work->contexts, batch);
    MR_NEW_UNSET(arena, work->widths, batch);
    MR_NEW_UNSET(arena, work->high, batch);
    MR_NEW_UNSET(arena, work->low, batch);
    return MESHREEL_OK;
}

static void keep_members(const reading *work) {
    const mr_lossless *block = work->block;
    size_t frames = block->frames, members = work->layer->count;
    for (size_t m = 0; m < members; m++) {
        size_t vertex = work->layer->members[m];
        for (size_t axis = 0; axis < 3; axis++)
            for (size_t t = 0; t < frames; t++)
                block->tracks[(3 * vertex + axis) * frames + t] =
                    mr_float_at(&block->lattices[axis], work->axes[axis].indices[t * members + m]);
        for (size_t t = 0; t < frames; t++)
            block->sizes[vertex * frames + t] = (int16_t)work->sizes[t * members + m];
    }
}

mr_status mr_read_levels(mr_arena *arena, mr_lossless *block, const mr_vertex_layer *layer) {
    reading work = {.block = block, .layer = layer};
    MR_TRY(start_reading(arena, &work));
    uint32_t stride = 1, number = 0;
    while (stride < block->frames)
        stride *= 2;
    MR_TRY(read_level(arena, &work, (level){number++, 0, stride, 0}));
    for (stride /= 2; stride > 0; stride /= 2) {
        uint32_t last = (block->frames - 1) / (2 * stride) * (2 * stride);
        MR_TRY(read_level(arena, &work, (level){number++, stride, stride, last}));
    }
    keep_members(&work);
    return MESHREEL_OK;
}
