/* Finding the chunks of a damaged file. */

#include <string.h>

#include "reel/index.h"

enum { WINDOW = 4096, TAG_SIZE = 4 };
/* False tags may make a search read the file's size so many times over, and so many bytes more. */
enum { MOST_PASSES = 4, MOST_EXTRA_BYTES = 1 << 24 };

/* The chunk at `entry`'s offset, with its checksum checked. `bytes_read` grows by its size. */
static mr_status read_any(mr_arena *arena, mr_file *file, mr_entry *entry, uint64_t *bytes_read) {
    mr_bytes body;
    MR_TRY(mr_read_head(file, entry->span.offset, &entry->tag, &entry->span));
    *bytes_read +=
        entry->span.size <= file->source->size - entry->span.offset ? entry->span.size : 0;
    MR_TRY(mr_read_chunk(arena, file, entry->span, entry->span.offset, entry->tag, &body));
    for (uint32_t i = 0; i < mr_key_length(entry->tag); i++)
        MR_TRY(mr_read_count(arena, &body, MR_ANY_COUNT, &entry->key[i]));
    return MESHREEL_OK;
}

/* Move on to the next known tag, or to the file's end. */
static mr_status find_tag(mr_file *file, uint64_t *offset, uint64_t *bytes_read) {
    uint64_t size = file->source->size;
    uint8_t window[WINDOW];
    for (size_t length = WINDOW / 16; size - *offset >= MR_HEAD_SIZE; length = WINDOW) {
        length = size - *offset < length ? (size_t)(size - *offset) : length;
        MR_TRY(mr_file_read(file, (meshreel_range){0}, *offset, window, length));
        *bytes_read += length;
        for (size_t i = 0; i + TAG_SIZE <= length; i++, ++*offset) {
            uint32_t tag;
            memcpy(&tag, window + i, TAG_SIZE);
            if (mr_is_known_tag(tag))
                return MESHREEL_OK;
        }
    }
    *offset = size;
    return MESHREEL_OK;
}

mr_status mr_find_intact_chunks(mr_file *file, mr_index *found) {
    uint64_t size = file->source->size, bytes_read = 0;
    MR_TRY(mr_read_signature(file, &found->version));
    for (uint64_t offset = MR_SIGNATURE_SIZE; offset < size;) {
        mr_entry entry = {.span.offset = offset};
        MR_SCRATCH(file->arena, scratch);
        mr_status status = read_any(scratch, file, &entry, &bytes_read);
        mr_arena_free(scratch);
        if (status == MESHREEL_DAMAGED) {
            mr_clear_message(file->arena);
            if (bytes_read > MOST_PASSES * size + MOST_EXTRA_BYTES)
                break;
            offset++;
            MR_TRY(find_tag(file, &offset, &bytes_read));
            continue;
        }
        MR_TRY(status);
        MR_TRY(mr_check_tag(file->arena, entry.tag));
        MR_TRY(mr_add_entry(file, found, &entry));
        offset += entry.span.size;
    }
    return MESHREEL_OK;
}
