#include "reel/chunks.h"

#include <string.h>

#include "base/crc.h"

enum { FORMAT_VERSION = 2, MAGIC_SIZE = 8, RECENT_RANGES = 64 };

static bool lies_within(meshreel_range outer, uint64_t offset, uint64_t size) {
    return offset >= outer.offset && size <= outer.size &&
           offset - outer.offset <= outer.size - size;
}

mr_status mr_note_missing(mr_file *file, meshreel_range range) {
    uint32_t count = file->missing_count;
    for (uint32_t i = count < RECENT_RANGES ? 0 : count - RECENT_RANGES; i < count; i++)
        if (lies_within(file->missing[i], range.offset, range.size))
            return MESHREEL_OK;
    void *list = file->missing;
    MR_TRY(mr_make_room(file->arena, &list, sizeof range, count, &file->missing_capacity));
    file->missing = list;
    file->missing[file->missing_count++] = range;
    return MESHREEL_OK;
}

static bool is_in_file(const mr_file *file, uint64_t offset, uint64_t size) {
    return lies_within((meshreel_range){0, file->source->size}, offset, size);
}

mr_status mr_file_read(mr_file *file, meshreel_range span, uint64_t offset, void *out,
                       size_t size) {
    MR_REQUIRE(file->arena, is_in_file(file, offset, size), "it is cut short");
    mr_status status =
        size ? mr_source_read(file->arena, file->source, offset, out, size) : MESHREEL_OK;
    if (status == MESHREEL_PENDING) {
        bool covers = lies_within(span, offset, size) && is_in_file(file, span.offset, span.size);
        MR_TRY(mr_note_missing(file, covers ? span : (meshreel_range){offset, size}));
    }
    return status;
}

void mr_file_expect(mr_file *file, meshreel_range span) {
    if (!span.size || !is_in_file(file, span.offset, span.size))
        return;
    if (mr_source_probe(file->source, span.offset) == MESHREEL_PENDING ||
        mr_source_probe(file->source, span.offset + span.size - 1) == MESHREEL_PENDING)
        (void)mr_note_missing(file, span);
}

mr_status mr_read_signature(mr_file *file, uint32_t *version) {
    uint8_t signature[MR_SIGNATURE_SIZE];
    uint64_t size = file->source->size;
    size_t length = size < sizeof signature ? (size_t)size : sizeof signature;
    MR_REQUIRE(file->arena, length, "it is empty");
    MR_TRY(mr_file_read(file, (meshreel_range){0}, 0, signature, length));
    if (memcmp(signature, "\x89MREEL\r\n", length < MAGIC_SIZE ? length : MAGIC_SIZE) != 0)
        return MR_FAIL(file->arena, MESHREEL_UNSUPPORTED, "it is not a MeshReel file");
    MR_REQUIRE(file->arena, length == sizeof signature, "it is cut short");
    *version = (uint32_t)mr_little_endian(signature + MAGIC_SIZE, 2);
    if (*version < 1 || *version > FORMAT_VERSION)
        return MR_FAIL(file->arena, MESHREEL_UNSUPPORTED,
                       "it has format version %u, which this reader does not know",
                       (unsigned)*version);
    return MESHREEL_OK;
}

mr_status mr_read_head(mr_file *file, uint64_t offset, uint32_t *tag, meshreel_range *span) {
    uint8_t head[MR_HEAD_SIZE];
    MR_TRY(mr_file_read(file, (meshreel_range){0}, offset, head, sizeof head));
    *tag = (uint32_t)mr_little_endian(head, 4);
    *span = (meshreel_range){offset, MR_HEAD_SIZE + mr_little_endian(head + 4, 4)};
    return MESHREEL_OK;
}

bool mr_is_known_tag(uint32_t tag) {
    return mr_key_length(tag) || tag == MR_TAG_PACKET || tag == MR_TAG_INDEX || tag == MR_TAG_END;
}

mr_status mr_check_tag(mr_arena *arena, uint32_t tag) {
    char name[5] = {0};
    for (unsigned i = 0; i < 4; i++) {
        uint32_t letter = tag >> 8 * i & 0xFF;
        name[i] = (char)(letter >= ' ' && letter <= '~' ? letter : '?');
    }
    if (mr_is_known_tag(tag) || (name[0] >= 'a' && name[0] <= 'z'))
        return MESHREEL_OK;
    return MR_FAIL(arena, MESHREEL_UNSUPPORTED,
                   "it needs the chunk '%s', which this reader does not know", name);
}

mr_status mr_read_chunk(mr_arena *arena, mr_file *file, meshreel_range span, uint64_t offset,
                        uint32_t tag, mr_bytes *body) {
    uint8_t head[MR_HEAD_SIZE], *data, last;
    MR_TRY(mr_file_read(file, span, offset, head, sizeof head));
    uint64_t length = mr_little_endian(head + 4, 4), start = offset + sizeof head;
    MR_REQUIRE(arena, mr_little_endian(head, 4) == tag,
               "the chunk at byte %llu is of the wrong kind", (unsigned long long)offset);
    MR_REQUIRE(arena, is_in_file(file, start, length), "it is cut short");
    if (!lies_within(span, start, length))
        span = (meshreel_range){start, length};
    /* Nothing is allocated for a body whose end is not there. */
    if (mr_source_probe(file->source, start + length - 1) != MESHREEL_OK)
        MR_TRY(mr_file_read(file, span, start + length - 1, &last, 1));
    MR_NEW_UNSET(arena, data, length);
    MR_TRY(mr_file_read(file, span, start, data, (size_t)length));
    uint32_t checksum = mr_crc32(mr_crc32(0, head, 8), data, (size_t)length);
    MR_REQUIRE(arena, checksum == mr_little_endian(head + 8, 4), "the checksum at byte %llu fails",
               (unsigned long long)offset);
    *body = (mr_bytes){data, (size_t)length};
    return MESHREEL_OK;
}

uint32_t mr_key_length(uint32_t tag) {
    if (tag == MR_TAG_SEGMENT)
        return MR_LONGEST_KEY;
    return tag == MR_TAG_MESH || tag == MR_TAG_LAYOUT || tag == MR_TAG_TRACK;
}

mr_status mr_read_entry(mr_arena *arena, mr_file *file, const mr_entry *entry, mr_bytes *body,
                        uint64_t *end) {
    MR_TRY(mr_read_chunk(arena, file, entry->span, entry->span.offset, entry->tag, body));
    if (end)
        *end = entry->span.offset + MR_HEAD_SIZE + body->size;
    for (uint32_t i = 0; i < mr_key_length(entry->tag); i++) {
        uint64_t number;
        MR_TRY(mr_read_count(arena, body, MR_ANY_COUNT, &number));
        MR_REQUIRE(arena, number == entry->key[i], "the index names another chunk");
    }
    return MESHREEL_OK;
}
