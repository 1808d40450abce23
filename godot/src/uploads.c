#include "uploads.h"

#include <stdlib.h>
#include <string.h>

/* Godot's Mesh.ArrayFormat and Mesh.PrimitiveType. */
enum { VERTEX = 1, NORMAL = 2, TANGENT = 4, COLOR = 8, UV = 16, UV2 = 32, INDEX = 4096 };
#define FORMAT_VERSION_2 ((int64_t)1 << 35)
enum { LINES = 1, TRIANGLES = 3 };

enum { ATTRIBUTES = MESHREEL_COLOURS | MESHREEL_UVS | MESHREEL_SECOND_UVS };
enum { MOST_SHORT_INDICES = 1 << 16 };
/* Godot wants a tangent with each normal. Without UVs, any will do that few normals run along. */
#define ANY_TANGENT 0xD0009000U

/* The bytes of one vertex, in each of a surface's three arrays. */
typedef struct sizes {
    size_t place, directions, attributes;
} sizes;

static bool is_instanced(const meshreel_layout *layout) {
    return layout->arrays & MESHREEL_MATRICES;
}

static size_t size_if(const meshreel_layout *layout, uint32_t array, size_t size) {
    return layout->arrays & array ? size : 0;
}

static sizes sizes_of(const meshreel_layout *layout) {
    return (sizes){(is_instanced(layout) ? 12 : 3) * sizeof(float),
                   size_if(layout, MESHREEL_NORMALS, 8),
                   size_if(layout, MESHREEL_COLOURS, 4) + size_if(layout, MESHREEL_UVS, 8) +
                       size_if(layout, MESHREEL_SECOND_UVS, 8)};
}

void gd_clear_uploads(gd_uploads *uploads) {
    for (uint32_t i = 0; i < uploads->batch_count; i++) {
        free(uploads->batches[i].vertices);
        gd_drop(&uploads->batches[i].vertex_data);
        gd_drop(&uploads->batches[i].attribute_data);
    }
    free(uploads->batches);
    free(uploads->drawn);
    gd_drop(&uploads->description);
    *uploads = (gd_uploads){0};
}

/* Number the vertices that some indices use, in their order, and return the indices anew. */
static gd_value renumber(const uint32_t *indices, uint32_t count, uint32_t vertex_count,
                         gd_batch *batch) {
    uint32_t *numbers = calloc(vertex_count, sizeof *numbers), used = 0;
    batch->vertices = calloc(count < vertex_count ? count : vertex_count, sizeof *numbers);
    if (!numbers || !batch->vertices) {
        free(numbers);
        return gd_new(GD_BYTES);
    }
    for (uint32_t i = 0; i < count; i++)
        numbers[indices[i]] = 1;
    for (uint32_t v = 0; v < vertex_count; v++) {
        if (numbers[v]) {
            batch->vertices[used] = v;
            numbers[v] = used++;
        }
    }
    batch->vertex_count = used;
    bool are_short = used <= MOST_SHORT_INDICES;
    gd_value data = gd_packed(GD_BYTES, (size_t)count * (are_short ? 2 : 4));
    void *out = gd_items(&data, GD_BYTES);
    for (uint32_t i = 0; out && i < count; i++) {
        if (are_short)
            ((uint16_t *)out)[i] = (uint16_t)numbers[indices[i]];
        else
            ((uint32_t *)out)[i] = numbers[indices[i]];
    }
    free(numbers);
    return data;
}

static bool prepare_surface(const meshreel_layout *layout, const meshreel_group *group,
                            gd_batch *batch, gd_value *about) {
    sizes size = sizes_of(layout);
    gd_value indices =
        renumber(layout->indices + group->first, group->count, layout->vertex_count, batch);
    batch->vertex_data = gd_packed(GD_BYTES, batch->vertex_count * (size.place + size.directions));
    batch->attribute_data = gd_packed(GD_BYTES, batch->vertex_count * size.attributes);
    bool has_room = gd_count(&indices) && gd_count(&batch->vertex_data) &&
                    (!size.attributes || gd_count(&batch->attribute_data));
    size_t arrays = VERTEX | INDEX | size_if(layout, MESHREEL_NORMALS, NORMAL | TANGENT) |
                    size_if(layout, MESHREEL_COLOURS, COLOR) | size_if(layout, MESHREEL_UVS, UV) |
                    size_if(layout, MESHREEL_SECOND_UVS, UV2);
    gd_put(about, "format", gd_int((int64_t)arrays | FORMAT_VERSION_2));
    gd_put(about, "primitive",
           gd_int(layout->primitive == MESHREEL_DRAW_LINES ? LINES : TRIANGLES));
    gd_put(about, "vertex_count", gd_int(batch->vertex_count));
    gd_put(about, "vertex_data", gd_copy(&batch->vertex_data));
    gd_put(about, "attribute_data", gd_copy(&batch->attribute_data));
    gd_put(about, "index_count", gd_int(group->count));
    gd_put(about, "index_data", indices);
    return has_room;
}

static bool prepare_multimesh(const meshreel_layout *layout, const meshreel_group *group,
                              gd_batch *batch, gd_value *about) {
    size_t floats = 12 + size_if(layout, MESHREEL_COLOURS, 4);
    batch->vertex_data = gd_packed(GD_FLOATS, group->count * floats);
    gd_put(about, "count", gd_int(group->count));
    gd_put(about, "buffer", gd_copy(&batch->vertex_data));
    return gd_count(&batch->vertex_data);
}

/* Returns whether there was memory. */
static bool prepare(gd_uploads *uploads, const meshreel_layout *layout) {
    sizes size = sizes_of(layout);
    size_t count = layout->vertex_count;
    gd_clear_uploads(uploads);
    uploads->description = gd_new(GD_ARRAY);
    uploads->batches = calloc(layout->group_count + 1, sizeof *uploads->batches);
    uploads->drawn = calloc(count + 1, size.place + size.directions + size.attributes);
    bool has_room = uploads->batches && uploads->drawn;
    for (uint32_t i = 0; has_room && i < layout->group_count; i++) {
        gd_value about = gd_new(GD_DICTIONARY);
        gd_batch *batch = &uploads->batches[uploads->batch_count++];
        gd_put(&about, "slot", gd_int(layout->groups[i].slot));
        has_room = (is_instanced(layout) ? prepare_multimesh : prepare_surface)(
            layout, &layout->groups[i], batch, &about);
        gd_append(&uploads->description, about);
    }
    for (size_t v = 0; has_room && size.directions && v < count; v++)
        memcpy(uploads->drawn + count * size.place + v * size.directions + 4,
               &(uint32_t){ANY_TANGENT}, 4);
    uploads->layout_id = has_room ? layout->id : 0;
    return has_room;
}

static inline void gather(const gd_batch *batch, const char *from, size_t size, char *to) {
    for (size_t v = 0; to && size && v < batch->vertex_count; v++)
        memcpy(to + v * size, from + batch->vertices[v] * size, size);
}

/* A surface has all its positions first, and then each normal beside its tangent. */
static void fill_surface(const meshreel_buffers *drawn, gd_batch *batch) {
    char *out = gd_items(&batch->vertex_data, GD_BYTES);
    gather(batch, drawn->positions.data, 12, out);
    if (out && drawn->normals.stride)
        gather(batch, drawn->normals.data, 8, out + 12 * (size_t)batch->vertex_count);
    if (drawn->colours.data)
        gather(batch, drawn->colours.data, drawn->colours.stride,
               gd_items(&batch->attribute_data, GD_BYTES));
}

/* A MultiMesh has each matrix beside the floats of its colour. */
static void fill_multimesh(const meshreel_buffers *drawn, const meshreel_group *group,
                           bool has_colours, gd_batch *batch) {
    float *out = gd_items(&batch->vertex_data, GD_FLOATS);
    for (size_t v = group->first; out && v < group->first + group->count; v++) {
        memcpy(out, (const float *)drawn->matrices.data + 12 * v, 12 * sizeof *out);
        out += 12;
        for (size_t k = 0; has_colours && k < 4; k++)
            *out++ = ((const uint8_t *)drawn->colours.data)[v * drawn->colours.stride + k] / 255.0F;
    }
}

static void aim(meshreel_buffers *buffers, char *drawn, const meshreel_layout *layout,
                bool with_attributes) {
    sizes size = sizes_of(layout);
    *(is_instanced(layout) ? &buffers->matrices : &buffers->positions) =
        (meshreel_buffer){drawn, 0};
    drawn += layout->vertex_count * size.place;
    buffers->normals = (meshreel_buffer){drawn, size.directions};
    buffers->tangents = (meshreel_buffer){drawn + 4, size.directions};
    drawn += layout->vertex_count * size.directions;
    if (with_attributes) {
        char *uvs = drawn + size_if(layout, MESHREEL_COLOURS, 4);
        buffers->colours = (meshreel_buffer){drawn, size.attributes};
        buffers->uvs = (meshreel_buffer){uvs, size.attributes};
        buffers->second_uvs =
            (meshreel_buffer){uvs + size_if(layout, MESHREEL_UVS, 8), size.attributes};
    }
    buffers->size = sizeof *buffers;
    buffers->packed = MESHREEL_NORMALS | MESHREEL_TANGENTS | MESHREEL_COLOURS;
}

gd_value gd_draw(gd_uploads *uploads, meshreel_player *player, const meshreel_layout *layout,
                 meshreel_buffers buffers) {
    bool is_new = uploads->layout_id != layout->id, is_repainted = layout->changing & ATTRIBUTES;
    if (is_new && !prepare(uploads, layout))
        return gd_text("there is not enough memory");
    float bounds[6];
    buffers.bounds = bounds;
    aim(&buffers, uploads->drawn, layout, is_new || is_repainted || is_instanced(layout));
    if (meshreel_player_draw(player, &buffers))
        return gd_text(meshreel_player_message(player));
    for (uint32_t i = 0; i < layout->group_count; i++) {
        if (is_instanced(layout))
            fill_multimesh(&buffers, &layout->groups[i], layout->arrays & MESHREEL_COLOURS,
                           &uploads->batches[i]);
        else
            fill_surface(&buffers, &uploads->batches[i]);
    }
    for (int k = 0; k < 3; k++)
        bounds[3 + k] -= bounds[k];
    gd_value result = gd_new(GD_DICTIONARY);
    gd_put(&result, "bounds", gd_of(GD_AABB, bounds));
    gd_put(&result, "is_new", gd_bool(is_new));
    gd_put(&result, "is_instanced", gd_bool(is_instanced(layout)));
    gd_put(&result, "has_colors", gd_bool(layout->arrays & MESHREEL_COLOURS));
    gd_put(&result, "is_repainted", gd_bool(is_repainted));
    gd_put(&result, "batches", gd_copy(&uploads->description));
    return result;
}
