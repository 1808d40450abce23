#include "draw/output.h"

#include <string.h>

#include "draw/packing.h"
#include "draw/transforms.h"

typedef struct box {
    float least[3], greatest[3];
} box;

static inline void widen(box *bounds, const float *centre, const float reach[3]) {
    for (int k = 0; k < 3; k++) {
        float low = centre[k] - reach[k], high = centre[k] + reach[k];
        bounds->least[k] = low < bounds->least[k] ? low : bounds->least[k];
        bounds->greatest[k] = high > bounds->greatest[k] ? high : bounds->greatest[k];
    }
}

/* A packed value counts as one float. */
static inline void put(meshreel_buffer buffer, size_t vertex, const void *values, size_t count) {
    size_t size = count * sizeof(float);
    memcpy((char *)buffer.data + vertex * (buffer.stride ? buffer.stride : size), values, size);
}

static inline void turn(bool is_y_up, mr_vector vector, float out[4]) {
    out[0] = vector.at[0];
    out[1] = is_y_up ? vector.at[2] : vector.at[1];
    out[2] = is_y_up ? -vector.at[1] : vector.at[2];
    out[3] = vector.at[3];
}

mr_vector mr_unstyled(const meshreel_style *style, const float *place) {
    mr_vector turned = {{place[0], -place[2], place[1], 0}};
    return mr_scaled(style->options & MESHREEL_Y_UP ? turned : mr_point_at(place, 0),
                     1 / style->scale);
}

void mr_style_matrix(const meshreel_style *style, const double *matrix, float styled[16]) {
    static const int axes[2][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}};
    bool is_y_up = style->options & MESHREEL_Y_UP;
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j < 4; j++) {
            double entry = matrix[4 * axes[is_y_up][i] + axes[is_y_up][j]];
            entry *= is_y_up && (i == 2) != (j == 2) ? -1 : 1;
            entry *= j == 3 && i < 3 ? style->scale : 1;
            styled[style->options & MESHREEL_COLUMN_MAJOR ? 4 * j + i : 4 * i + j] = (float)entry;
        }
    }
}

static void write_positions(const meshreel_style *style, const mr_inputs *inputs,
                            const mr_drawn *drawn, meshreel_buffer buffer, box *bounds) {
    const meshreel_layout layout = drawn->layout;
    const float *positions = inputs->frame->positions;
    bool is_y_up = style->options & MESHREEL_Y_UP;
    float scale = style->scale;
    box own = *bounds;
    for (uint32_t v = 0; v < layout.vertex_count; v++) {
        mr_vector place =
            drawn->places ? drawn->places[v] : mr_point_at(positions, layout.points[v]);
        float styled[4], radius = 0;
        turn(is_y_up, mr_scaled(place, scale), styled);
        if (buffer.data)
            put(buffer, v, styled, 3);
        if (layout.primitive == MESHREEL_DRAW_POINTS)
            radius = scale * mr_radius_of(inputs, layout.points[v]);
        widen(&own, styled, (const float[]){radius, radius, radius});
    }
    *bounds = own;
}

static inline void write_directions(bool is_y_up, const mr_vector *directions, uint32_t count,
                                    size_t width, bool is_packed, meshreel_buffer buffer) {
    for (uint32_t v = 0; directions && buffer.data && v < count; v++) {
        float styled[4];
        turn(is_y_up, directions[v], styled);
        if (is_packed)
            put(buffer, v,
                &(uint32_t){width == 3 ? mr_pack_normal(styled) : mr_pack_tangent(styled)}, 1);
        else
            put(buffer, v, styled, width);
    }
}

/* Bytes are sRGB, and `linear` has the value of each. */
static inline float component_of(const mr_values *values, const float *linear, uint32_t element,
                                 uint32_t k) {
    float value = mr_float(values, element, k);
    return !linear ? value : k < 3 ? linear[(int)value] : value / 255;
}

static inline void read_vertex(const mr_values *values, const float *linear, const mr_drawn *drawn,
                               uint32_t vertex, uint32_t width, float *out) {
    for (uint32_t k = 0; k < width; k++) {
        out[k] = component_of(values, linear, drawn->elements[values->domain][vertex], k);
        if (drawn->shares && values->domain == MESHREEL_POINT)
            out[k] += drawn->shares[vertex] *
                      (component_of(values, linear, drawn->next_points[vertex], k) - out[k]);
    }
}

static void write_uvs(const meshreel_style *style, const mr_values *uvs, const mr_drawn *drawn,
                      meshreel_buffer buffer) {
    for (uint32_t v = 0; uvs->data && buffer.data && v < drawn->layout.vertex_count; v++) {
        float uv[2];
        read_vertex(uvs, NULL, drawn, v, 2, uv);
        uv[1] = style->options & MESHREEL_V_DOWN ? 1 - uv[1] : uv[1];
        put(buffer, v, uv, 2);
    }
}

static void write_colours(const mr_values *colours, const mr_drawn *drawn, bool is_packed,
                          meshreel_buffer buffer) {
    if (!colours->data || !buffer.data)
        return;
    bool are_bytes = colours->type == MESHREEL_UINT8;
    float linear[256] = {0}, colour[4];
    for (int byte = 0; are_bytes && byte < 256; byte++) {
        float value = (float)byte / 255;
        linear[byte] = value <= 0.04045F ? value / 12.92F : powf((value + 0.055F) / 1.055F, 2.4F);
    }
    for (uint32_t v = 0; v < drawn->layout.vertex_count; v++) {
        read_vertex(colours, are_bytes ? linear : NULL, drawn, v, 4, colour);
        if (is_packed)
            put(buffer, v, &(uint32_t){mr_pack_colour(colour)}, 1);
        else
            put(buffer, v, colour, 4);
    }
}

static void write_radii(const meshreel_style *style, const mr_inputs *inputs, const mr_drawn *drawn,
                        meshreel_buffer buffer) {
    for (uint32_t v = 0; buffer.data && v < drawn->layout.vertex_count; v++) {
        float radius = mr_radius_of(inputs, drawn->layout.points[v]);
        if (drawn->shares)
            radius += drawn->shares[v] * (mr_radius_of(inputs, drawn->next_points[v]) - radius);
        radius *= style->scale;
        put(buffer, v, &radius, 1);
    }
}

/* An instance is scaled, then rotated, then moved to its point. */
static void matrix_of(const mr_inputs *inputs, uint32_t point, double matrix[16]) {
    double quaternion[4] = {1}, rotation[3][3];
    for (uint32_t k = 0; inputs->rotations.data && k < 4; k++)
        quaternion[k] = mr_float(&inputs->rotations, point, k);
    mr_rotation_of(quaternion, rotation);
    for (uint32_t j = 0; j < 3; j++) {
        float scale = inputs->scales.data ? mr_float(&inputs->scales, point, j) : 1;
        for (uint32_t i = 0; i < 3; i++)
            matrix[4 * i + j] = isfinite(scale) ? rotation[i][j] * scale : 0;
        matrix[4 * j + 3] = inputs->frame->positions[3 * (size_t)point + j];
    }
    matrix[15] = 1;
}

/* The ball is no shape of the file's, so the style's scale has not reached it. */
static void matrix_of_ball(const meshreel_style *style, const mr_inputs *inputs, uint32_t point,
                           double matrix[16]) {
    for (size_t j = 0; j < 3; j++) {
        matrix[5 * j] = style->scale * mr_radius_of(inputs, point);
        matrix[4 * j + 3] = inputs->frame->positions[3 * (size_t)point + j];
    }
    matrix[15] = 1;
}

static void widen_by_shape(box *bounds, const float *matrix, bool by_columns, const float *shape) {
    float centre[3], reach[3] = {0};
    for (int i = 0; i < 3; i++) {
        centre[i] = matrix[by_columns ? 12 + i : 4 * i + 3];
        for (int j = 0; j < 3; j++) {
            float entry = matrix[by_columns ? 4 * j + i : 4 * i + j];
            centre[i] += entry * (shape[3 + j] + shape[j]) / 2;
            reach[i] += fabsf(entry) * (shape[3 + j] - shape[j]) / 2;
        }
    }
    widen(bounds, centre, reach);
}

static void write_matrices(const meshreel_style *style, const mr_inputs *inputs,
                           const meshreel_layout *layout, const meshreel_buffers *buffers,
                           box *bounds) {
    bool by_columns = style->options & MESHREEL_COLUMN_MAJOR;
    bool are_points = layout->primitive == MESHREEL_DRAW_POINTS;
    for (uint32_t g = 0; g < layout->group_count; g++) {
        const meshreel_group *group = &layout->groups[g];
        for (uint32_t v = group->first; v < group->first + group->count; v++) {
            double matrix[16] = {0};
            float styled[16];
            if (are_points)
                matrix_of_ball(style, inputs, layout->points[v], matrix);
            else
                matrix_of(inputs, layout->points[v], matrix);
            mr_style_matrix(style, matrix, styled);
            if (buffers->matrices.data)
                put(buffers->matrices, v, styled, by_columns ? 16 : 12);
            if (buffers->shape_bounds && !are_points)
                widen_by_shape(bounds, styled, by_columns,
                               buffers->shape_bounds + 6 * (size_t)group->slot);
        }
    }
}

void mr_write_buffers(const meshreel_style *style, const mr_inputs *inputs, const mr_drawn *drawn,
                      const meshreel_buffers *buffers) {
    const meshreel_layout *layout = &drawn->layout;
    bool is_y_up = style->options & MESHREEL_Y_UP;
    box bounds = {{FLT_MAX, FLT_MAX, FLT_MAX}, {-FLT_MAX, -FLT_MAX, -FLT_MAX}};
    if (buffers->positions.data || buffers->bounds)
        write_positions(style, inputs, drawn, buffers->positions, &bounds);
    write_directions(is_y_up, drawn->normals, layout->vertex_count, 3,
                     buffers->packed & MESHREEL_NORMALS, buffers->normals);
    write_directions(is_y_up, drawn->tangents, layout->vertex_count, 4,
                     buffers->packed & MESHREEL_TANGENTS, buffers->tangents);
    write_uvs(style, &inputs->uvs[0], drawn, buffers->uvs);
    write_uvs(style, &inputs->uvs[1], drawn, buffers->second_uvs);
    write_colours(&inputs->colours, drawn, buffers->packed & MESHREEL_COLOURS, buffers->colours);
    if (layout->arrays & MESHREEL_RADII)
        write_radii(style, inputs, drawn, buffers->radii);
    if (layout->arrays & MESHREEL_MATRICES && (buffers->matrices.data || buffers->shape_bounds))
        write_matrices(style, inputs, layout, buffers, &bounds);
    for (int k = 0; buffers->bounds && k < 3; k++) {
        buffers->bounds[k] = layout->vertex_count ? bounds.least[k] : 0;
        buffers->bounds[3 + k] = layout->vertex_count ? bounds.greatest[k] : 0;
    }
}
