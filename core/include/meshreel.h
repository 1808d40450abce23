/* MeshReel's core: a reader of .mreel files in C11, with no dependencies. MIT licence.
 *
 *     meshreel_settings settings = {.size = sizeof settings, .path = "take.mreel"};
 *     meshreel_reader *reader = meshreel_create_with(&settings);
 *     const meshreel_frame *frame;
 *     if (meshreel_open(reader) || meshreel_read_frame(reader, 0, 7, 0, &frame))
 *         puts(meshreel_message(reader));
 *     else
 *         draw(frame->positions, frame->mesh->triangles, frame->mesh->triangle_count);
 *     meshreel_destroy(reader);
 *
 * It reads all that MeshReel's default codec writes, in format versions 1 and 2, and refuses other
 * codecs by name. No file, however damaged or forged, is meant to crash it: every index that it
 * returns is in range, and every position is finite. After a failure a reader can still be used.
 *
 * A reader is one open file. Any number of cursors play it, and share what it has decoded. The
 * reader's own functions serve one thread at a time, unless they say otherwise, and so does each
 * cursor; but the reader and all its cursors may be in use on different threads at once.
 *
 * The library has no global state. All that it returns is read-only and belongs to the reader.
 * Texts end in a zero, and are the file's own bytes: UTF-8, unless the file is forged. A zero
 * within a text is given as C0 80. An array whose count is 0 may be NULL.
 *
 * Later versions add fields only at the end of `meshreel_settings`, which states its size, and of
 * the tracks, meshes and frames that the library returns one at a time. */

#ifndef MESHREEL_H
#define MESHREEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MESHREEL_VERSION "2.1.0"

/* Define MESHREEL_SHARED while building a shared library, to export the functions below. */
#if !defined(MESHREEL_SHARED)
#define MESHREEL_API
#elif defined(_WIN32)
#define MESHREEL_API __declspec(dllexport)
#else
#define MESHREEL_API __attribute__((visibility("default")))
#endif

typedef enum meshreel_status {
    MESHREEL_OK = 0,
    MESHREEL_DAMAGED = 1,       /* The bytes contradict themselves: cut short or altered. */
    MESHREEL_UNSUPPORTED = 2,   /* Another codec, a later version, or a size past the limits. */
    MESHREEL_OUT_OF_MEMORY = 3, /* An allocation failed, or would pass `memory_limit`. */
    MESHREEL_BAD_ARGUMENT = 4,  /* The call broke the function's contract. */
    MESHREEL_HOST_FAILED = 5,   /* The source cannot be read, or the file has changed. */
    MESHREEL_PENDING = 6,       /* Fetch what `meshreel_missing` lists, and call again. */
    MESHREEL_BUSY = 7,          /* The time was up before the work was done. Call again. */
    MESHREEL_CANCELLED = 8      /* Another thread called `meshreel_cursor_cancel`. */
} meshreel_status;

/* What the library needs from the program around it. Zero is the default for every field. */
typedef struct meshreel_host {
    /* Passed to each callback. */
    void *user;
    /* Replaces the library's own zstd: unpack one frame into exactly `size` bytes, and return 0. */
    int (*decompress)(void *user, const void *frame, size_t frame_size, void *out, size_t size);
    /* Both or neither: replacements for malloc and free. */
    void *(*allocate)(void *user, size_t size);
    void (*release)(void *user, void *memory);
    /* The most bytes that may be allocated at one time, or 0 for no limit. */
    size_t memory_limit;
    /* The most threads that one call may use, the caller's included. With more than one, or
     * with workers, `decompress`, `allocate` and `release` may be called from several at once. */
    uint32_t threads;
    /* The widest vector instructions to use, in bits: 0 for the best that the processor has, 256,
     * 128, or 1 for none. Every choice decodes the same integers. */
    uint32_t vector_bits;
} meshreel_host;

typedef struct meshreel_range {
    uint64_t offset, size;
} meshreel_range;

#define MESHREEL_UNKNOWN_SIZE UINT64_MAX

/* Where a file's bytes come from. */
typedef struct meshreel_source {
    /* Passed to `read`. */
    void *user;
    /* Copy `size` bytes from `offset` to `out`, and return MESHREEL_OK. A host that cannot wait,
     * such as a web page, returns MESHREEL_PENDING for bytes that it does not have yet. Return
     * MESHREEL_DAMAGED for bytes past the end, and MESHREEL_HOST_FAILED for any other failure.
     * One call is made at a time, on a caller's thread or a worker. It must not use the reader. */
    meshreel_status (*read)(void *user, uint64_t offset, void *out, size_t size);
    /* The file's size in bytes. `meshreel_scan` also takes MESHREEL_UNKNOWN_SIZE. */
    uint64_t size;
} meshreel_source;

/* What an attribute has a value for. */
typedef enum meshreel_domain {
    MESHREEL_POINT = 0,
    MESHREEL_EDGE = 1,
    MESHREEL_FACE = 2,
    MESHREEL_CORNER = 3,
    MESHREEL_CURVE = 4
} meshreel_domain;

typedef enum meshreel_type {
    MESHREEL_BOOL = 0, /* One byte, 0 or 1. */
    MESHREEL_INT8 = 1,
    MESHREEL_UINT8 = 2,
    MESHREEL_INT16 = 3,
    MESHREEL_UINT16 = 4,
    MESHREEL_INT32 = 5,
    MESHREEL_UINT32 = 6,
    MESHREEL_INT64 = 7,
    MESHREEL_UINT64 = 8,
    MESHREEL_FLOAT16 = 9,
    MESHREEL_FLOAT32 = 10,
    MESHREEL_FLOAT64 = 11
} meshreel_type;

/* Values on one domain. Blender's names give some a meaning, such as "material_index", "radius",
 * "velocity", "id", "custom_normal" and "sharp_face"; docs/format.md lists them. */
typedef struct meshreel_attribute {
    const char *name;
    /* Blender's name for the data type. "FLOAT2" on corners is a UV map. */
    const char *kind;
    meshreel_domain domain;
    meshreel_type type;
    uint32_t count; /* Always the number of elements in the domain. */
    uint32_t components;
    const void *values; /* [count][components] */
} meshreel_attribute;

typedef struct meshreel_material {
    const char *name;
    uint32_t has_look;    /* Whether the file gives the values below. */
    float base_colour[4]; /* Linear RGBA. */
    float roughness, metallic;
} meshreel_material;

typedef struct meshreel_note {
    const char *key, *value;
} meshreel_note;

typedef enum meshreel_geometry {
    MESHREEL_MESH = 0,
    MESHREEL_POINTS = 1,
    MESHREEL_CURVES = 2,   /* The vertices are control points, one curve after another. */
    MESHREEL_INSTANCES = 3 /* The vertices are the places at which the track's shapes stand. */
} meshreel_geometry;

/* Geometry without its positions. */
typedef struct meshreel_mesh {
    meshreel_geometry geometry;
    uint32_t vertex_count, face_count, corner_count, triangle_count;
    uint32_t loose_edge_count, edge_count, curve_count;
    uint32_t attribute_count, material_count, note_count;
    const uint32_t *face_sizes; /* [face_count], each at least 3. */
    const uint32_t *corners;    /* [corner_count]: the vertices of one face after another. */
    /* [triangle_count][3]: each face in turn, as the fan (0, i, i + 1) of its corners. */
    const uint32_t *triangles;
    const uint32_t *loose_edges; /* [loose_edge_count][2] */
    /* [edge_count][2]: every edge once, lower vertex first, sorted. They are worked out only where
     * an attribute lies on them; otherwise `edge_count` is 0. */
    const uint32_t *edges;
    const uint32_t *curve_sizes;          /* [curve_count], each at least 1. */
    const meshreel_attribute *attributes; /* Those that last as long as the mesh. */
    const meshreel_material *materials;
    const meshreel_note *notes;
} meshreel_mesh;

/* Frames that are decoded together. Fetching `bytes` ahead of time avoids a wait for them. */
typedef struct meshreel_segment {
    uint32_t first_frame, frame_count;
    meshreel_range bytes;
} meshreel_segment;

/* The bits of a track's `flags`. */
enum {
    MESHREEL_HIDDEN_IN_VIEWPORT = 1,
    MESHREEL_HIDDEN_IN_RENDER = 2,
    MESHREEL_JUMP = 4 /* Interpolate nothing between this frame and the one before. */
};

enum { MESHREEL_FIT_AUTO = 0, MESHREEL_FIT_HORIZONTAL = 1, MESHREEL_FIT_VERTICAL = 2 };

/* A camera on one frame. It looks down its own -Z, with +Y up. See docs/format/shot.md. */
typedef struct meshreel_camera {
    float focal_length, sensor_width, sensor_height; /* In millimetres. */
    float shift_x, shift_y;                          /* In lengths of the picture's fitted side. */
    float clip_start, clip_end, focus_distance;
    float f_stop;      /* 0 without depth of field. */
    float ortho_scale; /* The length of an orthographic picture's fitted side. */
    float aspect;      /* The picture's width over its height, or 0 for that of the sensor. */
    float sensor_fit;  /* A MESHREEL_FIT. */
    float is_orthographic, is_active; /* 0 or 1. The shot is seen through the active camera. */
} meshreel_camera;

/* One animated object. The axes are those of its source; Blender's have Z up. */
typedef struct meshreel_track {
    const char *name;
    const char *codec; /* The one that was asked for, for display. */
    uint64_t fps_numerator, fps_denominator;
    double error_limit;     /* The guaranteed world-space error, or -1 if there is none. */
    double metres_per_unit; /* 0 if the file does not say. */
    uint32_t frame_count;
    uint32_t frame_step;   /* 1, or 2, 4 or 8 in a file that was cut to every so many frames. */
    uint32_t matrix_count; /* 0 for the identity, 1 for one that all share, or `frame_count`. */
    uint32_t has_normals, has_colours; /* Whether frames have these channels. */
    uint32_t is_shape; /* Whether it is not drawn for itself: a shape or a locator. */
    uint32_t shape_count, note_count, segment_count;
    const double *frame_numbers; /* [frame_count], rising: places on a timeline that runs at fps. */
    /* [matrix_count][4][4], row by row. Each takes a column vector to world space. */
    const double *matrices;
    const uint8_t *flags; /* [frame_count], or NULL where all would be 0. */
    /* [frame_count] if the topology changes, and otherwise NULL. These are the counts as recorded;
     * a frame that was welded has fewer. */
    const uint32_t *vertex_counts;
    const char *const *shapes; /* The names of the tracks that "instance_index" chooses among. */
    const meshreel_note *notes;
    const meshreel_segment *segments; /* In the order of their frames. */
    uint32_t is_locator;              /* Whether it is a camera or an empty. */
    uint32_t
        camera_count; /* 0 if it is no camera, 1 for values that all share, or `frame_count`. */
    const meshreel_camera *cameras;
} meshreel_track;

typedef struct meshreel_frame {
    const meshreel_mesh *mesh;
    /* While this stays the same, from any track of the reader, so does all that `mesh` holds. */
    uint32_t mesh_id;
    uint32_t attribute_count;
    const float *positions;               /* [vertex_count][3], in object space. */
    const float *normals;                 /* [vertex_count][3], near unit length, or NULL. */
    const float *colours;                 /* [vertex_count][4], or NULL. */
    const meshreel_attribute *attributes; /* Those that change while the mesh stays. */
    /* At least so many of the next frames equal this one, as all of a rigid piece's do. */
    uint32_t repeats;
} meshreel_frame;

/* An option of a cursor or a frame: spare the work of a frame's own normals, colours and
 * attributes. The mesh's attributes are still there. */
enum { MESHREEL_POSITIONS_ONLY = 1 };

typedef struct meshreel_reader meshreel_reader;
typedef struct meshreel_cursor meshreel_cursor;

/* All that a reader is made from. Set `size` and one of the three sources; zero is the default for
 * every other field. */
typedef struct meshreel_settings {
    size_t size; /* sizeof(meshreel_settings) */
    meshreel_host host;

    /* A file's name, in UTF-8. If it is overwritten, reads fail with MESHREEL_HOST_FAILED. */
    const char *path;
    /* Or a whole file in memory, which must last as long as the reader. */
    const void *memory;
    size_t memory_size;
    /* Or the host's own source. */
    meshreel_source source;

    /* While the reader holds fewer bytes than this, it keeps what no cursor needs any more, and
     * reads further ahead than the next few frames. */
    size_t cache_limit;
    /* How many workers may decode at once in the background. They are the library's own threads,
     * which last only while there is work. With none, the host calls `meshreel_work`. */
    uint32_t workers;
    /* Keep `path` open only during each read, so that Windows lets other programs replace it. Reads
     * then fail once it is replaced or removed. */
    uint32_t reopens;
    /* Makes the workers jobs of the host's. Each call asks for one job that calls `meshreel_work`,
     * later and on any thread. It gets the host's `user`, and may come from any thread. */
    void (*start_job)(void *user, meshreel_reader *reader);
} meshreel_settings;

/* The MESHREEL_VERSION that the library was built with. */
MESHREEL_API const char *meshreel_version(void);

/* A reader that has read nothing yet, with a copy of `settings` and of its path. Returns NULL if
 * there is no memory; the other functions take that for a reader in which everything fails. */
MESHREEL_API meshreel_reader *meshreel_create_with(const meshreel_settings *settings);

/* The same, for settings that have only a host and a source. */
MESHREEL_API meshreel_reader *meshreel_create(const meshreel_host *host,
                                              const meshreel_source *source);

/* Stop a reader's threads, and free it, its cursors and all that it has returned. No other call may
 * be using them, and the jobs that `start_job` asked for must have ended or been dropped. */
MESHREEL_API void meshreel_destroy(meshreel_reader *reader);

/* Read the index at the file's end, and the tracks' headers. That takes three rounds of reads. */
MESHREEL_API meshreel_status meshreel_open(meshreel_reader *reader);

/* Instead of `meshreel_open`: walk through a file from its start, as far as the source has it. This
 * suits a download that arrives in order. Each call goes on where the last one stopped, adds the
 * tracks that it finds, and replaces their `segments`. It returns MESHREEL_OK at the end of the
 * file. Whatever it returns, the frames found so far can be read, even in a file that is cut short.
 * `meshreel_read_frame` walks on too, for a later frame of a known track. A cursor does not. */
MESHREEL_API meshreel_status meshreel_scan(meshreel_reader *reader);

MESHREEL_API uint32_t meshreel_track_count(const meshreel_reader *reader);

/* A track, valid for the life of the reader, or NULL if there is no such track. */
MESHREEL_API const meshreel_track *meshreel_get_track(const meshreel_reader *reader,
                                                      uint32_t track);

/* A track's mesh without decoding a frame, valid for the life of the reader. Where the topology
 * changes it is empty, but for its type of geometry, its materials and its notes. */
MESHREEL_API meshreel_status meshreel_read_mesh(meshreel_reader *reader, uint32_t track,
                                                const meshreel_mesh **mesh);

/* Decode a track's frame number `index`, counted from 0. `options` is 0 or MESHREEL_POSITIONS_ONLY.
 * The result is valid until this function or `meshreel_release_track` is called for that track
 * again. Frames may be asked for in any order. The reader keeps one segment of each track in a
 * compact form, so the first frame asked of a segment takes far longer than the others. */
MESHREEL_API meshreel_status meshreel_read_frame(meshreel_reader *reader, uint32_t track,
                                                 uint32_t index, uint32_t options,
                                                 const meshreel_frame **frame);

/* Free the segment and the frame that the reader keeps for a track. */
MESHREEL_API void meshreel_release_track(meshreel_reader *reader, uint32_t track);

/* After MESHREEL_PENDING: at least one range to fetch, valid until the next call that reads. They
 * are as many as can be known so far, and the host may have parts of them already. */
MESHREEL_API const meshreel_range *meshreel_missing(const meshreel_reader *reader, uint32_t *count);

/* Why the last call that reads has failed, as an English clause such as "it is cut short". */
MESHREEL_API const char *meshreel_message(const meshreel_reader *reader);

/* The bytes that the reader holds now. Any thread may ask. */
MESHREEL_API size_t meshreel_memory_used(const meshreel_reader *reader);

/* Change the settings' `cache_limit`, from any thread. */
MESHREEL_API void meshreel_set_cache_limit(meshreel_reader *reader, size_t bytes);

/* As a number of seconds: for as long as it takes. */
#define MESHREEL_FOREVER (-1.0)

/* Decode what the cursors wait for and expect, most urgent first. Any threads may do so at once.
 * Work goes in steps: a mesh, a block of a segment, or a few frames. This takes one, and more until
 * `seconds` have passed. It returns MESHREEL_BUSY if steps are left, MESHREEL_PENDING if they wait
 * for bytes that `meshreel_cursor_missing` lists, and else MESHREEL_OK. Failures go to the cursors.
 */
MESHREEL_API meshreel_status meshreel_work(meshreel_reader *reader, double seconds);

/* A cursor on one track, for one thing that plays it. It costs about a kilobyte and no decoding,
 * and any thread may make one. `options` is 0 or MESHREEL_POSITIONS_ONLY. Returns NULL if there is
 * no such track or no memory; the other functions take that for a cursor in which all fails. */
MESHREEL_API meshreel_cursor *meshreel_cursor_create(meshreel_reader *reader, uint32_t track,
                                                     uint32_t options);

/* Free a cursor and its frames, and abandon the work that only it wanted. This does not wait. */
MESHREEL_API void meshreel_cursor_destroy(meshreel_cursor *cursor);

enum { MESHREEL_MOST_HELD = 4, MESHREEL_MOST_EXPECTED = 32 };

/* Get up to MESHREEL_MOST_HELD frames at once, such as the two to blend: `frames[i]` is frame
 * `indices[i]`. They stay valid until this next succeeds, so a count of 0 lets go of them.
 *
 * With MESHREEL_FOREVER, the caller's thread does whatever work no other has begun. With 0 seconds
 * it neither decodes, reads nor waits. With more, it waits that long for the workers, or without
 * any takes steps as `meshreel_work` does. After MESHREEL_BUSY the work goes on until other frames
 * are asked for, so where decoding is slower than playing, ask for the same until they come.
 *
 * MESHREEL_PENDING also stands for a frame that `meshreel_scan` has yet to reach. */
MESHREEL_API meshreel_status meshreel_cursor_read(meshreel_cursor *cursor, const uint32_t *indices,
                                                  uint32_t count, double seconds,
                                                  const meshreel_frame **frames);

/* From now on, read ahead of each read's last frame by itself: `step` frames at a time, backwards
 * if that is negative, and round the track's ends if it `loops`. A step of 0 turns that off. */
MESHREEL_API void meshreel_cursor_follow(meshreel_cursor *cursor, int32_t step, uint32_t loops);

/* For any other course: say which frames will be read next, soonest first, in place of what was
 * said or followed before. The first `ready_count` are made ready to show, and for the rest only
 * their segments are decoded. Frames that the track lacks, and any past MESHREEL_MOST_EXPECTED, are
 * ignored. */
MESHREEL_API void meshreel_cursor_expect(meshreel_cursor *cursor, const uint32_t *indices,
                                         uint32_t count, uint32_t ready_count);

/* Forget what was asked for and expected, and abandon the work that no other cursor wants. Any
 * thread may call this. A read that is under way soon returns MESHREEL_CANCELLED. */
MESHREEL_API void meshreel_cursor_cancel(meshreel_cursor *cursor);

/* The ranges that the source was last found to lack for the frames asked for and expected, most
 * urgent first. They are valid until the cursor's next call. */
MESHREEL_API const meshreel_range *meshreel_cursor_missing(meshreel_cursor *cursor,
                                                           uint32_t *count);

/* Why the cursor's last read has failed. */
MESHREEL_API const char *meshreel_cursor_message(const meshreel_cursor *cursor);

#ifdef __cplusplus
}
#endif

#endif
