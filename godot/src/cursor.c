/* MeshReelCursor: one track at one moment, in Godot's axes and in metres. */

#include <string.h>

#include "classes.h"

/* seek(loop_mode, loop_blend, time, speed, waits): the pose's revision, or 0 if its frames are
 * still being decoded, or a text that says why it failed. */
static gd_value seek(void *self, const gd_value *const *arguments) {
    gd_cursor *cursor = self;
    meshreel_clock clock = gd_looping(cursor->clock, arguments);
    meshreel_status status = meshreel_player_seek(
        cursor->core, &clock, clock.first + gd_to_float(arguments[2]), gd_to_float(arguments[3]),
        gd_to_bool(arguments[4]) ? MESHREEL_FOREVER : 0, &cursor->pose);
    if (status == MESHREEL_OK)
        return gd_int(cursor->pose->revision);
    cursor->pose = NULL;
    return status == MESHREEL_BUSY ? gd_int(0) : gd_text(meshreel_player_message(cursor->core));
}

/* draw(eye, shape_bounds): what uploads.h describes, or a text that says why it failed. */
static gd_value draw(void *self, const gd_value *const *arguments) {
    gd_cursor *cursor = self;
    gd_value shape_bounds = gd_copy(arguments[1]), result = GD_NULL;
    if (cursor->pose && gd_count(&shape_bounds) == 6 * (size_t)cursor->track->shape_count) {
        meshreel_buffers buffers = {.eye = gd_inside(arguments[0], GD_VECTOR3),
                                    .shape_bounds = gd_items(&shape_bounds, GD_FLOATS)};
        result = gd_draw(&cursor->uploads, cursor->core, cursor->pose->layout, buffers);
    }
    gd_drop(&shape_bounds);
    return result;
}

static gd_value get_transform(void *self, const gd_value *const *arguments) {
    (void)arguments;
    const meshreel_pose *pose = ((gd_cursor *)self)->pose;
    if (!pose)
        return GD_NULL;
    float rows_and_origin[4][3];
    for (size_t i = 0; i < 3; i++) {
        memcpy(rows_and_origin[i], pose->matrix + 4 * i, sizeof rows_and_origin[i]);
        rows_and_origin[3][i] = pose->matrix[4 * i + 3];
    }
    return gd_of(GD_TRANSFORM, rows_and_origin);
}

static gd_value is_hidden(void *self, const gd_value *const *arguments) {
    (void)arguments;
    const meshreel_pose *pose = ((gd_cursor *)self)->pose;
    return gd_bool(pose && pose->flags & MESHREEL_HIDDEN_IN_RENDER);
}

/* The file's own vertices, before any are split for drawing. */
static gd_value get_vertices(void *self, const gd_value *const *arguments) {
    (void)arguments;
    const gd_cursor *cursor = self;
    const meshreel_frame *frame = cursor->pose ? cursor->pose->frame : NULL;
    gd_value vertices = gd_packed(GD_VECTORS, frame ? frame->mesh->vertex_count : 0);
    float *out = gd_items(&vertices, GD_VECTORS);
    for (size_t i = 0; frame && out && i < 3 * (size_t)frame->mesh->vertex_count; i += 3) {
        float scale = gd_metres_per_unit(cursor->track);
        out[i] = scale * frame->positions[i];
        out[i + 1] = scale * frame->positions[i + 2];
        out[i + 2] = -scale * frame->positions[i + 1];
    }
    return vertices;
}

static gd_value get_camera(void *self, const gd_value *const *arguments) {
    (void)arguments;
    const meshreel_pose *pose = ((gd_cursor *)self)->pose;
    gd_value about = gd_new(GD_DICTIONARY);
    if (pose && pose->camera) {
        float sides[4];
        meshreel_camera_view(pose->camera, 0, sides);
        gd_put(&about, "sides", gd_of(GD_VECTOR4, sides));
        gd_put(&about, "sensor_fit", gd_int((int64_t)pose->camera->sensor_fit));
        gd_put(&about, "near", gd_float(pose->camera->clip_start));
        gd_put(&about, "far", gd_float(pose->camera->clip_end));
        gd_put(&about, "is_orthographic", gd_bool(pose->camera->is_orthographic != 0));
        gd_put(&about, "is_active", gd_bool(pose->camera->is_active != 0));
    }
    return about;
}

static void clear(void *self) {
    gd_cursor *cursor = self;
    gd_clear_uploads(&cursor->uploads);
    meshreel_player_destroy(cursor->core);
    gd_drop(&cursor->reader);
}

const gd_class gd_cursor_class = {
    .name = "MeshReelCursor",
    .help = "<?xml version='1.0' encoding='UTF-8' ?>"
            "<class name='MeshReelCursor' inherits='RefCounted'><brief_description>"
            "Private to the MeshReel plug-in: one playing track. Use [MeshReelPlayer] instead."
            "</brief_description></class>",
    .size = sizeof(gd_cursor),
    .clear = clear,
    .methods = (const gd_method[]){
        {"seek", seek, {GD_INT, GD_FLOAT, GD_FLOAT, GD_FLOAT, GD_BOOL}},
        {"draw", draw, {GD_VECTOR3, GD_FLOATS}},
        {"get_transform", get_transform, {GD_NIL}},
        {"is_hidden", is_hidden, {GD_NIL}},
        {"get_vertices", get_vertices, {GD_NIL}},
        {"get_camera", get_camera, {GD_NIL}},
        {0},
    }};
