#include "adaptive/header.h"

mr_status mr_read_adaptive_header(mr_arena *arena, mr_bytes *in, bool is_refined,
                                  mr_adaptive_job *job) {
    mr_adaptive_header *header = &job->header;
    *header = (mr_adaptive_header){.layer_growth = MR_LEAST_GROWTH, .is_refined = is_refined};
    MR_TRY(mr_read_f32(arena, in, &header->step));
    MR_TRY(mr_read_f32(arena, in, &header->basis_step));
    if (is_refined)
        MR_TRY(mr_read_f32(arena, in, &header->curvature));
    MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &header->components));
    MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &header->neighbours));
    if (!is_refined)
        MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &header->layer_growth));
    MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &header->band_growth));
    if (!is_refined)
        MR_TRY(mr_read_count32(arena, in, 1, &header->contexts));
    MR_REQUIRE(arena, mr_header_is_possible(header, &job->shape),
               "an adaptive block's header is impossible");
    return MESHREEL_OK;
}
