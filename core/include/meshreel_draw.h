/* MeshReel's player: a time goes in, and the caller's buffers are filled. MIT licence.
 *
 *     meshreel_clock clock = {.size = sizeof clock, .repeat = MESHREEL_LOOP};
 *     meshreel_clock_include(&clock, meshreel_get_track(reader, 0));
 *     meshreel_player *player = meshreel_player_create(reader, 0, NULL);
 *     ...
 *     const meshreel_pose *pose;
 *     if (meshreel_player_seek(player, &clock, time, 1, MESHREEL_FOREVER, &pose) == MESHREEL_OK) {
 *         if (pose->layout->id != uploaded)
 *             upload_indices_and_make_room(pose->layout);
 *         meshreel_buffers buffers = {.size = sizeof buffers, .positions = {positions}};
 *         meshreel_player_draw(player, &buffers);
 *     }
 *
 * docs/format/drawing.md has the rules. A struct that begins with `size` is the caller's: set that
 * to its sizeof, and leave at zero what is not needed. The others may grow at their ends. */

#ifndef MESHREEL_DRAW_H
#define MESHREEL_DRAW_H

#include "meshreel.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The clock. Its times are seconds on the file's timeline: a frame's number, divided by the fps. */

typedef enum meshreel_repeat {
    MESHREEL_HOLD = 0,
    MESHREEL_LOOP = 1,
    MESHREEL_PING_PONG = 2
} meshreel_repeat;

typedef struct meshreel_clock {
    size_t size;
    meshreel_repeat repeat;
    uint32_t reverse; /* Whether to play from `last` to `first`. */
    /* The times of the first and last frames to play, and how long the last one lasts in a loop. */
    double first, last, gap;
    /* For how long a loop's end overlaps its start and fades into it. A lap is that much shorter.
     * At most half of `last - first` counts. */
    double loop_blend;
} meshreel_clock;

/* What a clock shows: the file at `time`, mixed with `fade` of the file at `other_time`. */
typedef struct meshreel_moment {
    double time, other_time;
    double fade;      /* At most 0.5, and 0 outside a loop's blend. */
    double direction; /* The way that `time` runs: 1, -1, or 0 where it is held. */
} meshreel_moment;

/* Widen `first`, `last` and `gap` to take in a track. While `gap` is 0, the clock is empty. Tracks
 * that share a clock play in step. */
MESHREEL_API void meshreel_clock_include(meshreel_clock *clock, const meshreel_track *track);

/* The time after which a clock repeats itself. For one that holds, it is `last - first`. */
MESHREEL_API double meshreel_clock_period(const meshreel_clock *clock);

/* The moment at any `time`. A loop stays in the lap of `anchor`, so that the samples of motion blur
 * around an anchor never cross the loop's cut. Without motion blur, pass `time` twice. */
MESHREEL_API void meshreel_clock_read(const meshreel_clock *clock, double time, double anchor,
                                      meshreel_moment *moment);

/* Layouts: what stays the same from one drawing to the next. */

typedef enum meshreel_primitive {
    MESHREEL_DRAW_TRIANGLES = 0,
    MESHREEL_DRAW_LINES = 1,
    MESHREEL_DRAW_POINTS = 2,   /* There are no indices. */
    MESHREEL_DRAW_INSTANCES = 3 /* Nor here, and each "vertex" is an instance. */
} meshreel_primitive;

/* One bit for each array of `meshreel_buffers`. */
enum {
    MESHREEL_POSITIONS = 1,
    MESHREEL_NORMALS = 2,
    MESHREEL_TANGENTS = 4,
    MESHREEL_UVS = 8,
    MESHREEL_SECOND_UVS = 16,
    MESHREEL_COLOURS = 32,
    MESHREEL_RADII = 64,
    MESHREEL_MATRICES = 128
};

/* A run of indices with one material, or of vertices where there are no indices. It is not empty.
 */
typedef struct meshreel_group {
    uint32_t first, count;
    /* A place among the mesh's materials, or 0 if it has none. For instances, a place among the
     * track's shapes, each of which needs a player of its own. */
    uint32_t slot;
} meshreel_group;

typedef struct meshreel_layout {
    /* Never 0. While it stays the same for a player, so does all that the layout holds. */
    uint32_t id;
    meshreel_primitive primitive;
    uint32_t vertex_count, index_count, group_count, edge_count;
    uint32_t arrays;         /* Those that can be drawn. */
    uint32_t changing;       /* Those of them that need drawing for each pose, and not just once. */
    const uint32_t *indices; /* [index_count] */
    const meshreel_group *groups; /* [group_count], by rising slot. */
    /* [edge_count][2]: each side of a face once, for a wireframe. Only with MESHREEL_WITH_EDGES. */
    const uint32_t *edges;
    /* [vertex_count]: the mesh's vertex that each drawn one comes from, and one of its corners.
     * They find the values of any other attribute. `corners` is NULL where there are no faces. */
    const uint32_t *points, *corners;
} meshreel_layout;

/* The bits of a style's `options`. */
enum {
    MESHREEL_Y_UP = 1,           /* Turn (x, y, z) into (x, z, -y), in matrices too. */
    MESHREEL_CLOCKWISE = 2,      /* Wind front faces clockwise. */
    MESHREEL_V_DOWN = 4,         /* Turn v into 1 - v. Tangents and their signs stay as they are. */
    MESHREEL_COLUMN_MAJOR = 8,   /* Write matrices as 4 columns of 4, and not as 3 rows of 4. */
    MESHREEL_WITH_TANGENTS = 16, /* Offer tangents. They split vertices where UVs are mirrored. */
    MESHREEL_WITH_EDGES = 32,
    MESHREEL_WITH_POINT_MATRICES = 64 /* Offer those that put a ball of radius 1 on each point. */
};

typedef struct meshreel_style {
    size_t size;
    uint32_t options;
    float scale; /* Multiplies all lengths, as `metres_per_unit` would. 0 stands for 1. */
    /* Curves are lines for 0, ribbons for 2, and tubes with so many sides for 3 to 32. */
    uint32_t strand_sides;
    /* Into how many straight pieces to cut a smooth curve between two points: up to 32, 0 for 1. */
    uint32_t strand_steps;
} meshreel_style;

/* Room for some floats for each of a layout's vertices. It needs no alignment. */
typedef struct meshreel_buffer {
    void *data;    /* NULL to do without. */
    size_t stride; /* The bytes from one vertex to the next, or 0 if they lie side by side. */
} meshreel_buffer;

/* What is not among the layout's `arrays` is left untouched. All is in object space. */
typedef struct meshreel_buffers {
    size_t size;
    meshreel_buffer positions;       /* 3 floats. */
    meshreel_buffer normals;         /* 3, of unit length. */
    meshreel_buffer tangents;        /* 4: the bitangent is w * cross(normal, xyz). */
    meshreel_buffer uvs, second_uvs; /* 2 each. */
    meshreel_buffer colours;         /* 4: linear RGBA. */
    meshreel_buffer radii;           /* 1, for points and lines. */
    meshreel_buffer matrices;        /* 12 or 16, for instances and points. */
    /* 6 floats: the least corner of a box around all that is drawn, and then the greatest. */
    float *bounds;
    /* Read, not written: [shape_count][6], the bounds of the track's shapes. Without them, the
     * bounds of instances hold only their places. */
    const float *shape_bounds;
    /* Read, not written: the 3 floats of a place for ribbons to face. Without it they do not turn.
     */
    const float *eye;
    /* Which of MESHREEL_NORMALS, MESHREEL_TANGENTS and MESHREEL_COLOURS to write in 4 bytes each:
     * directions as 2 octahedral uint16, and colours as sRGB. */
    uint32_t packed;
} meshreel_buffers;

/* The player. */

/* A track at one moment. */
typedef struct meshreel_pose {
    const meshreel_layout *layout;
    const meshreel_frame *frame; /* Blended, in the file's own axes. Its mesh has the materials. */
    /* Never 0. While it stays the same, as it does for a rigid piece, so would a drawing. */
    uint32_t revision;
    uint32_t flags;   /* MESHREEL_HIDDEN_IN_VIEWPORT and MESHREEL_HIDDEN_IN_RENDER. */
    float matrix[16]; /* To world space, in the style's axes and order. As rows, the 4th is 0001. */
    /* NULL unless the track is a camera. Its lengths have the style's scale. In any style it looks
     * down the -Z of `matrix`, with +Y up. */
    const meshreel_camera *camera;
} meshreel_pose;

/* It serves one thread at a time, which may be any. Players of one file share what is decoded. */
typedef struct meshreel_player meshreel_player;

/* A player of one track of an open file, which frees it at the latest. `style` may be NULL. Returns
 * NULL if there is no such track or no memory; the other functions take that for a player in which
 * everything fails. */
MESHREEL_API meshreel_player *meshreel_player_create(meshreel_reader *reader, uint32_t track,
                                                     const meshreel_style *style);

MESHREEL_API void meshreel_player_destroy(meshreel_player *player);

/* Go to a time of a clock, and read ahead as for a time that runs at `speed`: negative for
 * backwards, and 0 for not at all. A clock that is empty or NULL spans the player's own track.
 * `seconds` is how long it may wait, as for `meshreel_cursor_read`, whose advice on MESHREEL_BUSY
 * holds here too.
 *
 * The pose lasts until a later seek returns anything but MESHREEL_BUSY, MESHREEL_PENDING or
 * MESHREEL_CANCELLED. Blending, and making a new layout, are done here on the caller's thread. */
MESHREEL_API meshreel_status meshreel_player_seek(meshreel_player *player,
                                                  const meshreel_clock *clock, double time,
                                                  double speed, double seconds,
                                                  const meshreel_pose **pose);

/* Fill buffers with the pose of the last seek. It never waits, and allocates nothing. */
MESHREEL_API meshreel_status meshreel_player_draw(meshreel_player *player,
                                                  const meshreel_buffers *buffers);

/* The sides of a camera's picture (left, right, bottom, top) where its width over its height is
 * `aspect`, or the camera's own for 0. Unless it is orthographic, they are at a distance of 1. */
MESHREEL_API void meshreel_camera_view(const meshreel_camera *camera, float aspect, float sides[4]);

/* The player's own cursor, for `meshreel_cursor_cancel` and `meshreel_cursor_missing` alone. */
MESHREEL_API meshreel_cursor *meshreel_player_cursor(const meshreel_player *player);

/* Why the player's last call has failed, as an English clause. */
MESHREEL_API const char *meshreel_player_message(const meshreel_player *player);

#ifdef __cplusplus
}
#endif

#endif
