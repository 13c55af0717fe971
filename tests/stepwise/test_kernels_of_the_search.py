"""Both versions of the kernels against linear algebra on the rows, with no sums by cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from bayesmi_select._kernels import kernels as active
from bayesmi_select._kernels import portable
from bayesmi_select._kernels.portable.views import Layout, Overlap, Residuals

both = pytest.mark.parametrize("kernels", [portable, active], ids=["numpy", "active"])
N_ROWS, DEPTHS = 90, np.array([1, 2, 4, 7])
PRECISIONS = 4.0 ** np.arange(-1, 7)


def some_columns(rng, is_sparse=False, counts_missing=True, dtype=np.uint8):
    """Return codes by column and row, the same as a flat array, and its layout."""
    codes = rng.integers(2 ** DEPTHS[:, None] + 1, size=(len(DEPTHS), N_ROWS)).astype(dtype)
    usual = np.array([0, 4, 3, 0]) * is_sparse
    codes = np.where(rng.random(codes.shape) < 0.4, usual[:, None].astype(dtype), codes)
    is_listed = (codes != usual[:, None]) | (not is_sparse)
    ends = (2**DEPTHS + 1).cumsum()
    layout = Layout(
        starts=np.append(0, is_listed.sum(1).cumsum()),
        rows=is_listed.nonzero()[1].copy() if is_sparse else None,
        usual=usual,
        depths=DEPTHS,
        scores=rng.normal(size=ends[-1]),
        score_starts=ends - 2**DEPTHS - 1,
        counts_missing=counts_missing,
    )
    return codes, codes[is_listed], layout


def free_parts(n_outputs):
    return 1 / np.arange(1, n_outputs + 1)


def in_one_block(values, dispersions):
    blocks = np.zeros((N_ROWS, 1), np.int32)
    return Residuals(values[:, None], blocks, dispersions, free_parts(len(dispersions)))


def indicators(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def regression(design, gradients, curvatures, precisions):
    """Return the log marginal likelihood, up to the constants of the priors."""
    hessian = design.T @ (curvatures[:, None] * design) + np.diag(precisions)
    pull = design.T @ gradients
    return (pull @ np.linalg.solve(hessian, pull) - np.linalg.slogdet(hessian)[1]) / 2


def log_factor(effects, slices, gradients, curvatures, precision):
    """Compare regressions on the slices, under a flat prior, with and without the effects."""
    flat, normal = np.zeros(slices.shape[1]), np.full(effects.shape[1], precision)
    full = regression(np.hstack([slices, effects]), gradients, curvatures, [*flat, *normal])
    return full + np.log(normal).sum() / 2 - regression(slices, gradients, curvatures, flat)


@both
@pytest.mark.parametrize(
    ("is_sparse", "counts_missing", "n_outputs", "dtype"),
    [(False, True, 1, np.uint8), (True, False, 1, np.uint8), (True, True, 2, np.uint16)],
)
def test_each_view_has_the_bayes_factor_of_its_regression(
    kernels, is_sparse, counts_missing, n_outputs, dtype
):
    rng = np.random.default_rng(0)
    codes, flat, layout = some_columns(rng, is_sparse, counts_missing, dtype)
    partners = rng.integers(9, size=(N_ROWS, 2), dtype=np.uint8)
    residuals = np.stack([rng.normal(size=(N_ROWS, n_outputs)), rng.random((N_ROWS, n_outputs))], 2)
    dispersions, columns = 1 + rng.random(n_outputs), np.array([3, 0, 1, 2])
    no_overlap = Overlap(np.ones(4), np.zeros((4, n_outputs)))
    design_effects, left = 1 + rng.random((4, 3)), in_one_block(residuals, dispersions)
    found = kernels.judge_views(
        flat, layout, columns, partners, left, design_effects, no_overlap, PRECISIONS
    )[0]

    for place, column in enumerate(columns):
        own, depth = codes[column].astype(int), DEPTHS[column]
        is_present = own < 2**depth
        rows, one_slice = is_present | counts_missing, np.zeros(N_ROWS, dtype=int)
        views = [(one_slice, own >> max(depth - coarser, 0)) for coarser in (1, 2, 3, 5, 7)]
        views += [
            (partner >> 3 - coarser, own >> max(depth - coarser, 0))
            for partner in partners.T.astype(int)
            for coarser in (1, 2, 3)
        ]
        trend = layout.scores[layout.score_starts[column] + own[is_present], None]
        designs = [(is_present, trend, np.ones_like(trend))] + [
            (rows, indicators((1000 * slices + bins)[rows]), indicators(slices[rows]))
            for slices, bins in views
        ]
        for view, (rows, effects, slices) in enumerate(designs):
            design_effect = design_effects[place].repeat([6, 3, 3])[view]
            scaled = residuals / (dispersions[:, None] * design_effect)
            expected = [
                sum(
                    part * log_factor(effects, slices, *scaled[rows, output].T, precision)
                    for output, part in enumerate(free_parts(n_outputs))
                )
                for precision in PRECISIONS[::7]
            ]
            assert_allclose(found[place, view, ::7], expected, atol=1e-9)


@both
def test_the_gain_of_a_trend_has_the_moments_of_draws(kernels):
    rng = np.random.default_rng(0)
    codes, flat, layout = some_columns(rng)
    is_present = codes[2] < 16
    scores = layout.scores[layout.score_starts[2] + codes[2]]
    scores = (scores - scores[is_present].mean()) * is_present
    residuals = np.stack([0.3 * scores + rng.normal(size=N_ROWS), np.ones(N_ROWS)], 1)[:, None]
    _, means, variances = kernels.judge_views(
        *(flat, layout, np.array([2]), np.empty((N_ROWS, 0), np.uint8)),
        *(in_one_block(residuals, np.ones(1)), np.ones((1, 1))),
        *(Overlap(np.ones(4), np.zeros((4, 1))), PRECISIONS),
    )[:, 0, 0]
    precisions = scores @ scores + PRECISIONS
    slopes = rng.normal(scores @ residuals[:, 0, 0] / precisions, precisions**-0.5, (200_000, 8))
    gains = scores @ scores * slopes**2 / 2
    assert_allclose(means, gains.mean(0), rtol=0.01)
    assert_allclose(variances, gains.var(0), rtol=0.03)


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("scale", [1, 1e12])
def test_both_versions_judge_and_sum_alike(is_sparse, scale):
    rng = np.random.default_rng(1)
    codes, flat, layout = some_columns(rng, is_sparse)
    residuals, columns = scale * rng.random((N_ROWS, 3, 2)), np.arange(4)
    overlap = Overlap(rng.random(4), scale * rng.normal(size=(4, 3)))
    partners = rng.integers(9, size=(N_ROWS, 3), dtype=np.uint8)
    left, design_effects = in_one_block(residuals, 1 + rng.random(3)), 1 + rng.random((4, 4))
    arguments = flat, layout, columns, partners, left, design_effects, overlap, PRECISIONS
    assert_allclose(
        active.judge_views(*arguments),
        portable.judge_views(*arguments),
        rtol=1e-7,
        atol=1e-2 * (scale > 1) + 1e-11,
    )
    scores = layout.scores[layout.score_starts[:, None] + codes]
    for kernels in (portable, active):
        values = residuals[:, 0, 0].copy()
        assert_allclose(kernels.sum_scores(flat, layout, values), scores @ values)


@both
@pytest.mark.parametrize("is_sparse", [False, True])
def test_blocks_are_judged_as_outputs_that_are_zero_in_the_other_rows(kernels, is_sparse):
    rng = np.random.default_rng(0)
    _, flat, layout = some_columns(rng, is_sparse)
    partners = rng.integers(9, size=(N_ROWS, 2), dtype=np.uint8)
    values, dispersions = rng.random((N_ROWS, 2, 3, 2)), 1 + rng.random(12)
    blocks = rng.integers([0, 1], [1, 4], size=(N_ROWS, 2), dtype=np.int32)
    padded = np.zeros((N_ROWS, 4, 3, 2))
    padded[np.arange(N_ROWS)[:, None], blocks] = values
    others = 1 + rng.random((4, 3)), Overlap(np.ones(4), np.zeros((4, 12))), PRECISIONS
    found, expected = (
        kernels.judge_views(flat, layout, np.arange(4), partners, residuals, *others)
        for residuals in (
            Residuals(values, blocks, dispersions, free_parts(12)),
            in_one_block(padded.reshape(N_ROWS, 12, 2), dispersions),
        )
    )
    assert_allclose(found, expected, atol=1e-7)


def some_classes(rng, n_classes):
    """Return logits, the predictions that they make, classes, and the cell of each row."""
    logits = rng.normal(size=(N_ROWS, 1 if n_classes == 2 else n_classes))
    classes, cells = rng.integers([[n_classes], [5]], size=(2, N_ROWS), dtype=np.int32)
    return logits, predicted(logits), classes, cells


def predicted(logits):
    return expit(logits) if logits.shape[1] == 1 else softmax(logits, axis=1)


@both
@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_residuals_of_a_cell_are_the_derivatives_of_its_log_likelihood(kernels, n_classes):
    rng = np.random.default_rng(0)
    (logits, predictions, classes, cells), weights = (
        some_classes(rng, n_classes),
        rng.random(N_ROWS),
    )
    found = kernels.class_residuals(predictions, classes, weights, cells, 5)

    def log_likelihoods(shift):
        chances = predicted(logits + shift)
        chances = np.hstack([1 - chances, chances]) if n_classes == 2 else chances
        return np.log(chances[np.arange(N_ROWS), classes])

    for output, shift in enumerate(1e-4 * np.eye(logits.shape[1])):
        low, middle, high = (log_likelihoods(sign * shift) for sign in (-1, 0, 1))
        gradients, curvatures = (high - low) / 2e-4, (2 * middle - low - high) / 1e-8
        by_row = np.column_stack([gradients, (2 * curvatures + gradients**2) / 3])
        assert_allclose(found[:, output], indicators(cells).T * weights @ by_row, atol=1e-5)


@both
@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_step_adds_to_the_logits(kernels, n_classes):
    rng = np.random.default_rng(0)
    logits, predictions, _, cells = some_classes(rng, n_classes)
    steps = rng.normal(size=(5, logits.shape[1]))
    kernels.backfit(predictions, cells, np.exp(steps))
    assert_allclose(predictions, predicted(logits + steps[cells]))


@both
def test_codes_out_of_range_are_refused(kernels):
    rng = np.random.default_rng(0)
    _, flat, layout = some_columns(rng)
    flat[0] = 3
    with pytest.raises(ValueError, match="out of range"):
        kernels.sum_scores(flat, layout, np.ones(N_ROWS))
    with pytest.raises(ValueError, match="out of range"):
        kernels.judge_views(
            *(flat, layout, np.array([0]), np.empty((N_ROWS, 0), np.uint8)),
            *(in_one_block(np.ones((N_ROWS, 1, 2)), np.ones(1)), np.ones((1, 1))),
            *(Overlap(np.ones(4), np.zeros((4, 1))), PRECISIONS),
        )
    _, predictions, classes, cells = some_classes(rng, 2)
    with pytest.raises(ValueError, match="out of range"):
        kernels.class_residuals(predictions, classes, np.ones(N_ROWS), cells, 4)
    with pytest.raises(ValueError, match="out of range"):
        kernels.backfit(predictions, cells, np.ones((4, 1)))
