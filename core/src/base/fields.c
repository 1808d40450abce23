#include "base/fields.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "zstd/zstd.h"

enum { MAX_ZSTD_RATIO = 1 << 15 }; /* A block of 128 kB of one repeated byte takes 4 bytes. */

mr_status mr_read_raw(mr_arena *arena, mr_bytes *in, uint64_t size, mr_bytes *raw) {
    MR_REQUIRE(arena, size <= in->size, "a field runs past the end of its data");
    *raw = (mr_bytes){in->data, (size_t)size};
    if (size)
        *in = (mr_bytes){in->data + size, in->size - (size_t)size};
    return MESHREEL_OK;
}

mr_status mr_read_count(mr_arena *arena, mr_bytes *in, uint64_t most, uint64_t *value) {
    uint64_t sum = 0;
    for (unsigned shift = 0; shift < 70; shift += 7) {
        mr_bytes byte;
        MR_TRY(mr_read_raw(arena, in, 1, &byte));
        uint64_t bits = byte.data[0] & 0x7F;
        MR_REQUIRE(arena, shift < 63 || !bits, "a number has more than 63 bits");
        sum |= bits << shift;
        if (byte.data[0] < 0x80) {
            MR_REQUIRE(arena, sum <= most, "a field holds %llu; at most %llu can be",
                       (unsigned long long)sum, (unsigned long long)most);
            *value = sum;
            return MESHREEL_OK;
        }
    }
    return MR_FAIL(arena, MESHREEL_DAMAGED, "a number never ends");
}

mr_status mr_read_count32(mr_arena *arena, mr_bytes *in, uint32_t most, uint32_t *value) {
    uint64_t wide;
    MR_TRY(mr_read_count(arena, in, most, &wide));
    *value = (uint32_t)wide;
    return MESHREEL_OK;
}

mr_status mr_read_signed(mr_arena *arena, mr_bytes *in, int64_t *value) {
    uint64_t folded;
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &folded));
    *value = mr_unfold(folded);
    return MESHREEL_OK;
}

mr_status mr_read_f32(mr_arena *arena, mr_bytes *in, float *value) {
    mr_bytes raw;
    MR_TRY(mr_read_raw(arena, in, sizeof *value, &raw));
    memcpy(value, raw.data, sizeof *value);
    MR_REQUIRE(arena, isfinite(*value), "a number is NaN or infinite");
    return MESHREEL_OK;
}

mr_status mr_read_f64(mr_arena *arena, mr_bytes *in, double *value) {
    mr_bytes raw;
    MR_TRY(mr_read_raw(arena, in, sizeof *value, &raw));
    memcpy(value, raw.data, sizeof *value);
    MR_REQUIRE(arena, isfinite(*value), "a number is NaN or infinite");
    return MESHREEL_OK;
}

mr_status mr_read_blob(mr_arena *arena, mr_bytes *in, mr_bytes *blob) {
    uint64_t size;
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &size));
    return mr_read_raw(arena, in, size, blob);
}

mr_status mr_read_text(mr_arena *arena, mr_bytes *in, const char **text) {
    mr_bytes blob;
    uint8_t *copy;
    MR_TRY(mr_read_blob(arena, in, &blob));
    uint64_t size = (uint64_t)blob.size + 1;
    for (size_t i = 0; i < blob.size; i++)
        size += !blob.data[i];
    MR_NEW(arena, copy, size);
    *text = (const char *)copy;
    for (size_t i = 0; i < blob.size; i++) {
        if (!blob.data[i])
            *copy++ = 0xC0;
        *copy++ = blob.data[i] ? blob.data[i] : 0x80;
    }
    return MESHREEL_OK;
}

mr_status mr_read_length(mr_arena *arena, mr_bytes *in, uint32_t *length) {
    MR_TRY(mr_read_count32(arena, in, UINT32_MAX, length));
    MR_REQUIRE(arena, *length <= in->size, "a list runs past the end of its data");
    return MESHREEL_OK;
}

mr_status mr_read_notes(mr_arena *arena, mr_bytes *in, uint32_t count,
                        const meshreel_note **notes) {
    meshreel_note *list;
    MR_NEW(arena, list, count);
    for (uint32_t i = 0; i < count; i++) {
        MR_TRY(mr_read_text(arena, in, &list[i].key));
        MR_TRY(mr_read_text(arena, in, &list[i].value));
    }
    *notes = list;
    return MESHREEL_OK;
}

mr_status mr_read_extensions(mr_arena *arena, mr_bytes *in, unsigned known,
                             mr_bytes found[MR_EXTENSIONS]) {
    memset(found, 0, MR_EXTENSIONS * sizeof *found);
    for (uint64_t previous = 0, number; in->size; previous = number) {
        mr_bytes data;
        MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &number));
        MR_TRY(mr_read_blob(arena, in, &data));
        MR_REQUIRE(arena, number > previous, "the extensions of a chunk are out of order");
        if (number < MR_EXTENSIONS && known >> number & 1)
            found[number] = data;
        else if (number % 2)
            return MR_FAIL(arena, MESHREEL_UNSUPPORTED,
                           "it needs extension %llu, which this reader does not know",
                           (unsigned long long)number);
    }
    return MESHREEL_OK;
}

static mr_status unpack(mr_arena *arena, mr_bytes frame, uint8_t *out, size_t size) {
    const meshreel_host *host = mr_arena_host(arena);
    if (!host->decompress)
        return mr_zstd_unpack(arena, frame, out, size);
    MR_REQUIRE(arena, host->decompress(host->user, frame.data, frame.size, out, size) == 0,
               "a table does not unpack");
    return MESHREEL_OK;
}

mr_status mr_read_table(mr_arena *arena, mr_bytes *in, uint64_t count, size_t size, void **values) {
    mr_bytes frame;
    MR_TRY(mr_read_blob(arena, in, &frame));
    MR_REQUIRE(arena,
               count <= MR_MAX_METADATA_BYTES / size &&
                   count * size <= (uint64_t)frame.size * MAX_ZSTD_RATIO,
               "a table claims more data than it can hold");
    size_t length = (size_t)count, bytes = length * size;
    MR_REQUIRE(arena, !bytes || mr_zstd_states_size(frame, bytes), "a table's size is wrong");

    uint8_t *planes, *joined;
    MR_NEW_UNSET(arena, planes, bytes);
    if (bytes)
        MR_TRY(unpack(arena, frame, planes, bytes));
    if (size == 1) {
        *values = planes;
        return MESHREEL_OK;
    }
    MR_NEW_UNSET(arena, joined, bytes);
    for (size_t plane = 0; plane < size; plane++)
        for (size_t i = 0; i < length; i++)
            joined[i * size + plane] = planes[plane * length + i];
    mr_release(planes);
    *values = joined;
    return MESHREEL_OK;
}
