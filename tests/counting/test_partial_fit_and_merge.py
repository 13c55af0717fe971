from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import assert_same_filter, in_chunks, messy_table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import get_scorer
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:BackwardFilter drops",
    "ignore::bayesmi_select.PriorBiasWarning",
    "ignore:epsilon=.* exceeds",
)
TEXT = st.sampled_from(["a", "b", "c", "", None])
NUMBER = st.sampled_from([0, 1, 2.0, -5, 10**12, 2**60 + 1, None])
FLOAT = st.floats(width=16)
ROWS = st.lists(st.tuples(TEXT, NUMBER, FLOAT, st.sampled_from(["x", "y", "z", None])), max_size=30)


def table_of(rows):
    table = np.array([("a", 0, 0.0, "x"), *rows], dtype=object)
    return table[:, :-1], table[:, -1]


@given(ROWS, st.randoms(), st.integers(1, 8), st.sampled_from(["at_random", "category"]))
def test_any_order_and_chunking_gives_exactly_what_fit_gives(rows, random, size, missing):
    X, y = table_of(rows)
    order = random.sample(range(len(y)), len(y))
    streamed = in_chunks(ForwardFilter(missing=missing), X[order], y[order], size)
    assert streamed.summary().equals(ForwardFilter(missing=missing).fit(X, y).summary())
    assert_array_equal(
        in_chunks(IncrementalNaiveBayes(missing=missing), X[order], y[order], size).predict_proba(
            X
        ),
        IncrementalNaiveBayes(missing=missing).fit(X, y).predict_proba(X),
    )


@given(ROWS, st.permutations(["a", "b", "c", ""]), st.sampled_from(["uniform", "adaptive"]))
def test_renaming_levels_changes_nothing(rows, names, prior):
    X, y = table_of(rows)
    renamed = X.copy()
    renamed[:, 0] = list(map(dict(zip(["a", "b", "c", ""], names, strict=True)).get, X[:, 0]))
    assert_same_filter(*(ForwardFilter(prior=prior).fit(table, y) for table in (X, renamed)))


@given(ROWS, st.floats(0, 0.3), st.floats(0.5, 0.999), st.sampled_from(["perks", "adaptive"]))
def test_forward_selects_within_backward(rows, epsilon, p_bar, prior):
    forward, backward = (
        kind(epsilon, p_bar, prior=prior).fit(*table_of(rows))
        for kind in (ForwardFilter, BackwardFilter)
    )
    assert (forward.get_support() <= backward.get_support()).all()


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_continuous_and_mixed_data_in_chunks(size):
    X, y = messy_table(1300)  # more distinct floats than buckets
    X = X.to_numpy() if size == 1 else X
    assert_same_filter(in_chunks(ForwardFilter(), X, y, size), ForwardFilter().fit(X, y))


@pytest.mark.parametrize(
    "make", [IncrementalNaiveBayes, lambda: FilteredNaiveBayes(ForwardFilter(prior="adaptive"))]
)
def test_merged_halves_give_what_fit_gives(make):
    X, y = messy_table(5000)
    low = ((X["float"] < 1) & (y != "c")).to_numpy()  # other ranges, other buckets, other classes
    first, second = make().fit(X[low], y[low]), make().fit(X[~low], y[~low])
    untouched = second.predict_proba(X)
    assert first.merge(second) is first
    assert_array_equal(first.predict_proba(X), make().fit(X, y).predict_proba(X))
    assert_array_equal(second.predict_proba(X), untouched)
    assert first.n_samples_seen_ == 5000


@pytest.mark.parametrize(
    ("batches", "read_as", "n_levels"),
    [
        ([[1, 2], [1.0, np.nan]], "categorical", 2),
        ([[True, False, None], [True, False]], "categorical", 2),
        ([[None, None], ["a", "b"]], "categorical", 2),
        ([[np.nan, np.nan], [0.5, 1.5]], "continuous", 2),
        ([[1, 2], [2.5, 3.5]], "continuous", 1),
        ([range(32), [0, 1]], "categorical", 32),
        ([range(32), [32, 33]], "continuous", 1),
    ],
)
def test_batches_of_different_dtypes_end_as_fit_does(batches, read_as, n_levels):
    frames = [pd.DataFrame({"x": batch}) for batch in batches]
    labels = [np.arange(len(frame)) % 2 for frame in frames]
    streamed = ForwardFilter().partial_fit(frames[0], labels[0]).partial_fit(frames[1], labels[1])
    assert streamed.summary().loc["x", ["read_as", "n_levels"]].tolist() == [read_as, n_levels]
    whole = pd.DataFrame({"x": [value for batch in batches for value in batch]})
    assert_same_filter(streamed, ForwardFilter().fit(whole, np.concatenate(labels)))


@pytest.mark.parametrize("batches", [([1, 2], ["1", "?"]), (["1", "?"], [1, 2])])
def test_a_column_that_changes_between_numbers_and_text_is_named(batches):
    selector = ForwardFilter().partial_fit(pd.DataFrame({"age": batches[0]}), [0, 1])
    with pytest.warns(UserWarning, match="column 'age' changed between numbers and text"):
        selector.partial_fit(pd.DataFrame({"age": batches[1]}), [0, 1])
    assert selector.summary().loc["age", "n_levels"] == 4


@pytest.mark.parametrize("make", [ForwardFilter, ConditionalFilter])
def test_whole_weights_equal_repeated_rows(make):
    X, y = messy_table()
    weights = np.random.default_rng(0).integers(4, size=300)
    X.loc[weights == 0, "text"], y[weights == 0] = "weightless level", "w"
    repeated = np.arange(300).repeat(weights)
    assert_same_filter(make().fit(X, y, weights), make().fit(X.iloc[repeated], y[repeated]))


def test_weights_in_small_batches():
    X, y = messy_table()
    X, weights = X[["text", "flag"]], np.random.default_rng(0).choice([0, 0.3, 2], 300)
    streamed = ForwardFilter()
    for rows in np.array_split(np.arange(300), 200):
        streamed.partial_fit(X.iloc[rows], y[rows], sample_weight=weights[rows])
    assert_same_filter(streamed, ForwardFilter().fit(X, y, weights))


def test_weights_are_routed():
    X, y = messy_table()
    weights = np.where(y == "a", 0, 2)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            ForwardFilter().set_fit_request(sample_weight=True),
            IncrementalNaiveBayes().set_fit_request(sample_weight=True),
        )
        scorer = get_scorer("accuracy").set_score_request(sample_weight=False)
        result = cross_validate(
            pipeline, X, y, scoring=scorer, params={"sample_weight": weights}, return_estimator=True
        )
    selector, model = result["estimator"][0]
    assert selector.classes_.tolist() == ["b", "c"]
    assert model.class_count_[0] == 0


def test_a_posterior_stays_as_it_was_when_the_stream_goes_on():
    selector = ForwardFilter().fit([["a"], ["b"]], [0, 1])
    posterior = selector.posterior_
    selector.partial_fit([["a"]], [1])
    assert_allclose(posterior.empirical, np.log(2))


def test_concurrent_reads_agree():
    X, y = messy_table()
    expected = FilteredNaiveBayes().fit(X, y).predict_proba(X)
    with ThreadPoolExecutor(8) as pool:
        for result in pool.map(FilteredNaiveBayes().partial_fit(X, y).predict_proba, [X] * 16):
            assert_array_equal(result, expected)
