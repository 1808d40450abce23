/* The values that a coordinate can take, numbered in rising order: "Lattices" in
 * docs/format/lossless.md.
 *
 * A float is held as its bits. No arithmetic touches one that may be denormal, so a processor that
 * flushes those to zero decodes the same. */

#ifndef MR_LOSSLESS_LATTICES_H
#define MR_LOSSLESS_LATTICES_H

#include <string.h>

#include "base/fields.h"

enum { MR_OCTAVE = 16, MR_LOG_OF_ONE = 1023 * MR_OCTAVE }; /* in the units of `mr_log_size` */
enum { MR_FLOATS, MR_DECIMALS, MR_PALETTE };
enum { MR_MOST_PLACES = 22 };

#define MR_FLOAT_SIGN 0x80000000U
#define MR_REBIAS ((uint64_t)(1023 - 127) << 23) /* from a float's exponent to a double's */

typedef struct {
    uint32_t places, decade; /* `decade` counts the numbers in each decade but the first */
    double largest, scales[MR_MOST_PLACES + 1], bounds[MR_MOST_PLACES + 1];
    int32_t spacings[MR_MOST_PLACES + 1];
} mr_decimals;

typedef struct {
    uint32_t *floats;
    uint32_t last_bucket, *starts; /* for each bucket and one more, the entries in lower ones */
    double low, width;
} mr_palette;

typedef struct {
    uint32_t kind;
    int32_t first, last; /* indices */
    mr_decimals decimals;
    mr_palette palette;
} mr_lattice;

/* An index near a prediction, and the `mr_log_size` of the lattice's spacing there. */
typedef struct {
    int32_t index, spacing;
} mr_location;

/* A palette has at most `most` entries. */
mr_status mr_read_lattice(mr_arena *arena, mr_bytes *in, uint32_t most, mr_lattice *lattice);

/* `prediction` must be finite. */
mr_location mr_locate_on(const mr_lattice *lattice, double prediction);

/* The float of an index from `first` to `last`. */
uint32_t mr_float_at(const mr_lattice *lattice, int32_t index);

static inline uint64_t mr_bits_of_double(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double mr_double_of_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Roughly MR_OCTAVE * log2(value) + MR_LOG_OF_ONE, for a value from 0 up. */
static inline int32_t mr_log_size(double value) {
    return (int32_t)(mr_bits_of_double(value) >> 48);
}

/* What a float of this kind of lattice predicts from. Except among decimals, zero and the denormals
 * count as if their exponent were an ordinary one. */
static inline double mr_value_of(uint32_t kind, uint32_t bits) {
    if (kind == MR_DECIMALS) {
        float number;
        memcpy(&number, &bits, sizeof number);
        return number;
    }
    uint64_t sign = bits & MR_FLOAT_SIGN;
    return mr_double_of_bits(((bits ^ sign) + MR_REBIAS) << 29 | sign << 32);
}

#endif
