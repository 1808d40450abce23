#include "entropy/range_coder.h"

mr_decoder mr_decoder_of(mr_bytes stream) {
    size_t whole = stream.size - stream.size % 4;
    mr_decoder decoder = {.range = UINT64_MAX, .invalid = whole != stream.size};
    if (whole) {
        decoder.next = stream.data;
        decoder.end = stream.data + whole;
    }
    decoder.offset = (uint64_t)mr_next_word(&decoder) << 32;
    decoder.offset |= mr_next_word(&decoder);
    return decoder;
}

mr_status mr_decoder_status(mr_arena *arena, const mr_decoder *decoder) {
    MR_REQUIRE(arena, !decoder->invalid, "a range-coded stream is invalid");
    return mr_check_cancelled(arena);
}
