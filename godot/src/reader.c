/* MeshReelReader: an open file, and what it says of its tracks. */

#include "classes.h"

const gd_class *const gd_classes[] = {&gd_reader_class, &gd_cursor_class, NULL};

/* open(bytes, cache_limit, workers): why it failed, or an empty text. */
static gd_value open_bytes(void *self, const gd_value *const *arguments) {
    gd_reader *reader = self;
    if (reader->core)
        return gd_text("it is open already");
    /* An array of its own, which shares the bytes until the caller writes to them. */
    reader->bytes = gd_of(GD_BYTES, gd_inside(arguments[0], GD_BYTES));
    meshreel_settings settings = {.size = sizeof settings,
                                  .memory = gd_read_bytes(&reader->bytes),
                                  .memory_size = gd_count(&reader->bytes),
                                  .cache_limit = (size_t)gd_to_int(arguments[1]),
                                  .workers = (uint32_t)gd_to_int(arguments[2])};
    reader->core = meshreel_create_with(&settings);
    if (meshreel_open(reader->core))
        return gd_text(meshreel_message(reader->core));
    reader->clock.size = sizeof reader->clock;
    for (uint32_t i = 0; i < meshreel_track_count(reader->core); i++)
        meshreel_clock_include(&reader->clock, meshreel_get_track(reader->core, i));
    return gd_text("");
}

static gd_value notes_of(const meshreel_note *notes, uint32_t count) {
    gd_value all = gd_new(GD_DICTIONARY);
    for (uint32_t i = 0; i < count; i++)
        gd_put(&all, notes[i].key, gd_text(notes[i].value));
    return all;
}

static gd_value materials_of(const meshreel_mesh *mesh) {
    gd_value all = gd_new(GD_ARRAY);
    for (uint32_t i = 0; i < mesh->material_count; i++) {
        const meshreel_material *material = &mesh->materials[i];
        gd_value one = gd_new(GD_DICTIONARY);
        gd_put(&one, "name", gd_text(material->name));
        if (material->has_look) {
            gd_put(&one, "color", gd_of(GD_COLOR, material->base_colour));
            gd_put(&one, "roughness", gd_float(material->roughness));
            gd_put(&one, "metallic", gd_float(material->metallic));
        }
        gd_append(&all, one);
    }
    return all;
}

/* Seconds from the file's first frame. */
static gd_value time_of(const gd_reader *reader, const meshreel_track *track, uint32_t frame) {
    double fps = (double)track->fps_numerator / (double)track->fps_denominator;
    return gd_float(track->frame_numbers[frame] / fps - reader->clock.first);
}

static void put_times(const gd_reader *reader, const meshreel_track *track, gd_value *about) {
    gd_value segments = gd_new(GD_ARRAY), jumps = gd_new(GD_ARRAY);
    uint32_t fullest = 0;
    for (uint32_t i = 0; i < track->segment_count; i++)
        gd_append(&segments, time_of(reader, track, track->segments[i].first_frame));
    for (uint32_t i = 0; i < track->frame_count; i++) {
        if (track->flags && track->flags[i] & MESHREEL_JUMP)
            gd_append(&jumps, time_of(reader, track, i));
        if (track->vertex_counts && track->vertex_counts[i] > track->vertex_counts[fullest])
            fullest = i;
    }
    gd_put(about, "segment_times", segments);
    gd_put(about, "jump_times", jumps);
    gd_put(about, "fullest_time", time_of(reader, track, fullest));
}

static gd_value describe(const gd_reader *reader, const meshreel_track *track,
                         const meshreel_mesh *mesh) {
    gd_value about = gd_new(GD_DICTIONARY), shapes = gd_new(GD_ARRAY);
    for (uint32_t i = 0; i < track->shape_count; i++)
        gd_append(&shapes, gd_text(track->shapes[i]));
    gd_put(&about, "name", gd_text(track->name));
    gd_put(&about, "shapes", shapes);
    gd_put(&about, "is_shape", gd_bool(track->is_shape && !track->is_locator));
    gd_put(&about, "is_locator", gd_bool(track->is_locator));
    gd_put(&about, "is_camera", gd_bool(track->camera_count));
    gd_put(&about, "is_curves", gd_bool(mesh->geometry == MESHREEL_CURVES));
    gd_put(&about, "moves", gd_bool(track->matrix_count > 1));
    gd_put(&about, "hides", gd_bool(track->flags));
    gd_put(&about, "zooms", gd_bool(track->camera_count > 1));
    gd_put(&about, "notes", notes_of(track->notes, track->note_count));
    gd_put(&about, "mesh_notes", notes_of(mesh->notes, mesh->note_count));
    gd_put(&about, "materials", materials_of(mesh));
    put_times(reader, track, &about);
    return about;
}

/* get_tracks(): a dictionary for each track, or a text that says why it failed. */
static gd_value get_tracks(void *self, const gd_value *const *arguments) {
    (void)arguments;
    gd_reader *reader = self;
    gd_value tracks = gd_new(GD_ARRAY);
    for (uint32_t i = 0; i < meshreel_track_count(reader->core); i++) {
        const meshreel_mesh *mesh;
        if (meshreel_read_mesh(reader->core, i, &mesh)) {
            gd_drop(&tracks);
            return gd_text(meshreel_message(reader->core));
        }
        gd_append(&tracks, describe(reader, meshreel_get_track(reader->core, i), mesh));
    }
    return tracks;
}

/* get_period(loop_mode, loop_blend) */
static gd_value get_period(void *self, const gd_value *const *arguments) {
    meshreel_clock clock = gd_looping(((gd_reader *)self)->clock, arguments);
    return gd_float(meshreel_clock_period(&clock));
}

static gd_value get_gap(void *self, const gd_value *const *arguments) {
    (void)arguments;
    return gd_float(((gd_reader *)self)->clock.gap);
}

static gd_value get_memory_used(void *self, const gd_value *const *arguments) {
    (void)arguments;
    return gd_int((int64_t)meshreel_memory_used(((gd_reader *)self)->core));
}

/* create_cursor(track, strand_sides, strand_steps, with_tangents): null if there is no such track.
 */
static gd_value create_cursor(void *self, const gd_value *const *arguments) {
    gd_reader *reader = self;
    uint32_t number = (uint32_t)gd_to_int(arguments[0]);
    const meshreel_track *track = meshreel_get_track(reader->core, number);
    void *made = NULL;
    gd_value result = track ? gd_instantiate(&gd_cursor_class, &made) : GD_NULL;
    if (!made)
        return result;
    meshreel_style style = {.size = sizeof style,
                            .options = MESHREEL_Y_UP | MESHREEL_CLOCKWISE | MESHREEL_V_DOWN |
                                       MESHREEL_WITH_POINT_MATRICES |
                                       (gd_to_bool(arguments[3]) ? MESHREEL_WITH_TANGENTS : 0),
                            .scale = gd_metres_per_unit(track),
                            .strand_sides = (uint32_t)gd_to_int(arguments[1]),
                            .strand_steps = (uint32_t)gd_to_int(arguments[2])};
    gd_cursor *cursor = made;
    cursor->reader = gd_of(GD_OBJECT, &reader->object);
    cursor->clock = reader->clock;
    cursor->track = track;
    cursor->core = meshreel_player_create(reader->core, number, &style);
    return result;
}

static void clear(void *self) {
    gd_reader *reader = self;
    meshreel_destroy(reader->core);
    gd_drop(&reader->bytes);
}

const gd_class gd_reader_class = {
    .name = "MeshReelReader",
    .help = "<?xml version='1.0' encoding='UTF-8' ?>"
            "<class name='MeshReelReader' inherits='RefCounted'><brief_description>"
            "Private to the MeshReel plug-in: an open file. Use [MeshReelFile] instead."
            "</brief_description></class>",
    .size = sizeof(gd_reader),
    .clear = clear,
    .methods = (const gd_method[]){
        {"open", open_bytes, {GD_BYTES, GD_INT, GD_INT}},
        {"get_tracks", get_tracks, {GD_NIL}},
        {"get_period", get_period, {GD_INT, GD_FLOAT}},
        {"get_gap", get_gap, {GD_NIL}},
        {"get_memory_used", get_memory_used, {GD_NIL}},
        {"create_cursor", create_cursor, {GD_INT, GD_INT, GD_INT, GD_BOOL}},
        {0},
    }};
