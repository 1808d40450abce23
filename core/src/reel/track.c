#include "reel/track.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"

/* The chunk's extensions. */
enum { VERTEX_COUNTS = 1, UNIT = 2, MOTION = 3, NOTES = 4, FLAGS = 5, LOCATOR = 6, SHAPES = 7 };
enum { NO_MATRIX, ONE_MATRIX, MANY_MATRICES };
enum { FULL_RATE = 3 };

static mr_status read_channels(mr_arena *arena, mr_bytes *in, mr_track_header *header) {
    meshreel_track *track = &header->track;
    MR_TRY(mr_read_length(arena, in, &header->channel_count));
    MR_NEW(arena, header->channels, header->channel_count);
    MR_NEW(arena, header->channel_names, header->channel_count);
    for (uint32_t i = 0; i < header->channel_count; i++) {
        MR_TRY(mr_read_text(arena, in, &header->channel_names[i]));
        const char *name = header->channel_names[i];
        bool normals = strcmp(name, "normals") == 0, colours = strcmp(name, "colours") == 0;
        header->channels[i] = normals ? MR_NORMALS : colours ? MR_COLOURS : MR_OTHER_CHANNEL;
        track->has_normals += normals;
        track->has_colours += colours;
    }
    MR_REQUIRE(arena, track->has_normals <= 1 && track->has_colours <= 1, "a channel is repeated");
    return MESHREEL_OK;
}

static mr_status read_frame_numbers(mr_arena *arena, mr_bytes *in, uint64_t frames_so_far,
                                    meshreel_track *track) {
    uint64_t frames, is_regular;
    double *numbers, first, step;
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &frames));
    MR_TRY(mr_within_limit(arena, frames, MR_MAX_FRAMES, "frames"));
    MR_TRY(
        mr_within_limit(arena, frames_so_far + frames, MR_MAX_FILE_FRAMES, "frames in all tracks"));
    MR_REQUIRE(arena, frames, "a track has no frames");
    MR_TRY(mr_read_count(arena, in, 1, &is_regular));
    if (is_regular) {
        MR_TRY(mr_read_f64(arena, in, &first));
        MR_TRY(mr_read_f64(arena, in, &step));
        MR_NEW_UNSET(arena, numbers, frames);
        for (uint32_t i = 0; i < frames; i++)
            numbers[i] = first + step * i;
    } else {
        MR_READ_TABLE(arena, in, numbers, frames);
    }
    for (uint32_t i = 0; i < frames; i++)
        MR_REQUIRE(arena, isfinite(numbers[i]) && (!i || numbers[i] > numbers[i - 1]),
                   "frame numbers do not rise");
    track->frame_count = (uint32_t)frames;
    track->frame_numbers = numbers;
    return MESHREEL_OK;
}

static mr_status read_matrices(mr_arena *arena, mr_bytes *in, meshreel_track *track) {
    uint32_t kind;
    double *entries, *matrices;
    MR_TRY(mr_read_count32(arena, in, MANY_MATRICES, &kind));
    if (kind == NO_MATRIX)
        return MESHREEL_OK;
    size_t count = kind == ONE_MATRIX ? 1 : track->frame_count;
    MR_READ_TABLE(arena, in, entries, 16 * count);
    MR_NEW_UNSET(arena, matrices, 16 * count);
    for (size_t i = 0; i < 16 * count; i++) {
        matrices[i] = entries[i % 16 * count + i / 16];
        MR_REQUIRE(arena, isfinite(matrices[i]), "a transform is not finite");
    }
    mr_release(entries);
    track->matrix_count = (uint32_t)count;
    track->matrices = matrices;
    return MESHREEL_OK;
}

static mr_status read_locator(mr_arena *arena, mr_bytes *in, meshreel_track *track) {
    enum { VALUES = sizeof(meshreel_camera) / sizeof(float) };
    float *table;
    meshreel_camera *cameras;
    track->is_locator = true;
    MR_TRY(mr_read_count32(arena, in, track->frame_count, &track->camera_count));
    size_t count = track->camera_count;
    if (!count)
        return MESHREEL_OK;
    MR_REQUIRE(arena, count == 1 || count == track->frame_count, "a camera lacks some frames");
    MR_READ_TABLE(arena, in, table, VALUES * count);
    MR_NEW_UNSET(arena, cameras, count);
    for (size_t frame = 0; frame < count; frame++) {
        float values[VALUES];
        for (size_t i = 0; i < VALUES; i++) {
            values[i] = table[i * count + frame];
            MR_REQUIRE(arena, isfinite(values[i]), "a camera's value is not finite");
        }
        memcpy(&cameras[frame], values, sizeof values);
    }
    mr_release(table);
    track->cameras = cameras;
    return MESHREEL_OK;
}

static mr_status read_shapes(mr_arena *arena, mr_bytes *in, meshreel_track *track) {
    const char **names;
    MR_TRY(mr_read_count32(arena, in, 1, &track->is_shape));
    MR_TRY(mr_read_length(arena, in, &track->shape_count));
    MR_NEW(arena, names, track->shape_count);
    track->shapes = names;
    for (uint32_t i = 0; i < track->shape_count; i++)
        MR_TRY(mr_read_text(arena, in, &names[i]));
    return MESHREEL_OK;
}

static mr_status read_extensions(mr_arena *arena, mr_bytes *in, mr_track_header *header) {
    meshreel_track *track = &header->track;
    mr_bytes found[MR_EXTENSIONS];
    unsigned known = 1 << VERTEX_COUNTS | 1 << UNIT | 1 << MOTION | 1 << NOTES | 1 << FLAGS |
                     1 << LOCATOR | 1 << SHAPES;
    MR_TRY(mr_read_extensions(arena, in, known, found));
    if (found[VERTEX_COUNTS].data) {
        MR_READ_TABLE(arena, &found[VERTEX_COUNTS], track->vertex_counts, track->frame_count);
        for (uint32_t i = 0; i < track->frame_count; i++)
            MR_TRY(mr_within_limit(arena, track->vertex_counts[i], MR_MAX_VERTICES, "vertices"));
    }
    if (found[UNIT].data) {
        MR_TRY(mr_read_f64(arena, &found[UNIT], &track->metres_per_unit));
        MR_REQUIRE(arena, track->metres_per_unit > 0, "a unit is not a length");
    }
    if (found[MOTION].data) {
        double *matrices;
        uint8_t *coded;
        size_t size = found[MOTION].size;
        MR_NEW_UNSET(arena, coded, size);
        header->motion = (mr_bytes){memcpy(coded, found[MOTION].data, size), size};
        MR_NEW_UNSET(arena, matrices, 16 * (uint64_t)track->frame_count);
        MR_TRY(mr_decode_motion(arena, found[MOTION], track->frame_count, matrices));
        track->matrix_count = track->frame_count;
        track->matrices = matrices;
    }
    if (found[NOTES].data) {
        MR_TRY(mr_read_length(arena, &found[NOTES], &track->note_count));
        MR_TRY(mr_read_notes(arena, &found[NOTES], track->note_count, &track->notes));
    }
    if (found[FLAGS].data)
        MR_READ_TABLE(arena, &found[FLAGS], track->flags, track->frame_count);
    if (found[LOCATOR].data)
        MR_TRY(read_locator(arena, &found[LOCATOR], track));
    return found[SHAPES].data ? read_shapes(arena, &found[SHAPES], track) : MESHREEL_OK;
}

mr_status mr_decode_track(mr_arena *arena, mr_bytes body, uint64_t frames_so_far,
                          mr_track_header *header) {
    meshreel_track *track = &header->track;
    mr_bytes *in = &body;
    uint32_t rate;
    *header = (mr_track_header){0};
    MR_TRY(mr_read_text(arena, in, &track->name));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &header->mesh));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &track->fps_numerator));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &track->fps_denominator));
    double fps =
        track->fps_denominator ? (double)track->fps_numerator / (double)track->fps_denominator : 0;
    MR_REQUIRE(arena, fps >= 1e-3 && fps <= 1e6, "a frame rate is absurd");
    MR_TRY(mr_read_text(arena, in, &track->codec));
    MR_TRY(mr_read_f64(arena, in, &track->error_limit));
    track->error_limit = track->error_limit < 0 ? -1 : track->error_limit;
    MR_TRY(mr_read_count32(arena, in, FULL_RATE, &rate));
    track->frame_step = 1U << (FULL_RATE - rate);
    MR_TRY(read_channels(arena, in, header));
    MR_TRY(read_frame_numbers(arena, in, frames_so_far, track));
    MR_TRY(read_matrices(arena, in, track));
    MR_TRY(read_extensions(arena, in, header));
    MR_REQUIRE(arena, !(track->vertex_counts && header->channel_count),
               "a changing track has channels");
    return MESHREEL_OK;
}
