/* The arithmetic of `judge_views`, for all precisions at once in vector instructions.
 *
 * The formulas are those of `_judge_cells` and `_judge_trend` in portable/views.py. This file is
 * included after native.h, and is compiled twice on x86-64 for the same reason.
 */
#include <math.h>

#define N_PRECISIONS 8
#define N_SLICES 9
/* Without the pragma, GCC unrolls these loops first and then fails to vectorise them. */
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 8
#define EACH_PRECISION _Pragma("GCC unroll 1") for (int k = 0; k < N_PRECISIONS; k++)
#else
#define EACH_PRECISION for (int k = 0; k < N_PRECISIONS; k++)
#endif

typedef struct {
    const double* precisions;
    const double* dispersions;
    const double* free_parts;
    Py_ssize_t n_outputs;
    double design_effect;
    double novelty;
    const double* inherited;
    int counts_missing;
    Py_ssize_t plane; /* how far the means lie behind the log factors, and the variances again */
} Judging;

/* The sums that make up the result of one view and one output, each doubled. */
typedef struct {
    double log_factor[N_PRECISIONS];
    double determinant[N_PRECISIONS]; /* its log is still to be added to the log factor */
    double mean[N_PRECISIONS];
    double variance[N_PRECISIONS];
} ViewSums;

/* Add a gradient and a curvature for each output. */
INLINED void add_pairs(double* __restrict cell, const double* __restrict values,
                       Py_ssize_t n_outputs) {
    for (Py_ssize_t i = 0; i < 2 * n_outputs; i++) cell[i] += values[i];
}

INLINED void start_view(ViewSums* view) {
    EACH_PRECISION {
        view->log_factor[k] = view->mean[k] = view->variance[k] = 0;
        view->determinant[k] = 1;
    }
}

INLINED void take_logs(ViewSums* view) {
    EACH_PRECISION {
        view->log_factor[k] += plain_log(view->determinant[k]);
        view->determinant[k] = 1;
    }
}

/* Add what output `o` shows to the result of the view, which the first output starts. */
INLINED void finish_view(ViewSums* view, const Judging* judging, Py_ssize_t o, double* out) {
    double part = judging->free_parts[o] / 2;
    double *means = out + judging->plane, *variances = means + judging->plane;
    if (o == 0) {
        EACH_PRECISION out[k] = means[k] = variances[k] = 0;
    }
    take_logs(view);
    EACH_PRECISION out[k] += part * view->log_factor[k];
    EACH_PRECISION means[k] += part * view->mean[k];
    EACH_PRECISION variances[k] += part * view->variance[k];
}

/* Add one effect, whose `share` of its slice is no freedom; also sum the effects and the trust. */
INLINED void add_effect(ViewSums* __restrict view, const double* __restrict precisions,
                        double gradient, double curvature, double share, double divisor,
                        double* __restrict effects, double* __restrict trusts) {
    EACH_PRECISION {
        double inverse = 1 / (curvature + precisions[k]);
        double effect = gradient * inverse, trust = curvature * inverse;
        double explained = gradient * effect;
        double fitted = explained * trust, freedom = trust * (1 - share);
        view->log_factor[k] += explained;
        view->determinant[k] *= precisions[k] * inverse;
        view->mean[k] += divisor * (fitted + freedom);
        view->variance[k] += divisor * divisor * trust * (2 * fitted + freedom);
        effects[k] += effect;
        trusts[k] += trust;
    }
    if (view->determinant[0] < 1e-100) take_logs(view);
}

INLINED void add_slice(ViewSums* __restrict view, const double* __restrict precisions,
                       const double* sums, Py_ssize_t n_cells, Py_ssize_t cell_size,
                       double divisor) {
    double gradient = 0, curvature = 0, effects[N_PRECISIONS] = {0}, trusts[N_PRECISIONS] = {0};
    Py_ssize_t n_filled = 0;
    for (Py_ssize_t c = 0; c < n_cells; c++) {
        gradient += sums[c * cell_size];
        curvature += sums[c * cell_size + 1];
        n_filled += sums[c * cell_size + 1] > 0;
    }
    if (n_filled < 2 || !(curvature > 1e-100 * divisor)) return;
    double scale = 1 / divisor, to_share = 1 / curvature;
    for (Py_ssize_t c = 0; c < n_cells; c++, sums += cell_size)
        if (sums[1] > 0) {
            double share = sums[1] * to_share;
            add_effect(view, precisions, (sums[0] - share * gradient) * scale, sums[1] * scale,
                       share, divisor, effects, trusts);
        }
    EACH_PRECISION {
        double inverse = 1 / (precisions[k] * trusts[k]), pull = precisions[k] * effects[k];
        view->log_factor[k] += pull * pull * inverse;
        view->determinant[k] *= curvature * scale * inverse;
    }
}

#define DEFINE_JUDGE_CELLS(name)                                                               \
    static void name(const double* sums, Py_ssize_t n_slices, Py_ssize_t n_bins,               \
                     const Judging* judging, double* out) {                                    \
        Py_ssize_t cell_size = 2 * judging->n_outputs;                                         \
        ViewSums view;                                                                         \
        for (Py_ssize_t o = 0; o < judging->n_outputs; o++, sums += 2) {                       \
            start_view(&view);                                                                 \
            for (Py_ssize_t s = 0; s < n_slices; s++)                                          \
                add_slice(&view, judging->precisions, sums + s * (n_bins + 1) * cell_size,     \
                          n_bins + judging->counts_missing, cell_size,                         \
                          judging->design_effect * judging->dispersions[o]);                   \
            finish_view(&view, judging, o, out);                                               \
        }                                                                                      \
    }

static void judge_trend(const double* sums, const double* scores, Py_ssize_t n_bins,
                        const Judging* judging, double* out) {
    Py_ssize_t cell_size = 2 * judging->n_outputs;
    double effects[N_PRECISIONS] = {0}, trusts[N_PRECISIONS] = {0};
    ViewSums view;
    for (Py_ssize_t o = 0; o < judging->n_outputs; o++, sums += 2) {
        start_view(&view);
        double divisor = judging->design_effect * judging->dispersions[o];
        double total = 0, centre = 0, gradient = 0, curvature = 0;
        for (Py_ssize_t c = 0; c < n_bins; c++) {
            total += sums[c * cell_size + 1];
            centre += sums[c * cell_size + 1] * scores[c];
        }
        centre = total > 0 ? centre / total : 0;
        for (Py_ssize_t c = 0; c < n_bins; c++) {
            gradient += sums[c * cell_size] * (scores[c] - centre);
            curvature += sums[c * cell_size + 1] * (scores[c] - centre) * (scores[c] - centre);
        }
        gradient -= judging->inherited[o];
        curvature = fmin(curvature, fmax(curvature, total) * judging->novelty);
        if (curvature > 0)
            add_effect(&view, judging->precisions, gradient / divisor, curvature / divisor, 0,
                       divisor, effects, trusts);
        finish_view(&view, judging, o, out);
    }
}

DEFINE_JUDGE_CELLS(baseline_judge_cells)

#if HAS_DISPATCH
__attribute__((target("avx2,fma"))) DEFINE_JUDGE_CELLS(native_judge_cells)
#define judge_cells                                                                            \
    (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? native_judge_cells      \
                                                                     : baseline_judge_cells)
#else
#define judge_cells baseline_judge_cells
#endif
