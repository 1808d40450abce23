#include "draw/blend.h"

#include <math.h>
#include <string.h>

#include "base/hash.h"
#include "draw/values.h"
#include "mesh/attributes.h"

/* Two frames, the one that gives the elements first. */
typedef struct pair {
    const meshreel_frame *near, *far;
    float share; /* Of `far`. */
    bool has_same_elements;
    /* Otherwise, for each of the near frame's points: the far one with its id, or MR_NO_ELEMENT. It
     * is NULL where there are no ids to go by. */
    uint32_t *partners;
} pair;

static bool equal(const void *first, const void *second, size_t bytes) {
    return first == second || !bytes || memcmp(first, second, bytes) == 0;
}

static bool same_topology(const meshreel_mesh *a, const meshreel_mesh *b) {
    const size_t word = sizeof(uint32_t);
    return a->vertex_count == b->vertex_count && a->face_count == b->face_count &&
           a->corner_count == b->corner_count && a->loose_edge_count == b->loose_edge_count &&
           a->curve_count == b->curve_count &&
           equal(a->corners, b->corners, word * a->corner_count) &&
           equal(a->face_sizes, b->face_sizes, word * a->face_count) &&
           equal(a->loose_edges, b->loose_edges, 2 * word * a->loose_edge_count) &&
           equal(a->curve_sizes, b->curve_sizes, word * a->curve_count);
}

/* Particles and hairs may be as many as before, and yet be others. */
static bool same_elements(const meshreel_frame *near, const meshreel_frame *far) {
    const meshreel_mesh *mesh = near->mesh;
    if (mesh == far->mesh)
        return true;
    if (!same_topology(mesh, far->mesh))
        return false;
    mr_values ours = mr_values_named(near, "id", MR_ON_POINTS | MR_ON_CURVES, 1);
    mr_values theirs = mr_values_named(far, "id", 1U << ours.domain, 1);
    if (mesh->face_count || !ours.data || !theirs.data)
        return true;
    uint32_t count = ours.domain == MESHREEL_POINT ? mesh->vertex_count : mesh->curve_count;
    for (uint32_t i = 0; i < count; i++)
        if (mr_integer(&ours, i) != mr_integer(&theirs, i))
            return false;
    return true;
}

/* The slot of a hash table that holds the point with this id, or that is free for it. */
static uint32_t *slot_of(uint32_t *table, size_t mask, const mr_values *ids, int64_t id) {
    size_t at = mr_scramble((uint64_t)id, 0) & mask;
    while (table[at] != MR_NO_ELEMENT && mr_integer(ids, table[at]) != id)
        at = (at + 1) & mask;
    return &table[at];
}

static mr_status find_partners(mr_arena *arena, pair *frames) {
    const meshreel_mesh *mesh = frames->near->mesh;
    mr_values ours = mr_values_named(frames->near, "id", MR_ON_POINTS, 1);
    mr_values theirs = mr_values_named(frames->far, "id", MR_ON_POINTS, 1);
    bool has_particles = mesh->geometry == MESHREEL_POINTS || mesh->geometry == MESHREEL_INSTANCES;
    if (!has_particles || !ours.data || !theirs.data)
        return MESHREEL_OK;
    uint32_t *table, count = frames->far->mesh->vertex_count;
    size_t size = 1;
    while (size <= 2 * (size_t)count)
        size *= 2;
    MR_NEW_UNSET(arena, table, size);
    MR_NEW_UNSET(arena, frames->partners, mesh->vertex_count);
    memset(table, 0xFF, size * sizeof *table);
    for (uint32_t i = count; i--;)
        *slot_of(table, size - 1, &theirs, mr_integer(&theirs, i)) = i;
    /* Points that share an id cannot be told apart, so only the first follows it. */
    bool *is_taken;
    MR_NEW(arena, is_taken, count);
    for (uint32_t i = 0; i < mesh->vertex_count; i++) {
        uint32_t partner = *slot_of(table, size - 1, &theirs, mr_integer(&ours, i));
        frames->partners[i] =
            partner == MR_NO_ELEMENT || is_taken[partner] ? MR_NO_ELEMENT : partner;
        if (partner != MR_NO_ELEMENT)
            is_taken[partner] = true;
    }
    return MESHREEL_OK;
}

/* Where the arithmetic overflows or meets a NaN, the near value stays. */
static inline float mixed(float near, float far, float share) {
    float value = near + share * (far - near);
    return isfinite(value) ? value : near;
}

/* Values of [count][width] that both frames have, by the elements of the near one. */
static void mix(const pair *frames, const float *near, const float *far, uint32_t count,
                uint32_t width, float *out) {
    if (frames->has_same_elements) {
        for (size_t i = 0; i < (size_t)count * width; i++)
            out[i] = mixed(near[i], far[i], frames->share);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        size_t partner = frames->partners ? frames->partners[i] : MR_NO_ELEMENT;
        for (size_t k = 0; k < width; k++) {
            float own = near[i * width + k];
            out[i * width + k] = partner == MR_NO_ELEMENT
                                     ? own
                                     : mixed(own, far[partner * width + k], frames->share);
        }
    }
}

static mr_status mix_channel(mr_arena *arena, const pair *frames, const float *far, uint32_t width,
                             const float **values) {
    uint32_t count = frames->near->mesh->vertex_count;
    float *out;
    if (!*values || !far)
        return MESHREEL_OK;
    MR_NEW_UNSET(arena, out, (uint64_t)count * width);
    mix(frames, *values, far, count, width, out);
    *values = out;
    return MESHREEL_OK;
}

/* A point that the far frame lacks moves along its velocity for `seconds`, or stays. */
static mr_status mix_positions(mr_arena *arena, const pair *frames, float seconds,
                               const float **positions) {
    const meshreel_frame *near = frames->near;
    uint32_t count = near->mesh->vertex_count;
    float *out;
    MR_NEW_UNSET(arena, out, 3 * (uint64_t)count);
    mix(frames, near->positions, frames->far->positions, count, 3, out);
    *positions = out;
    mr_values velocities = mr_values_named(near, "velocity", MR_ON_POINTS, 3);
    for (uint32_t i = 0; velocities.data && !frames->has_same_elements && i < count; i++) {
        if (frames->partners && frames->partners[i] != MR_NO_ELEMENT)
            continue;
        for (uint32_t k = 0; k < 3; k++) {
            float *value = &out[3 * (size_t)i + k];
            *value = mixed(*value, *value + seconds * mr_float(&velocities, i, k), frames->share);
        }
    }
    return MESHREEL_OK;
}

static mr_status as_floats(mr_arena *arena, const meshreel_attribute *attribute,
                           const float **floats) {
    *floats = attribute->values;
    if (attribute->type == MESHREEL_FLOAT32)
        return MESHREEL_OK;
    float *converted;
    size_t count = (size_t)attribute->count * attribute->components;
    MR_NEW_UNSET(arena, converted, count);
    for (size_t i = 0; i < count; i++)
        converted[i] = (float)mr_number_of(attribute->values, attribute->type, i);
    *floats = converted;
    return MESHREEL_OK;
}

/* A quaternion and its negative are one rotation, so each takes the short way. */
static void mix_rotation(const float *near, const float *far, float share, float *out) {
    float agreement = 0, square = 0;
    for (int k = 0; k < 4; k++)
        agreement += near[k] * far[k];
    for (int k = 0; k < 4; k++) {
        out[k] = mixed(near[k], agreement < 0 ? -far[k] : far[k], share);
        square += out[k] * out[k];
    }
    for (int k = 0; square > 0 && k < 4; k++)
        out[k] /= sqrtf(square);
}

/* Replace an attribute of the near frame by its blend, if it has one. */
static mr_status mix_attribute(mr_arena *arena, const pair *frames, meshreel_attribute *own) {
    const meshreel_attribute *other = mr_attribute_named(frames->far, own->name);
    if (!other || own->type < MESHREEL_FLOAT16 || other->type != own->type ||
        other->domain != own->domain || other->components != own->components ||
        strcmp(other->kind, own->kind) != 0)
        return MESHREEL_OK;
    size_t width = own->components, bytes = own->count * width * mr_type_size(own->type);
    if (frames->has_same_elements
            ? other->count != own->count || equal(own->values, other->values, bytes)
            : !frames->partners || own->domain != MESHREEL_POINT)
        return MESHREEL_OK;
    const float *near, *far;
    float *out;
    MR_TRY(as_floats(arena, own, &near));
    MR_TRY(as_floats(arena, other, &far));
    MR_NEW_UNSET(arena, out, (uint64_t)own->count * width);
    mix(frames, near, far, own->count, own->components, out);
    bool turns = width == 4 && strcmp(own->kind, "QUATERNION") == 0;
    bool is_group = width == 1 && strcmp(own->kind, "VERTEX_GROUP") == 0;
    for (size_t i = 0; (turns || is_group) && i < own->count; i++) {
        size_t partner = frames->partners ? frames->partners[i] : i;
        if (partner == MR_NO_ELEMENT)
            continue;
        if (turns)
            mix_rotation(near + 4 * i, far + 4 * partner, frames->share, out + 4 * i);
        else if (near[i] < -0.5F || far[partner] < -0.5F) /* It is outside the group on one. */
            out[i] = near[i];
    }
    own->type = MESHREEL_FLOAT32;
    own->values = out;
    return MESHREEL_OK;
}

mr_status mr_blend(mr_arena *arena, const meshreel_frame *before, const meshreel_frame *after,
                   double share, double seconds, meshreel_frame *blended) {
    bool is_early = share < 0.5;
    pair frames = {.near = is_early ? before : after,
                   .far = is_early ? after : before,
                   .share = (float)(is_early ? share : 1 - share)};
    const meshreel_frame *near = frames.near;
    frames.has_same_elements = same_elements(near, frames.far);
    if (!frames.has_same_elements)
        MR_TRY(find_partners(arena, &frames));

    meshreel_frame out = *near;
    MR_TRY(mix_positions(arena, &frames, (float)(is_early ? seconds : -seconds), &out.positions));
    MR_TRY(mix_channel(arena, &frames, frames.far->normals, 3, &out.normals));
    MR_TRY(mix_channel(arena, &frames, frames.far->colours, 4, &out.colours));
    meshreel_attribute *attributes;
    MR_NEW(arena, attributes, mr_attribute_count(near));
    out.attributes = attributes;
    out.attribute_count = out.repeats = 0;
    for (uint32_t i = 0; i < mr_attribute_count(near); i++) {
        const meshreel_attribute *own = mr_attribute_at(near, i);
        if (!own)
            continue;
        meshreel_attribute *next = &attributes[out.attribute_count];
        *next = *own;
        MR_TRY(mix_attribute(arena, &frames, next));
        out.attribute_count += i >= near->mesh->attribute_count || next->values != own->values;
    }
    *blended = out;
    return MESHREEL_OK;
}
