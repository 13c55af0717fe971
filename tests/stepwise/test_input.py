"""Tables, targets and weights of every kind, and what must not change the result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import messy_table, peak_megabytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.signal import lfilter

from bayesmi_select import InputWarning, StepwiseFilter, TargetWarning

for_both_targets = pytest.mark.parametrize("is_numeric", [False, True], ids=["classes", "numeric"])


def messy(is_numeric):
    X, y = messy_table()
    return X, (y == "a") + np.random.default_rng(1).normal(size=len(y)) / 2 if is_numeric else y


def assert_same_steps(first, second, columns=slice(None)):
    assert_array_equal(first.ranking_[columns], second.ranking_)
    assert_allclose(first.scores_[columns], second.scores_, rtol=1e-7, atol=1e-12)
    assert_allclose(first.probabilities_[columns], second.probabilities_, rtol=1e-6, atol=1e-12)


@for_both_targets
def test_the_order_of_rows_and_columns_does_not_matter(is_numeric):
    (X, y), rng = messy(is_numeric), np.random.default_rng(0)
    X = pd.concat([X, pd.DataFrame(rng.normal(size=(len(y), 30))).add_prefix("n")], axis=1)
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    shuffled = StepwiseFilter(min_features=8).fit(X.iloc[rows, columns], y[rows])
    assert_same_steps(StepwiseFilter(min_features=8).fit(X, y), shuffled, columns)


@for_both_targets
def test_weights_count_as_repeated_rows(is_numeric):
    X, y = messy(is_numeric)
    weights = np.random.default_rng(0).integers(4, size=len(y))
    rows = np.arange(len(y)).repeat(weights)
    repeated = StepwiseFilter(rows="independent").fit(X.iloc[rows], y[rows])
    assert_same_steps(StepwiseFilter().fit(X, y, weights), repeated)


@for_both_targets
def test_relative_weights_have_no_scale(is_numeric):
    (X, y), selector = messy(is_numeric), StepwiseFilter(weighting="relative")
    assert_same_steps(selector.fit(X, y, np.full(len(y), 1e-4)), StepwiseFilter().fit(X, y))
    weights = np.random.default_rng(0).lognormal(size=len(y))
    scaled = StepwiseFilter(weighting="relative").fit(X, y, 1e6 * weights)
    assert_same_steps(selector.fit(X, y, weights), scaled)


def test_next_to_no_weight_is_no_evidence():
    X, y = messy_table()
    with pytest.warns(UserWarning, match="relative"):
        selector = StepwiseFilter().fit(X, y, np.full(len(y), 1e-200))
    assert not selector.get_support().any()


@for_both_targets
def test_rows_with_no_label_are_left_out(is_numeric):
    X, y = messy(is_numeric)
    partly = pd.Series(y).mask(np.arange(len(y)) >= 200)
    assert_same_steps(StepwiseFilter().fit(X, partly), StepwiseFilter().fit(X[:200], y[:200]))


@for_both_targets
def test_copies_of_each_row_as_groups_select_as_the_rows_alone(is_numeric):
    X, y = messy(is_numeric)
    rows = np.arange(len(y)).repeat(3)
    grouped = StepwiseFilter().fit(X.iloc[rows], y[rows], groups=rows)
    assert_same_steps(grouped, StepwiseFilter().fit(X, y))


def test_noise_that_is_alike_within_groups_stays_out_and_the_group_comes_last():
    rng = np.random.default_rng(0)
    groups = np.arange(60).repeat(15)
    X = rng.normal(size=(60, 12))[groups] + 0.3 * rng.normal(size=(900, 12))
    X[:, 0], X[:, 11] = rng.normal(size=900), groups
    # The target is hardly alike within groups until the first column is taken out.
    y = 5 * X[:, 0] + rng.normal(size=60)[groups] + 0.3 * rng.normal(size=900)
    selector = StepwiseFilter().fit(X, y, groups=groups)
    assert selector.get_support(indices=True).tolist() == [0]
    assert selector.ranking_[11] == 12
    assert StepwiseFilter(rows="independent").fit(X[:, :11], y).get_support().sum() > 3


@pytest.mark.parametrize("n_markers", [1, 40])
def test_in_twelve_groups_a_copy_of_the_target_comes_before_noisy_markers(n_markers):
    rng, groups = np.random.default_rng(0), np.arange(12).repeat(50)
    y = groups % 2
    for spread in (0.5, 1, 1.5):
        X = np.column_stack([y[:, None] + spread * rng.normal(size=(600, n_markers)), y])
        assert StepwiseFilter().fit(X, y, groups=groups).ranking_[-1] == 1


def test_traits_of_the_groups_stay_out_beside_an_effect_that_differs_by_group():
    rng, groups = np.random.default_rng(0), np.arange(60).repeat(50)
    treatment = rng.choice([-1, 1], size=3000)
    y = treatment * (2 + 2 * rng.normal(size=60)[groups]) + rng.logistic(size=3000) > 0
    X = np.column_stack([treatment, rng.normal(size=(60, 30))[groups]])
    assert StepwiseFilter().fit(X, y, groups=groups).get_support(True).tolist() == [0]
    assert StepwiseFilter(rows="independent").fit(X, y).get_support().sum() > 3


@pytest.mark.parametrize("memory", [0.95, 1])
def test_the_lag_of_a_wandering_target_is_kept_and_other_such_series_are_not(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(2000, 11)), axis=0)
    selector = StepwiseFilter(rows="ordered").fit(series[:-1], series[1:, 0])
    assert selector.get_support(indices=True).tolist() == [0]


def test_random_walks_stay_out_of_ordered_rows():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=1000), rng.normal(size=(1000, 10)).cumsum(0)])
    y = 10 * X[:, 0] + rng.normal(size=1000).cumsum()
    assert StepwiseFilter(rows="ordered").fit(X, y).get_support(indices=True).tolist() == [0]
    assert StepwiseFilter(rows="independent").fit(X, y).get_support().sum() > 3


@pytest.mark.parametrize("missing", ["at_random", "category"])
def test_a_sparse_table_gives_what_the_dense_one_gives(missing):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 8)) * (rng.random((500, 8)) < 0.4)
    X[:, 4:] = X[:, 4:] != 0
    y = (X[:, 0] > 0.5) | ((X[:, 4] != X[:, 5]) & (rng.random(500) < 0.8))
    X[rng.random(X.shape) < 0.03] = np.nan
    dense = StepwiseFilter(missing=missing).fit(X, y)
    assert dense.get_support(indices=True).tolist() == [0, 4, 5]
    assert_same_steps(StepwiseFilter(missing=missing).fit(sparse.csr_array(X), y), dense)


@pytest.mark.parametrize("with_gaps", [False, True])
def test_a_hidden_pair_is_found_in_a_sparse_table_with_no_zeros(with_gaps):
    rng = np.random.default_rng(0)
    X, weights = rng.uniform(1, 3, size=(600, 8)), np.ones(600)
    y = (X[:, 2] > 2) != (X[:, 5] > 2)
    if with_gaps:  # only in rows that do not count
        X[:20], weights[:20] = np.nan, 0
    selector = StepwiseFilter().fit(sparse.csr_array(X), y, weights)
    assert selector.get_support(indices=True).tolist() == [2, 5]
    assert_same_steps(selector, StepwiseFilter().fit(X, y, weights))


def test_a_sparse_table_is_not_made_dense():
    rng = np.random.default_rng(0)
    n_rows, n_columns = 60_000, 1500
    places = rng.integers(n_rows, size=30_000), rng.integers(n_columns, size=30_000)
    X = sparse.csr_array((np.ones(30_000), places), (n_rows, n_columns))
    y = rng.integers(2, size=n_rows)
    assert peak_megabytes(lambda: StepwiseFilter().fit(X, y)) < n_rows * n_columns / 1e6


def test_a_wide_table_takes_little_more_memory_than_its_counts():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 20_000)), rng.integers(2, size=200)
    assert peak_megabytes(lambda: StepwiseFilter(max_features=2).fit(X, y)) < 7 * X.nbytes / 1e6


def test_a_column_that_varies_in_one_row_gains_nothing_and_takes_no_room():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=2000)
    X = sparse.hstack([sparse.eye(2000), sparse.csr_array(y[:, None])], format="csr")
    selector = StepwiseFilter().fit(X, y)
    assert_array_equal(selector.scores_ > 0, selector.ranking_ == 1)
    assert selector.get_support(indices=True).tolist() == [2000]
    assert len(pickle.dumps(selector._found)) < 20 * X.shape[1]


def test_threads_change_nothing():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 140))
    y = X[:, 0] + X[:, 1] * X[:, 139] > 0
    threaded = StepwiseFilter(max_features=3, n_jobs=2).fit(X, y)
    assert_same_steps(threaded, StepwiseFilter(max_features=3).fit(X, y))


def test_missing_values_tell_something_only_as_a_category():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=500)
    X = np.where(rng.random(500) < 0.2 + 0.6 * y, np.nan, rng.normal(size=500))[:, None]
    with pytest.warns(InputWarning, match="Being missing tells"):
        assert not StepwiseFilter(missing="at_random").fit(X, y).get_support()[0]
    assert StepwiseFilter(missing="category").fit(X, y).get_support()[0]


def test_balanced_classes_raise_the_gain_of_a_rare_one_and_let_no_noise_in():
    rng = np.random.default_rng(0)
    y = np.arange(10_000) < 60
    X = np.column_stack([rng.random(10_000) < np.where(y, 0.8, 0.05), rng.normal(size=(10_000, 9))])
    selector = StepwiseFilter(class_weight="balanced").fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0]
    low, high = selector.posterior_.interval(0.9)
    assert 0.15 < low[0] < 0.332 < high[0]  # the information of 80% against 5%, in even classes


@pytest.mark.parametrize("kind", ["outliers", "cauchy", "huge", "mostly zero"])
def test_a_wild_numeric_target(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 6))
    signal = X[:, 0] + X[:, 1]
    y = {
        "outliers": np.where(np.arange(1000) < 10, 1e9, signal + rng.normal(size=1000)),
        "cauchy": signal + rng.standard_cauchy(1000),
        "huge": 1e307 * (signal + rng.normal(size=1000)),
        "mostly zero": np.maximum(signal + rng.normal(size=1000) - 2, 0),
    }[kind]
    assert StepwiseFilter(target="numeric").fit(X, y).get_support(True).tolist() == [0, 1]


def test_columns_that_a_target_of_mostly_zeros_leaves_short_of_epsilon_are_warned_of():
    rng = np.random.default_rng(0)
    has_claim = rng.random(50_000) < 0.05
    X = rng.normal(size=(50_000, 7)) + np.outer(has_claim, [0.7] + [0.3] * 6)
    with pytest.warns(TargetWarning, match="y has one value in 9"):
        assert (
            not StepwiseFilter().fit(X, has_claim * rng.lognormal(size=50_000)).get_support().all()
        )


@pytest.mark.parametrize("rows_in_a_rare_shop", [1, 2, 3])
def test_a_long_tail_neither_hides_nor_inflates_the_common_levels(rows_in_a_rare_shop):
    rng = np.random.default_rng(0)
    shop = np.append(rng.integers(6, size=2000), 6 + np.arange(3000) // rows_in_a_rare_shop)
    y = np.where(shop < 6, shop % 2, rng.integers(2, size=5000))
    selector = StepwiseFilter().fit(pd.DataFrame({"shop": shop}, dtype="category"), y)
    assert selector.get_support()[0]
    assert_allclose(selector.scores_, 0.4 * np.log(2), rtol=0.04)


def test_whole_numbers_that_all_differ_are_a_measurement_unless_declared():
    rng = np.random.default_rng(0)
    age = rng.permutation(np.arange(20, 80))[:30, None]
    y = 1.5 * age[:, 0] + rng.normal(size=30)
    assert StepwiseFilter().fit(age, y).probabilities_[0] > 0.99
    assert StepwiseFilter(discrete_features=True).fit(age, y).probabilities_[0] == 0


def test_whole_numbers_have_the_mean_bayes_factor_of_their_two_readings():
    rng = np.random.default_rng(0)
    codes = rng.integers(30, size=(500, 1))
    y = rng.random(500) < rng.uniform(0.25, 0.75, 30)[codes[:, 0]]
    both, *each = (
        np.exp(
            StepwiseFilter(discrete_features=declared).fit(codes, y).summary()["evidence"].item()
        )
        for declared in ("auto", True, False)
    )
    assert_allclose(both, np.mean(each), rtol=0.01)


def test_a_few_strays_leave_the_gain_as_on_the_ranks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    y = 100 + 0.7 * (X[:, 0] + rng.normal(size=5000))
    y[:50] = rng.uniform(0, 1000, 50)
    on_ranks = StepwiseFilter(target="numeric").fit(X, y.argsort().argsort())
    assert_allclose(StepwiseFilter().fit(X, y).scores_[0], on_ranks.scores_[0], rtol=0.05)


def test_a_category_with_many_levels_and_a_target_with_many_classes():
    rng = np.random.default_rng(0)
    shop, other = rng.integers(300, size=(2, 3000))
    X = pd.DataFrame({"other": other, "shop": shop}).astype("category")
    sales = rng.normal(size=300)[shop] + rng.normal(size=3000)
    assert StepwiseFilter().fit(X, sales).get_support().tolist() == [False, True]
    assert StepwiseFilter(target="classes").fit(X, shop % 70).get_support().tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(("n_classes", "n_each", "rtol"), [(128, 100, 0.03), (1000, 30, 0.09)])
def test_many_classes_are_kept_apart_whatever_their_names(n_classes, n_each, rtol):
    rng, y = np.random.default_rng(0), np.arange(n_classes).repeat(n_each)
    X = np.column_stack([y // (n_classes // 2), y % 2, rng.integers(3, size=len(y))])
    selector = StepwiseFilter(target="classes")
    assert peak_megabytes(lambda: selector.fit(X, y)) < 720 / 3  # 1,000 outputs would take 720
    assert selector.get_support(indices=True).tolist() == [0, 1]
    assert_allclose(selector.scores_[:2], np.log(2), rtol=rtol)
    renamed = rng.permutation(n_classes)[y]
    assert_same_steps(StepwiseFilter(target="classes").fit(X, renamed), selector)


def test_a_state_and_its_zip_codes_tell_as_much_of_each_other():
    zips = np.random.default_rng(0).integers(1000, size=30_000)
    for column, y in [(zips, zips // 20), (zips // 20, zips)]:
        selector = StepwiseFilter(target="classes", discrete_features=True).fit(column[:, None], y)
        assert_allclose(selector.scores_, np.log(50), rtol=0.07)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        ([[1.5, "a"]], [0]),
        ([[1.5, "a"], [2.5, "b"]], [0, 1]),
        ([[1, None]] * 20, [0, 1] * 10),
        ([[row, row % 2] for row in range(20)], ["same"] * 20),
        ([[row, row % 2] for row in range(20)], [0.5] * 20),
    ],
    ids=["one row", "two rows", "constants", "one class", "one number"],
)
def test_where_nothing_can_be_told_only_min_features_selects(X, y):
    selector = StepwiseFilter().fit(X, y)
    assert not selector.get_support().any()
    assert sorted(selector.ranking_) == [1, 2]
    assert np.isfinite(selector.summary()[["score", "std", "probability"]]).all(axis=None)
    assert StepwiseFilter(min_features=1).fit(X, y).get_support().sum() == 1


def test_a_few_rare_values_in_a_long_column_overflow_nothing():
    rng = np.random.default_rng(0)
    X = np.zeros((50_000, 2))
    X[:30, 0], X[:, 1] = rng.normal(size=30), rng.normal(size=50_000)
    y = X[:, 1] + 9 * X[:, 0] > 0
    selector = StepwiseFilter(given=[1, 0]).fit(X, y)
    assert 0 < selector.scores_[0] < 0.02  # 30 rows in 50,000 cannot tell more
