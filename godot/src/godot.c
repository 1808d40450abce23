/* The declarations here follow the header that `godot --dump-gdextension-interface` writes. Godot
 * keeps each of these functions and structs as it is in later versions. */

#include "godot.h"

#include <stdlib.h>

#include "meshreel.h"

typedef void *string; /* A String or a StringName. */
typedef void (*any_function)(void);
typedef void (*converter)(void *to, const void *from);

typedef struct call_error {
    int32_t kind, argument, expected;
} call_error;
enum { INVALID_ARGUMENT = 2, TOO_MANY_ARGUMENTS = 3, TOO_FEW_ARGUMENTS = 4 };

typedef struct property_info {
    gd_type type;
    string *name, *class_name;
    uint32_t hint;
    string *hint_string;
    uint32_t usage;
} property_info;
enum { NIL_IS_VARIANT = 1 << 17 };

typedef struct method_info {
    string *name;
    const gd_method *method;
    void (*call)(const gd_method *, void *, const gd_value *const *, int64_t, gd_value *,
                 call_error *);
    any_function pointer_call;
    uint32_t flags;
    bool has_result;
    property_info *result;
    int32_t result_metadata;
    uint32_t argument_count;
    void *arguments, *arguments_metadata;
    uint32_t default_count;
    void *defaults;
} method_info;
enum { NORMAL_METHOD = 1, VARARG_METHOD = 16 };

typedef struct class_info {
    bool is_virtual, is_abstract, is_exposed, is_runtime;
    string *icon;
    any_function unused_before[11];
    gd_object *(*create)(const gd_class *, bool);
    void (*destroy)(const gd_class *, void *);
    any_function unused_after[4];
    const gd_class *class;
} class_info;

typedef struct initialization {
    int32_t lowest_level;
    void *user;
    void (*begin)(void *, int32_t), (*end)(void *, int32_t);
} initialization;
enum { SCENE_LEVEL = 2, EDITOR_LEVEL = 3 };

/* Each function's result, name and parameters. */
#define FUNCTIONS(X)                                                                               \
    X(void, variant_new_copy, gd_value *, const gd_value *)                                        \
    X(void, variant_destroy, gd_value *)                                                           \
    X(void, variant_construct, gd_type, gd_value *, const void *, int32_t, call_error *)           \
    X(void, variant_call, const gd_value *, const string *, const gd_value *const *, int64_t,      \
      gd_value *, call_error *)                                                                    \
    X(void, variant_set_keyed, gd_value *, const gd_value *, const gd_value *, bool *)             \
    X(gd_type, variant_get_type, const gd_value *)                                                 \
    X(converter, get_variant_from_type_constructor, gd_type)                                       \
    X(getter, variant_get_ptr_internal_getter, gd_type)                                            \
    X(destructor, variant_get_ptr_destructor, gd_type)                                             \
    X(void, string_new_with_utf8_chars, string *, const char *)                                    \
    X(void, string_name_new_with_utf8_chars, string *, const char *)                               \
    X(void *, packed_byte_array_operator_index, void *, int64_t)                                   \
    X(const void *, packed_byte_array_operator_index_const, const void *, int64_t)                 \
    X(void *, packed_float32_array_operator_index, void *, int64_t)                                \
    X(void *, packed_vector3_array_operator_index, void *, int64_t)                                \
    X(gd_object *, classdb_construct_object2, const string *)                                      \
    X(void, object_set_instance, gd_object *, const string *, void *)                              \
    X(void, classdb_register_extension_class4, void *, const string *, const string *,             \
      const class_info *)                                                                          \
    X(void, classdb_register_extension_class_method, void *, const string *, const method_info *)  \
    X(void, classdb_unregister_extension_class, void *, const string *)

typedef void *(*getter)(const gd_value *);
typedef void (*destructor)(void *);

/* Set once, as the library is loaded. */
static struct {
#define DECLARE(result, name, ...)                                                                 \
    result (*name)(__VA_ARGS__); /* NOLINT(bugprone-macro-parentheses) */
    FUNCTIONS(DECLARE)
    any_function (*find)(const char *name);
    void *library;
} godot;

static string name_of(const char *text) {
    string name;
    godot.string_name_new_with_utf8_chars(&name, text);
    return name;
}

static void drop_name(string name) {
    godot.variant_get_ptr_destructor(GD_STRING_NAME)(&name);
}

gd_value gd_new(gd_type type) {
    gd_value value;
    godot.variant_construct(type, &value, NULL, 0, &(call_error){0});
    return value;
}

gd_value gd_of(gd_type type, const void *contents) {
    gd_value value;
    godot.get_variant_from_type_constructor(type)(&value, contents);
    return value;
}

gd_value gd_bool(bool value) {
    return gd_of(GD_BOOL, &value);
}

gd_value gd_int(int64_t value) {
    return gd_of(GD_INT, &value);
}

gd_value gd_float(double value) {
    return gd_of(GD_FLOAT, &value);
}

gd_value gd_text(const char *utf8) {
    string text;
    godot.string_new_with_utf8_chars(&text, utf8);
    gd_value value = gd_of(GD_STRING, &text);
    godot.variant_get_ptr_destructor(GD_STRING)(&text);
    return value;
}

gd_value gd_copy(const gd_value *value) {
    gd_value copy;
    godot.variant_new_copy(&copy, value);
    return copy;
}

void gd_drop(gd_value *value) {
    godot.variant_destroy(value);
    *value = GD_NULL;
}

void *gd_inside(const gd_value *value, gd_type type) {
    return godot.variant_get_ptr_internal_getter(type)(value);
}

int64_t gd_to_int(const gd_value *value) {
    return *(int64_t *)gd_inside(value, GD_INT);
}

double gd_to_float(const gd_value *value) {
    return *(double *)gd_inside(value, GD_FLOAT);
}

bool gd_to_bool(const gd_value *value) {
    return *(bool *)gd_inside(value, GD_BOOL);
}

void gd_put(gd_value *dictionary, const char *key, gd_value item) {
    gd_value text = gd_text(key);
    godot.variant_set_keyed(dictionary, &text, &item, &(bool){false});
    gd_drop(&text);
    gd_drop(&item);
}

/* For methods with at most one argument, whose result needs no dropping. */
static gd_value call(const gd_value *value, const char *method, const gd_value *argument) {
    string name = name_of(method);
    gd_value result;
    godot.variant_call(value, &name, &argument, argument != NULL, &result, &(call_error){0});
    drop_name(name);
    return result;
}

void gd_append(gd_value *array, gd_value item) {
    call(array, "append", &item);
    gd_drop(&item);
}

gd_value gd_packed(gd_type type, size_t count) {
    gd_value packed = gd_new(type), size = gd_int((int64_t)count);
    call(&packed, "resize", &size);
    return packed;
}

size_t gd_count(const gd_value *packed) {
    gd_value size = call(packed, "size", NULL);
    return (size_t)gd_to_int(&size);
}

void *gd_items(gd_value *packed, gd_type type) {
    void *(*item)(void *, int64_t) = type == GD_BYTES ? godot.packed_byte_array_operator_index
                                     : type == GD_FLOATS
                                         ? godot.packed_float32_array_operator_index
                                         : godot.packed_vector3_array_operator_index;
    return gd_count(packed) ? item(gd_inside(packed, type), 0) : NULL;
}

const void *gd_read_bytes(const gd_value *bytes) {
    const void *array = gd_inside(bytes, GD_BYTES);
    return gd_count(bytes) ? godot.packed_byte_array_operator_index_const(array, 0) : "";
}

static gd_object **new_instance(const gd_class *class) {
    gd_object **self = calloc(1, class->size);
    if (self) {
        string base = name_of("RefCounted"), name = name_of(class->name);
        *self = godot.classdb_construct_object2(&base);
        godot.object_set_instance(*self, &name, self);
        drop_name(base);
        drop_name(name);
    }
    return self;
}

gd_value gd_instantiate(const gd_class *class, void **self) {
    *self = new_instance(class);
    return *self ? gd_of(GD_OBJECT, *self) : GD_NULL;
}

/* A RefCounted has nothing to do when it is told of its own making. */
static gd_object *create(const gd_class *class, bool should_notify) {
    (void)should_notify;
    gd_object **self = new_instance(class);
    return self ? *self : NULL;
}

static void destroy(const gd_class *class, void *self) {
    class->clear(self);
    free(self);
}

static void call_method(const gd_method *method, void *self, const gd_value *const *arguments,
                        int64_t count, gd_value *result, call_error *error) {
    int32_t wanted = 0;
    for (; method->arguments[wanted]; wanted++) {
        if (wanted < count &&
            godot.variant_get_type(arguments[wanted]) != method->arguments[wanted]) {
            *error = (call_error){INVALID_ARGUMENT, wanted, (int32_t)method->arguments[wanted]};
            return;
        }
    }
    if (count == wanted)
        *result = method->call(self, arguments);
    else
        *error = (call_error){count < wanted ? TOO_FEW_ARGUMENTS : TOO_MANY_ARGUMENTS, 0, wanted};
}

static void register_class(const gd_class *class) {
    string name = name_of(class->name), base = name_of("RefCounted"), empty = NULL;
    class_info info = {.is_exposed = true, .create = create, .destroy = destroy, .class = class};
    godot.classdb_register_extension_class4(godot.library, &name, &base, &info);
    property_info anything = {GD_NIL, &empty, &empty, 0, &empty, NIL_IS_VARIANT};
    for (const gd_method *method = class->methods; method->name; method++) {
        string method_name = name_of(method->name);
        method_info about = {.name = &method_name,
                             .method = method,
                             .call = call_method,
                             .flags = NORMAL_METHOD | VARARG_METHOD,
                             .has_result = true,
                             .result = &anything};
        godot.classdb_register_extension_class_method(godot.library, &name, &about);
        drop_name(method_name);
    }
    drop_name(name);
    drop_name(base);
}

static void begin(void *user, int32_t level) {
    (void)user;
    for (const gd_class *const *class = gd_classes; *class; class++) {
        if (level == SCENE_LEVEL)
            register_class(*class);
        if (level == EDITOR_LEVEL)
            ((void (*)(const char *))godot.find("editor_help_load_xml_from_utf8_chars"))(
                (*class)->help);
    }
}

static void end(void *user, int32_t level) {
    (void)user;
    for (const gd_class *const *class = gd_classes; *class && level == SCENE_LEVEL; class++) {
        string name = name_of((*class)->name);
        godot.classdb_unregister_extension_class(godot.library, &name);
        drop_name(name);
    }
}

/* The `entry_symbol` of meshreel.gdextension. */
MESHREEL_API bool meshreel_godot_init(any_function (*find)(const char *), void *library,
                                      initialization *steps) {
    bool has_all = true;
#define FIND(result, name, ...)                                                                    \
    has_all &= (godot.name = (result (*)(__VA_ARGS__))find(#name)) != NULL;
    FUNCTIONS(FIND)
    godot.find = find;
    godot.library = library;
    *steps = (initialization){SCENE_LEVEL, NULL, begin, end};
    return has_all;
}
