/* The range coder of docs/format/coding.md.
 *
 * Neither side returns errors. Each has a flag that stays set, and can be used safely after
 * that, so a caller asks for the status once after many calls. */

#ifndef MR_ENTROPY_RANGE_CODER_H
#define MR_ENTROPY_RANGE_CODER_H

#include "base/fields.h"

#define MR_PROBABILITY_BITS 24
#define MR_CERTAIN (UINT32_C(1) << MR_PROBABILITY_BITS)

typedef struct {
    uint64_t offset; /* the specification's point - lower */
    uint64_t range;
    const uint8_t *next, *end;
    bool invalid; /* the stream is damaged; all that is read from then on is in range, but void */
} mr_decoder;

typedef struct {
    uint64_t lower, range;
    mr_arena *arena;
    uint32_t *words;
    size_t count, capacity;
    bool out_of_memory;
} mr_encoder;

/* Starts to read bytes that outlive the decoder. It is invalid unless they are whole words. */
mr_decoder mr_decoder_of(mr_bytes stream);

/* MESHREEL_DAMAGED if the stream has turned out to be invalid. */
mr_status mr_decoder_status(mr_arena *arena, const mr_decoder *decoder);

/* Starts a stream that grows in the arena. */
mr_encoder mr_encoder_in(mr_arena *arena);

/* The stream so far, as new bytes in the encoder's arena. The encoder can go on. */
mr_status mr_encoder_finish(const mr_encoder *encoder, mr_bytes *stream);

/* A symbol of `width` (0 to 24) bits, all equally likely. */
static inline uint32_t mr_read_word(mr_decoder *decoder, unsigned width);
static inline void mr_write_word(mr_encoder *encoder, uint32_t word, unsigned width);

/* A flag that is true with a probability of `odds` / `MR_CERTAIN`, strictly between 0 and 1. */
static inline bool mr_read_flag(mr_decoder *decoder, uint32_t odds);
static inline void mr_write_flag(mr_encoder *encoder, bool flag, uint32_t odds);

/* The odds of a flag, from a probability between 0 and 1. */
static inline uint32_t mr_odds_of(double probability) {
    double other = 1 - probability;
    return MR_CERTAIN - 1 - (uint32_t)(other * ((MR_CERTAIN - 2) / (other + probability)));
}

/* The steps that all models share. A symbol has the probabilities from `left` up to `right`, and
 * `scale` is the range shifted right by `MR_PROBABILITY_BITS`. */

static inline uint32_t mr_next_word(mr_decoder *decoder) {
    if (decoder->next == decoder->end)
        return 0;
    const uint8_t *bytes = decoder->next;
    decoder->next += 4;
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static inline void mr_decoder_narrow(mr_decoder *decoder, uint64_t scale, uint32_t left,
                                     uint32_t right) {
    decoder->offset -= scale * left;
    decoder->range = scale * (right - left);
    if (decoder->range >> 32 == 0) {
        decoder->range <<= 32;
        decoder->offset = decoder->offset << 32 | mr_next_word(decoder);
    }
}

/* Makes sure that the offset lies within some symbol. */
static inline void mr_decoder_check(mr_decoder *decoder, uint64_t scale) {
    if (decoder->offset >> MR_PROBABILITY_BITS >= scale) {
        decoder->invalid = true;
        decoder->offset = 0;
    }
}

void mr_encoder_carry(mr_encoder *encoder);
void mr_encoder_shift(mr_encoder *encoder);

static inline void mr_encoder_narrow(mr_encoder *encoder, uint32_t left, uint32_t right) {
    uint64_t scale = encoder->range >> MR_PROBABILITY_BITS, before = encoder->lower;
    encoder->lower += scale * left;
    encoder->range = scale * (right - left);
    if (encoder->lower < before)
        mr_encoder_carry(encoder);
    if (encoder->range >> 32 == 0)
        mr_encoder_shift(encoder);
}

static inline uint32_t mr_read_word(mr_decoder *decoder, unsigned width) {
    uint64_t scale = decoder->range >> MR_PROBABILITY_BITS;
    unsigned spare = MR_PROBABILITY_BITS - width;
    mr_decoder_check(decoder, scale);
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): the range is never below 2^32 */
    uint32_t word = (uint32_t)(decoder->offset / (scale << spare));
    mr_decoder_narrow(decoder, scale, word << spare, (word + 1) << spare);
    return word;
}

static inline void mr_write_word(mr_encoder *encoder, uint32_t word, unsigned width) {
    unsigned spare = MR_PROBABILITY_BITS - width;
    mr_encoder_narrow(encoder, word << spare, (word + 1) << spare);
}

static inline bool mr_read_flag(mr_decoder *decoder, uint32_t odds) {
    uint64_t scale = decoder->range >> MR_PROBABILITY_BITS;
    uint32_t split = MR_CERTAIN - odds;
    mr_decoder_check(decoder, scale);
    bool flag = decoder->offset >= scale * split;
    mr_decoder_narrow(decoder, scale, flag ? split : 0, flag ? MR_CERTAIN : split);
    return flag;
}

static inline void mr_write_flag(mr_encoder *encoder, bool flag, uint32_t odds) {
    uint32_t split = MR_CERTAIN - odds;
    mr_encoder_narrow(encoder, flag ? split : 0, flag ? MR_CERTAIN : split);
}

#endif
