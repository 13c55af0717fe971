import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import messy_table, peak_megabytes
from sklearn.exceptions import NotFittedError

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
)

X, Y = messy_table()
BAD_BATCHES = {
    "mixed target": ((X, ["a", 1] * 150), {}, "cannot be sorted together"),
    "two targets": ((X, np.zeros((300, 2))), {}, "y should be a 1d array"),
    "single label": ((X[:1], "a"), {}, r"For one row, pass \[y\]"),
    "short target": ((X, Y[:-1]), {}, "300 rows and y has 299"),
    "no rows": ((X[:0], Y[:0]), {}, "0 sample"),
    "negative weight": ((X, Y), {"sample_weight": -np.ones(300)}, "sample_weight.*got -1"),
    "NaN weight": ((X, Y), {"sample_weight": [np.nan] * 300}, "sample_weight.*got nan"),
    "text weight": ((X, Y), {"sample_weight": ["1"] * 300}, "sample_weight must hold real numbers"),
    "short weights": ((X, Y), {"sample_weight": [1, 2]}, r"sample_weight has shape \(2,\)"),
    "list in a cell": ((X.assign(text_noise=[[1]] * 300), Y), {}, r"column 'text_noise', \[1\]"),
}
BAD_AFTER_FIT = {
    "continuous target": ((X, np.linspace(0, 1, 300)), {}, "continuous"),
    "renamed": ((X.rename(columns={"text": "txt"}), Y), {}, "unseen at fit time:\n- txt"),
    "reordered": ((X[X.columns[::-1]], Y), {}, "same order"),
    "other kind of class": ((X, np.arange(300) % 2), {}, "cannot be sorted together"),
    "bad classes": ((X, Y), {"classes": [0.5]}, "continuous"),
}


@pytest.mark.parametrize("kind", [ForwardFilter, IncrementalNaiveBayes, FilteredNaiveBayes])
@pytest.mark.parametrize("case", BAD_BATCHES | BAD_AFTER_FIT)
def test_a_refused_batch_leaves_the_estimator_as_it_was(kind, case):
    arguments, options, message = (BAD_BATCHES | BAD_AFTER_FIT)[case]
    estimator = kind().fit(X, Y)
    before = pickle.dumps(estimator)
    for method in [estimator.partial_fit] + [estimator.fit] * (case in BAD_BATCHES):
        with pytest.raises((ValueError, TypeError), match=message):
            method(*arguments, **options)
        assert pickle.dumps(estimator) == before


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ForwardFilter(-0.1), "epsilon must be.*got -0.1"),
        (ForwardFilter("0.1"), "epsilon must be.*got '0.1'"),
        (ForwardFilter(p_bar=95), "p_bar must be.*got 95"),
        (BackwardFilter(prior=-1), "prior must be.*got -1"),
        (EmpiricalFilter(prior="adaptive"), "prior must be.*got 'adaptive'"),
        (ConditionalFilter(moments=2), "moments must be.*got 2"),
        (ForwardFilter(missing="drop"), "missing must be one of 'at_random', 'category'"),
        (ForwardFilter(min_features=1.5), "min_features must be an integer"),
        (ForwardFilter(min_features=3, max_features=2), "max_features=2 is below min_features=3"),
        (ForwardFilter(n_jobs=0), "n_jobs must be"),
        (ForwardFilter(discrete_features="all"), "discrete_features must be.*got 'all'"),
        (ForwardFilter(discrete_features=["txt"]), "discrete_features lists 'txt'"),
        (ForwardFilter(discrete_features=[7]), "discrete_features lists 7"),
        (ForwardFilter(discrete_features=[True]), "mask of length 1"),
        (ForwardFilter(discrete_features=False), "text 'blue' in column 'text'"),
        (ForwardFilter(categories=[["a"]]), "categories must be.*7 columns"),
        (ForwardFilter(categories=list("abcdefg")), "categories has 'a' for column 'text'"),
        (IncrementalNaiveBayes(0), "alpha must be.*got 0"),
        (FilteredNaiveBayes(alpha=np.nan), "alpha must be"),
    ],
)
def test_a_bad_parameter_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, Y)
    assert not hasattr(estimator, "n_features_in_")


def test_a_bad_parameter_set_after_fitting_is_named():
    with pytest.raises(ValueError, match="p_bar"):
        ForwardFilter().fit(X, Y).set_params(p_bar=2).transform(X)


def test_declarations_cannot_change_in_a_stream():
    selector = ForwardFilter(discrete_features=["code", "flag"]).partial_fit(X, Y)
    selector.set_params(discrete_features=[1, 3]).partial_fit(X, Y)
    with pytest.raises(ValueError, match="discrete_features or categories changed"):
        selector.set_params(discrete_features=True).partial_fit(X, Y)


def test_a_changed_column_count_points_to_filtered_naive_bayes():
    model = IncrementalNaiveBayes().partial_fit([[1, 2]], [0])
    with pytest.raises(ValueError, match=r"X has 1 features.*use FilteredNaiveBayes"):
        model.partial_fit([[1]], [0])


@pytest.mark.parametrize(
    ("make_other", "error", "message"),
    [
        (lambda: BackwardFilter().fit(X, Y), TypeError, "BackwardFilter into a ForwardFilter"),
        (ForwardFilter, NotFittedError, "not fitted"),
        (lambda: ForwardFilter().fit(X.iloc[:, :3], Y), ValueError, "different columns"),
        (lambda: ForwardFilter().fit(X.add_prefix("_"), Y), ValueError, "different columns"),
        (
            lambda: ForwardFilter(missing="category").fit(X, Y),
            ValueError,
            "read columns differently",
        ),
        (
            lambda: ForwardFilter(discrete_features=[1]).fit(X, Y),
            ValueError,
            "read columns differently",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:BackwardFilter drops")
def test_unlike_estimators_do_not_merge(make_other, error, message):
    with pytest.raises(error, match=message):
        ForwardFilter().fit(X, Y).merge(make_other())


def test_counts_past_the_size_limit_are_refused_before_allocating():
    ids = np.arange(50_000)
    table = pd.DataFrame({f"flag {i}": ids % 2 for i in range(50)}).assign(order=ids.astype(str))

    def refuse():
        with pytest.raises(ValueError, match="column 'order' has the most levels, 50,000"):
            ForwardFilter().fit(table, ids)

    assert peak_megabytes(refuse) < 50


def test_numbered_columns_cannot_be_reordered_either():
    numbered = X.set_axis(range(7), axis=1)
    with pytest.raises(ValueError, match="same order as in fit"):
        FilteredNaiveBayes().fit(numbered, Y).predict(numbered.iloc[:, ::-1])


def test_a_target_of_mostly_distinct_whole_numbers_warns():
    with pytest.warns(UserWarning, match="y has 300 classes in 300 rows"):
        IncrementalNaiveBayes().fit(X, np.arange(300))


def test_ragged_rows_are_refused():
    with pytest.raises(ValueError, match="rows of X differ in length"):
        ForwardFilter().fit([[1, 2], [3]], [0, 1])


def test_numbered_columns_in_another_order_do_not_merge():
    numbered = X.set_axis(range(7), axis=1)
    with pytest.raises(ValueError, match="same order as in fit"):
        ForwardFilter().fit(numbered, Y).merge(ForwardFilter().fit(numbered.iloc[:, ::-1], Y))


def test_a_complex_column_is_named():
    with pytest.raises(ValueError, match="Complex data not supported, but column 'phase'"):
        ForwardFilter().fit(X.assign(phase=1j), Y)


FLOATS = np.random.default_rng(0).normal(size=(20_000, 20))
PRICES = (250_000 * np.exp(FLOATS[:, 0] / 3)).astype(int)


@pytest.mark.parametrize("kind", [ForwardFilter, IncrementalNaiveBayes, FilteredNaiveBayes])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_whole_prices_that_would_take_gigabytes_are_refused_before_counting(kind, method):
    def refuse():
        with pytest.raises(ValueError, match=r'would take 1\.\d GB.*target="numeric"'):
            getattr(kind(), method)(FLOATS[:12_000], PRICES[:12_000])

    assert peak_megabytes(refuse) < 30


def test_whole_prices_in_a_stream_are_named_once_before_they_grow_large():
    selector = ForwardFilter().partial_fit(FLOATS[:100], PRICES[:100])
    with pytest.raises(UserWarning, match="looks like a numeric target"):
        selector.partial_fit(FLOATS[100:2500], PRICES[100:2500])
    assert selector.n_samples_seen_ == 100
    with pytest.warns(UserWarning, match="looks like a numeric target"):
        selector.partial_fit(FLOATS[100:2500], PRICES[100:2500])
    selector.partial_fit(FLOATS[:1], PRICES[:1])
    assert ForwardFilter(target="numeric").fit(FLOATS, PRICES).scores_.argmax() == 0


def test_very_many_classes_take_little_more_memory_than_their_counts(monkeypatch):
    table = pd.DataFrame(FLOATS[:3000, :12]).assign(text=PRICES[:3000].astype(str), big=2**60)
    table = table.set_axis(list("abcdefghijklmn"), axis=1).mask(FLOATS[:3000, :14] > 2)
    y, weights = np.arange(3000) % 150, np.arange(3000) % 7
    expected = EmpiricalFilter(target="classes").fit(table, y, weights)
    monkeypatch.setattr("bayesmi_select._counting.many_outcomes._MANY_CELLS", 0)
    found = EmpiricalFilter(target="classes")
    peak = peak_megabytes(lambda: found.fit(table, y, weights))
    assert peak < 1.5 * found._counts.cells.nbytes / 1e6
    np.testing.assert_array_equal(found._counts.cells, expected._counts.cells)


def test_weights_of_one_over_the_size_of_a_group_point_to_groups():
    rng, groups = np.random.default_rng(0), np.arange(300).repeat(20)
    y = rng.integers(2, size=300)
    table = np.column_stack([y ^ (rng.random(300) < 0.2), rng.integers(5, size=(300, 20))])
    table, y, selector = table[groups], y[groups], ForwardFilter(prior="adaptive")
    with pytest.warns(
        UserWarning, match="Keep them as they are then, or for a filter, pass groups"
    ):
        assert selector.fit(table, y, 1 / 20).get_support(indices=True).tolist() == [0]
    assert selector.fit(table, y, groups=groups).get_support(indices=True).tolist() == [0]
    with pytest.warns(UserWarning, match=r'pass weighting="relative"\.$'):
        IncrementalNaiveBayes().fit(table, y, 20.5)


@pytest.mark.parametrize("kind", [EmpiricalFilter, BackwardFilter, ConditionalFilter])
def test_a_column_vector_y_gets_one_warning(kind):
    with pytest.warns(UserWarning, match="column-vector") as caught:
        kind().fit([[0], [1]] * 20, [[0], [1]] * 20)
    assert len(caught) == 1
