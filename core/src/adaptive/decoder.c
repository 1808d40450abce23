/* The stream can only be read in order, so one thread does that while others prepare what it needs
 * next, or finish what it has read. */

#include "adaptive/decoder.h"

#include "adaptive/basis.h"
#include "adaptive/prediction.h"
#include "entropy/static_pose.h"

typedef struct {
    mr_arena *arena;
    mr_adaptive_job job;
    mr_decoder stream;
    uint8_t *basis_table, *residual_table; /* tokens in pairs, unless they are in the stream */
    mr_field basis, residuals;
    mr_traversal traversal;
    int64_t *guide;
    mr_hierarchy hierarchy;
    double *vectors;
    mr_trajectory_motion *motion;
} decoding;

static mr_status read_header(decoding *state, mr_bytes packet) {
    mr_arena *arena = state->arena;
    const mr_adaptive_header *header = &state->job.header;
    uint64_t vertices = state->job.shape.vertices, numbers = 3 * (uint64_t)state->job.shape.poses;
    MR_TRY(mr_read_adaptive_header(arena, &packet, false, &state->job));
    if (!header->contexts) {
        MR_READ_TABLE(arena, &packet, state->basis_table,
                      ((1 + header->components) * numbers + 1) / 2);
        MR_READ_TABLE(arena, &packet, state->residual_table,
                      ((header->components - MR_GUIDE) * vertices + 1) / 2);
    }
    state->stream = mr_decoder_of(packet);
    return mr_decoder_status(arena, &state->stream);
}

/* The hottest loop of all. It is `mr_read_symbol` with the run's end taken out of it, and with a
 * short way for zeros, which most tokens are. */
static void read_tokens(void *coder, mr_symbol_model *model, const uint32_t *contexts,
                        unsigned shift, size_t count, uint8_t *tokens) {
    mr_decoder decoder = *(mr_decoder *)coder;
    const uint8_t *bytes = (const uint8_t *)contexts + shift / 8;
    const uint32_t *all_lefts = model->lefts;
    uint32_t *counts = model->counts;
    uint8_t *changed = model->changed;
    for (size_t i = 0; i < count;) {
        size_t length = mr_least(count - i, model->run_left);
        for (size_t end = i + length; i < end; i++) {
            size_t context = bytes[i * sizeof *contexts], token = 0;
            const uint32_t *lefts = all_lefts + context * (MR_TOKENS + 1);
            uint64_t scale = decoder.range >> MR_PROBABILITY_BITS;
            if (decoder.offset < scale * lefts[1]) {
                mr_decoder_narrow(&decoder, scale, 0, lefts[1]);
            } else {
                mr_decoder_check(&decoder, scale);
                while (decoder.offset >= scale * lefts[token + 1])
                    token++;
                mr_decoder_narrow(&decoder, scale, lefts[token], lefts[token + 1]);
            }
            tokens[i] = (uint8_t)token;
            counts[context * MR_TOKENS + token] += MR_WEIGHT;
            changed[context] = 1;
        }
        model->run_left -= (uint32_t)length;
        if (model->run_left == 0)
            mr_end_batch(model);
    }
    *(mr_decoder *)coder = decoder;
}

/* The tokens are in `table` if there is one, and else in the stream with `sites` for contexts. */
static mr_status read_field(decoding *state, const uint8_t *restrict table, const mr_sites *sites,
                            size_t rows, size_t columns, mr_field *field) {
    mr_arena *arena = state->arena;
    uint8_t *tokens;
    MR_NEW(arena, tokens, (uint64_t)rows * columns + 1);
    if (table) {
        for (size_t i = 0; i < (rows * columns + 1) / 2; i++) {
            tokens[2 * i] = table[i] & 0xF;
            tokens[2 * i + 1] = table[i] >> 4;
        }
    } else {
        MR_TRY(
            mr_sweep(arena, state->job.kernels, sites, rows, read_tokens, &state->stream, tokens));
        MR_TRY(mr_decoder_status(arena, &state->stream));
    }
    MR_TRY(mr_list_tokens(arena, tokens, rows, columns, field));
    mr_release(tokens);
    mr_symbol_model escapes;
    MR_TRY(mr_symbol_model_new(arena, MR_ESCAPES, 1, NULL, MR_DEFAULT_MEMORY, &escapes));
    mr_read_remainders(&state->stream, &escapes, NULL, field->starts[rows], true, field->values);
    return mr_decoder_status(arena, &state->stream);
}

static mr_status read_basis(decoding *state) {
    size_t rows = 1 + (size_t)state->job.header.components;
    uint32_t poses = state->job.shape.poses;
    mr_sites sites = {0};
    if (state->job.header.contexts)
        MR_TRY(mr_basis_sites(state->arena, poses, &sites));
    MR_TRY(read_field(state, state->basis_table, &sites, rows, 3 * (size_t)poses, &state->basis));
    for (size_t i = 0; sites.numbers && i < state->basis.starts[rows]; i++)
        state->basis.columns[i] = sites.numbers[state->basis.columns[i]];
    return MESHREEL_OK;
}

static mr_status read_residuals(decoding *state) {
    const mr_adaptive_job *job = &state->job;
    mr_sites sites = {0};
    if (job->header.contexts)
        MR_TRY(mr_vertex_sites(state->arena, job, &state->hierarchy, &sites));
    return read_field(state, state->residual_table, &sites, job->header.components - MR_GUIDE,
                      job->shape.vertices, &state->residuals);
}

static mr_status before_guide(void *work, size_t turn) {
    decoding *state = work;
    const mr_shape *shape = &state->job.shape;
    if (turn == 0)
        return read_basis(state);
    return mr_traverse(state->arena, shape->triangles, shape->triangle_count, shape->vertices,
                       &state->traversal);
}

static mr_status read_or_search(void *work, size_t turn) {
    decoding *state = work;
    if (turn == 0)
        return read_residuals(state);
    return mr_build_hierarchy(state->arena, &state->job, state->guide, &state->hierarchy);
}

static mr_status decode_chunk(void *coder, const mr_learner *learner, size_t first, size_t width,
                              double *values) {
    const decoding *state = coder;
    const mr_hierarchy *hierarchy = &state->hierarchy;
    const mr_field *field = &state->residuals;
    for (size_t k = 0; k < width; k++) {
        size_t row = first + k - MR_GUIDE, layer = 0;
        for (size_t i = field->starts[row]; i < field->starts[row + 1]; i++) {
            uint32_t site = field->columns[i];
            while (site >= hierarchy->edges[layer + 1])
                layer++;
            values[(size_t)hierarchy->slot_of_site[site] * MR_CHUNK + k] =
                (double)field->values[i] * hierarchy->steps[layer];
        }
    }
    state->job.kernels->predict(learner, values, 0, state->job.shape.vertices);
    return MESHREEL_OK;
}

static mr_status after_basis(void *work, size_t turn) {
    decoding *state = work;
    const mr_adaptive_job *job = &state->job;
    if (turn == 1)
        return mr_restore_basis(state->arena, job, &state->basis, NULL, state->vectors);
    MR_TRY(mr_read_pose(state->arena, &state->stream, &state->traversal, MR_GUIDE, state->guide));
    /* Residuals without contexts need not wait for the layers. */
    if (job->header.contexts) {
        MR_TRY(mr_build_hierarchy(state->arena, job, state->guide, &state->hierarchy));
        MR_TRY(read_residuals(state));
    } else {
        MR_TRY(mr_parallel_for(job->pool, 2, read_or_search, state));
    }
    return mr_run_prediction(state->arena, job, &state->hierarchy, state->guide, decode_chunk,
                             state, state->motion);
}

mr_status mr_decode_trajectories(mr_arena *arena, mr_pool *pool, mr_bytes packet,
                                 const mr_shape *shape, const mr_motion **motion) {
    MR_SCRATCH(arena, scratch);
    decoding state = {.arena = scratch,
                      .job = {.shape = *shape, .pool = pool, .kernels = mr_choose_kernels(arena)}};
    const mr_adaptive_job *job = &state.job;
    MR_TRY(read_header(&state, packet));
    MR_NEW_UNSET(scratch, state.guide, (uint64_t)shape->vertices * MR_GUIDE);
    MR_NEW_UNSET(scratch, state.vectors, 3 * (uint64_t)shape->poses * (1 + job->header.components));
    MR_TRY(mr_trajectories_new(arena, job, &state.motion));
    MR_TRY(mr_parallel_for(pool, 2, before_guide, &state));
    MR_TRY(mr_parallel_for(pool, 2, after_basis, &state));
    MR_TRY(mr_set_vectors(state.motion, job->header.step, state.vectors));
    mr_arena_free(scratch);
    *motion = &state.motion->motion;
    return MESHREEL_OK;
}
