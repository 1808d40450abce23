#include "draw/camera.h"

#include <stddef.h>
#include <string.h>

/* The values that blend come first. */
enum { SMOOTH_VALUES = offsetof(meshreel_camera, aspect) / sizeof(float) };

static meshreel_camera blended(meshreel_camera before, meshreel_camera after, double share) {
    float values[2][SMOOTH_VALUES];
    if (!before.f_stop || !after.f_stop)
        after.f_stop = before.f_stop;
    memcpy(values[0], &before, sizeof values[0]);
    memcpy(values[1], &after, sizeof values[1]);
    for (int i = 0; i < SMOOTH_VALUES; i++)
        values[0][i] = (float)((1 - share) * values[0][i] + share * values[1][i]);
    memcpy(&before, values[0], sizeof values[0]);
    return before;
}

static meshreel_camera at_place(const meshreel_track *track, mr_place place) {
    if (track->camera_count == 1)
        return track->cameras[0];
    const meshreel_camera *own = track->cameras + place.before;
    return place.share ? blended(own[0], own[1], place.share) : own[0];
}

meshreel_camera mr_camera_at(const meshreel_track *track, const mr_place places[2], double fade,
                             float scale) {
    meshreel_camera camera = blended(at_place(track, places[0]), at_place(track, places[1]), fade);
    camera.clip_start *= scale;
    camera.clip_end *= scale;
    camera.focus_distance *= scale;
    camera.ortho_scale *= scale;
    return camera;
}

void mr_blend_cameras(const meshreel_camera *before, const meshreel_camera *after,
                      const double *shares, size_t count, meshreel_camera *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = blended(before[i], after[i], shares[i]);
}

void mr_keep_camera_axes(double matrix[16]) {
    for (double *row = matrix; row < matrix + 12; row += 4) {
        double y = row[1];
        row[1] = -row[2];
        row[2] = y;
    }
}

void meshreel_camera_view(const meshreel_camera *camera, float aspect, float sides[4]) {
    if (!(aspect > 0))
        aspect = camera->aspect > 0 ? camera->aspect : camera->sensor_width / camera->sensor_height;
    bool is_vertical = camera->sensor_fit == MESHREEL_FIT_VERTICAL;
    bool is_upright = camera->sensor_fit == MESHREEL_FIT_AUTO ? aspect < 1 : is_vertical;
    float sensor = is_vertical ? camera->sensor_height : camera->sensor_width;
    float span = camera->is_orthographic ? camera->ortho_scale : sensor / camera->focal_length;
    float width = is_upright ? span * aspect : span, height = width / aspect;
    sides[0] = span * camera->shift_x - width / 2;
    sides[1] = sides[0] + width;
    sides[2] = span * camera->shift_y - height / 2;
    sides[3] = sides[2] + height;
}
