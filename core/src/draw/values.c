#include "draw/values.h"

#include <math.h>
#include <string.h>

#include "mesh/attributes.h"

static const meshreel_attribute *among(const meshreel_attribute *attributes, uint32_t count,
                                       const char *name) {
    for (uint32_t i = 0; i < count; i++)
        if (strcmp(attributes[i].name, name) == 0)
            return &attributes[i];
    return NULL;
}

const meshreel_attribute *mr_attribute_at(const meshreel_frame *frame, uint32_t number) {
    const meshreel_mesh *mesh = frame->mesh;
    if (number >= mesh->attribute_count)
        return &frame->attributes[number - mesh->attribute_count];
    const meshreel_attribute *lasting = &mesh->attributes[number];
    return among(frame->attributes, frame->attribute_count, lasting->name) ? NULL : lasting;
}

const meshreel_attribute *mr_attribute_named(const meshreel_frame *frame, const char *name) {
    const meshreel_attribute *own = among(frame->attributes, frame->attribute_count, name);
    return own ? own : among(frame->mesh->attributes, frame->mesh->attribute_count, name);
}

mr_values mr_values_named(const meshreel_frame *frame, const char *name, uint32_t domains,
                          uint32_t components) {
    const meshreel_attribute *found = name ? mr_attribute_named(frame, name) : NULL;
    if (!found || !(domains >> found->domain & 1) || found->components != components)
        return (mr_values){0};
    return (mr_values){found->values, found->type, found->domain, components,
                       among(frame->attributes, frame->attribute_count, name) != NULL};
}

static double from_half(uint16_t bits) {
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = exponent ? (1024 + fraction) * (double)(1U << exponent) : 2.0 * fraction;
    if (exponent == 31)
        size = fraction ? NAN : INFINITY;
    return (bits >> 15 ? -size : size) / (1 << 25);
}

double mr_number_of(const void *data, meshreel_type type, size_t index) {
    switch (type) {
    case MESHREEL_BOOL:
    case MESHREEL_UINT8:
        return ((const uint8_t *)data)[index];
    case MESHREEL_INT8:
        return ((const int8_t *)data)[index];
    case MESHREEL_INT16:
        return ((const int16_t *)data)[index];
    case MESHREEL_UINT16:
        return ((const uint16_t *)data)[index];
    case MESHREEL_INT32:
        return ((const int32_t *)data)[index];
    case MESHREEL_UINT32:
        return ((const uint32_t *)data)[index];
    case MESHREEL_INT64:
        return (double)((const int64_t *)data)[index];
    case MESHREEL_UINT64:
        return (double)((const uint64_t *)data)[index];
    case MESHREEL_FLOAT16:
        return from_half(((const uint16_t *)data)[index]);
    case MESHREEL_FLOAT32:
        return ((const float *)data)[index];
    default:
        return ((const double *)data)[index];
    }
}

int64_t mr_integer(const mr_values *values, uint32_t element) {
    if (!values->data)
        return 0;
    if (values->type == MESHREEL_INT64 || values->type == MESHREEL_UINT64)
        return ((const int64_t *)values->data)[element];
    double number = mr_number_of(values->data, values->type, element);
    return fabs(number) < 0x1p62 ? (int64_t)number : -1;
}

bool mr_values_agree(const mr_values *values, uint32_t first, uint32_t second) {
    if (!values->data || first == second)
        return true;
    const char *bytes = values->data;
    size_t size = values->components * mr_type_size(values->type);
    return memcmp(bytes + first * size, bytes + second * size, size) == 0;
}
