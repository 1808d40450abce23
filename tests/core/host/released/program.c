/* A program for release 2.0, whose header lies frozen beside it. It calls each of that header's
 * functions, and prints what it finds in each of its structures.
 *
 *     program BUNDLE */

#include <meshreel.h>
#include <string.h>

#include "../host.h"

static int decompress(void *user, const void *frame, size_t frame_size, void *out, size_t size) {
    memcpy(out, find_table(user, frame, frame_size)->data, size);
    return 0;
}

static meshreel_status read_bytes(void *user, uint64_t offset, void *out, size_t size) {
    memcpy(out, ((const bundle *)user)->file.data + offset, size);
    return MESHREEL_OK;
}

static void print_attributes(const meshreel_attribute *all, uint32_t count) {
    for (const meshreel_attribute *one = all; one != all + count; one++)
        printf("attribute %s %s %d %d %u %u %d\n", one->name, one->kind, one->domain, one->type,
               one->count, one->components, one->count ? *(const uint8_t *)one->values : 0);
}

static void print_mesh(const meshreel_mesh *mesh) {
    printf("mesh %d %u %u %u %u\n", mesh->geometry, mesh->vertex_count, mesh->corner_count,
           mesh->curve_count, mesh->triangle_count ? mesh->triangles[2] : 0);
    print_attributes(mesh->attributes, mesh->attribute_count);
    for (uint32_t i = 0; i < mesh->material_count; i++)
        printf("material %s %g\n", mesh->materials[i].name, mesh->materials[i].metallic);
    for (uint32_t i = 0; i < mesh->note_count; i++)
        printf("note %s %s\n", mesh->notes[i].key, mesh->notes[i].value);
}

static void print_track(meshreel_reader *reader, uint32_t number) {
    const meshreel_track *track = meshreel_get_track(reader, number);
    const meshreel_mesh *mesh;
    const meshreel_frame *frame;
    printf("track %s %s %g %u\n", track->name, track->codec, track->error_limit, track->is_shape);
    for (uint32_t i = 0; i < track->segment_count; i++)
        printf("segment %u %g\n", track->segments[i].first_frame,
               (double)track->segments[i].bytes.size);
    CHECK(meshreel_read_mesh(reader, number, &mesh) == MESHREEL_OK);
    print_mesh(mesh);
    for (uint32_t i = 0; i < track->frame_count; i++) {
        CHECK(meshreel_read_frame(reader, number, i, 0, &frame) == MESHREEL_OK);
        printf("frame %.9g %u %d\n", frame->positions[0], frame->repeats, frame->colours != NULL);
        print_attributes(frame->attributes, frame->attribute_count);
    }
    size_t held = meshreel_memory_used(reader);
    meshreel_release_track(reader, number);
    CHECK(meshreel_memory_used(reader) < held);
    CHECK(meshreel_read_frame(reader, number, UINT32_MAX, MESHREEL_POSITIONS_ONLY, &frame) ==
          MESHREEL_BAD_ARGUMENT);
    CHECK(meshreel_message(reader)[0]);
}

int main(int count, char **arguments) {
    CHECK(count == 2 && meshreel_version()[0]);
    bundle loaded = load_bundle(arguments[1]);
    meshreel_host host = {&loaded, decompress, NULL, NULL, 0, 2, 0};
    meshreel_source source = {&loaded, read_bytes, loaded.file.size};
    for (int scans = 0; scans < 2; scans++) {
        meshreel_reader *reader = meshreel_create(&host, &source);
        uint32_t missing;
        CHECK((scans ? meshreel_scan : meshreel_open)(reader) == MESHREEL_OK);
        (void)meshreel_missing(reader, &missing);
        CHECK(!missing);
        for (uint32_t track = 0; !scans && track < meshreel_track_count(reader); track++)
            print_track(reader, track);
        meshreel_destroy(reader);
    }
    free_bundle(&loaded);
    return 0;
}
