#include "reel/index.h"

#include <stdlib.h>
#include <string.h>

enum { FORMAT_VERSION = 2, END_SIZE = MR_HEAD_SIZE + 8, LONGEST_COUNT = 10 };

static mr_status check_signature(mr_file *file) {
    uint8_t signature[MR_SIGNATURE_SIZE];
    MR_TRY(mr_file_read(file, (meshreel_range){0}, 0, signature, sizeof signature));
    if (memcmp(signature, "\x89MREEL\r\n", 8) != 0)
        return MR_FAIL(file->arena, MESHREEL_UNSUPPORTED, "it is not a MeshReel file");
    unsigned version = (unsigned)mr_little_endian(signature + 8, 2);
    if (version < 1 || version > FORMAT_VERSION)
        return MR_FAIL(file->arena, MESHREEL_UNSUPPORTED,
                       "it has format version %u, and this reader knows versions 1 to %d", version,
                       FORMAT_VERSION);
    return MESHREEL_OK;
}

/* A tag that begins with a lower-case letter is optional. Any other must be known. */
static mr_status check_tag(mr_arena *arena, uint32_t tag) {
    char name[5] = {0};
    for (unsigned i = 0; i < 4; i++) {
        uint32_t letter = tag >> 8 * i & 0xFF;
        name[i] = (char)(letter >= ' ' && letter <= '~' ? letter : '?');
    }
    if (mr_key_length(tag) || tag == MR_TAG_PACKET || tag == MR_TAG_INDEX || tag == MR_TAG_END ||
        (name[0] >= 'a' && name[0] <= 'z'))
        return MESHREEL_OK;
    return MR_FAIL(arena, MESHREEL_UNSUPPORTED,
                   "it needs the chunk '%s', which this reader does not know", name);
}

static int compare(uint64_t left, uint64_t right) {
    return (left > right) - (left < right);
}

static int compare_offsets(const void *left, const void *right) {
    return compare(((const mr_entry *)left)->span.offset, ((const mr_entry *)right)->span.offset);
}

static int compare_keys(const void *left, const void *right) {
    const mr_entry *a = left, *b = right;
    int order = compare(a->tag, b->tag);
    for (size_t i = 0; i < MR_LONGEST_KEY && !order; i++)
        order = compare(a->key[i], b->key[i]);
    return order ? order : compare_offsets(a, b);
}

static void sort_entries(mr_index *index, int (*order)(const void *, const void *)) {
    if (index->count)
        qsort(index->entries, index->count, sizeof *index->entries, order);
}

static mr_status add_entry(mr_file *file, mr_index *index, const mr_entry *entry) {
    void *entries = index->entries;
    MR_TRY(mr_make_room(file->arena, &entries, sizeof *entry, index->count, &index->capacity));
    index->entries = entries;
    index->entries[index->count++] = *entry;
    return MESHREEL_OK;
}

static mr_status read_entry(mr_file *file, mr_bytes *in, mr_index *index) {
    mr_arena *arena = file->arena;
    mr_entry entry = {0};
    mr_bytes tag;
    uint32_t length;
    MR_TRY(mr_read_raw(arena, in, 4, &tag));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &entry.span.offset));
    MR_TRY(mr_read_length(arena, in, &length));
    for (uint32_t i = 0; i < length; i++)
        MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &entry.key[i % MR_LONGEST_KEY]));
    entry.tag = (uint32_t)mr_little_endian(tag.data, 4);
    MR_TRY(check_tag(arena, entry.tag));
    if (!mr_key_length(entry.tag))
        return MESHREEL_OK;
    MR_REQUIRE(arena, length == mr_key_length(entry.tag), "an index entry is malformed");
    return add_entry(file, index, &entry);
}

static mr_status read_entries(mr_arena *scratch, mr_file *file, mr_index *index) {
    uint64_t size = file->source->size;
    meshreel_range end = {size < END_SIZE ? 0 : size - END_SIZE, END_SIZE};
    uint8_t tag[4];
    mr_bytes pointer, body;
    mr_file_expect(file, end);
    MR_TRY(check_signature(file));
    MR_TRY(mr_file_read(file, end, end.offset, tag, sizeof tag));
    MR_REQUIRE(scratch, mr_little_endian(tag, 4) == MR_TAG_END,
               "it is cut short, or its end is altered");
    MR_TRY(mr_read_chunk(scratch, file, end, end.offset, MR_TAG_END, &pointer));
    MR_REQUIRE(scratch, pointer.size == 8 && mr_little_endian(pointer.data, 8) < end.offset,
               "its end is altered");
    uint64_t offset = mr_little_endian(pointer.data, 8);
    meshreel_range span = {offset, end.offset - offset};
    MR_TRY(mr_read_chunk(scratch, file, span, offset, MR_TAG_INDEX, &body));
    while (body.size)
        MR_TRY(read_entry(file, &body, index));

    sort_entries(index, compare_offsets);
    for (uint32_t i = index->count; i > 0; i--) {
        meshreel_range *chunk = &index->entries[i - 1].span;
        MR_REQUIRE(scratch, chunk->offset < offset, "an index entry is malformed");
        chunk->size = offset - chunk->offset;
        offset = chunk->offset;
    }
    sort_entries(index, compare_keys);
    return MESHREEL_OK;
}

mr_status mr_read_index(mr_file *file, mr_index *index) {
    MR_SCRATCH(file->arena, scratch);
    mr_status status = read_entries(scratch, file, index);
    mr_arena_free(scratch);
    index->is_complete = status == MESHREEL_OK;
    if (!index->is_complete)
        index->count = 0;
    return status;
}

/* Read the head of the chunk at `offset`. `span` receives the whole chunk's. */
static mr_status read_head(mr_file *file, uint64_t offset, uint32_t *tag, meshreel_range *span) {
    uint8_t head[MR_HEAD_SIZE];
    MR_TRY(mr_file_read(file, (meshreel_range){0}, offset, head, sizeof head));
    *tag = (uint32_t)mr_little_endian(head, 4);
    *span = (meshreel_range){offset, MR_HEAD_SIZE + mr_little_endian(head + 4, 4)};
    return MESHREEL_OK;
}

static mr_status read_key(mr_file *file, mr_entry *entry) {
    uint8_t start[MR_LONGEST_KEY * LONGEST_COUNT];
    uint64_t length = entry->span.size - MR_HEAD_SIZE;
    mr_bytes in = {start, length < sizeof start ? (size_t)length : sizeof start};
    MR_TRY(mr_file_read(file, entry->span, entry->span.offset + MR_HEAD_SIZE, start, in.size));
    for (uint32_t i = 0; i < mr_key_length(entry->tag); i++)
        MR_TRY(mr_read_count(file->arena, &in, MR_ANY_COUNT, &entry->key[i]));
    return MESHREEL_OK;
}

/* Take in one chunk. A segment counts only once the chunk after its last packet has begun. */
static mr_status walk_one(mr_file *file, mr_index *index) {
    mr_entry entry = {0};
    uint8_t last;
    MR_TRY(read_head(file, index->walked_to, &entry.tag, &entry.span));
    MR_TRY(check_tag(file->arena, entry.tag));
    MR_TRY(mr_file_read(file, entry.span, entry.span.offset + entry.span.size - 1, &last, 1));
    for (uint32_t tag = MR_TAG_PACKET; entry.tag == MR_TAG_SEGMENT && tag == MR_TAG_PACKET;) {
        meshreel_range next;
        MR_TRY(read_head(file, entry.span.offset + entry.span.size, &tag, &next));
        entry.span.size += tag == MR_TAG_PACKET ? next.size : 0;
    }
    if (mr_key_length(entry.tag)) {
        MR_TRY(read_key(file, &entry));
        MR_TRY(add_entry(file, index, &entry));
    }
    index->walked_to += entry.span.size;
    index->is_complete = entry.tag == MR_TAG_INDEX;
    return MESHREEL_OK;
}

mr_status mr_walk(mr_file *file, mr_index *index) {
    if (!index->walked_to) {
        MR_TRY(check_signature(file));
        index->walked_to = MR_SIGNATURE_SIZE;
    }
    uint32_t known = index->count;
    mr_status status = MESHREEL_OK;
    while (!index->is_complete && status == MESHREEL_OK)
        status = walk_one(file, index);
    if (index->count > known)
        sort_entries(index, compare_keys);
    return status;
}

uint32_t mr_first_entry(const mr_index *index, uint32_t tag, uint64_t number) {
    uint32_t low = 0;
    for (uint32_t high = index->count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        const mr_entry *entry = &index->entries[middle];
        if (entry->tag < tag || (entry->tag == tag && entry->key[0] < number))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

mr_entry *mr_find_entry(const mr_index *index, uint32_t tag, uint64_t number) {
    uint32_t place = mr_first_entry(index, tag, number);
    return place < mr_first_entry(index, tag, number + 1) ? &index->entries[place] : NULL;
}
