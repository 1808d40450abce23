#include "reel/index.h"

#include <stdlib.h>
#include <string.h>

enum { END_SIZE = MR_HEAD_SIZE + 8, LONGEST_COUNT = 10 };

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

mr_status mr_add_entry(mr_file *file, mr_index *index, const mr_entry *entry) {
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
    MR_TRY(mr_check_tag(arena, entry.tag));
    if (!mr_key_length(entry.tag))
        return MESHREEL_OK;
    MR_REQUIRE(arena, length == mr_key_length(entry.tag), "an index entry is malformed");
    return mr_add_entry(file, index, &entry);
}

static mr_status read_entries(mr_arena *scratch, mr_file *file, mr_index *index) {
    uint64_t size = file->source->size;
    meshreel_range end = {size < END_SIZE ? 0 : size - END_SIZE, END_SIZE};
    uint8_t tag[4];
    mr_bytes pointer, body;
    mr_file_expect(file, end);
    MR_TRY(mr_read_signature(file, &index->version));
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
    MR_TRY(mr_read_head(file, index->walked_to, &entry.tag, &entry.span));
    MR_TRY(mr_check_tag(file->arena, entry.tag));
    MR_TRY(mr_file_read(file, entry.span, entry.span.offset + entry.span.size - 1, &last, 1));
    for (uint32_t tag = MR_TAG_PACKET; entry.tag == MR_TAG_SEGMENT && tag == MR_TAG_PACKET;) {
        meshreel_range next;
        MR_TRY(mr_read_head(file, entry.span.offset + entry.span.size, &tag, &next));
        entry.span.size += tag == MR_TAG_PACKET ? next.size : 0;
    }
    if (mr_key_length(entry.tag)) {
        MR_TRY(read_key(file, &entry));
        MR_TRY(mr_add_entry(file, index, &entry));
    }
    index->walked_to += entry.span.size;
    index->is_complete = entry.tag == MR_TAG_INDEX;
    return MESHREEL_OK;
}

mr_status mr_walk(mr_file *file, mr_index *index) {
    if (!index->walked_to) {
        MR_TRY(mr_read_signature(file, &index->version));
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

mr_status mr_adopt_chunks(mr_file *file, const mr_index *found, mr_index *index) {
    uint32_t kept = 0;
    for (uint32_t i = 0; i < found->count; i++)
        if (mr_key_length(found->entries[i].tag))
            MR_TRY(mr_add_entry(file, index, &found->entries[i]));
    sort_entries(index, compare_keys);
    for (uint32_t i = 0; i < index->count; i++) {
        const mr_entry *entry = &index->entries[i];
        if (i + 1 == index->count || entry[1].tag != entry->tag ||
            memcmp(entry[1].key, entry->key, sizeof entry->key) != 0)
            index->entries[kept++] = *entry;
    }
    index->count = kept;
    index->version = found->version;
    index->is_complete = true;
    return MESHREEL_OK;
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
