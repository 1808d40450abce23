#include "cloth/passes.h"

#include "cloth/relaxation.h"

/* It has context 0, and each context above is a quarter of an octave larger. */
#define LEAST_SIZE 0x1p-6F

/* What both passes take from a vertex's neighbours: two interpolations of their news, and their
 * sizes. */
typedef struct {
    mr_vector smooth, rough, sizes;
} surroundings;

static inline void add_neighbour(surroundings *around, const mr_cloth_vertex *other,
                                 mr_cloth_neighbour near) {
    around->smooth = mr_plus_scaled(around->smooth, other->news, near.smooth);
    around->rough = mr_plus_scaled(around->rough, other->news, near.rough);
    around->sizes = mr_plus_scaled(around->sizes, other->sizes, fabsf(near.rough));
}

/* Clues 3 and up are details: how a forecast differs from its neighbours' interpolation. */
static void gather_shape_clues(const mr_cloth *cloth, mr_cloth_row *row) {
    const mr_cloth_vertex *own = &cloth->vertices[row->vertex];
    surroundings around = {MR_NOWHERE, MR_NOWHERE, MR_NOWHERE};
    mr_vector nudge = MR_NOWHERE, along_fold = MR_NOWHERE, details[MR_FORECASTS];
    float fold_total = 0x1p-10F;
    memcpy(details, own->forecasts, sizeof details);
    for (int i = 0; i < MR_CLOTH_NEIGHBOURS; i++) {
        mr_cloth_neighbour near = cloth->fabric->neighbours[row->vertex][i];
        if (near.vertex == row->vertex)
            break;
        const mr_cloth_vertex *other = &cloth->vertices[near.vertex];
        add_neighbour(&around, other, near);
        nudge = mr_plus_scaled(nudge, other->nudge, near.rough);
        /* Neighbours along a fold face the same way, and move most alike. */
        float likeness = fabsf(near.rough) / (1 + 0x1p-8F - mr_dot(other->axes[0], own->axes[0]));
        along_fold = mr_plus_scaled(along_fold, other->news, likeness);
        fold_total += likeness;
        for (int k = 0; k < MR_FORECASTS; k++)
            details[k] = mr_minus(details[k], mr_scaled(other->forecasts[k], near.smooth));
    }
    row->base = mr_plus(own->forecasts[MR_GUESS], around.smooth);
    row->near_sizes = around.sizes;
    row->clues[0] = mr_minus(around.rough, around.smooth);
    row->clues[1] = mr_minus(mr_scaled(along_fold, 1 / fold_total), around.rough);
    row->clues[2] = nudge;
    for (int k = 0; k < MR_FORECASTS; k++)
        row->clues[3 + k] = row->vertex ? details[k] : MR_NOWHERE;
}

static void gather_tangent_clues(const mr_cloth *cloth, mr_cloth_row *row) {
    const mr_cloth_vertex *own = &cloth->vertices[row->vertex];
    surroundings around = {MR_NOWHERE, MR_NOWHERE, MR_NOWHERE};
    mr_vector detail = own->nudge;
    for (int i = 0; i < MR_CLOTH_NEIGHBOURS; i++) {
        mr_cloth_neighbour near = cloth->fabric->neighbours[row->vertex][i];
        if (near.vertex == row->vertex)
            break;
        const mr_cloth_vertex *other = &cloth->vertices[near.vertex];
        add_neighbour(&around, other, near);
        detail = mr_minus(detail, mr_scaled(other->nudge, near.smooth));
    }
    row->base = cloth->pose[row->vertex];
    row->near_sizes = around.sizes;
    row->clues[0] = mr_minus(around.rough, around.smooth);
    row->clues[1] = around.rough;
    row->clues[2] = own->nudge;
    row->clues[3] = detail;
    row->clues[4] = mr_minus(own->forecasts[MR_VELOCITY], own->forecasts[MR_BLURRED_VELOCITY]);
    row->clues[5] =
        mr_minus(own->forecasts[MR_ACCELERATION], own->forecasts[MR_BLURRED_ACCELERATION]);
}

static mr_vector weighed(const mr_vector *clues, const float *weights, int count) {
    mr_vector sum = MR_NOWHERE;
    for (int i = 0; i < count; i++)
        sum = mr_plus_scaled(sum, clues[i], weights[i]);
    return sum;
}

static void predict(const mr_cloth *cloth, mr_cloth_row *row) {
    const mr_cloth_layer *layer = &cloth->layer;
    const mr_cloth_weights *weights = &cloth->weights[layer->group];
    const mr_vector *axes = cloth->vertices[row->vertex].axes;
    mr_vector across;
    if (layer->pass == MR_SHAPE_PASS) {
        gather_shape_clues(cloth, row);
        row->predictions[0] =
            mr_dot(weighed(row->clues, weights->clues[0], MR_CLOTH_CLUES), axes[0]);
        across = weighed(row->clues, weights->clues[1], MR_CLOTH_CLUES);
    } else {
        gather_tangent_clues(cloth, row);
        row->predictions[0] = 0;
        across = weighed(row->clues, weights->clues[2], MR_CLOTH_TANGENT_CLUES);
    }
    row->predictions[1] = mr_dot(across, axes[1]);
    row->predictions[2] = mr_dot(across, axes[2]);
}

static void predict_rows(mr_cloth *cloth, uint32_t first, uint32_t end) {
    for (uint32_t i = first; i < end; i++)
        predict(cloth, &cloth->layer.rows[i]);
}

static uint32_t context_of(float size) {
    float least = LEAST_SIZE, raised = size + LEAST_SIZE;
    uint32_t bits, least_bits;
    memcpy(&bits, &raised, sizeof bits);
    memcpy(&least_bits, &least, sizeof least_bits);
    uint32_t context = (bits - least_bits) >> 21;
    return context < MR_CLOTH_CONTEXTS ? context : MR_CLOTH_CONTEXTS - 1;
}

static void choose_contexts(mr_cloth *cloth, int axis) {
    mr_cloth_layer *layer = &cloth->layer;
    const float *weights = cloth->weights[layer->group].hints[mr_hint_row(layer->pass, axis)];
    int kind = axis > 0;
    for (uint32_t i = 0; i < layer->count; i++) {
        mr_cloth_row *row = &layer->rows[i];
        const mr_cloth_vertex *own = &cloth->vertices[row->vertex];
        float *hints = row->hints, size = 0;
        hints[0] = 1;
        hints[1] = row->near_sizes.at[MR_NORMAL_NOW + kind];
        hints[2] = row->near_sizes.at[MR_NORMAL_LATELY + kind];
        hints[3] = own->sizes.at[MR_NORMAL_LATELY + kind];
        hints[4] = fabsf(row->predictions[axis]);
        hints[5] = fabsf(mr_dot(row->clues[0], own->axes[axis]));
        hints[6] = axis == 2 ? fabsf((float)layer->symbols[1][i]) : own->sizes.at[MR_NORMAL_NOW];
        for (int k = 0; k < MR_CLOTH_HINTS; k++)
            size += weights[k] * hints[k];
        row->expected_size = size > 0 ? size : 0;
        layer->contexts[i] = context_of(row->expected_size);
    }
}

static void place(mr_cloth *cloth, uint32_t i) {
    const mr_cloth_layer *layer = &cloth->layer;
    const mr_cloth_row *row = &layer->rows[i];
    mr_cloth_vertex *own = &cloth->vertices[row->vertex];
    mr_vector position = row->base;
    float symbols[3];
    for (int axis = 0; axis < 3; axis++) {
        bool is_coded = axis >= layer->first_axis && axis < layer->axis_end;
        symbols[axis] = is_coded ? (float)layer->symbols[axis][i] : 0;
        position = mr_plus_scaled(position, own->axes[axis],
                                  row->predictions[axis] + symbols[axis] * cloth->steps[axis > 0]);
    }
    own->news = mr_minus(position, cloth->pose[row->vertex]);
    own->sizes.at[MR_TANGENT_NOW] = 0.5F * (fabsf(symbols[1]) + fabsf(symbols[2]));
    if (layer->pass == MR_SHAPE_PASS) {
        own->nudge = mr_scaled(own->axes[0], symbols[0] * cloth->steps[0]);
        own->sizes.at[MR_NORMAL_NOW] = fabsf(symbols[0]);
    }
    cloth->pose[row->vertex] = position;
}

static void place_rows(mr_cloth *cloth, uint32_t first, uint32_t end) {
    for (uint32_t i = first; i < end; i++)
        place(cloth, i);
}

static void hold(mr_cloth *cloth, uint32_t v) {
    cloth->vertices[v].news = mr_minus(cloth->last_pose[v], cloth->pose[v]);
    cloth->vertices[v].nudge = MR_NOWHERE;
    cloth->pose[v] = cloth->last_pose[v];
}

static void run_pass(mr_cloth *cloth, mr_cloth_pass pass, mr_cloth_coder *code, void *coder) {
    const mr_hierarchy *hierarchy = &cloth->fabric->hierarchy;
    mr_cloth_layer *layer = &cloth->layer;
    for (uint32_t number = 0; number < hierarchy->layers; number++) {
        uint32_t first = hierarchy->edges[number];
        layer->pass = pass;
        layer->count = layer->group = 0;
        for (int halvings = 1; halvings < MR_CLOTH_GROUPS; halvings++)
            layer->group += first > cloth->fabric->vertices >> halvings;
        /* The relaxation does not reach far, so the coarsest layers get their tangents early. */
        layer->first_axis = pass == MR_TANGENT_PASS;
        layer->axis_end = pass == MR_TANGENT_PASS || layer->group == 0 ? 3 : 1;
        for (uint32_t v = first; v < hierarchy->edges[number + 1]; v++) {
            if (cloth->resting[v])
                hold(cloth, v);
            else
                layer->rows[layer->count++].vertex = v;
        }
        mr_cloth_share_out(cloth, layer->count, predict_rows);
        for (int axis = layer->first_axis; axis < layer->axis_end; axis++) {
            choose_contexts(cloth, axis);
            code(coder, cloth, axis);
        }
        mr_cloth_share_out(cloth, layer->count, place_rows);
    }
}

void mr_cloth_code_pose(mr_cloth *cloth, mr_cloth_coder *code, void *coder) {
    run_pass(cloth, MR_SHAPE_PASS, code, coder);
    mr_cloth_relax(cloth);
    run_pass(cloth, MR_TANGENT_PASS, code, coder);
    mr_cloth_measure_edges(cloth);
}
