#include <math.h>
#include <string.h>

#include "host.h"

typedef struct visitor {
    visit *plan;
    meshreel_reader *reader;
    meshreel_cursor *cursor; /* While it is the one that reads. */
    uint8_t *arrived;        /* A flag for each byte of the file. */
    uint32_t waits;
    uint64_t fetched;
    bool has_retried;
    meshreel_status failure; /* The first. */
    char prefix[64];         /* Of the names that are emitted. */
} visitor;

static meshreel_status read_bytes(void *user, uint64_t offset, void *out, size_t size) {
    const visitor *state = user;
    bytes file = state->plan->file;
    if (offset > file.size || size > file.size - offset) {
        CHECK(state->plan->delivery == IN_ORDER);
        return MESHREEL_DAMAGED;
    }
    if (memchr(state->arrived + offset, 0, size))
        return MESHREEL_PENDING;
    memcpy(out, file.data + offset, size);
    return MESHREEL_OK;
}

static void fetch_missing(visitor *state) {
    uint32_t count;
    uint64_t before = state->fetched, size = state->plan->file.size;
    const meshreel_range *ranges = state->cursor ? meshreel_cursor_missing(state->cursor, &count)
                                                 : meshreel_missing(state->reader, &count);
    for (uint32_t i = 0; i < count; i++) {
        uint64_t start = ranges[i].offset, end = start + ranges[i].size;
        if (state->plan->delivery == IN_ORDER) {
            start = state->fetched;
            end = end < size ? end : size;
        }
        CHECK(end <= size);
        for (uint64_t at = start; at < end; at++) {
            state->fetched += !state->arrived[at];
            state->arrived[at] = 1;
        }
    }

    CHECK(state->fetched > before); /* Otherwise a host would wait for ever. */
    state->waits++;
}

/* Whether to make a call again that has just returned `status`. A failure is emitted. */
static bool try_again(visitor *state, meshreel_status status) {
    if (status == MESHREEL_PENDING) {
        fetch_missing(state);
        return true;
    }
    bool again = status == MESHREEL_OUT_OF_MEMORY && state->plan->retries && !state->has_retried;
    state->has_retried |= again;
    if (status != MESHREEL_OK && !again) {
        const char *message = state->cursor ? meshreel_cursor_message(state->cursor)
                                            : meshreel_message(state->reader);
        CHECK(message[0]);
        state->failure = state->failure ? state->failure : status;
        state->plan->emit(state->plan->user, "message", message, strlen(message));
    }
    return again;
}

static void emit(const visitor *state, const char *name, const void *data, size_t size) {
    char full_name[128];
    (void)snprintf(full_name, sizeof full_name, "%s%s", state->prefix, name);
    state->plan->emit(state->plan->user, full_name, data, size);
}

#define EMIT_ARRAY(state, owner, field, count)                                                     \
    emit(state, #field, (owner)->field,                                                            \
         (owner)->field ? (size_t)(count) * sizeof *(owner)->field : 0)
#define EMIT_VALUE(state, owner, field) emit(state, #field, &(owner)->field, sizeof(owner)->field)

/* A name may be emitted several times, and then stands for a list. */
static void emit_text(const visitor *state, const char *name, const char *text) {
    emit(state, name, text, strlen(text));
}

static void emit_notes(const visitor *state, const meshreel_note *notes, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        emit_text(state, "notes", notes[i].key);
        emit_text(state, "notes", notes[i].value);
    }
}

static void emit_attributes(const visitor *state, const meshreel_mesh *mesh,
                            const meshreel_attribute *attributes, uint32_t count) {
    static const size_t sizes[] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8};
    const uint32_t elements[] = {mesh->vertex_count, mesh->edge_count, mesh->face_count,
                                 mesh->corner_count, mesh->curve_count};
    for (uint32_t i = 0; i < count; i++) {
        const meshreel_attribute *one = &attributes[i];
        const uint32_t type[] = {one->domain, one->type, one->components};
        CHECK(one->count == elements[one->domain]);
        emit_text(state, "attribute_names", one->name);
        emit_text(state, "attribute_kinds", one->kind);
        emit(state, "attribute_types", type, sizeof type);
        emit(state, "attribute_values", one->values,
             (size_t)one->count * one->components * sizes[one->type]);
    }
}

static void check_indices(const uint32_t *indices, size_t count, uint32_t vertices) {
    for (size_t i = 0; i < count; i++)
        CHECK(indices[i] < vertices);
}

static uint64_t total_of(const uint32_t *sizes, uint32_t count, uint32_t least) {
    uint64_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        CHECK(sizes[i] >= least);
        total += sizes[i];
    }
    return total;
}

static void emit_mesh(const visitor *state, const meshreel_mesh *mesh) {
    uint32_t vertices = mesh->vertex_count;
    check_indices(mesh->corners, mesh->corner_count, vertices);
    check_indices(mesh->triangles, 3 * (size_t)mesh->triangle_count, vertices);
    check_indices(mesh->loose_edges, 2 * (size_t)mesh->loose_edge_count, vertices);
    check_indices(mesh->edges, 2 * (size_t)mesh->edge_count, vertices);
    CHECK(total_of(mesh->face_sizes, mesh->face_count, 3) == mesh->corner_count);
    CHECK(total_of(mesh->curve_sizes, mesh->curve_count, 1) ==
          (mesh->geometry == MESHREEL_CURVES ? vertices : 0));
    EMIT_VALUE(state, mesh, geometry);
    EMIT_ARRAY(state, mesh, face_sizes, mesh->face_count);
    EMIT_ARRAY(state, mesh, corners, mesh->corner_count);
    EMIT_ARRAY(state, mesh, triangles, 3 * mesh->triangle_count);
    EMIT_ARRAY(state, mesh, loose_edges, 2 * mesh->loose_edge_count);
    EMIT_ARRAY(state, mesh, edges, 2 * mesh->edge_count);
    EMIT_ARRAY(state, mesh, curve_sizes, mesh->curve_count);
    for (uint32_t i = 0; i < mesh->material_count; i++) {
        const meshreel_material *one = &mesh->materials[i];
        float look[6] = {[4] = one->roughness, [5] = one->metallic};
        memcpy(look, one->base_colour, sizeof one->base_colour);
        emit_text(state, "materials", one->name);
        emit(state, "looks", look, one->has_look ? sizeof look : 0);
    }
    emit_notes(state, mesh->notes, mesh->note_count);
    emit_attributes(state, mesh, mesh->attributes, mesh->attribute_count);
}

static void emit_frame(const visitor *state, const meshreel_frame *frame) {
    size_t vertices = frame->mesh->vertex_count;
    for (size_t i = 0; i < 3 * vertices; i++)
        CHECK(isfinite(frame->positions[i]));
    emit_mesh(state, frame->mesh);
    EMIT_VALUE(state, frame, mesh_id);
    EMIT_ARRAY(state, frame, positions, 3 * vertices);
    EMIT_ARRAY(state, frame, normals, 3 * vertices);
    EMIT_ARRAY(state, frame, colours, 4 * vertices);
    emit_attributes(state, frame->mesh, frame->attributes, frame->attribute_count);
}

static void emit_track(const visitor *state, const meshreel_track *track) {
    emit_text(state, "name", track->name);
    emit_text(state, "codec", track->codec);
    EMIT_VALUE(state, track, fps_numerator);
    EMIT_VALUE(state, track, fps_denominator);
    EMIT_VALUE(state, track, error_limit);
    EMIT_VALUE(state, track, metres_per_unit);
    EMIT_VALUE(state, track, is_shape);
    EMIT_ARRAY(state, track, frame_numbers, track->frame_count);
    EMIT_ARRAY(state, track, matrices, 16 * track->matrix_count);
    EMIT_ARRAY(state, track, flags, track->frame_count);
    EMIT_ARRAY(state, track, vertex_counts, track->frame_count);
    for (uint32_t i = 0; i < track->shape_count; i++)
        emit_text(state, "shapes", track->shapes[i]);
    emit_notes(state, track->notes, track->note_count);
}

/* The first half of the frames forwards, and then the others backwards from the end. */
static uint32_t frame_in_turn(uint32_t turn, uint32_t turns, uint32_t frames) {
    return turn < (turns + 1) / 2 ? turn : frames - 1 - (turn - (turns + 1) / 2);
}

static meshreel_status read_frame(visitor *state, uint32_t track, uint32_t index, uint32_t frames,
                                  const meshreel_frame **frame) {
    const uint32_t indices[] = {(index + 1) % frames, index};
    const meshreel_frame *pair[2] = {0};
    if (!state->cursor)
        return meshreel_read_frame(state->reader, track, index, state->plan->options, frame);
    if (meshreel_cursor_read(state->cursor, indices, 2, 0, pair) == MESHREEL_BUSY)
        for (uint32_t slice = 0; slice < 3 * (index % 4); slice++)
            (void)meshreel_work(state->reader, 0);
    meshreel_status status =
        meshreel_cursor_read(state->cursor, indices, 2, MESHREEL_FOREVER, pair);
    *frame = pair[1];
    return status;
}

static void visit_frames(visitor *state, uint32_t track, uint32_t frames) {
    const meshreel_frame *frame;
    uint32_t most = state->plan->most_frames, turns = most && most < frames ? most : frames;
    CHECK(meshreel_read_frame(state->reader, track, frames, 0, &frame) == MESHREEL_BAD_ARGUMENT);
    if (state->plan->uses_cursor)
        state->cursor = meshreel_cursor_create(state->reader, track, state->plan->options);
    meshreel_cursor_follow(state->cursor, 1, true);
    for (uint32_t turn = 0; turn < turns; turn++) {
        uint32_t index = frame_in_turn(turn, turns, frames);
        meshreel_status status;
        do
            status = read_frame(state, track, index, frames, &frame);
        while (try_again(state, status));
        if (status != MESHREEL_OK)
            continue;
        if (!track && !turn) {
            state->plan->first_waits = state->waits;
            state->plan->first_bytes = state->fetched;
        }
        (void)snprintf(state->prefix, sizeof state->prefix, "%u/%u/", (unsigned)track,
                       (unsigned)index);
        emit_frame(state, frame);
    }
    meshreel_cursor_destroy(state->cursor);
    state->cursor = NULL;
}

static void visit_track(visitor *state, uint32_t number) {
    const meshreel_track *track = meshreel_get_track(state->reader, number);
    const meshreel_mesh *mesh;
    meshreel_status status;
    (void)snprintf(state->prefix, sizeof state->prefix, "%u/track/", (unsigned)number);
    emit_track(state, track);
    visit_frames(state, number, track->frame_count);
    if (state->plan->delivery == AT_ONCE && !state->plan->only_reads)
        play_track(state->reader, number, state->plan);
    do
        status = meshreel_read_mesh(state->reader, number, &mesh);
    while (try_again(state, status));
    meshreel_release_track(state->reader, number);
    (void)snprintf(state->prefix, sizeof state->prefix, "%u/mesh/", (unsigned)number);
    if (status == MESHREEL_OK)
        emit_mesh(state, mesh);
}

/* A file that arrives in order is visited as soon as each of its tracks has been found. */
static void visit_tracks(visitor *state) {
    bool scans = state->plan->delivery == IN_ORDER;
    for (uint32_t visited = 0;;) {
        meshreel_status status =
            scans ? meshreel_scan(state->reader) : meshreel_open(state->reader);
        if (visited < meshreel_track_count(state->reader) && (scans || status == MESHREEL_OK))
            visit_track(state, visited++);
        else if (!try_again(state, status))
            return;
    }
}

meshreel_status visit_file(const meshreel_host *host, visit *plan) {
    visitor state = {.plan = plan, .arrived = malloc(plan->file.size + 1)};
    CHECK(state.arrived);
    memset(state.arrived, plan->delivery == AT_ONCE, plan->file.size);
    meshreel_source source = {&state, read_bytes,
                              plan->delivery == IN_ORDER ? MESHREEL_UNKNOWN_SIZE : plan->file.size};
    meshreel_settings settings = {sizeof settings, *host, .source = source,
                                  .cache_limit = plan->uses_cursor ? 100000 : 0};
    state.reader = meshreel_create_with(&settings);
    if (!state.reader && try_again(&state, MESHREEL_OUT_OF_MEMORY))
        state.reader = meshreel_create_with(&settings);
    visit_tracks(&state);
    meshreel_destroy(state.reader);
    free(state.arrived);
    return state.failure;
}
