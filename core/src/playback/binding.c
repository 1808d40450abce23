/* What Python needs of a reader beyond the public header: the chunks as they are stored, for the
 * codecs that it decodes itself and for copying. core/container.py is the other side.
 *
 * Results and messages go to the arena that is given. The reader is open, and scans no more. */

#include "playback/reader.h"

typedef struct mr_file_facts {
    uint64_t size, bytes_read, version;
} mr_file_facts;

/* What a TRAK chunk holds besides its `meshreel_track`. */
typedef struct mr_track_facts {
    uint64_t number, mesh;
    mr_bytes motion;
    const char **channels;
    uint32_t channel_count;
} mr_track_facts;

MR_EXPORT void mr_describe_file(meshreel_reader *reader, mr_file_facts *facts) {
    mr_enter(&reader->source.turn);
    *facts = (mr_file_facts){reader->source.size, reader->source.bytes_read,
                             reader->contents.index.version};
    mr_leave(&reader->source.turn);
}

MR_EXPORT void mr_describe_track(const meshreel_reader *reader, uint32_t track,
                                 mr_track_facts *facts) {
    const mr_track *found = reader->contents.tracks[track];
    const mr_track_header *header = &found->header;
    *facts = (mr_track_facts){found->number, header->mesh, header->motion, header->channel_names,
                              header->channel_count};
}

MR_EXPORT mr_status mr_describe_segment(mr_arena *arena, meshreel_reader *reader, uint32_t track,
                                        uint32_t frame, mr_segment_header *header) {
    const mr_track *owner = reader->contents.tracks[track];
    const meshreel_segment *segment = mr_find_segment(owner, frame);
    MR_REQUIRE(arena, segment, "some frames are missing");
    mr_entry entry = mr_entry_of(owner, segment);
    mr_file file = {.arena = arena, .source = &reader->source};
    return mr_read_segment_header(arena, &file, &entry, &owner->header, header);
}

MR_EXPORT mr_status mr_stored_packet(mr_arena *arena, meshreel_reader *reader, uint64_t offset,
                                     uint32_t size, mr_bytes *body) {
    mr_file file = {.arena = arena, .source = &reader->source};
    mr_packet packet = {.offset = offset, .size = size};
    return mr_read_packet(arena, &file, (meshreel_range){0}, &packet, body);
}

/* A MESH or LAYT chunk's body after its number. */
MR_EXPORT mr_status mr_stored_body(mr_arena *arena, meshreel_reader *reader, uint32_t tag,
                                   uint64_t number, mr_bytes *body) {
    const mr_entry *entry = mr_find_entry(&reader->contents.index, tag, number);
    MR_REQUIRE(arena, entry, "a %s chunk is missing", tag == MR_TAG_MESH ? "MESH" : "LAYT");
    mr_file file = {.arena = arena, .source = &reader->source};
    return mr_read_entry(arena, &file, entry, body, NULL);
}

/* The size of all MESH chunks. */
MR_EXPORT mr_status mr_mesh_bytes(mr_arena *arena, meshreel_reader *reader, uint64_t *bytes) {
    const mr_index *index = &reader->contents.index;
    mr_file file = {.arena = arena, .source = &reader->source};
    *bytes = 0;
    for (uint32_t i = 0; i < index->count; i++) {
        mr_entry entry = index->entries[i];
        if (entry.tag == MR_TAG_MESH) {
            MR_TRY(mr_read_head(&file, entry.span.offset, &entry.tag, &entry.span));
            *bytes += entry.span.size;
        }
    }
    return MESHREEL_OK;
}

/* Every intact chunk, in the file's order. For a reader that has not been opened, those are then
 * its index; its tracks may list segments that have lost a packet or their mesh. */
MR_EXPORT mr_status mr_scan_chunks(mr_arena *arena, meshreel_reader *reader, mr_entry **chunks,
                                   uint32_t *count) {
    mr_file file = {.arena = arena, .source = &reader->source};
    mr_index found = {0}, *index = &reader->contents.index;
    MR_TRY(mr_source_open(arena, &reader->source));
    MR_TRY(mr_find_intact_chunks(&file, &found));
    *chunks = found.entries;
    *count = found.count;
    if (index->is_complete)
        return MESHREEL_OK;
    mr_status status = mr_adopt_chunks(&reader->file, &found, index);
    if (status == MESHREEL_OK)
        status = mr_gather_tracks(&reader->file, &reader->contents);
    if (status != MESHREEL_OK)
        mr_set_message(arena, "%s", meshreel_message(reader));
    return status;
}

static mr_status write_column(mr_arena *arena, const mr_run *run, uint32_t column,
                              const uint32_t *frames, uint32_t count, size_t size, void *values) {
    MR_REQUIRE(arena, run && count * (uint64_t)mr_column_size(run, column) == size,
               "its segments decode to different meshes");
    MR_SCRATCH(arena, scratch);
    mr_pool *pool = mr_pool_for(scratch, size);
    mr_status status = mr_write_column(scratch, pool, run, column, frames, count, values);
    mr_pool_destroy(pool);
    mr_arena_free(scratch);
    return status;
}

/* Write a column of some frames straight into `size` bytes. They are counted from the frame
 * `first`, at which their segment begins. The cursor holds that segment, and has the message. */
MR_EXPORT mr_status mr_cursor_fill(meshreel_cursor *cursor, uint32_t first, uint32_t column,
                                   const uint32_t *frames, uint32_t count, size_t size,
                                   void *values) {
    mr_enter(&cursor->reader->monitor);
    cursor->lets_go_first = true;
    mr_status status = mr_await(cursor, &first, 1, true, MESHREEL_FOREVER);
    if (status == MESHREEL_OK)
        mr_hold_asked(cursor);
    mr_leave_and_summon(cursor->reader, NULL);
    MR_TRY(status);
    const mr_decoded_segment *segment = &cursor->held[0]->segment;
    for (uint32_t i = 0; i < count; i++)
        if (frames[i] >= segment->stored.header.frame_count)
            return MR_FAIL(cursor->file.arena, MESHREEL_BAD_ARGUMENT, "the segment lacks a frame");
    return write_column(cursor->file.arena, segment->run, column, frames, count, size, values);
}

/* Have each frame with a mesh of its own described as it is decoded, which workers do ahead. */
MR_EXPORT void mr_describe_ahead(meshreel_reader *reader);

void mr_describe_ahead(meshreel_reader *reader) {
    reader->describes_faces = true;
}

/* That description of one of the frames that a cursor has just read, or NULL. */
MR_EXPORT const mr_faces *mr_cursor_faces(const meshreel_cursor *cursor, uint32_t place);

const mr_faces *mr_cursor_faces(const meshreel_cursor *cursor, uint32_t place) {
    return cursor->held[place]->faces;
}
