/* The two classes through which the plug-in's scripts reach the core. */

#ifndef GD_CLASSES_H
#define GD_CLASSES_H

#include "godot.h"
#include "meshreel_draw.h"
#include "uploads.h"

typedef struct gd_reader {
    gd_object *object;
    gd_value bytes;
    meshreel_reader *core;
    meshreel_clock clock; /* It spans all tracks. */
} gd_reader;

/* The core's player of one track. It serves one thread at a time. */
typedef struct gd_cursor {
    gd_object *object;
    gd_value reader; /* Keeps the reader alive. */
    meshreel_clock clock;
    const meshreel_track *track;
    meshreel_player *core;
    const meshreel_pose *pose; /* NULL while there is none. */
    gd_uploads uploads;
} gd_cursor;

extern const gd_class gd_reader_class, gd_cursor_class;

/* A clock with the arguments `loop_mode` and `loop_blend`. Godot's modes have the core's numbers.
 */
static inline meshreel_clock gd_looping(meshreel_clock clock, const gd_value *const *arguments) {
    clock.repeat = (meshreel_repeat)gd_to_int(arguments[0]);
    clock.loop_blend = gd_to_float(arguments[1]);
    return clock;
}

static inline float gd_metres_per_unit(const meshreel_track *track) {
    return track->metres_per_unit > 0 ? (float)track->metres_per_unit : 1;
}

#endif
