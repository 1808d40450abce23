#include "draw/splines.h"

mr_spline_settings mr_spline_settings_of(const meshreel_frame *frame) {
    return (mr_spline_settings){mr_values_named(frame, "curve_type", MR_ON_CURVES, 1),
                                mr_values_named(frame, "cyclic", MR_ON_CURVES, 1),
                                mr_values_named(frame, "nurbs_order", MR_ON_CURVES, 1),
                                mr_values_named(frame, "knots_mode", MR_ON_CURVES, 1),
                                mr_values_named(frame, "nurbs_weight", MR_ON_POINTS, 1)};
}

mr_spline mr_spline_of(const mr_inputs *inputs, const mr_spline_settings *settings, uint32_t curve,
                       uint32_t first_point, uint32_t steps) {
    uint32_t size = inputs->mesh->curve_sizes[curve];
    int64_t order = settings->orders.data ? mr_integer(&settings->orders, curve) : 4;
    mr_spline spline = {.type = (mr_spline_type)(mr_integer(&settings->types, curve) & 3),
                        .first_point = first_point,
                        .point_count = size,
                        .degree = order > 3 && size > 3 ? 3 : 2,
                        .is_cyclic = size > 2 && mr_integer(&settings->cyclic, curve),
                        .reaches_ends = mr_integer(&settings->knots_modes, curve) & 1};
    bool has_handles = inputs->left_handles.data && inputs->right_handles.data;
    if (steps == 1 || (spline.type == MR_BEZIER ? !has_handles : size < 3) ||
        (spline.type == MR_NURBS && order < 3))
        spline.type = MR_POLY;
    uint32_t unspanned = spline.type == MR_NURBS ? spline.degree : 1;
    spline.steps = spline.type == MR_POLY ? 1 : steps;
    spline.piece_count = spline.steps * (spline.is_cyclic ? size : size - unspanned);
    return spline;
}

/* Past its ends, a closed curve wraps round and an open one repeats its last point. */
static uint32_t point_of(const mr_spline *spline, int64_t place) {
    int64_t count = spline->point_count;
    if (spline->is_cyclic)
        place = (place + count) % count;
    return spline->first_point + (uint32_t)(place < 0 ? 0 : place < count ? place : count - 1);
}

/* Knot `number` of a span, counted from the one at which the span begins. */
static float knot_of(const mr_spline *spline, uint32_t span, int number) {
    int64_t knot = (int64_t)span + number, last = spline->point_count - spline->degree;
    if (spline->reaches_ends && !spline->is_cyclic)
        knot = knot < 0 ? 0 : knot > last ? last : knot;
    return (float)(knot - span);
}

/* The recurrence of Cox and de Boor, with the points' own weights. */
static void weigh_nurbs(const mr_spline *spline, const mr_values *own, uint32_t span, float t,
                        mr_stencil *at) {
    float *weights = at->weights, total = 0, centre = 0;
    weights[0] = 1;
    for (int degree = 1; degree <= (int)spline->degree; degree++) {
        float carried = 0;
        for (int i = 0; i < degree; i++) {
            float end = knot_of(spline, span, i + 1), start = knot_of(spline, span, i + 1 - degree);
            float part = weights[i] / (end - start);
            weights[i] = carried + (end - t) * part;
            carried = (t - start) * part;
        }
        weights[degree] = carried;
    }
    for (int i = 0; i < 4; i++) {
        at->points[i] = point_of(spline, (int64_t)span + i);
        float weight = own->data ? mr_float(own, at->points[i], 0) : 1;
        weights[i] *= weight > 1e-12F && weight < 1e12F ? weight : 1;
        total += weights[i];
    }
    for (int i = 0; i < 4; i++) {
        weights[i] /= total;
        centre += weights[i] * (float)i;
    }
    int before = centre < 1 ? 0 : centre < 2 ? 1 : 2;
    at->from = at->points[before];
    at->to = at->points[before + 1];
    at->share = centre - (float)before;
}

mr_stencil mr_stencil_at(const mr_spline *spline, const mr_spline_settings *settings,
                         uint32_t piece) {
    uint32_t span = piece / spline->steps;
    if (spline->type == MR_NURBS && piece == spline->piece_count)
        span--;
    float t = (float)(piece - span * spline->steps) / (float)spline->steps, s = 1 - t;
    uint32_t from = point_of(spline, span), to = point_of(spline, (int64_t)span + 1);
    mr_stencil at = {.points = {from, from, to, to}, .from = from, .to = to, .share = t};
    float *weights = at.weights;
    if (spline->type == MR_NURBS) {
        weigh_nurbs(spline, &settings->weights, span, t, &at);
    } else if (spline->type == MR_CATMULL_ROM) {
        at.points[0] = point_of(spline, (int64_t)span - 1);
        at.points[3] = point_of(spline, (int64_t)span + 2);
        weights[0] = -t * s * s / 2;
        weights[1] = 1 + t * t * (3 * t - 5) / 2;
        weights[2] = 1 + s * s * (3 * s - 5) / 2;
        weights[3] = -s * t * t / 2;
    } else { /* A poly curve has no t but 0. */
        at.has_handles = spline->type == MR_BEZIER;
        weights[0] = s * s * s;
        weights[1] = 3 * s * s * t;
        weights[2] = 3 * s * t * t;
        weights[3] = t * t * t;
    }
    return at;
}

mr_vector mr_place_of_stencil(const mr_stencil *stencil, const mr_inputs *inputs) {
    const mr_values *handles[] = {NULL, &inputs->right_handles, &inputs->left_handles, NULL};
    const float *positions = inputs->frame->positions;
    mr_vector place = MR_NOWHERE;
    for (int i = 0; i < 4; i++) {
        bool is_handle = stencil->has_handles && handles[i] && handles[i]->data;
        uint32_t point = stencil->points[i];
        mr_vector control =
            is_handle ? mr_vector_at(handles[i], point) : mr_point_at(positions, point);
        place = mr_plus_scaled(place, control, stencil->weights[i]);
    }
    return isfinite(mr_dot(place, place)) ? place : mr_point_at(positions, stencil->from);
}
