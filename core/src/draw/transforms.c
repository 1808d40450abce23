#include "draw/transforms.h"

#include <math.h>
#include <string.h>

void mr_rotation_of(const double quaternion[4], double rotation[3][3]) {
    double w = quaternion[0], x = quaternion[1], y = quaternion[2], z = quaternion[3];
    double twice = 2 / (w * w + x * x + y * y + z * z);
    if (!(twice > 0 && isfinite(twice)))
        twice = w = x = y = z = 0;
    const double made[3][3] = {
        {1 - twice * (y * y + z * z), twice * (x * y - w * z), twice * (x * z + w * y)},
        {twice * (x * y + w * z), 1 - twice * (x * x + z * z), twice * (y * z - w * x)},
        {twice * (x * z - w * y), twice * (y * z + w * x), 1 - twice * (x * x + y * y)}};
    memcpy(rotation, made, sizeof made);
}

static double determinant(const double *m) {
    return m[0] * (m[5] * m[10] - m[6] * m[9]) - m[1] * (m[4] * m[10] - m[6] * m[8]) +
           m[2] * (m[4] * m[9] - m[5] * m[8]);
}

/* A unit quaternion for the axes of a matrix that is not flat, by Shepperd's method. A mirror
 * counts as a rotation with three negative scales. */
static void quaternion_of(const double *matrix, double quaternion[4]) {
    double r[3][3], sign = determinant(matrix) < 0 ? -1 : 1;
    for (int j = 0; j < 3; j++) {
        const double *axis = matrix + j;
        double length = sqrt(axis[0] * axis[0] + axis[4] * axis[4] + axis[8] * axis[8]);
        for (int i = 0; i < 3; i++)
            r[i][j] = sign * axis[4 * i] / length;
    }
    /* Each row is a multiple of the quaternion, and the longest is the most exact. */
    double trace = r[0][0] + r[1][1] + r[2][2], rows[4][4] = {{1 + trace}};
    int best = 0;
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        rows[0][i + 1] = rows[i + 1][0] = r[k][j] - r[j][k];
        rows[i + 1][j + 1] = rows[j + 1][i + 1] = r[i][j] + r[j][i];
        rows[i + 1][i + 1] = 1 - trace + 2 * r[i][i];
        if (rows[i + 1][i + 1] > rows[best][best])
            best = i + 1;
    }
    const double *row = rows[best];
    double length = sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2] + row[3] * row[3]);
    for (int k = 0; k < 4; k++)
        quaternion[k] = row[k] / length;
}

/* Turn the short way, and blend what is left of the axes, their scale and shear, entry by entry. */
static void blend_axes(const double *const ends[2], double share, double *out) {
    double turns[2][4], turn[4], rotation[3][3], rest[3][3] = {{0}}, agreement = 0;
    for (int end = 0; end < 2; end++) {
        quaternion_of(ends[end], turns[end]);
        mr_rotation_of(turns[end], rotation);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                for (int k = 0; k < 3; k++)
                    rest[i][j] += (end ? share : 1 - share) * rotation[k][i] * ends[end][4 * k + j];
    }
    for (int k = 0; k < 4; k++)
        agreement += turns[0][k] * turns[1][k];
    for (int k = 0; k < 4; k++)
        turn[k] = (1 - share) * turns[0][k] + (agreement < 0 ? -share : share) * turns[1][k];
    mr_rotation_of(turn, rotation);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            out[4 * i + j] = rotation[i][0] * rest[0][j] + rotation[i][1] * rest[1][j] +
                             rotation[i][2] * rest[2][j];
}

void mr_blend_matrices(const double *before, const double *after, double share, double *blended) {
    double out[16];
    for (int i = 0; i < 16; i++)
        out[i] = before[i] + share * (after[i] - before[i]);
    /* An object that is flat at either end, or that flattens to become its mirror, does not spin.
     */
    if (share > 0 && determinant(before) * determinant(after) > 0)
        blend_axes((const double *const[]){before, after}, share, out);
    memcpy(blended, out, sizeof out);
}
