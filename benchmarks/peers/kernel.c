/* The standard workload's loss and nothing else, on sixteen candidates at a time. */
#include <string.h>

enum { WIDTH = 16 };

#define EACH _Pragma("omp simd") for (int k = 0; k < WIDTH; k++)

void losses(long count, const double *beta, const double *gamma, double population,
            const double *start, long days, const double *seen_i, const double *seen_r,
            const double *weight, double *out) {
    for (long block = 0; block < count; block += WIDTH) {
        double c[WIDTH], g[WIDTH], s[WIDTH], i[WIDTH], r[WIDTH], total[WIDTH];
        EACH {
            c[k] = beta[block + k] / population, g[k] = gamma[block + k];
            s[k] = start[0], i[k] = start[1], r[k] = start[2], total[k] = 0;
        }
        for (long day = 0; day < days; day++) EACH {
            double di = i[k] - seen_i[day], dr = r[k] - seen_r[day];
            total[k] += weight[day] * (di * di + dr * dr);
            double a1 = c[k] * s[k] * i[k], i2 = i[k] + 0.5 * (a1 - g[k] * i[k]);
            double a2 = c[k] * (s[k] - 0.5 * a1) * i2, i3 = i[k] + 0.5 * (a2 - g[k] * i2);
            double a3 = c[k] * (s[k] - 0.5 * a2) * i3, i4 = i[k] + (a3 - g[k] * i3);
            double a = (a1 + 2 * (a2 + a3) + c[k] * (s[k] - a3) * i4) * (1.0 / 6);
            double b = g[k] * (i[k] + 2 * (i2 + i3) + i4) * (1.0 / 6);
            s[k] -= a, i[k] += a - b, r[k] += b;
        }
        memcpy(out + block, total, sizeof total);
    }
}
