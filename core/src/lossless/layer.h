/* The state of the predicted method, and the two steps that decode a layer of its vertices. */

#ifndef MR_LOSSLESS_LAYER_H
#define MR_LOSSLESS_LAYER_H

#include "entropy/integers.h"
#include "lossless/lattices.h"

enum { MR_TAPS = 3, MR_SIZE_TERMS = 5, MR_SIZE_LEVELS = 24 };
enum { MR_TIME_LEVELS = 15 }; /* frame 0, and each stride below MR_MAX_SEGMENT_POSES */

typedef struct {
    int32_t taps[MR_TAPS];
    int32_t sizes[1 + MR_SIZE_TERMS]; /* the bias comes first */
} mr_level_weights;

/* What lasts from one layer to the next. */
typedef struct {
    uint32_t frames, vertices;
    int32_t extent;
    mr_bytes fields;
    mr_decoder stream;
    mr_lattice lattices[3];
    mr_integer_model model;
    mr_level_weights weights[MR_TIME_LEVELS][3];
    uint32_t *tracks; /* [vertices][3][frames] floats, of the layers so far */
    int16_t *sizes;   /* [vertices][frames]: the `mr_log_size` of their errors */
} mr_lossless;

typedef struct {
    uint32_t count, earlier_count;
    uint32_t *members, *earlier; /* both rising */
    uint32_t *below;             /* for each member, how many earlier vertices are below it */
    double *spatial;             /* [3][frames][count] */
    int32_t *neighbour_sizes;    /* [frames][count] */
} mr_vertex_layer;

/* "Layers" in docs/format/lossless.md. It makes the layer's last two arrays in the arena. */
mr_status mr_predict_from_neighbours(mr_arena *arena, mr_lossless *block, mr_vertex_layer *layer);

/* "Levels" there. It fills in the members' tracks and sizes, and leaves waste in the arena. */
mr_status mr_read_levels(mr_arena *arena, mr_lossless *block, const mr_vertex_layer *layer);

#endif
