/* A frame's attributes, found by their meaning and read whatever their type. */

#ifndef MR_DRAW_VALUES_H
#define MR_DRAW_VALUES_H

#include "base/arena.h"

#define MR_NO_ELEMENT UINT32_MAX

/* An attribute's values. `data` is NULL where the frame has none that fit. */
typedef struct mr_values {
    const void *data;
    meshreel_type type;
    meshreel_domain domain;
    uint32_t components;
    bool is_animated; /* Whether they are the frame's own, and not its mesh's. */
} mr_values;

/* Sets of domains. */
enum {
    MR_ON_POINTS = 1 << MESHREEL_POINT,
    MR_ON_EDGES = 1 << MESHREEL_EDGE,
    MR_ON_FACES = 1 << MESHREEL_FACE,
    MR_ON_CORNERS = 1 << MESHREEL_CORNER,
    MR_ON_CURVES = 1 << MESHREEL_CURVE
};

/* A frame's attributes are numbered from its mesh's on. One that another overrules is NULL. */
static inline uint32_t mr_attribute_count(const meshreel_frame *frame) {
    return frame->mesh->attribute_count + frame->attribute_count;
}
const meshreel_attribute *mr_attribute_at(const meshreel_frame *frame, uint32_t number);

/* The frame's own attribute of that name, or else its mesh's, or NULL. */
const meshreel_attribute *mr_attribute_named(const meshreel_frame *frame, const char *name);

/* The values of that name, if they lie on one of the `domains` and have so many components. */
mr_values mr_values_named(const meshreel_frame *frame, const char *name, uint32_t domains,
                          uint32_t components);

/* Number `index` of an array of any type. */
double mr_number_of(const void *data, meshreel_type type, size_t index);

static inline float mr_float(const mr_values *values, uint32_t element, uint32_t component) {
    size_t index = (size_t)element * values->components + component;
    return values->type == MESHREEL_FLOAT32
               ? ((const float *)values->data)[index]
               : (float)mr_number_of(values->data, values->type, index);
}

/* An element's one value as an integer: 0 if there are no values, and -1 for one out of range. */
int64_t mr_integer(const mr_values *values, uint32_t element);

/* Whether two elements have the same bits, or there are no values. */
bool mr_values_agree(const mr_values *values, uint32_t first, uint32_t second);

#endif
