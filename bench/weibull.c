/* The limit for right-censored Weibull fits: Newton's method on the profile score, with vectorised exp and log.
   It checks nothing and has no safeguard. For each sample it writes shape, scale and their standard errors. */
#include <math.h>

void fit_all(long samples, int n, const double *restrict time, const unsigned char *restrict event,
             double *restrict out) {
    double x[n], failed[n];
    for (long s = 0; s < samples; s++, time += n, event += n, out += 4) {
        double events = 0, centre = 0, top = -1e300;
        for (int i = 0; i < n; i++) failed[i] = event[i];
        for (int i = 0; i < n; i++) x[i] = log(time[i]);
        for (int i = 0; i < n; i++) {
            events += failed[i];
            centre += failed[i] * x[i];
            top = x[i] > top ? x[i] : top;
        }
        centre = centre / events - top;

        double shape = -1.7 / centre, total, mean, variance, step;
        int steps = 0;
        do {
            double first = 0, second = 0;
            total = 0;
            for (int i = 0; i < n; i++) {
                double y = x[i] - top, weight = exp(shape * y);
                total += weight;
                first += weight * y;
                second += weight * y * y;
            }
            mean = first / total;
            variance = second / total - mean * mean;
            step = (1 / shape + centre - mean) / (1 / (shape * shape) + variance);
            shape += step;
        } while (fabs(step) > 5e-7 * shape && ++steps < 50);

        double offset = (log(total / events) + step * mean) / shape;
        double shape_variance = 1 / (events * (1 / (shape * shape) + variance)), lever = (mean - offset) / shape;
        out[0] = shape;
        out[1] = exp(top + offset);
        out[2] = sqrt(shape_variance);
        out[3] = out[1] * sqrt(1 / (events * shape * shape) + lever * lever * shape_variance);
    }
}
