/* Frames, blocks, literals and sequences: section 3 of RFC 8878. The whole output is the window.
 * A function that returns false has found damage. */

#include "zstd/zstd.h"

#include "zstd/codes.h"

enum { LARGEST_BLOCK = 1 << 17, SHORT_COPY = 16 };
enum { RAW, REPEATED, COMPRESSED };                        /* Blocks and literals. */
enum { PREDEFINED, ONE_SYMBOL, DESCRIBED };                /* A sequence code's table. */
enum { LITERAL_LENGTH, OFFSET, MATCH_LENGTH, CODE_COUNT }; /* The codes of a sequence. */

/* clang-format off */
static const struct {
    unsigned symbols, most_log, predefined_symbols, predefined_log;
    int16_t predefined[MR_FSE_MOST_SYMBOLS];
} codes[CODE_COUNT] = {
    {36, 9, 36, 6, {4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2,
                    1, 1, 1, 1, 1, -1, -1, -1, -1}},
    {32, 8, 29, 5, {1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                    -1, -1, -1, -1, -1}},
    {53, 9, 53, 6, {1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                    -1, -1, -1, -1, -1, -1, -1}},
};

/* A length's code is followed by so many bits. Each code's range starts where the last one ends. */
static const uint8_t literal_bits[36] =
    {[16] = 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16};
static const uint8_t match_bits[53] =
    {[32] = 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16};
/* clang-format on */

typedef struct unpacking {
    uint8_t *start, *at, *end; /* Of the output. */
    uint32_t literal_bases[sizeof literal_bits], match_bases[sizeof match_bits];
    /* These carry over from block to block. */
    uint32_t recent_offsets[3];
    bool has_tables;
    mr_fse tables[CODE_COUNT];
    mr_huffman huffman;
    uint8_t literals[]; /* As many as a block, or the whole output, can have. */
} unpacking;

static bool take_number(mr_bytes *in, size_t size, uint64_t *number) {
    mr_bytes taken;
    if (!mr_take_bytes(in, size, &taken))
        return false;
    *number = mr_little_endian(taken.data, size);
    return true;
}

static bool read_header(mr_bytes *in, uint64_t size) {
    uint64_t magic, flags, window, dictionary, stated;
    if (!take_number(in, 4, &magic) || magic != 0xFD2FB528 || !take_number(in, 1, &flags))
        return false;
    size_t single_segment = flags >> 5 & 1;
    size_t width = flags >> 6 ? (size_t)1 << (flags >> 6) : single_segment;
    return width && !(flags & 8) && take_number(in, 1 - single_segment, &window) &&
           take_number(in, (size_t)1 << (flags & 3) >> 1, &dictionary) && !dictionary &&
           take_number(in, width, &stated) && stated + (width == 2 ? 256 : 0) == size;
}

bool mr_zstd_states_size(mr_bytes frame, uint64_t size) {
    return read_header(&frame, size);
}

static bool decode_four_streams(const mr_huffman *table, mr_bytes in, uint8_t *out, size_t count) {
    size_t quarter = (count + 3) / 4;
    mr_bytes sizes, stream;
    if (3 * quarter > count || !mr_take_bytes(&in, 6, &sizes))
        return false;
    for (size_t i = 0; i < 3; i++)
        if (!mr_take_bytes(&in, (size_t)mr_little_endian(sizes.data + 2 * i, 2), &stream) ||
            !mr_decode_huffman(table, stream, out + i * quarter, quarter))
            return false;
    return mr_decode_huffman(table, in, out + 3 * quarter, count - 3 * quarter);
}

static bool read_literals(unpacking *state, mr_bytes *in, size_t room, mr_bytes *literals) {
    uint64_t head;
    mr_bytes body;
    if (!in->size)
        return false;
    unsigned kind = in->data[0] & 3, form = in->data[0] >> 2 & 3;
    if (kind < COMPRESSED) {
        if (!take_number(in, form % 2 ? 2 + form / 2 : 1, &head))
            return false;
        *literals = (mr_bytes){state->literals, (size_t)head >> (3 + form % 2)};
        if (kind == RAW)
            return mr_take_bytes(in, literals->size, literals);
        if (literals->size > room || !mr_take_bytes(in, 1, &body))
            return false;
        memset(state->literals, body.data[0], literals->size);
        return true;
    }
    unsigned head_size = form < 2 ? 3 : form + 2, width = 4 * head_size - 2;
    if (!take_number(in, head_size, &head))
        return false;
    *literals = (mr_bytes){state->literals, (size_t)(head >> 4) & ((1U << width) - 1)};
    if (literals->size > room || !mr_take_bytes(in, (size_t)(head >> (4 + width)), &body) ||
        (kind == COMPRESSED && !mr_read_huffman(&body, &state->huffman)))
        return false;
    return (form ? decode_four_streams : mr_decode_huffman)(&state->huffman, body, state->literals,
                                                            literals->size);
}

static bool read_table(unpacking *state, mr_bytes *in, size_t code, unsigned mode) {
    mr_fse *table = &state->tables[code];
    uint64_t symbol;
    switch (mode) {
    case PREDEFINED:
        mr_build_fse(codes[code].predefined, codes[code].predefined_symbols,
                     codes[code].predefined_log, table);
        return true;
    case ONE_SYMBOL:
        if (!take_number(in, 1, &symbol) || symbol >= codes[code].symbols)
            return false;
        table->log = 0;
        table->states[0] = (mr_fse_state){.symbol = (uint8_t)symbol};
        return true;
    case DESCRIBED:
        return mr_read_fse(in, codes[code].symbols, codes[code].most_log, table);
    default:
        return state->has_tables;
    }
}

static bool read_sequences_header(unpacking *state, mr_bytes *in, uint64_t *count) {
    uint64_t first, rest, modes;
    if (!take_number(in, 1, &first) ||
        !take_number(in, (size_t)(first >= 128) + (first == 255), &rest))
        return false;
    *count = first < 128 ? first : first < 255 ? (first - 128) * 256 + rest : rest + 0x7F00;
    if (!*count)
        return !in->size;
    if (!take_number(in, 1, &modes) || modes & 3)
        return false;
    for (size_t code = 0; code < CODE_COUNT; code++)
        if (!read_table(state, in, code, modes >> (6 - 2 * code) & 3))
            return false;
    state->has_tables = true;
    return true;
}

/* The values 1 to 3 stand for recent offsets. After no literals they shift by one, and the last is
 * the most recent less one. */
static uint32_t find_offset(uint32_t recent[3], uint32_t value, bool has_literals) {
    uint32_t age = value > 3 ? 3 : value - has_literals;
    uint32_t offset = value > 3 ? value - 3 : age == 3 ? recent[0] - 1 : recent[age];
    recent[2] = age > 1 ? recent[1] : recent[2];
    recent[1] = age > 0 ? recent[0] : recent[1];
    return recent[0] = offset;
}

/* Most copies are short, and one of a fixed length is far quicker where there is room for it. */
static bool add_literals(unpacking *state, mr_bytes *literals, size_t length) {
    size_t room = (size_t)(state->end - state->at);
    bool is_short = length <= SHORT_COPY && room >= SHORT_COPY && literals->size >= SHORT_COPY;
    mr_bytes taken;
    if (length > room || !mr_take_bytes(literals, length, &taken))
        return false;
    if (is_short)
        memcpy(state->at, taken.data, SHORT_COPY);
    else
        memcpy(state->at, taken.data, length);
    state->at += length;
    return true;
}

static bool add_match(unpacking *state, size_t offset, size_t length) {
    size_t room = (size_t)(state->end - state->at);
    if (!offset || offset > (size_t)(state->at - state->start) || length > room)
        return false;
    uint8_t *to = state->at, *from = to - offset;
    state->at += length;
    if (length <= SHORT_COPY && offset >= SHORT_COPY && room >= SHORT_COPY) {
        memcpy(to, from, SHORT_COPY);
        return true;
    }
    /* A match that overlaps itself repeats its start, of which each copy doubles what there is. */
    for (; length > offset; to += offset, length -= offset, offset *= 2)
        memcpy(to, from, offset);
    memcpy(to, from, length);
    return true;
}

static bool run_sequences(unpacking *state, mr_bytes in, uint64_t count, mr_bytes *literals) {
    mr_backward bits;
    mr_fse_state now[CODE_COUNT];
    if (!mr_start_backward(in, &bits))
        return false;
    for (size_t code = 0; code < CODE_COUNT; code++)
        now[code] = state->tables[code].states[mr_take_bits(&bits, state->tables[code].log)];
    while (count--) {
        unsigned far = now[OFFSET].symbol, match = now[MATCH_LENGTH].symbol,
                 literal = now[LITERAL_LENGTH].symbol;
        uint32_t value = (1U << far) + mr_take_bits(&bits, far);
        size_t match_length = state->match_bases[match] + mr_take_bits(&bits, match_bits[match]);
        size_t length = state->literal_bases[literal] + mr_take_bits(&bits, literal_bits[literal]);
        if (!add_literals(state, literals, length) ||
            !add_match(state, find_offset(state->recent_offsets, value, length), match_length))
            return false;
        static const size_t order[] = {LITERAL_LENGTH, MATCH_LENGTH, OFFSET};
        for (size_t i = 0; count && i < CODE_COUNT; i++) {
            mr_fse_state *one = &now[order[i]];
            *one = state->tables[order[i]].states[one->base + mr_take_bits(&bits, one->bits)];
        }
    }
    return bits.left == 0;
}

static bool unpack_block(unpacking *state, mr_bytes *in, unsigned kind, size_t size) {
    size_t room = (size_t)(state->end - state->at);
    mr_bytes body, literals;
    uint64_t count;
    room = room < LARGEST_BLOCK ? room : LARGEST_BLOCK;
    if (size > LARGEST_BLOCK || !mr_take_bytes(in, kind == REPEATED ? 1 : size, &body))
        return false;
    if (kind == RAW)
        return add_literals(state, &body, size);
    if (kind == REPEATED && size <= room) {
        memset(state->at, body.data[0], size);
        state->at += size;
        return true;
    }
    return kind == COMPRESSED && read_literals(state, &body, room, &literals) &&
           read_sequences_header(state, &body, &count) &&
           (!count || run_sequences(state, body, count, &literals)) &&
           add_literals(state, &literals, literals.size);
}

static void find_bases(const uint8_t *bits, size_t count, uint32_t least, uint32_t *bases) {
    for (size_t code = 0; code < count; least += 1U << bits[code++])
        bases[code] = least;
}

mr_status mr_zstd_unpack(mr_arena *arena, mr_bytes frame, uint8_t *out, size_t size) {
    unpacking *state;
    size_t most_literals = size < LARGEST_BLOCK ? size : LARGEST_BLOCK;
    MR_ASSIGN_MEMORY(state, mr_allocate(arena, 1, sizeof *state + most_literals, false));
    state->start = state->at = out;
    state->end = out + size;
    find_bases(literal_bits, sizeof literal_bits, 0, state->literal_bases);
    find_bases(match_bits, sizeof match_bits, 3, state->match_bases);
    memcpy(state->recent_offsets, (uint32_t[]){1, 4, 8}, sizeof state->recent_offsets);
    state->has_tables = false;
    state->huffman.longest = 0;

    const uint8_t *header = frame.data;
    bool is_sound = read_header(&frame, size);
    size_t checksum_size = is_sound && header[4] & 4 ? 4 : 0;
    for (uint64_t head = 0; is_sound && !(head & 1);)
        is_sound = take_number(&frame, 3, &head) &&
                   unpack_block(state, &frame, head >> 1 & 3, (size_t)head >> 3);
    is_sound = is_sound && state->at == state->end && frame.size >= checksum_size;
    mr_release(state);
    MR_REQUIRE(arena, is_sound, "a table does not unpack");
    return MESHREEL_OK;
}
