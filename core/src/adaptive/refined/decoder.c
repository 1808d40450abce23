#include "adaptive/basis.h"
#include "adaptive/refined/refined.h"

typedef struct {
    mr_arena *arena;
    mr_adaptive_job job;
    mr_decoder stream;
    mr_pivots pivots;
    mr_field basis;
    double *vectors;
    mr_trajectory_motion *motion;
} decoding;

static mr_status read_basis(decoding *state) {
    const mr_adaptive_job *job = &state->job;
    uint32_t components = job->header.components, numbers = 3 * job->shape.poses;
    MR_NEW(state->arena, state->pivots.numbers, components);
    MR_NEW(state->arena, state->pivots.coarseness, components);
    MR_TRY(mr_basis_field_new(state->arena, job, &state->basis));
    MR_SCRATCH(state->arena, scratch);
    mr_basis_coder *coder;
    int64_t *values;
    MR_NEW_UNSET(scratch, values, numbers);
    MR_TRY(mr_basis_coder_new(scratch, job, (mr_stream){NULL, &state->stream}, &state->pivots,
                              &coder));
    for (uint32_t row = 0; row <= components; row++) {
        mr_code_basis_row(coder, NULL, values);
        MR_TRY(mr_decoder_status(scratch, &state->stream));
        mr_set_row(&state->basis, row, values, numbers);
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

static mr_status after_basis(void *work, size_t turn) {
    decoding *state = work;
    if (turn == 1)
        return mr_restore_basis(state->arena, &state->job, &state->basis, state->pivots.numbers,
                                state->vectors);
    MR_TRY(mr_code_coefficients(state->arena, &state->job, (mr_stream){NULL, &state->stream}, NULL,
                                state->motion));
    return mr_decoder_status(state->arena, &state->stream);
}

mr_status mr_decode_refined(mr_arena *arena, mr_pool *pool, mr_bytes payload, const mr_shape *shape,
                            const mr_motion **motion) {
    MR_SCRATCH(arena, scratch);
    decoding state = {.arena = scratch,
                      .job = {.shape = *shape, .pool = pool, .kernels = mr_choose_kernels(arena)}};
    MR_TRY(mr_read_adaptive_header(scratch, &payload, true, &state.job));
    state.stream = mr_decoder_of(payload);
    MR_TRY(mr_decoder_status(scratch, &state.stream));
    MR_NEW_UNSET(scratch, state.vectors,
                 3 * (uint64_t)shape->poses * (1 + state.job.header.components));
    MR_TRY(mr_trajectories_new(arena, &state.job, &state.motion));
    MR_TRY(read_basis(&state));
    MR_TRY(mr_parallel_for(pool, 2, after_basis, &state));
    MR_TRY(mr_set_vectors(state.motion, state.job.header.step, state.vectors));
    mr_arena_free(scratch);
    *motion = &state.motion->motion;
    return MESHREEL_OK;
}
