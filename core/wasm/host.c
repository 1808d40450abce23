/* Lets JavaScript be the core's host: WebAssembly can import a function, but not point at one of
 * JavaScript's, and it passes numbers, but no structures. web/src/core/ is the other side. */

#include "meshreel_draw.h"

#ifdef __wasm__
#define IMPORTED(name) __attribute__((import_module("host"), import_name(name)))

/* JavaScript reads these field by field, and steps through arrays of them by these sizes. */
_Static_assert(sizeof(meshreel_attribute) == 28 && sizeof(meshreel_material) == 32 &&
                   sizeof(meshreel_segment) == 24 && sizeof(meshreel_group) == 12 &&
                   offsetof(meshreel_mesh, materials) == 72 &&
                   offsetof(meshreel_track, segments) == 100 &&
                   offsetof(meshreel_frame, attributes) == 24 &&
                   offsetof(meshreel_clock, first) == 16 &&
                   offsetof(meshreel_camera, is_active) == 52 &&
                   offsetof(meshreel_layout, edges) == 40 && offsetof(meshreel_pose, matrix) == 16,
               "a public structure has changed; web/src/core/ must follow it");
#else
#define IMPORTED(name)
#endif

IMPORTED("read") meshreel_status mr_host_read(double offset, void *out, size_t size);

static meshreel_status read_bytes(void *user, uint64_t offset, void *out, size_t size) {
    (void)user;
    return mr_host_read((double)offset, out, size);
}

/* A reader of the host's file, whose size is negative if it is not known. */
MESHREEL_API meshreel_reader *mr_hosted_reader(double size, size_t memory_limit) {
    meshreel_host host = {.memory_limit = memory_limit};
    meshreel_source source = {.read = read_bytes,
                              .size = size < 0 ? MESHREEL_UNKNOWN_SIZE : (uint64_t)size};
    return meshreel_create(&host, &source);
}

MESHREEL_API meshreel_player *mr_hosted_player(meshreel_reader *reader, uint32_t track,
                                               uint32_t strand_sides, uint32_t strand_steps) {
    meshreel_style style = {.size = sizeof style,
                            .options = MESHREEL_COLUMN_MAJOR | MESHREEL_WITH_EDGES,
                            .strand_sides = strand_sides,
                            .strand_steps = strand_steps};
    return meshreel_player_create(reader, track, &style);
}

/* An instance has one thread, so one clock serves each call in turn. */
MESHREEL_API meshreel_clock *mr_hosted_clock(meshreel_repeat repeat, double first, double last,
                                             double gap, double loop_blend) {
    static meshreel_clock clock;
    clock = (meshreel_clock){sizeof clock, repeat, 0, first, last, gap, loop_blend};
    return &clock;
}

/* Fill `out` with the bounds, and then with the `arrays`, one after another by rising bit. */
MESHREEL_API meshreel_status mr_hosted_draw(meshreel_player *player, uint32_t arrays,
                                            size_t vertex_count, float *out) {
    static const size_t floats[] = {3, 3, 4, 2, 2, 4, 1, 16};
    meshreel_buffers to = {.size = sizeof to, .bounds = out};
    meshreel_buffer *buffers[] = {&to.positions,  &to.normals, &to.tangents, &to.uvs,
                                  &to.second_uvs, &to.colours, &to.radii,    &to.matrices};
    out += 6;
    for (size_t i = 0; i < sizeof floats / sizeof *floats; i++) {
        if (arrays >> i & 1) {
            buffers[i]->data = out;
            out += floats[i] * vertex_count;
        }
    }
    return meshreel_player_draw(player, &to);
}
