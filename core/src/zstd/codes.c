#include "zstd/codes.h"

enum { MOST_WEIGHTS = 255, WEIGHTS_MOST_LOG = 6, CODES_PER_WORD = 57 / MR_HUFFMAN_LONGEST };

static unsigned highest_bit(uint32_t value) {
    return 31 - (unsigned)__builtin_clz(value | 1);
}

void mr_build_fse(const int16_t *shares, unsigned symbols, unsigned log, mr_fse *table) {
    uint32_t size = 1U << log, spread = size, next[MR_FSE_MOST_SYMBOLS] = {0};
    table->log = log;
    for (unsigned symbol = 0; symbol < symbols; symbol++) {
        next[symbol] = shares[symbol] < 0 ? 1 : (uint32_t)shares[symbol];
        if (shares[symbol] < 0)
            table->states[--spread].symbol = (uint8_t)symbol;
    }
    for (unsigned symbol = 0, place = 0; symbol < symbols; symbol++) {
        for (int i = 0; i < shares[symbol]; i++) {
            table->states[place].symbol = (uint8_t)symbol;
            do
                place = (place + size / 2 + size / 8 + 3) & (size - 1);
            while (place >= spread);
        }
    }
    for (mr_fse_state *state = table->states; state != table->states + size; state++) {
        uint32_t number = next[state->symbol]++;
        state->bits = (uint8_t)(log - highest_bit(number));
        state->base = (uint16_t)((number << state->bits) - size);
    }
}

/* Up to 16 bits from bit `at` on, lowest first. Past the end they are 0. */
static uint32_t bits_at(mr_bytes in, size_t at, unsigned count) {
    size_t start = at / 8 < in.size ? at / 8 : in.size, left = in.size - start;
    return (uint32_t)(mr_little_endian(in.data + start, left < 3 ? left : 3) >> at % 8) &
           ((1U << count) - 1);
}

bool mr_read_fse(mr_bytes *in, unsigned most_symbols, unsigned most_log, mr_fse *table) {
    int16_t shares[MR_FSE_MOST_SYMBOLS] = {0};
    unsigned log = 5 + bits_at(*in, 0, 4), symbols = 0;
    size_t at = 4;
    if (log > most_log)
        return false;
    for (uint32_t left = 1U << log; left;) {
        if (symbols >= most_symbols)
            return false;
        /* A value from 0 to left + 1, of which the smallest take one bit less. */
        unsigned width = highest_bit(left + 1) + 1;
        uint32_t value = bits_at(*in, at, width), half = 1U << (width - 1);
        uint32_t short_values = 2 * half - (left + 2);
        bool is_short = value % half < short_values;
        value = is_short ? value % half : value >= half ? value - short_values : value;
        at += width - is_short;
        shares[symbols++] = (int16_t)((int)value - 1);
        left -= value ? value - 1 : 1;
        for (uint32_t zeros = 3; value == 1 && zeros == 3; at += 2)
            symbols += zeros = bits_at(*in, at, 2);
    }
    mr_build_fse(shares, symbols, log, table);
    return mr_take_bytes(in, (at + 7) / 8, &(mr_bytes){0});
}

/* Two states take turns, until one of them reads past the stream's start. */
static bool read_coded_weights(mr_bytes in, uint8_t *weights, unsigned *count) {
    mr_fse table;
    mr_backward bits;
    if (!mr_read_fse(&in, MR_HUFFMAN_LONGEST + 1, WEIGHTS_MOST_LOG, &table) ||
        !mr_start_backward(in, &bits))
        return false;
    uint32_t states[2];
    for (size_t i = 0; i < 2; i++)
        states[i] = mr_take_bits(&bits, table.log);
    for (unsigned i = 0; i < MOST_WEIGHTS; i++) {
        mr_fse_state state = table.states[states[i % 2]];
        weights[i] = state.symbol;
        *count = i + 1;
        if (bits.left < 0)
            return i > 0;
        states[i % 2] = state.base + mr_take_bits(&bits, state.bits);
    }
    return false;
}

static bool read_weights(mr_bytes *in, uint8_t *weights, unsigned *count) {
    mr_bytes head, body;
    if (!mr_take_bytes(in, 1, &head))
        return false;
    if (head.data[0] < 128)
        return mr_take_bytes(in, head.data[0], &body) && read_coded_weights(body, weights, count);
    *count = head.data[0] - 127U;
    if (!mr_take_bytes(in, (*count + 1) / 2, &body))
        return false;
    for (unsigned i = 0; i < *count; i++)
        weights[i] = i % 2 ? body.data[i / 2] & 15 : body.data[i / 2] >> 4;
    return true;
}

/* A symbol of weight w > 0 fills 2^(w - 1) entries. The last one's makes a power of two of them. */
bool mr_read_huffman(mr_bytes *in, mr_huffman *table) {
    uint8_t weights[MOST_WEIGHTS + 1];
    unsigned count = 0;
    uint32_t total = 0;
    if (!read_weights(in, weights, &count))
        return false;
    for (unsigned i = 0; i < count; i++)
        total += 1U << weights[i] >> 1;
    unsigned longest = highest_bit(total) + 1;
    uint32_t rest = (1U << longest) - total;
    if (!total || longest > MR_HUFFMAN_LONGEST || rest & (rest - 1))
        return false;
    weights[count++] = (uint8_t)(highest_bit(rest) + 1);
    table->longest = longest;
    for (unsigned weight = 1, place = 0; weight <= longest; weight++) {
        for (unsigned symbol = 0; symbol < count; symbol++) {
            for (uint32_t i = 0; weights[symbol] == weight && i < 1U << (weight - 1); i++) {
                table->codes[place].symbol = (uint8_t)symbol;
                table->codes[place++].bits = (uint8_t)(longest + 1 - weight);
            }
        }
    }
    return true;
}

bool mr_decode_huffman(const mr_huffman *table, mr_bytes stream, uint8_t *out, size_t count) {
    mr_backward bits;
    if (!table->longest || !mr_start_backward(stream, &bits))
        return false;
    unsigned shift = 64 - table->longest;
    for (size_t i = 0; i < count;) {
        uint64_t word = mr_next_bits(&bits);
        for (size_t end = count - i < CODES_PER_WORD ? count : i + CODES_PER_WORD; i < end; i++) {
            unsigned length = table->codes[word >> shift].bits;
            out[i] = table->codes[word >> shift].symbol;
            word <<= length;
            bits.left -= (int32_t)length;
        }
    }
    return bits.left == 0;
}
