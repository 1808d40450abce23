/* Plays a track through meshreel_draw.h, and checks what that header promises. */

#include <math.h>

#include "host.h"
#include "meshreel_draw.h"

static void check_layout(const meshreel_pose *pose, const meshreel_track *track) {
    const meshreel_layout *layout = pose->layout;
    const meshreel_mesh *mesh = pose->frame->mesh;
    uint32_t slots =
        layout->primitive == MESHREEL_DRAW_INSTANCES ? track->shape_count : mesh->material_count;
    uint32_t taken = 0;
    CHECK(layout->id && pose->revision && !(layout->changing & ~layout->arrays));
    for (uint32_t i = 0; i < layout->group_count; i++) {
        const meshreel_group *group = &layout->groups[i];
        CHECK(group->first == taken && group->count && (group->slot < slots || !group->slot));
        taken += group->count;
    }
    CHECK(taken ==
          (layout->primitive >= MESHREEL_DRAW_POINTS ? layout->vertex_count : layout->index_count));
    for (uint32_t i = 0; i < layout->index_count; i++)
        CHECK(layout->indices[i] < layout->vertex_count);
    for (uint32_t i = 0; i < 2 * layout->edge_count; i++)
        CHECK(layout->edges[i] < layout->vertex_count);
    for (uint32_t v = 0; v < layout->vertex_count; v++) {
        CHECK(layout->points[v] < mesh->vertex_count);
        CHECK(!layout->corners || mesh->corners[layout->corners[v]] == layout->points[v]);
    }
}

static void check_unit(const float *direction) {
    float square = 0;
    for (int k = 0; k < 3; k++)
        square += direction[k] * direction[k];
    CHECK(fabsf(square - 1) < 1e-2F);
}

struct vertex {
    float position[3], normal[3], tangent[4], uvs[2][2], colour[4], radius, matrix[16];
};

/* `x` and `y` run from -1 to 1. */
static void check_octahedral(float x, float y, const float *direction) {
    float z = 1 - fabsf(x) - fabsf(y), fold = fmaxf(-z, 0);
    const float unpacked[] = {x - copysignf(fold, x), y - copysignf(fold, y), z};
    float size = fabsf(direction[0]) + fabsf(direction[1]) + fabsf(direction[2]);
    for (int k = 0; k < 3; k++)
        CHECK(fabsf(unpacked[k] - direction[k] / size) < 1e-4F);
}

static void check_packing(meshreel_player *player, const meshreel_layout *layout,
                          const struct vertex *plain) {
    struct {
        uint16_t normal[2], tangent[2];
        uint8_t colour[4];
    } *all = calloc(layout->vertex_count + 1, sizeof *all), *one = all;
    CHECK(all);
    meshreel_buffers buffers = {.size = sizeof buffers,
                                .normals = {all->normal, sizeof *all},
                                .tangents = {all->tangent, sizeof *all},
                                .colours = {all->colour, sizeof *all},
                                .eye = (const float[]){1, 2, 3},
                                .packed = MESHREEL_NORMALS | MESHREEL_TANGENTS | MESHREEL_COLOURS};
    CHECK(meshreel_player_draw(player, &buffers) == MESHREEL_OK);
    for (; one != all + layout->vertex_count; one++, plain++) {
        float signed_y = one->tangent[1] / 32767.5F - 1;
        if (layout->arrays & MESHREEL_NORMALS)
            check_octahedral(one->normal[0] / 32767.5F - 1, one->normal[1] / 32767.5F - 1,
                             plain->normal);
        if (layout->arrays & MESHREEL_TANGENTS) {
            check_octahedral(one->tangent[0] / 32767.5F - 1, 2 * fabsf(signed_y) - 1,
                             plain->tangent);
            CHECK(signed_y * plain->tangent[3] > 0);
        }
        float red = one->colour[0] / 255.0F;
        red = red <= 0.04045F ? red / 12.92F : powf((red + 0.055F) / 1.055F, 2.4F);
        CHECK(fabsf(red - fminf(fmaxf(plain->colour[0], 0), 1)) < 0.005F ||
              isnan(plain->colour[0]));
    }
    free(all);
}

static void draw(meshreel_player *player, const meshreel_layout *layout, const visit *plan) {
    struct vertex *all = calloc(layout->vertex_count + 1, sizeof *all);
    const size_t stride = sizeof *all;
    float bounds[6];
    CHECK(all);
    meshreel_buffers buffers = {.size = sizeof buffers,
                                .positions = {all->position, stride},
                                .normals = {all->normal, stride},
                                .tangents = {all->tangent, stride},
                                .uvs = {all->uvs[0], stride},
                                .second_uvs = {all->uvs[1], stride},
                                .colours = {all->colour, stride},
                                .radii = {&all->radius, stride},
                                .matrices = {all->matrix, stride},
                                .bounds = bounds,
                                .eye = (const float[]){1, 2, 3}};
    CHECK(meshreel_player_draw(player, &buffers) == MESHREEL_OK);
    for (const struct vertex *one = all; one != all + layout->vertex_count; one++) {
        for (int k = 0; k < 3; k++)
            CHECK(!isfinite(one->position[k]) ||
                  (bounds[k] <= one->position[k] && one->position[k] <= bounds[3 + k]));
        if (layout->arrays & MESHREEL_NORMALS)
            check_unit(one->normal);
        if (layout->arrays & MESHREEL_TANGENTS)
            check_unit(one->tangent);
    }
    check_packing(player, layout, all);
    plan->emit(plan->user, "drawn", all, layout->vertex_count * stride);
    free(all);
}

void play_track(meshreel_reader *reader, uint32_t number, const visit *plan) {
    const meshreel_track *track = meshreel_get_track(reader, number);
    uint32_t choice = (uint32_t)plan->file.size + number;
    meshreel_style style = {.size = sizeof style,
                            .options = choice % 16 | MESHREEL_WITH_TANGENTS | MESHREEL_WITH_EDGES |
                                       MESHREEL_WITH_POINT_MATRICES,
                            .strand_sides = choice % 5,
                            .strand_steps = choice % 3 + 1};
    meshreel_clock clock = {.size = sizeof clock, .repeat = MESHREEL_LOOP};
    meshreel_clock_include(&clock, track);
    clock.loop_blend = 2 * clock.gap;
    meshreel_player *player = meshreel_player_create(reader, number, &style);
    player = player ? player : meshreel_player_create(reader, number, &style);
    /* Inside the loop's blend, between two frames, and on one. */
    const double gaps[] = {0.25, 2.75, 3};
    for (int i = 0; player && i < 3; i++) {
        const meshreel_pose *pose;
        double time = clock.first + gaps[i] * clock.gap;
        meshreel_status status = MESHREEL_OUT_OF_MEMORY;
        for (int tries = 0; tries < 2 && status == MESHREEL_OUT_OF_MEMORY; tries++)
            status = meshreel_player_seek(player, &clock, time, i - 1, MESHREEL_FOREVER, &pose);
        if (status != MESHREEL_OK) {
            CHECK(meshreel_player_message(player)[0]);
            continue;
        }
        check_layout(pose, track);
        draw(player, pose->layout, plan);
    }
    meshreel_player_destroy(player);
}
