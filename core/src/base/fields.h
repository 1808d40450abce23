/* The field types of docs/format/coding.md. Each reader advances past what it returns, and fails
 * with MESHREEL_DAMAGED where the bytes cannot be right. */

#ifndef MR_BASE_FIELDS_H
#define MR_BASE_FIELDS_H

#include "base/arena.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "MeshReel's core needs a little-endian processor"
#endif

/* Bytes that belong to someone else. As a reader's `in`, they are the bytes still unread. */
typedef struct mr_bytes {
    const uint8_t *data;
    size_t size;
} mr_bytes;

#define MR_ANY_COUNT ((uint64_t)INT64_MAX)

/* A count that is at most `most`. */
mr_status mr_read_count(mr_arena *arena, mr_bytes *in, uint64_t most, uint64_t *value);
mr_status mr_read_count32(mr_arena *arena, mr_bytes *in, uint32_t most, uint32_t *value);
mr_status mr_read_signed(mr_arena *arena, mr_bytes *in, int64_t *value);

/* Finite numbers. */
mr_status mr_read_f32(mr_arena *arena, mr_bytes *in, float *value);
mr_status mr_read_f64(mr_arena *arena, mr_bytes *in, double *value);

/* The next `size` bytes, or those of a blob, without copying them. */
mr_status mr_read_raw(mr_arena *arena, mr_bytes *in, uint64_t size, mr_bytes *raw);
mr_status mr_read_blob(mr_arena *arena, mr_bytes *in, mr_bytes *blob);

/* A text, copied into the arena with a zero after it, and C0 80 for any within it. It need not be
 * valid UTF-8. */
mr_status mr_read_text(mr_arena *arena, mr_bytes *in, const char **text);

/* The length of a list whose items follow, each of at least one byte. */
mr_status mr_read_length(mr_arena *arena, mr_bytes *in, uint32_t *length);

/* `count` pairs of texts, as a new array in the arena. */
mr_status mr_read_notes(mr_arena *arena, mr_bytes *in, uint32_t count, const meshreel_note **notes);

enum { MR_EXTENSIONS = 16 };

/* The numbered blobs that end a body. Those whose bit is set in `known` go to their place in
 * `found`, where the others have NULL data. An unknown one is refused if its number is odd. */
mr_status mr_read_extensions(mr_arena *arena, mr_bytes *in, unsigned known,
                             mr_bytes found[MR_EXTENSIONS]);

/* A table of `count` values of `size` bytes each, unpacked into a new array in the arena. The
 * size is checked against the packed bytes before anything is allocated. */
mr_status mr_read_table(mr_arena *arena, mr_bytes *in, uint64_t count, size_t size, void **values);

/* Point `pointer` at a table of `count` values of its type, or return from the function. */
#define MR_READ_TABLE(arena, in, pointer, count)                                                   \
    do {                                                                                           \
        void *mr_table_read;                                                                       \
        MR_TRY(mr_read_table(arena, in, count, sizeof *(pointer), &mr_table_read));                \
        (pointer) = mr_table_read;                                                                 \
    } while (0)

/* The signed number that `folded` stands for: 0, -1, 1, -2, ... */
static inline int64_t mr_unfold(uint64_t folded) {
    return folded & 1 ? -(int64_t)(folded >> 1) - 1 : (int64_t)(folded >> 1);
}

/* A little-endian number of `size` bytes, at most 8. */
static inline uint64_t mr_little_endian(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

#endif
