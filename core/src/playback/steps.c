/* How each kind of item is found and decoded. */

#include "playback/reader.h"

mr_status mr_use_mesh(mr_arena *caller, meshreel_reader *reader, uint64_t number, mr_item **mesh) {
    const mr_entry *entry = mr_find_entry(&reader->contents.index, MR_TAG_MESH, number);
    MR_REQUIRE(caller, entry, "a MESH chunk is missing");
    mr_item_key key = {.kind = MR_MESH_ITEM, .number = number};
    return mr_use_item(caller, &reader->cache, key, entry, NULL, mesh);
}

static mr_status use_layout(mr_arena *caller, meshreel_reader *reader, const mr_segment *segment,
                            mr_item **layout) {
    const mr_entry *entry =
        mr_find_entry(&reader->contents.index, MR_TAG_LAYOUT, segment->header.layout);
    mr_item *mesh;
    MR_REQUIRE(caller, entry, "a LAYT chunk is missing");
    MR_TRY(mr_use_mesh(caller, reader, segment->header.mesh, &mesh));
    mr_item_key key = {.kind = MR_LAYOUT_ITEM, .owner = mesh, .number = segment->header.layout};
    mr_status status = mr_use_item(caller, &reader->cache, key, entry, mesh, layout);
    mr_leave_item(&reader->cache, mesh);
    return status;
}

mr_status mr_use_segment(mr_arena *caller, meshreel_reader *reader, const mr_track *track,
                         const meshreel_segment *segment, bool with_details, mr_item **item) {
    mr_entry entry = mr_entry_of(track, segment);
    mr_item_key key = {MR_SEGMENT_ITEM, true, track, segment->first_frame};
    /* One that has been decoded with its details serves for positions too. */
    const mr_item *whole = mr_find_item(&reader->cache, key);
    key.with_details = with_details || (whole && whole->status == MESHREEL_OK);
    return mr_use_item(caller, &reader->cache, key, &entry, NULL, item);
}

static uint32_t picture_of(const mr_wish *wish) {
    const mr_decoded_segment *segment = &wish->segment->segment;
    if (segment->run)
        return mr_picture_of(segment->run, wish->frame);
    return segment->stored.header.shown ? segment->stored.header.shown[wish->frame] : wish->frame;
}

mr_status mr_use_batch(mr_arena *caller, mr_cache *cache, mr_wish *wish) {
    if (!wish->segment || wish->batch || wish->is_for_segment ||
        wish->segment->status != MESHREEL_OK)
        return MESHREEL_OK;
    const mr_run *run = wish->segment->segment.run;
    uint32_t picture = picture_of(wish), length = run ? mr_batch_length(run) : 1;
    mr_item_key key = {MR_BATCH_ITEM, false, wish->segment, picture - picture % length};
    return mr_use_item(caller, cache, key, NULL, wish->segment, &wish->batch);
}

meshreel_frame mr_frame_of(const mr_wish *wish) {
    const mr_run *run = wish->segment->segment.run;
    meshreel_frame frame = wish->batch->frames[picture_of(wish) - wish->batch->key.number];
    frame.repeats = run ? mr_repeats_of(run, wish->frame) : 0;
    return frame;
}

/* The span of a mesh that is still to decode, or an empty one. */
static meshreel_range span_to_read(meshreel_reader *reader, uint64_t number) {
    mr_enter(&reader->monitor);
    const mr_entry *entry = mr_find_entry(&reader->contents.index, MR_TAG_MESH, number);
    const mr_item *mesh =
        mr_find_item(&reader->cache, (mr_item_key){.kind = MR_MESH_ITEM, .number = number});
    bool is_wanted = entry && !(mesh && mesh->status == MESHREEL_OK);
    meshreel_range span = is_wanted ? entry->span : (meshreel_range){0};
    mr_leave(&reader->monitor);
    return span;
}

/* A segment's first step reads it, which tells what it is made from. A host that fetches ranges is
 * told of each chunk as soon as that is known to be needed. */
static mr_status read_segment(meshreel_reader *reader, mr_item *item) {
    const mr_track_header *header = &((const mr_track *)item->key.owner)->header;
    mr_segment *stored = &item->segment.stored;
    mr_file_expect(&item->file, span_to_read(reader, header->mesh));
    MR_TRY(mr_read_segment(item->arena, &item->file, &item->entry, header, item->key.with_details,
                           stored));
    mr_enter(&reader->monitor);
    mr_status status = stored->header.frames_version
                           ? mr_use_mesh(item->arena, reader, stored->header.mesh, &item->need)
                           : use_layout(item->arena, reader, stored, &item->need);
    bool is_wanted = status == MESHREEL_OK && item->need->status != MESHREEL_OK;
    meshreel_range span = is_wanted ? item->need->entry.span : (meshreel_range){0};
    mr_leave(&reader->monitor);
    MR_TRY(status);
    item->file.missing_count = 0;
    mr_file_expect(&item->file, span);
    return MESHREEL_BUSY;
}

static mr_status decode_segment(mr_item *item) {
    const mr_track_header *header = &((const mr_track *)item->key.owner)->header;
    mr_decoded_segment *segment = &item->segment;
    mr_segment *stored = &segment->stored;
    if (stored->header.frames_version) {
        MR_REQUIRE(item->arena, !item->need->mesh.mesh.vertex_count,
                   "the mesh of a changing track is not empty");
        return mr_frames_open(item->arena, stored->packets, stored->header.packet_count,
                              stored->header.pose_count, &segment->own_frames);
    }
    if (!segment->run) {
        MR_TRY(mr_plan_run(item->arena, stored, &header->track, &item->need->need->mesh,
                           &item->need->layout, &segment->run));
        return MESHREEL_BUSY;
    }
    mr_pool *pool = mr_pool_create(item->arena);
    mr_status status = mr_decode_run(item->arena, pool, segment->run);
    mr_pool_destroy(pool);
    return status;
}

static mr_status make_batch(meshreel_reader *reader, mr_item *item) {
    const mr_decoded_segment *segment = &item->need->segment;
    uint32_t first = (uint32_t)item->key.number;
    if (segment->run)
        return mr_make_batch(item->arena, segment->run, first, &item->frames);
    MR_NEW(item->arena, item->frames, 1);
    MR_TRY(mr_make_own_frame(item->arena, segment->own_frames, first, &item->need->need->mesh.mesh,
                             item->frames));
    item->frames->mesh_id = ++reader->last_mesh_id;
    if (!reader->describes_faces)
        return MESHREEL_OK;
    MR_NEW(item->arena, item->faces, 1);
    return mr_describe_faces(item->arena, item->frames->mesh, item->faces);
}

mr_status mr_run_step(meshreel_reader *reader, mr_item *item) {
    bool is_first = !item->arena;
    item->file.missing_count = 0;
    mr_clear_message(item->file.arena);
    if (is_first)
        MR_ASSIGN_MEMORY(item->arena, mr_arena_child(item->file.arena));
    switch (item->key.kind) {
    case MR_MESH_ITEM:
        item->mesh = (mr_shared_mesh){.id = ++reader->last_mesh_id};
        return mr_read_mesh(item->arena, &item->file, &item->entry, &item->mesh.mesh);
    case MR_LAYOUT_ITEM:
        item->layout = (mr_shared_layout){0};
        return mr_read_layout(item->arena, &item->file, &item->entry, &item->need->mesh.mesh,
                              &item->layout);
    case MR_SEGMENT_ITEM:
        if (!is_first)
            return decode_segment(item);
        item->segment = (mr_decoded_segment){0};
        return read_segment(reader, item);
    default:
        return make_batch(reader, item);
    }
}
