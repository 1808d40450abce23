/* Prints one frame of every track in a .mreel file as a Wavefront OBJ, in world space.
 *
 *     frame_to_obj take.mreel 7 > frame.obj */

#include <stdio.h>
#include <stdlib.h>

#include "meshreel.h"

static void print_frame(const meshreel_track *track, uint32_t index, const meshreel_frame *frame,
                        unsigned long first_vertex) {
    static const double identity[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
    const double *matrix = identity;
    if (track->matrix_count)
        matrix = track->matrices + (track->matrix_count > 1 ? 16 * (size_t)index : 0);

    const meshreel_mesh *mesh = frame->mesh;
    printf("o %s\n", track->name);
    for (size_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
        const float *at = frame->positions + 3 * vertex;
        printf("v");
        for (const double *row = matrix; row != matrix + 12; row += 4)
            printf(" %.9g", row[0] * at[0] + row[1] * at[1] + row[2] * at[2] + row[3]);
        printf("\n");
    }
    for (uint32_t face = 0, corner = 0; face < mesh->face_count; face++) {
        printf("f");
        for (uint32_t i = 0; i < mesh->face_sizes[face]; i++)
            printf(" %lu", first_vertex + mesh->corners[corner++]);
        printf("\n");
    }
}

static meshreel_status print_tracks(meshreel_reader *reader, uint32_t index) {
    meshreel_status status = meshreel_open(reader);
    unsigned long first_vertex = 1;
    for (uint32_t track = 0; status == MESHREEL_OK && track < meshreel_track_count(reader);
         track++) {
        const meshreel_frame *frame;
        status = meshreel_read_frame(reader, track, index, MESHREEL_POSITIONS_ONLY, &frame);
        if (status == MESHREEL_OK) {
            print_frame(meshreel_get_track(reader, track), index, frame, first_vertex);
            first_vertex += frame->mesh->vertex_count;
        }
    }
    return status;
}

int main(int count, char **arguments) {
    if (count != 3) {
        (void)fputs("Usage: frame_to_obj FILE.mreel FRAME_INDEX\n", stderr);
        return 2;
    }
    meshreel_settings settings = {.size = sizeof settings,
                                  .host = {.threads = 4, .memory_limit = 2000000000},
                                  .path = arguments[1]};
    meshreel_reader *reader = meshreel_create_with(&settings);
    meshreel_status status = print_tracks(reader, (uint32_t)strtoul(arguments[2], NULL, 10));
    if (status != MESHREEL_OK)
        (void)fprintf(stderr, "Cannot read %s: %s\n", arguments[1], meshreel_message(reader));
    meshreel_destroy(reader);
    return status != MESHREEL_OK;
}
