/* Checksummed chunks, read through the host's source: "Chunks" in docs/format.md. */

#ifndef MR_REEL_CHUNKS_H
#define MR_REEL_CHUNKS_H

#include "base/fields.h"
#include "reel/source.h"

#define MR_TAG(a, b, c, d) ((a) | (b) << 8 | (c) << 16 | (d) << 24)

enum {
    MR_TAG_MESH = MR_TAG('M', 'E', 'S', 'H'),
    MR_TAG_LAYOUT = MR_TAG('L', 'A', 'Y', 'T'),
    MR_TAG_TRACK = MR_TAG('T', 'R', 'A', 'K'),
    MR_TAG_SEGMENT = MR_TAG('S', 'E', 'G', 'M'),
    MR_TAG_PACKET = MR_TAG('P', 'A', 'C', 'K'),
    MR_TAG_INDEX = MR_TAG('I', 'N', 'D', 'X'),
    MR_TAG_END = MR_TAG('D', 'O', 'N', 'E')
};

enum { MR_SIGNATURE_SIZE = 10, MR_HEAD_SIZE = 12, MR_LONGEST_KEY = 3 };

/* The source as one piece of work sees it. */
typedef struct mr_file {
    mr_arena *arena;
    mr_source *source;
    /* What the host lacked. */
    meshreel_range *missing;
    uint32_t missing_count, missing_capacity;
} mr_file;

/* Where a chunk with a key is. `span` reaches up to the next such chunk. */
typedef struct mr_entry {
    uint32_t tag;
    uint64_t key[MR_LONGEST_KEY];
    meshreel_range span;
    struct mr_track *track; /* Of a TRAK chunk, once it is decoded. */
} mr_entry;

/* Add a range to the missing ones, unless one of the last few covers it. */
mr_status mr_note_missing(mr_file *file, meshreel_range range);

/* Read bytes. If the host lacks them, the result is MESHREEL_PENDING, and `span` is noted as
 * missing, so that the host fetches at once all that the caller will go on to read. */
mr_status mr_file_read(mr_file *file, meshreel_range span, uint64_t offset, void *out, size_t size);

/* Note `span` as missing if the host lacks either end. Failures are left to the real read. */
void mr_file_expect(mr_file *file, meshreel_range span);

/* Check the file's first bytes, which give the format's version. */
mr_status mr_read_signature(mr_file *file, uint32_t *version);

/* Read the head of the chunk at `offset`. `span` receives the whole chunk's. */
mr_status mr_read_head(mr_file *file, uint64_t offset, uint32_t *tag, meshreel_range *span);

bool mr_is_known_tag(uint32_t tag);

/* A tag that begins with a lower-case letter is optional. Any other must be known. */
mr_status mr_check_tag(mr_arena *arena, uint32_t tag);

/* The body of the chunk with this tag at `offset`, as a new allocation in `arena`. */
mr_status mr_read_chunk(mr_arena *arena, mr_file *file, meshreel_range span, uint64_t offset,
                        uint32_t tag, mr_bytes *body);

/* The number of counts in the key of a chunk with this tag: 0 for one that has none. */
uint32_t mr_key_length(uint32_t tag);

/* An entry's body after its key, in `arena`. `end`, unless NULL, receives the offset after it. */
mr_status mr_read_entry(mr_arena *arena, mr_file *file, const mr_entry *entry, mr_bytes *body,
                        uint64_t *end);

#endif
