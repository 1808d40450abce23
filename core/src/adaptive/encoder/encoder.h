/* The encoder's half of `adaptive`. Python finds the principal components and projects the motion
 * onto them; these steps do the rest. */

#ifndef MR_ADAPTIVE_ENCODER_H
#define MR_ADAPTIVE_ENCODER_H

#include "adaptive/refined/refined.h"
#include "entropy/static_pose.h"

/* One trial, as it grows step by step in its arena. */
typedef struct {
    mr_adaptive_job job;
    mr_field basis;  /* its columns are the D numbers */
    double *vectors; /* [D][1 + K], as `mr_restore_basis` gives them */
    int64_t *guide;
    mr_hierarchy hierarchy;
    mr_field residuals; /* its columns are sites */
    mr_trajectory_motion *motion;
    /* The refined mode writes as it quantises, and keeps no guide, hierarchy or residuals. */
    mr_encoder stream;
} mr_trial;

/* Sets `basis` and `vectors`, from [1 + K][D] wavelet coefficients in basis steps: the mean, and
 * then each direction scaled by its extent. */
mr_status mr_quantise_basis(mr_arena *arena, mr_trial *trial, const double *rows);

/* The same for the refined mode. `slack` is [K][D]; refined_basis.c explains it. */
mr_status mr_write_refined_basis(mr_arena *arena, mr_trial *trial, const double *rows,
                                 const double *slack, const mr_pivots *pivots);

/* Sets the rest, and gives `motion` its components, from [V][K] coefficients in steps. */
mr_status mr_quantise_coefficients(mr_arena *arena, mr_trial *trial, const double *coefficients);

/* The parts of a packet of version 1. The tables are empty if the tokens are in the stream. */
typedef struct {
    mr_bytes basis_table, residual_table, stream;
} mr_packet_parts;

mr_status mr_write_trial(mr_arena *arena, const mr_trial *trial, const mr_traversal *traversal,
                         mr_packet_parts *parts);

/* Rounds magnitudes up from `rounding` below a whole number; under a half, zeros gain. */
static inline int64_t mr_round_with_dead_zone(double value, double rounding) {
    const double most = (double)MR_MAX_MAGNITUDE;
    value += value < 0 ? -rounding : rounding;
    return (int64_t)(value > -most ? (value < most ? value : most) : -most);
}

#endif
