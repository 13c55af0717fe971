"""Both versions of the kernels against linear algebra on the rows, with no sums by cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from bayesmi_select._kernels import kernels as active
from bayesmi_select._kernels import portable
from bayesmi_select._kernels.portable.backfitting import Lookups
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


def in_one_block(values, dispersions):
    return Residuals(values[:, None], np.zeros((N_ROWS, 1), np.int32), dispersions)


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
                    log_factor(effects, slices, *scaled[rows, output].T, precision)
                    for output in range(n_outputs)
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
            Residuals(values, blocks, dispersions),
            in_one_block(padded.reshape(N_ROWS, 12, 2), dispersions),
        )
    )
    assert_allclose(found, expected, atol=1e-7)


def some_lookups(rng, width, counts_missing=True, n_blocks=1):
    """Return a trend, a lookup table of one column, and one of a pair; also their design."""
    codes = np.vstack([np.zeros(N_ROWS), rng.integers(9, size=(2, N_ROWS))]).astype(np.uint16)
    scores = np.append(rng.normal(size=8), 0)
    fields = np.array(
        [[1, 0, 9, 0, 0, 1, 0, 0], [2, 1, 5, 0, 0, 1, 1, -1], [1, 2, 3, 2, 2, 3, 6, -1]]
    )
    design = np.column_stack(
        [
            scores[codes[1]],
            np.eye(5)[codes[2] >> 1],
            np.eye(9)[3 * (codes[2] >> 2) + (codes[1] >> 2)],
        ]
    )
    if not counts_missing:
        design[:, [5, 8, 11, 14]] = 0
    effects = np.zeros((15, n_blocks * width))
    blocks = rng.integers(n_blocks, size=N_ROWS, dtype=np.int32)
    return Lookups(fields, np.full(3, 2.0), codes, blocks, scores, effects, counts_missing), design


def some_target(rng, kind):
    """Return a target, and the predictions of a model with no effects."""
    if kind == "numeric":
        return rng.normal(size=N_ROWS), np.zeros((N_ROWS, 1))
    predictions = np.full((N_ROWS, 1 if kind == 2 else kind), 1 / kind)
    return rng.integers(kind, size=N_ROWS, dtype=np.int32), predictions


@both
@pytest.mark.parametrize(
    ("kind", "counts_missing", "n_blocks"),
    [("numeric", True, 1), (2, False, 1), (3, True, 1), (3, False, 2)],
)
def test_backfitting_ends_where_the_penalised_likelihood_is_flat(
    kernels, kind, counts_missing, n_blocks
):
    rng = np.random.default_rng(0)
    (target, predictions), weights = some_target(rng, kind), rng.random(N_ROWS)
    lookups, design = some_lookups(rng, predictions.shape[1], counts_missing, n_blocks)
    for _ in range(100):
        kernels.backfit(lookups, predictions, target, weights, np.full(8, 3.0))

    design = (design[:, :, None] * np.eye(n_blocks)[lookups.blocks, None]).reshape(N_ROWS, -1)
    effects = lookups.effects.reshape(15 * n_blocks, -1)
    sums = design @ effects
    expected, observed = {
        "numeric": lambda: (sums, target[:, None]),
        2: lambda: (expit(sums), target[:, None]),
        3: lambda: (softmax(sums * 2 / 3, axis=1), np.eye(3)[target]),
    }[kind]()
    assert_allclose(predictions, expected, atol=1e-12)
    slopes = design.T @ (weights[:, None] * (observed - expected)) / 2
    assert_allclose(slopes, 3 * effects, atol=1e-7)


@pytest.mark.parametrize("kind", ["numeric", 2, 4])
def test_both_versions_learn_the_same_shrinkage(kind):
    results = []
    for kernels in (portable, active):
        rng = np.random.default_rng(0)
        (target, predictions), weights = some_target(rng, kind), 5 * rng.random(N_ROWS)
        lookups, _ = some_lookups(rng, predictions.shape[1])
        freedoms = [
            kernels.backfit(lookups, predictions, target, weights, PRECISIONS) for _ in "12"
        ]
        results.append([freedoms, predictions, lookups.effects])
        if kind != "numeric":
            results[-1].append(kernels.class_residuals(predictions, target, weights))
    for first, second in zip(*results, strict=True):
        assert_allclose(first, second, atol=1e-12)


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
    (target, predictions), (lookups, _) = some_target(rng, 2), some_lookups(rng, 1)
    lookups.codes[1, 0] = 9
    with pytest.raises(ValueError, match="out of range"):
        kernels.backfit(lookups, predictions, target, np.ones(N_ROWS), PRECISIONS)
