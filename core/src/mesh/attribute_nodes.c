/* The stream of a modelled attribute: "Links" and "Residuals" in docs/format/mesh.md. */

#include "entropy/integers.h"
#include "mesh/attributes.h"
#include "mesh/node_prediction.h"

enum { LINK_NEW, LINK_PREVIOUS, LINK_FAR, LINK_AT_VERTEX };
enum { DEPTH = 4, LINKS = LINK_AT_VERTEX + DEPTH, PASSES = 4 };
enum { LINK_CONTEXTS = (DEPTH + 1) * (LINKS + 1), RULES = 4, LEVELS = 16 };
#define LARGEST_NUMBER (UINT64_C(1) << 32)

/* For each element, the earlier corners with its vertex: how many, up to DEPTH, and the last. */
typedef struct history {
    uint8_t *visits;
    uint32_t *earlier;
} history;

static mr_status find_earlier(mr_arena *arena, const mr_elements *elements, history *found) {
    MR_NEW(arena, found->visits, elements->count);
    MR_NEW(arena, found->earlier, elements->count);
    if (elements->domain != MESHREEL_CORNER)
        return MESHREEL_OK;
    uint32_t *latest; /* Each vertex's last corner so far, counted from 1. */
    MR_NEW(arena, latest, elements->faces.vertex_count);
    for (uint32_t corner = 0; corner < elements->count; corner++) {
        uint32_t *last = &latest[elements->corners[corner]];
        if (*last) {
            uint8_t visits = found->visits[*last - 1];
            found->visits[corner] = visits < DEPTH ? visits + 1 : DEPTH;
            found->earlier[corner] = *last - 1;
        }
        *last = corner + 1;
    }
    mr_release(latest);
    return MESHREEL_OK;
}

static mr_status read_links(mr_arena *arena, mr_decoder *decoder, const uint8_t *visits,
                            uint32_t count, uint8_t *links) {
    /* A vertex's first corner is expected to be new, and the others to repeat the one before. */
    uint32_t prior[LINK_CONTEXTS * LINKS];
    for (size_t i = 0; i < LINK_CONTEXTS * LINKS; i++)
        prior[i] = i % LINKS == (i / LINKS <= LINKS ? LINK_NEW : LINK_AT_VERTEX) ? MR_WEIGHT : 1;
    for (uint32_t pass = 0; pass < PASSES; pass++) {
        mr_symbol_model model;
        MR_TRY(mr_symbol_model_new(arena, LINKS, LINK_CONTEXTS, prior, MR_DEFAULT_MEMORY, &model));
        for (uint32_t i = pass; i < count; i += PASSES) {
            uint32_t context = visits[i] * (LINKS + 1U) + (pass ? links[i - 1] : LINKS);
            links[i] = (uint8_t)mr_read_symbol(decoder, &model, context);
        }
    }
    return MESHREEL_OK;
}

mr_status mr_read_nodes(mr_arena *arena, mr_decoder *decoder, const mr_elements *elements,
                        uint32_t *nodes, uint32_t *node_count) {
    history corners;
    mr_integer_model model;
    uint8_t *links;
    int64_t *jumps, far_node = 0;
    uint32_t far_links = 0, known = 0;
    MR_SCRATCH(arena, scratch);
    MR_TRY(find_earlier(scratch, elements, &corners));
    MR_NEW(scratch, links, elements->count);
    MR_TRY(read_links(scratch, decoder, corners.visits, elements->count, links));
    for (uint32_t i = 0; i < elements->count; i++)
        far_links += links[i] == LINK_FAR;
    MR_NEW_UNSET(scratch, jumps, far_links);
    MR_TRY(mr_integer_model_new(scratch, 1, NULL, MR_DEFAULT_MEMORY, &model));
    mr_read_integers(decoder, &model, NULL, far_links, true, jumps);

    for (uint32_t i = 0; i < elements->count; i++) {
        if (links[i] == LINK_NEW) {
            nodes[i] = known++;
        } else if (links[i] == LINK_FAR) {
            far_node += *jumps++;
            MR_REQUIRE(arena, far_node >= 0 && far_node < known,
                       "a value repeats one that is not there");
            nodes[i] = (uint32_t)far_node;
        } else {
            bool at_vertex = links[i] >= LINK_AT_VERTEX;
            MR_REQUIRE(arena, at_vertex ? links[i] - LINK_AT_VERTEX < corners.visits[i] : i > 0,
                       "a value repeats one that is not there");
            uint32_t source = at_vertex ? i : i - 1;
            for (uint32_t link = LINK_AT_VERTEX; link <= links[i]; link++)
                source = corners.earlier[source];
            nodes[i] = nodes[source];
        }
    }
    *node_count = known;
    mr_arena_free(scratch);
    return mr_decoder_status(arena, decoder);
}

static mr_status plan(mr_arena *arena, const mr_elements *elements, const uint32_t *nodes,
                      uint32_t node_count, mr_node_step *steps) {
    bool on_faces = elements->domain == MESHREEL_POINT || elements->domain == MESHREEL_CORNER;
    mr_polygons faces = on_faces ? elements->faces : (mr_polygons){0};
    faces.vertex_count = node_count;
    if (elements->domain != MESHREEL_POINT)
        return mr_plan_nodes(arena, &faces, nodes, steps);
    uint32_t *corners;
    MR_NEW_UNSET(arena, corners, faces.corner_count);
    for (uint32_t i = 0; i < faces.corner_count; i++)
        corners[i] = nodes[elements->corners[i]];
    return mr_plan_nodes(arena, &faces, corners, steps);
}

/* Half the bit length of a residual's magnitude, rounded up. */
static uint32_t level_of(int64_t residual) {
    uint32_t level = 0;
    for (uint64_t rest = mr_magnitude(residual); rest && level < LEVELS - 1; rest >>= 2)
        level++;
    return level;
}

static mr_status read_numbers(mr_arena *arena, mr_decoder *decoder, const mr_node_step *steps,
                              uint32_t count, uint32_t components, int64_t *numbers) {
    int64_t *column; /* In the order of the steps: first the residuals, and then the numbers. */
    uint32_t *contexts;
    MR_NEW_UNSET(arena, column, count);
    MR_NEW_UNSET(arena, contexts, count);
    for (uint32_t i = 0; i < count; i++)
        contexts[i] = steps[i].rule * LEVELS;
    for (uint32_t component = 0; component < components; component++) {
        mr_integer_model model;
        MR_TRY(mr_integer_model_new(arena, RULES * LEVELS, NULL, MR_DEFAULT_MEMORY, &model));
        mr_read_integers(decoder, &model, contexts, count, true, column);
        for (uint32_t i = 0; i < count; i++) {
            const mr_node_step *step = &steps[i];
            contexts[i] = step->rule * LEVELS + level_of(column[i]);
            if (i)
                column[i] += column[step->left] + column[step->right] - column[step->behind];
            MR_REQUIRE(arena, mr_magnitude(column[i]) <= LARGEST_NUMBER,
                       "an attribute's value is out of range");
            numbers[(size_t)step->node * components + component] = column[i];
        }
    }
    return mr_decoder_status(arena, decoder);
}

mr_status mr_decode_nodes(mr_arena *arena, const mr_bytes *stream, const mr_elements *elements,
                          uint32_t components, uint32_t *nodes, uint32_t *node_count,
                          int64_t **numbers) {
    mr_decoder decoder = mr_decoder_of(*stream);
    mr_node_step *steps;
    MR_TRY(mr_read_nodes(arena, &decoder, elements, nodes, node_count));
    if (!components)
        return MESHREEL_OK;
    MR_NEW_UNSET(arena, *numbers, (uint64_t)*node_count * components);
    MR_SCRATCH(arena, scratch);
    MR_NEW_UNSET(scratch, steps, *node_count);
    MR_TRY(plan(scratch, elements, nodes, *node_count, steps));
    MR_TRY(read_numbers(scratch, &decoder, steps, *node_count, components, *numbers));
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
