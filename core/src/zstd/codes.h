/* zstd's two entropy codes, FSE and Huffman: section 4 of RFC 8878. A function that returns false
 * has found damage. */

#ifndef MR_ZSTD_CODES_H
#define MR_ZSTD_CODES_H

#include <string.h>

#include "base/fields.h"

enum { MR_FSE_MOST_LOG = 9, MR_FSE_MOST_SYMBOLS = 53, MR_HUFFMAN_LONGEST = 11 };

/* Split the first `size` bytes off `in`. */
static inline bool mr_take_bytes(mr_bytes *in, size_t size, mr_bytes *taken) {
    if (size > in->size)
        return false;
    *taken = (mr_bytes){in->data, size};
    *in = (mr_bytes){in->data + size, in->size - size};
    return true;
}

/* Bits that are read from the last to the first. Past the first they are 0, and `left` is < 0. */
typedef struct mr_backward {
    const uint8_t *data;
    int32_t left;
} mr_backward;

/* The stream begins below the highest bit that is set in the last byte. It is at most a block. */
static inline bool mr_start_backward(mr_bytes stream, mr_backward *bits) {
    if (!stream.size || !stream.data[stream.size - 1])
        return false;
    int32_t marker = 31 - __builtin_clz(stream.data[stream.size - 1]);
    *bits = (mr_backward){stream.data, 8 * (int32_t)(stream.size - 1) + marker};
    return true;
}

/* At least the next 57 bits, the first of them as the highest. */
static inline uint64_t mr_next_bits(const mr_backward *bits) {
    if (bits->left <= 0)
        return 0;
    size_t end = ((size_t)bits->left + 7) / 8;
    uint64_t word;
    if (end >= 8)
        memcpy(&word, bits->data + end - 8, 8);
    else
        word = mr_little_endian(bits->data, end) << (64 - 8 * end) % 64;
    return word << (8 * end - (size_t)bits->left);
}

static inline uint32_t mr_take_bits(mr_backward *bits, unsigned count) {
    uint32_t value = (uint32_t)(mr_next_bits(bits) >> 1 >> (63 - count));
    bits->left -= (int32_t)count;
    return value;
}

/* A state gives a symbol. The next state is its `base` plus so many `bits`. */
typedef struct mr_fse_state {
    uint16_t base;
    uint8_t bits, symbol;
} mr_fse_state;

typedef struct mr_fse {
    unsigned log; /* There are 2^log states. */
    mr_fse_state states[1 << MR_FSE_MOST_LOG];
} mr_fse;

/* From each symbol's share of the 2^log states, in which -1 is a rare symbol's single state. */
void mr_build_fse(const int16_t *shares, unsigned symbols, unsigned log, mr_fse *table);

/* Read a table's description, and step over it. */
bool mr_read_fse(mr_bytes *in, unsigned most_symbols, unsigned most_log, mr_fse *table);

typedef struct mr_huffman {
    unsigned longest; /* The table is indexed by so many bits. It is 0 until a table is read. */
    struct {
        uint8_t symbol, bits;
    } codes[1 << MR_HUFFMAN_LONGEST];
} mr_huffman;

/* Read a table's description, and step over it. */
bool mr_read_huffman(mr_bytes *in, mr_huffman *table);

/* Decode a stream that holds exactly `count` symbols. */
bool mr_decode_huffman(const mr_huffman *table, mr_bytes stream, uint8_t *out, size_t count);

#endif
