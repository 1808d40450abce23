/* The public functions of a reader. */

#include "playback/reader.h"

#include <string.h>

static mr_status set_up(meshreel_reader *reader, const meshreel_settings *settings) {
    mr_arena *arena = reader->file.arena;
    uint32_t workers = MR_HAS_THREADS || settings->start_job ? settings->workers : 0;
    reader->most_workers = workers < MR_MAX_THREADS ? workers : MR_MAX_THREADS;
    reader->start_job = settings->start_job;
    reader->file.source = reader->cache.source = &reader->source;
    reader->cache.limit = settings->cache_limit;
    MR_ASSIGN_MEMORY(reader->cache.arena, mr_arena_scope(arena));
    MR_NEW(arena, reader->workers, reader->most_workers);
    MR_TRY(mr_source_init(arena, settings, &reader->source));
    if (mr_monitor_init(&reader->monitor))
        return MESHREEL_OK;
    mr_source_destroy(&reader->source);
    return MESHREEL_OUT_OF_MEMORY;
}

meshreel_reader *meshreel_create_with(const meshreel_settings *settings) {
    meshreel_settings known = {0};
    memcpy(&known, settings, settings->size < sizeof known ? settings->size : sizeof known);
    mr_arena *arena = mr_arena_new(&known.host);
    meshreel_reader *reader = arena ? mr_allocate(arena, 1, sizeof *reader, true) : NULL;
    if (reader)
        reader->file.arena = arena;
    if (reader && set_up(reader, &known) == MESHREEL_OK)
        return reader;
    mr_arena_free(arena);
    return NULL;
}

meshreel_reader *meshreel_create(const meshreel_host *host, const meshreel_source *source) {
    meshreel_settings settings = {.size = sizeof settings, .host = *host, .source = *source};
    return meshreel_create_with(&settings);
}

void meshreel_destroy(meshreel_reader *reader) {
    if (!reader)
        return;
    mr_stop_workers(reader);
    mr_monitor_destroy(&reader->monitor);
    mr_source_destroy(&reader->source);
    mr_arena_free(reader->file.arena);
}

mr_status mr_begin(meshreel_reader *reader) {
    if (!reader)
        return MESHREEL_OUT_OF_MEMORY;
    mr_clear_message(reader->file.arena);
    reader->file.missing_count = 0;
    return mr_source_open(reader->file.arena, &reader->source);
}

static mr_status read_contents(mr_file *file, mr_contents *contents) {
    if (contents->index.walked_to || file->source->size == MESHREEL_UNKNOWN_SIZE)
        return MR_FAIL(file->arena, MESHREEL_BAD_ARGUMENT,
                       "opening needs the file's size, and a reader that has not scanned");
    if (!contents->index.is_complete)
        MR_TRY(mr_read_index(file, &contents->index));
    MR_TRY(mr_gather_tracks(file, contents));
    return mr_check_whole(file->arena, contents);
}

meshreel_status meshreel_open(meshreel_reader *reader) {
    MR_TRY(mr_begin(reader));
    mr_enter(&reader->monitor);
    mr_status status = read_contents(&reader->file, &reader->contents);
    mr_leave(&reader->monitor);
    return status;
}

static mr_status scan(meshreel_reader *reader) {
    mr_enter(&reader->monitor);
    mr_status walked = mr_walk(&reader->file, &reader->contents.index);
    mr_status gathered = mr_gather_tracks(&reader->file, &reader->contents);
    mr_status status = gathered != MESHREEL_OK ? gathered : walked;
    reader->is_arriving = status == MESHREEL_PENDING;
    mr_leave(&reader->monitor);
    return status;
}

meshreel_status meshreel_scan(meshreel_reader *reader) {
    MR_TRY(mr_begin(reader));
    MR_TRY(scan(reader));
    return mr_check_whole(reader->file.arena, &reader->contents);
}

uint32_t meshreel_track_count(const meshreel_reader *reader) {
    return reader ? reader->contents.track_count : 0;
}

const meshreel_track *meshreel_get_track(const meshreel_reader *reader, uint32_t track) {
    if (track >= meshreel_track_count(reader))
        return NULL;
    return &reader->contents.tracks[track]->header.track;
}

static mr_status begin_track(meshreel_reader *reader, uint32_t track, uint32_t index,
                             mr_track_use **use) {
    MR_TRY(mr_begin(reader));
    if (track >= reader->contents.track_count)
        return MR_FAIL(reader->file.arena, MESHREEL_BAD_ARGUMENT, "there is no track %u",
                       (unsigned)track);
    if (index >= meshreel_get_track(reader, track)->frame_count)
        return MR_FAIL(reader->file.arena, MESHREEL_BAD_ARGUMENT, "there is no frame %u",
                       (unsigned)index);
    while (reader->use_count <= track) {
        void *uses = reader->uses;
        MR_TRY(mr_make_room(reader->file.arena, &uses, sizeof(mr_track_use), reader->use_count,
                            &reader->use_capacity));
        reader->uses = uses;
        reader->uses[reader->use_count++] = (mr_track_use){0};
    }
    *use = &reader->uses[track];
    return MESHREEL_OK;
}

mr_status mr_await_mesh(meshreel_reader *reader, uint64_t number, mr_item **mesh) {
    mr_status status = MESHREEL_OK;
    mr_enter(&reader->monitor);
    reader->round++;
    if (!*mesh)
        status = mr_use_mesh(reader->file.arena, reader, number, mesh);
    mr_forgive(*mesh);
    while (status == MESHREEL_OK && mr_obstacle(*mesh)) {
        if (mr_can_run(reader, *mesh))
            mr_take_step(reader, *mesh);
        else if ((*mesh)->is_running)
            mr_wait(&reader->monitor);
        else
            status = mr_report(*mesh, &reader->file);
    }
    mr_leave_and_summon(reader, NULL);
    return status;
}

meshreel_status meshreel_read_mesh(meshreel_reader *reader, uint32_t track,
                                   const meshreel_mesh **mesh) {
    mr_track_use *use;
    MR_TRY(begin_track(reader, track, 0, &use));
    MR_TRY(mr_await_mesh(reader, reader->contents.tracks[track]->header.mesh, &use->mesh));
    *mesh = &use->mesh->mesh.mesh;
    return MESHREEL_OK;
}

/* Walk on to a frame that no known segment has. */
static mr_status reach(meshreel_reader *reader, const mr_track *track, uint32_t index) {
    if (mr_find_segment(track, index))
        return MESHREEL_OK;
    mr_status status = scan(reader);
    /* Whatever stopped a walk that has found the frame lies after it. */
    return mr_find_segment(track, index) ? mr_begin(reader) : status;
}

meshreel_status meshreel_read_frame(meshreel_reader *reader, uint32_t track, uint32_t index,
                                    uint32_t options, const meshreel_frame **frame) {
    mr_track_use *use;
    MR_TRY(begin_track(reader, track, index, &use));
    MR_TRY(reach(reader, reader->contents.tracks[track], index));
    if (!use->cursor)
        use->cursor = meshreel_cursor_create(reader, track, options);
    if (!use->cursor)
        return MR_FAIL(reader->file.arena, MESHREEL_OUT_OF_MEMORY,
                       "there is no memory for a cursor");
    use->cursor->with_details = !(options & MESHREEL_POSITIONS_ONLY);
    use->cursor->lets_go_first = true;
    mr_status status = meshreel_cursor_read(use->cursor, &index, 1, MESHREEL_FOREVER, frame);
    if (status == MESHREEL_PENDING) {
        mr_enter(&reader->monitor);
        mr_status listed = mr_list_missing(use->cursor, 1, &reader->file);
        mr_leave(&reader->monitor);
        MR_TRY(listed);
    } else if (status != MESHREEL_OK) {
        mr_set_message(reader->file.arena, "%s", meshreel_cursor_message(use->cursor));
    }
    return status;
}

void meshreel_release_track(meshreel_reader *reader, uint32_t track) {
    if (!reader || track >= reader->use_count)
        return;
    meshreel_cursor_destroy(reader->uses[track].cursor);
    reader->uses[track].cursor = NULL;
}

const meshreel_range *meshreel_missing(const meshreel_reader *reader, uint32_t *count) {
    *count = reader ? reader->file.missing_count : 0;
    return reader ? reader->file.missing : NULL;
}

const char *meshreel_message(const meshreel_reader *reader) {
    return reader ? mr_message(reader->file.arena) : "there is no memory for a reader";
}

size_t meshreel_memory_used(const meshreel_reader *reader) {
    return reader ? mr_arena_bytes(reader->file.arena) : 0;
}

void meshreel_set_cache_limit(meshreel_reader *reader, size_t bytes) {
    if (!reader)
        return;
    mr_enter(&reader->monitor);
    reader->cache.limit = bytes;
    mr_trim_cache(&reader->cache, bytes);
    mr_leave_and_summon(reader, NULL);
}

mr_arena *mr_reader_scope(meshreel_reader *reader) {
    mr_enter(&reader->monitor);
    mr_arena *arena = mr_arena_scope(reader->cache.arena);
    mr_leave(&reader->monitor);
    return arena;
}
