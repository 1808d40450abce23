/* Larger faces are cut by clipping ears (Meisters, "Polygons have ears", 1975). */

#include "draw/triangles.h"

#include "draw/directions.h"

/* The tests that one mesh may spend on finding ears: about a second, and enough for a face of
 * 20,000 corners. After that any corner is cut, so that a forged face cannot hang a player. */
#define MOST_TESTS 500000000

typedef struct corner {
    float x, y;
    uint32_t previous, next;
    int bend; /* 1 where it is convex, 0 where it is straight, and -1 where it is concave. */
    bool is_cut;
} corner;

typedef struct polygon {
    corner *corners;
    uint32_t left;
    /* The corners that were not convex at first. Only they can lie inside an ear. */
    uint32_t *dents, dent_count;
    uint32_t dents_left;
    int64_t tests_left;
} polygon;

static int bend_of(const corner *a, const corner *b, const corner *c) {
    float area = (b->x - a->x) * (c->y - a->y) - (c->x - a->x) * (b->y - a->y);
    return (area > 0) - (area < 0);
}

static int bend_at(const polygon *face, const corner *at) {
    return bend_of(&face->corners[at->previous], at, &face->corners[at->next]);
}

static bool coincide(const corner *a, const corner *b) {
    return a->x == b->x && a->y == b->y;
}

/* A face may touch itself, as around a hole, so a dent that lies on a corner is not inside. */
static bool is_empty(polygon *face, const corner *tip) {
    const corner *a = &face->corners[tip->previous], *c = &face->corners[tip->next];
    for (uint32_t i = 0; i < face->dent_count; i++, face->tests_left--) {
        const corner *dent = &face->corners[face->dents[i]];
        if (dent->bend < 1 && !dent->is_cut && bend_of(c, a, dent) >= 0 &&
            bend_of(a, tip, dent) >= 0 && bend_of(tip, c, dent) >= 0 && !coincide(dent, a) &&
            !coincide(dent, tip) && !coincide(dent, c))
            return false;
    }
    return true;
}

static uint32_t beside(const polygon *face, uint32_t at, bool backwards) {
    return backwards ? face->corners[at].previous : face->corners[at].next;
}

/* The first convex ear, or else the first straight one. A face that crosses itself may have none.
 */
static uint32_t find_ear(polygon *face, uint32_t start, bool backwards) {
    for (int bend = 1; bend >= 0 && face->dents_left; bend--) {
        uint32_t at = start;
        for (uint32_t i = 0; i < face->left && face->tests_left-- > 0; i++) {
            if (face->corners[at].bend == bend && is_empty(face, &face->corners[at]))
                return at;
            at = beside(face, at, backwards);
        }
    }
    return start;
}

static void flatten(polygon *face, const uint32_t *points, uint32_t size, const float *positions) {
    mr_vector normal = mr_face_normal(positions, points, size);
    mr_vector x = mr_unit_across(MR_NOWHERE, normal), y = mr_cross(normal, x);
    for (uint32_t i = 0; i < size; i++) {
        mr_vector at = mr_minus(mr_point_at(positions, points[i]), mr_point_at(positions, *points));
        face->corners[i] = (corner){.x = mr_dot(at, x),
                                    .y = mr_dot(at, y),
                                    .previous = (i ? i : size) - 1,
                                    .next = i + 1 < size ? i + 1 : 0};
    }
    face->left = size;
    face->dent_count = 0;
    for (uint32_t i = 0; i < size; i++) {
        face->corners[i].bend = bend_at(face, &face->corners[i]);
        if (face->corners[i].bend < 1)
            face->dents[face->dent_count++] = i;
    }
    face->dents_left = face->dent_count;
}

static void cut(polygon *face, corner *tip) {
    corner *ends[] = {&face->corners[tip->previous], &face->corners[tip->next]};
    ends[0]->next = tip->next;
    ends[1]->previous = tip->previous;
    tip->is_cut = true;
    face->left--;
    face->dents_left -= tip->bend < 1;
    for (int i = 0; i < 2; i++) {
        if (ends[i]->bend < 1) {
            ends[i]->bend = bend_at(face, ends[i]);
            face->dents_left -= ends[i]->bend == 1;
        }
    }
}

/* The search skips a corner after each ear, and turns back at a dent. That avoids thin fans. */
static void clip_ears(polygon *face, uint32_t *out) {
    uint32_t start = 0;
    bool backwards = false;
    for (; face->left >= 3; out += 3) {
        uint32_t ear = face->left > 3 ? find_ear(face, start, backwards) : start;
        corner *tip = &face->corners[ear];
        out[0] = tip->previous;
        out[1] = ear;
        out[2] = tip->next;
        cut(face, tip);
        start = beside(face, beside(face, ear, backwards), backwards);
        if (face->corners[start].bend < 1) {
            start = beside(face, start, backwards);
            backwards = !backwards;
        }
    }
}

/* Whether a quad would fold over the diagonal from its first corner. */
static bool folds(const uint32_t *points, const float *positions) {
    mr_vector spokes[3];
    for (int i = 0; i < 3; i++)
        spokes[i] =
            mr_minus(mr_point_at(positions, points[i + 1]), mr_point_at(positions, *points));
    return mr_dot(mr_cross(spokes[0], spokes[1]), mr_cross(spokes[2], spokes[1])) > 0;
}

uint32_t mr_largest_face(const uint32_t *face_sizes, uint32_t face_count) {
    uint32_t largest = 0;
    for (uint32_t f = 0; f < face_count; f++)
        largest = face_sizes[f] > largest ? face_sizes[f] : largest;
    return largest;
}

mr_status mr_cut_faces(mr_arena *arena, const uint32_t *face_sizes, uint32_t face_count,
                       const uint32_t *corners, const float *positions, uint32_t *triangles) {
    static const uint32_t quads[2][6] = {{0, 1, 2, 0, 2, 3}, {0, 1, 3, 1, 2, 3}};
    polygon face = {.tests_left = MOST_TESTS};
    uint32_t largest = mr_largest_face(face_sizes, face_count);
    MR_SCRATCH(arena, scratch);
    MR_NEW(scratch, face.corners, largest);
    MR_NEW(scratch, face.dents, largest);
    for (uint32_t f = 0, start = 0; f < face_count; start += face_sizes[f++]) {
        uint32_t size = face_sizes[f];
        const uint32_t *own = triangles;
        if (size > 4) {
            flatten(&face, corners + start, size, positions);
            clip_ears(&face, triangles);
        } else {
            own = quads[size == 4 && folds(corners + start, positions)];
        }
        for (uint32_t i = 0; i < 3 * (size - 2); i++)
            *triangles++ = start + own[i];
    }
    mr_arena_free(scratch);
    return MESHREEL_OK;
}
