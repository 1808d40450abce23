#include "draw/vertices.h"

mr_status mr_sort_into_groups(mr_arena *arena, const uint32_t *items, uint32_t count,
                              uint32_t width, const uint32_t *slots, uint32_t slot_count,
                              meshreel_layout *layout, const uint32_t **sorted,
                              uint32_t *sorted_count) {
    uint32_t *places, *out, total = 0;
    meshreel_group *groups;
    MR_NEW(arena, places, slot_count);
    MR_NEW(arena, groups, slot_count);
    for (uint32_t i = 0; i < count; i++)
        if (slots[i] < slot_count)
            places[slots[i]] += width;
    for (uint32_t slot = 0; slot < slot_count; slot++) {
        uint32_t size = places[slot];
        if (size)
            groups[layout->group_count++] = (meshreel_group){total, size, slot};
        places[slot] = total;
        total += size;
    }
    MR_NEW_UNSET(arena, out, total);
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; slots[i] < slot_count && k < width; k++)
            out[places[slots[i]]++] = items[i * width + k];
    mr_release(places);
    layout->groups = groups;
    *sorted = out;
    *sorted_count = total;
    return MESHREEL_OK;
}

mr_status mr_set_indices(mr_arena *arena, const meshreel_style *style, const meshreel_mesh *mesh,
                         uint32_t *items, uint32_t count, const uint32_t *slots,
                         meshreel_layout *layout) {
    uint32_t width = layout->primitive == MESHREEL_DRAW_LINES ? 2 : 3;
    for (size_t i = 0; width == 3 && style->options & MESHREEL_CLOCKWISE && i < count; i++) {
        uint32_t second = items[3 * i + 1];
        items[3 * i + 1] = items[3 * i + 2];
        items[3 * i + 2] = second;
    }
    return mr_sort_into_groups(arena, items, count, width, slots,
                               mesh->material_count ? mesh->material_count : 1, layout,
                               &layout->indices, &layout->index_count);
}
