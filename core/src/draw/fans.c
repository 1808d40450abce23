#include "draw/fans.h"

#include <string.h>

#include "edges/edges.h"

mr_status mr_list_sides(mr_arena *arena, const meshreel_mesh *mesh, mr_sides *sides) {
    *sides = (mr_sides){.count = mesh->corner_count};
    MR_NEW_UNSET(arena, sides->faces, sides->count);
    MR_NEW_UNSET(arena, sides->next, sides->count);
    MR_NEW_UNSET(arena, sides->previous, sides->count);
    for (uint32_t f = 0, start = 0; f < mesh->face_count; start += mesh->face_sizes[f++]) {
        uint32_t last = start + mesh->face_sizes[f] - 1;
        for (uint32_t c = start; c <= last; c++) {
            sides->faces[c] = f;
            sides->next[c] = c < last ? c + 1 : start;
            sides->previous[c] = c > start ? c - 1 : last;
        }
    }
    return MESHREEL_OK;
}

mr_status mr_pair_sides(mr_arena *arena, const meshreel_mesh *mesh, mr_sides *sides) {
    uint32_t *ends, *pairs, *firsts;
    if (sides->twins)
        return MESHREEL_OK;
    MR_SCRATCH(arena, scratch);
    MR_NEW_UNSET(arena, sides->twins, sides->count);
    MR_NEW_UNSET(arena, sides->edges, sides->count);
    MR_NEW_UNSET(scratch, ends, sides->count);
    MR_NEW_UNSET(scratch, pairs, 2 * (uint64_t)sides->count);
    for (uint32_t c = 0; c < sides->count; c++)
        ends[c] = mesh->corners[sides->next[c]];
    MR_TRY(mr_find_edges(scratch, mesh->corners, ends, sides->count, mesh->vertex_count, pairs,
                         sides->edges, &sides->edge_count));
    MR_NEW(arena, sides->edge_uses, sides->edge_count);
    MR_NEW(scratch, firsts, sides->edge_count);
    for (uint32_t c = 0; c < sides->count; c++) {
        uint32_t edge = sides->edges[c], first = firsts[edge];
        sides->twins[c] = MR_NO_ELEMENT;
        if (!sides->edge_uses[edge]++) {
            firsts[edge] = c;
        } else if (sides->twins[first] == MR_NO_ELEMENT && mesh->corners[first] == ends[c]) {
            sides->twins[first] = c;
            sides->twins[c] = first;
        }
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}

mr_status mr_find_fans(mr_arena *arena, const mr_sides *sides,
                       bool (*joins)(const void *context, uint32_t side, uint32_t twin),
                       const void *context, mr_fans *fans) {
    bool *is_joined;
    *fans = (mr_fans){0};
    MR_NEW(arena, is_joined, sides->count);
    MR_NEW_UNSET(arena, fans->of_corners, sides->count);
    MR_NEW_UNSET(arena, fans->order, sides->count);
    MR_NEW(arena, fans->starts, (uint64_t)sides->count + 1);
    memset(fans->of_corners, 0xFF, sides->count * sizeof *fans->of_corners);
    for (uint32_t c = 0; c < sides->count; c++)
        if (sides->twins[c] < c)
            is_joined[c] = is_joined[sides->twins[c]] = joins(context, c, sides->twins[c]);

    /* Open fans begin at their open side. The closed ones are then left, and begin, as Blender's
     * do, at their lowest corner. */
    uint32_t listed = 0;
    for (int closed = 0; closed < 2; closed++) {
        for (uint32_t first = 0; first < sides->count; first++) {
            if (fans->of_corners[first] != MR_NO_ELEMENT || is_joined[first] != closed)
                continue;
            uint32_t c = first;
            do {
                fans->of_corners[c] = fans->count;
                fans->order[listed++] = c;
                c = is_joined[sides->previous[c]] ? sides->twins[sides->previous[c]] : first;
            } while (c != first);
            fans->starts[++fans->count] = listed;
        }
    }
    mr_release(is_joined);
    return MESHREEL_OK;
}
