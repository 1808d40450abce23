/* The part of Godot's extension interface that the plug-in needs. All goes through Variants. */

#ifndef GD_GODOT_H
#define GD_GODOT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The numbers of Variant.Type. */
typedef enum gd_type {
    GD_NIL = 0,
    GD_BOOL = 1,
    GD_INT = 2,
    GD_FLOAT = 3,
    GD_STRING = 4,
    GD_VECTOR3 = 9,
    GD_VECTOR4 = 12,
    GD_AABB = 16,
    GD_TRANSFORM = 18,
    GD_COLOR = 20,
    GD_STRING_NAME = 21,
    GD_OBJECT = 24,
    GD_DICTIONARY = 27,
    GD_ARRAY = 28,
    GD_BYTES = 29,
    GD_FLOATS = 32,
    GD_VECTORS = 36
} gd_type;

/* A Variant of a single-precision Godot. Zeros are null. It may be moved, but needs `gd_copy` to be
 * in two places, and `gd_drop` in the end. Copies of an array or a dictionary share it. */
typedef struct gd_value {
    uint64_t words[3];
} gd_value;

#define GD_NULL ((gd_value){{0}})

gd_value gd_new(gd_type type);
gd_value gd_of(gd_type type, const void *contents);
gd_value gd_bool(bool value);
gd_value gd_int(int64_t value);
gd_value gd_float(double value);
gd_value gd_text(const char *utf8);
gd_value gd_copy(const gd_value *value);
void gd_drop(gd_value *value);

/* What a value holds, which must be of that type. */
void *gd_inside(const gd_value *value, gd_type type);
int64_t gd_to_int(const gd_value *value);
double gd_to_float(const gd_value *value);
bool gd_to_bool(const gd_value *value);

/* These two take over `item`. */
void gd_put(gd_value *dictionary, const char *key, gd_value item);
void gd_append(gd_value *array, gd_value item);

/* A packed array of GD_BYTES, GD_FLOATS or GD_VECTORS. It stays empty if there is no memory. */
gd_value gd_packed(gd_type type, size_t count);
size_t gd_count(const gd_value *packed);
/* Its items, to be written, or NULL if it is empty. */
void *gd_items(gd_value *packed, gd_type type);
const void *gd_read_bytes(const gd_value *bytes);

enum { GD_MOST_ARGUMENTS = 5 };

typedef struct gd_method {
    const char *name;
    gd_value (*call)(void *self, const gd_value *const *arguments);
    gd_type arguments[GD_MOST_ARGUMENTS + 1]; /* Up to the first GD_NIL. Calls are checked. */
} gd_method;

/* A class that extends RefCounted. Its C struct begins with a `gd_object *`, and is zero at first.
 */
typedef struct gd_class {
    const char *name, *help; /* The help is a class reference in Godot's XML. */
    size_t size;
    void (*clear)(void *self);
    const gd_method *methods; /* Up to the first without a name. */
} gd_class;

typedef struct gd_object gd_object;

/* A new object and its struct, or null and NULL if there is no memory. */
gd_value gd_instantiate(const gd_class *class, void **self);

/* The classes that are registered, up to a NULL. */
extern const gd_class *const gd_classes[];

#endif
