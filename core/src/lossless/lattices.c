#include "lossless/lattices.h"

#include <math.h>

enum { LARGEST_FLOAT = 0x7F7FFFFF, MOST_DIGITS = 8 };
enum { SPAN = 4 }; /* buckets on either side over which a palette's spacing is averaged */

/* Index -1 - m is index m with the sign bit set. */
static int32_t signed_like(double prediction, uint32_t magnitude) {
    return (int32_t)magnitude ^ -(int32_t)(mr_bits_of_double(prediction) >> 63);
}

static uint32_t magnitude_of(int32_t index) {
    return (uint32_t)(index ^ -(int32_t)(index < 0));
}

static uint32_t sign_of(int32_t index) {
    return (uint32_t)index & MR_FLOAT_SIGN;
}

static mr_location locate_float(double prediction) {
    uint64_t rounded = (mr_bits_of_double(fabs(prediction)) + (1U << 28)) >> 29;
    uint64_t unbiased = rounded < MR_REBIAS ? 0 : rounded - MR_REBIAS;
    uint32_t magnitude = unbiased < LARGEST_FLOAT ? (uint32_t)unbiased : LARGEST_FLOAT;
    return (mr_location){signed_like(prediction, magnitude),
                         ((int32_t)(magnitude >> 23) - 150) * MR_OCTAVE + MR_LOG_OF_ONE};
}

static double power_of_ten(uint32_t exponent) {
    double power = 1;
    while (exponent--)
        power *= 10;
    return power;
}

static mr_status read_decimals(mr_arena *arena, mr_bytes *in, mr_lattice *lattice) {
    mr_decimals *decimals = &lattice->decimals;
    uint32_t more_digits;
    MR_TRY(mr_read_count32(arena, in, MOST_DIGITS - 1, &more_digits));
    MR_TRY(mr_read_count32(arena, in, MR_MOST_PLACES, &decimals->places));
    decimals->largest = power_of_ten(more_digits + 1);
    decimals->decade = 9 * (uint32_t)power_of_ten(more_digits);
    for (uint32_t decade = 0; decade <= decimals->places; decade++) {
        double scale = decimals->scales[decade] = power_of_ten(decimals->places - decade);
        decimals->bounds[decade] = decimals->largest / scale;
        decimals->spacings[decade] = mr_log_size(1 / scale);
    }
    lattice->last = (int32_t)((uint32_t)decimals->largest + decimals->places * decimals->decade);
    lattice->first = -1 - lattice->last;
    return MESHREEL_OK;
}

static mr_location locate_decimal(const mr_decimals *decimals, double prediction) {
    double size = fabs(prediction) < decimals->largest ? fabs(prediction) : decimals->largest;
    uint32_t decade = decimals->places;
    while (decade > 0 && size < decimals->bounds[decade - 1])
        decade--;
    uint32_t within = (uint32_t)rint(size * decimals->scales[decade]);
    return (mr_location){signed_like(prediction, within + decade * decimals->decade),
                         decimals->spacings[decade]};
}

static uint32_t decimal_at(const mr_decimals *decimals, uint32_t magnitude) {
    uint32_t shortest = decimals->decade / 9, bits;
    uint32_t decade = magnitude < shortest ? 0 : (magnitude - shortest) / decimals->decade;
    decade = decade < decimals->places ? decade : decimals->places;
    float number = (float)((magnitude - decade * decimals->decade) / decimals->scales[decade]);
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

static double place_in(const mr_palette *palette, double value) {
    double place = (value - palette->low) / palette->width;
    return place < 0 ? 0 : place < palette->last_bucket ? place : palette->last_bucket;
}

static mr_status read_palette(mr_arena *arena, mr_bytes *in, uint32_t most, mr_lattice *lattice) {
    mr_palette *palette = &lattice->palette;
    uint32_t count, *rises;
    int64_t entry;
    MR_TRY(mr_read_count32(arena, in, most, &count));
    MR_TRY(mr_read_signed(arena, in, &entry));
    MR_REQUIRE(arena, count > 1 && entry >= -1 - LARGEST_FLOAT, "a palette is impossible");
    MR_READ_TABLE(arena, in, rises, count - 1);
    MR_NEW_UNSET(arena, palette->floats, count);
    for (uint32_t i = 0; i < count; i++) {
        entry += i ? (int64_t)rises[i - 1] + 1 : 0;
        MR_REQUIRE(arena, entry <= LARGEST_FLOAT, "a palette holds a value that is not finite");
        palette->floats[i] = sign_of((int32_t)entry) | magnitude_of((int32_t)entry);
    }
    mr_release(rises);
    lattice->first = 0;
    lattice->last = (int32_t)count - 1;

    palette->last_bucket = 2 * count;
    palette->low = mr_value_of(MR_PALETTE, palette->floats[0]);
    double high = mr_value_of(MR_PALETTE, palette->floats[count - 1]);
    palette->width = (high - palette->low) / palette->last_bucket;
    MR_NEW(arena, palette->starts, palette->last_bucket + 2);
    for (uint32_t i = 0; i < count; i++) {
        double place = place_in(palette, mr_value_of(MR_PALETTE, palette->floats[i]));
        palette->starts[(uint32_t)place + 1]++;
    }
    for (uint32_t bucket = 0; bucket <= palette->last_bucket; bucket++)
        palette->starts[bucket + 1] += palette->starts[bucket];
    return MESHREEL_OK;
}

static mr_location locate_entry(const mr_palette *palette, double prediction) {
    double place = place_in(palette, prediction);
    const uint32_t *starts = palette->starts;
    uint32_t bucket = (uint32_t)place, lowest = bucket > SPAN ? bucket - SPAN : 0;
    uint32_t highest = bucket + SPAN < palette->last_bucket ? bucket + SPAN : palette->last_bucket;
    uint32_t within = (uint32_t)((place - bucket) * (starts[bucket + 1] - starts[bucket]));
    uint32_t nearby = starts[highest + 1] - starts[lowest];
    return (mr_location){(int32_t)(starts[bucket] + within),
                         mr_log_size(palette->width * (2 * SPAN + 1) / (nearby ? nearby : 1))};
}

mr_status mr_read_lattice(mr_arena *arena, mr_bytes *in, uint32_t most, mr_lattice *lattice) {
    *lattice = (mr_lattice){.first = -1 - LARGEST_FLOAT, .last = LARGEST_FLOAT};
    MR_TRY(mr_read_count32(arena, in, MR_PALETTE, &lattice->kind));
    if (lattice->kind == MR_PALETTE)
        return read_palette(arena, in, most, lattice);
    return lattice->kind == MR_DECIMALS ? read_decimals(arena, in, lattice) : MESHREEL_OK;
}

mr_location mr_locate_on(const mr_lattice *lattice, double prediction) {
    if (lattice->kind == MR_FLOATS)
        return locate_float(prediction);
    return lattice->kind == MR_DECIMALS ? locate_decimal(&lattice->decimals, prediction)
                                        : locate_entry(&lattice->palette, prediction);
}

uint32_t mr_float_at(const mr_lattice *lattice, int32_t index) {
    if (lattice->kind == MR_PALETTE)
        return lattice->palette.floats[index];
    uint32_t magnitude = magnitude_of(index);
    return sign_of(index) |
           (lattice->kind == MR_DECIMALS ? decimal_at(&lattice->decimals, magnitude) : magnitude);
}
