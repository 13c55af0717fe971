"""Design effects against the textbook formulas, and the same rows in other forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.signal import lfilter
from sklearn.base import clone

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    ForwardFilter,
    InteractionFilter,
    StepwiseFilter,
)

ADAPTIVE = ForwardFilter(prior="adaptive")
FILTERS = [
    ADAPTIVE,
    BackwardFilter(prior="pooled"),
    ConditionalFilter(),
    InteractionFilter(),
    StepwiseFilter(),
]


def design_effects(X, y, rows="auto", **arguments):
    selector = clone(ADAPTIVE).set_params(rows=rows).fit(X, y, **arguments)
    return len(y) / selector.summary()["effective_rows"].to_numpy()


def in_groups(rng, groups, correlation):
    shared = rng.normal(size=groups.max() + 1)[groups]
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=len(groups))


def in_order(rng, n_rows, correlation):
    return lfilter([1], [1, -correlation], rng.normal(size=n_rows))


def test_uneven_groups_in_any_order_follow_kishs_formula():
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 15, size=3000)
    groups = rng.permutation(np.arange(3000).repeat(sizes))
    correlations = np.array([0, 0.3, 0.7, 1])
    X = np.transpose([in_groups(rng, groups, correlation) for correlation in correlations])
    expected = 1 + ((sizes**2).sum() / sizes.sum() - 1) * correlations * 0.6
    assert_allclose(design_effects(X, in_groups(rng, groups, 0.6), groups=groups), expected, 0.08)


def test_a_series_follows_bartletts_formula():
    rng = np.random.default_rng(0)
    correlations = np.array([0, 0.5, 0.9, 0.98])
    X = np.transpose([in_order(rng, 50_000, correlation) for correlation in correlations])
    expected = (1 + 0.95 * correlations) / (1 - 0.95 * correlations)
    assert_allclose(design_effects(X, in_order(rng, 50_000, 0.95), "ordered"), expected, 0.12)


@pytest.mark.parametrize("is_by_time", [False, True])
def test_a_panel_in_time_order_is_a_series_for_each_group(is_by_time):
    rng = np.random.default_rng(0)
    x, y = (np.array([in_order(rng, 500, 0.8) for _ in range(40)]) for _ in "xy")
    groups = np.arange(40)[:, None].repeat(500, axis=1)
    x, y, groups = (part.ravel("F" if is_by_time else "C") for part in (x, y, groups))
    found = design_effects(x[:, None], y, "ordered", groups=groups)
    assert_allclose(found, (1 + 0.64) / (1 - 0.64), 0.12)


def test_what_all_groups_share_at_one_time_counts_too():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 1000)).repeat(20, axis=1)
    groups = np.tile(np.arange(20), 1000)
    assert_allclose(design_effects(x[:, None], y, groups=groups), 1, 0.05)
    assert_allclose(design_effects(x[:, None], y, "ordered", groups=groups), 20, 0.15)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_an_effect_that_differs_by_subject_gets_the_cluster_robust_variance(container):
    rng = np.random.default_rng(0)
    subject, dose = np.arange(200).repeat(30), rng.integers(2, size=6000)
    y = rng.normal(0.5, 2, 200)[subject] * (2 * dose - 1) + rng.logistic(size=6000) > 0
    products = (dose - dose.mean()) * (y - y.mean())
    expected = products.reshape(200, 30).sum(1).var() / (30 * dose.var() * y.var())
    assert_allclose(design_effects(container(dose[:, None]), y, groups=subject), expected, 0.05)


def test_an_even_effect_keeps_its_rows_among_few_groups_at_different_levels():
    rng = np.random.default_rng(0)
    groups, X = np.arange(6).repeat(200), rng.normal(size=(1200, 3))
    y = X.sum(1) + 2 * rng.normal(size=6)[groups] + rng.normal(size=1200)
    assert np.median(design_effects(X, y, groups=groups)) < 1.5


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize("n_copies", [1, 3])
def test_copies_given_as_groups_are_worth_the_rows_alone(selector, n_copies):
    X, y = messy_table()
    rows = np.random.default_rng(0).permutation(np.arange(len(y)).repeat(n_copies))
    copied = clone(selector).fit(X.iloc[rows], y[rows], groups=rows).summary()
    assert_allclose(copied.pop("effective_rows"), len(y))
    # With groups, InteractionFilter leaves out the pairs that cannot rival their column alone.
    rtol = 1e-2 if isinstance(selector, InteractionFilter) else 1e-6
    pd.testing.assert_frame_equal(copied, clone(selector).fit(X, y).summary(), rtol=rtol)


def test_an_oversampled_class_is_worth_about_its_originals():
    rng = np.random.default_rng(0)
    rows = np.append(np.arange(100).repeat(19), np.arange(100, 2000))
    effects = design_effects(rng.normal(size=(2000, 5))[rows], rows < 100, groups=rows)
    # The variance of a difference of two means, against what it seems to be.
    assert_allclose(effects, (1 / 100 + 1 / 1900) / (2 / 1900), 0.25)


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    groups = np.arange(80).repeat(rng.integers(1, 9, size=80))
    y = in_groups(rng, groups, 0.8)
    X = np.transpose([in_groups(rng, groups, 0.6) + shift * y for shift in (1, 0.5, 0, 0, 0)])
    X[:, 1], X[:, 2] = X[:, 1].round(), X[:, 2] > 0.5
    X[X < -0.2] = 0
    X[rng.random(X.shape) < 0.05] = np.nan
    return X, np.where(rng.random(len(y)) < 0.05, np.nan, y), groups


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize("rows", ["auto", "ordered"])
@pytest.mark.filterwarnings("ignore:The groups have unequal lengths")
def test_sparse_input_gives_the_same(panel, selector, rows):
    X, y, groups = panel
    dense, stored = (
        clone(selector).set_params(rows=rows).fit(table, y, groups=groups)
        for table in (X, sparse.csr_array(X))
    )
    assert_same_filter(dense, stored)


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_weights_are_repeated_rows_of_the_same_group(panel, selector):
    X, y, groups = panel
    weights = np.random.default_rng(1).integers(4, size=len(y))
    rows = np.arange(len(y)).repeat(weights)
    assert_same_filter(
        clone(selector).fit(X, y, weights, groups),
        clone(selector).fit(X[rows], y[rows], groups=groups[rows]),
    )


@pytest.mark.parametrize("rows", ["auto", "ordered"])
@pytest.mark.filterwarnings("ignore:The groups have unequal lengths")
def test_equal_relative_weights_leave_no_trace(panel, rows):
    X, y, groups = panel
    selector = ForwardFilter(prior="adaptive", weighting="relative", rows=rows)
    assert_same_filter(
        clone(selector).fit(X, y, np.full(len(y), 1e-3), groups),
        clone(selector).fit(X, y, groups=groups),
    )


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_a_weight_in_a_group_of_one_row_is_worth_that_row_alone(panel, selector):
    X, y, _ = panel
    weighted = clone(selector).fit(X, y, np.full(len(y), 10), groups=np.arange(len(y)))
    assert_allclose(weighted.probabilities_, clone(selector).fit(X, y).probabilities_, atol=1e-6)


@pytest.mark.parametrize(
    "relabelled",
    [
        lambda groups: [f"p{group}" for group in groups],
        lambda groups: pd.Series(-groups / 7),
        lambda groups: pd.Series(groups, dtype="category"),
        lambda groups: [group if group % 2 else str(group) for group in groups.tolist()],
        lambda groups: [(f"site {group // 9}", group % 9) for group in groups.tolist()],
        lambda groups: pd.DataFrame({"site": groups // 9, "bed": groups % 9}),
        lambda groups: groups.astype("datetime64[D]"),
        lambda groups: groups + 2**62,
        lambda groups: pd.DataFrame({"id": groups + 2**62, "site": 0.5}),
    ],
)
def test_groups_may_be_any_labels(panel, relabelled):
    X, y, groups = panel
    found = design_effects(X, y, groups=relabelled(groups))
    assert_allclose(found, design_effects(X, y, groups=groups))


def test_the_order_of_grouped_rows_does_not_matter(panel):
    order = np.random.default_rng(0).permutation(len(panel[1]))
    X, y, groups = (part[order] for part in panel)
    assert_allclose(
        design_effects(X, y, groups=groups), design_effects(*panel[:2], groups=panel[2])
    )


@pytest.mark.filterwarnings("ignore:epsilon")
@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize(
    ("X", "y"),
    [
        ([[1.5]], [0]),
        ([[1.5, None], [2.5, None]], [0, 1]),
        ([[1, None]] * 6, [0, 1] * 3),
        ([[0.5], [1.5], [2.5]] * 2, [1] * 6),
    ],
)
def test_tables_with_next_to_nothing_in_them_give_numbers(selector, X, y):
    selector = clone(selector).set_params(rows="ordered").fit(X, y, groups=np.arange(len(y)) // 2)
    assert np.isfinite(selector.summary()[["score", "probability", "effective_rows"]]).all(
        axis=None
    )


@pytest.mark.parametrize("of_target", [-0.9, 0.9])
def test_zigzags_add_to_the_design_effect_only_on_both_sides(of_target):
    rng = np.random.default_rng(0)
    correlations = np.array([-0.5, -0.9])
    X = np.transpose([in_order(rng, 20_000, correlation) for correlation in correlations])
    # The squares of any such series are positively correlated, by the square.
    products = np.maximum(of_target * correlations, (of_target * correlations) ** 2)
    found = design_effects(X, in_order(rng, 20_000, of_target), "ordered")
    assert_allclose(found, (1 + products) / (1 - products), 0.3)
