"""Only the order of the values matters, however many of them share a small part of the range."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, in_chunks
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import rankdata
from sklearn.preprocessing import QuantileTransformer

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    EmpiricalFilter,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    MIPosterior,
)

N_ROWS = 12_000
RNG = np.random.default_rng(0)
Z, OTHER = RNG.normal(size=(2, N_ROWS))
RELATED = Z + OTHER / 2
Y = RELATED > 0.3
SHARE = rankdata(Z) / N_ROWS
IS_LOW, IS_HIGH = SHARE < 0.1, SHARE > 0.9


def with_strays(values, spread):
    """Move the two tails far out, which keeps the order."""
    return values + np.where(IS_LOW | IS_HIGH, spread * (Z - np.sign(Z)), 0)


TIMESTAMPS = np.where(SHARE < 0.2, 5e9 * SHARE, 1.7e9 + 1e3 * Z)
CROWDED = {
    "offset and strays": with_strays(1e6 + Z, 2e5),
    "negative": with_strays(Z - 1e6, 2e5),
    "timestamps": TIMESTAMPS,
    "whole numbers": (1e9 * TIMESTAMPS).astype(np.int64),
    "heavy tails": 1e9 + np.sinh(np.sign(Z) * Z**4 / 2),
    "clusters": np.select([Z < -1.5, Z < 0, Z < 1.5], [Z, 10 + 1e-9 * Z, 1e5 + 1e-3 * Z], 1e6 * Z),
    "nested": 5 + np.sign(Z) * np.exp(14 * abs(Z).clip(0, 2) - 25) * abs(Z),
    "sentinels": np.select([SHARE < 0.01, SHARE > 0.99], [-999, 1e300], with_strays(1e6 + Z, 2e5)),
    "widest range": np.where(SHARE < 0.01, -1.79e308, np.where(IS_HIGH, 9e3**Z**3, 1 + Z / 1e3)),
    "mostly zeros": np.where(SHARE < 0.4, 0, np.where(IS_HIGH, 1e6 * Z, 100 + Z / 1e3)),
    "mostly one value": np.where(SHARE < 0.4, 99.9, np.where(IS_HIGH, 1e6 * Z, 100 + Z / 1e3)),
    "missing": np.where(np.arange(N_ROWS) % 3, TIMESTAMPS, np.nan),
}
CLEAN = {
    "normal": Z,
    "uniform": SHARE,
    "skewed": np.exp(3 * Z),
    "offset": 1e9 + Z,
    "mostly zeros": np.maximum(Z, 0),
    "capped": np.minimum(Z, 0.123),
    "imputed": np.where(OTHER > 0, 0.123, Z),
    "sentinel": np.where(OTHER > 0.5, -999, Z),
    "counts": np.floor(np.exp(2 + 3 * Z)),
}


def adaptive(**options):
    return ForwardFilter(prior="adaptive", **options)


def ranks_of(values):
    return rankdata(values, nan_policy="omit")


def assert_close(scores, expected):
    assert np.min(expected) > 0.05
    assert_allclose(scores, expected, rtol=0.05)


@pytest.mark.parametrize("case", CROWDED)
def test_a_crowded_column_scores_as_its_ranks_do(case):
    X = pd.DataFrame({"x": CROWDED[case], "ranks": ranks_of(CROWDED[case])})
    for selector in (ForwardFilter(), adaptive()):
        assert_close(*selector.fit(X, Y).scores_)
    assert_close(*adaptive().fit(X, RELATED).scores_)
    probabilities = [IncrementalNaiveBayes().fit(X[[x]], Y).predict_proba(X[[x]]) for x in X]
    assert abs(probabilities[0] - probabilities[1]).mean() < 0.03


@pytest.mark.parametrize("case", CROWDED)
def test_a_crowded_target_scores_as_its_ranks_do(case):
    for selector in (ForwardFilter(target="numeric"), adaptive(target="numeric")):
        expected = selector.fit(RELATED[:, None], ranks_of(CROWDED[case])).scores_
        assert_close(selector.fit(RELATED[:, None], CROWDED[case]).scores_, expected)


def test_text_among_crowded_numbers_is_counted_once():
    numbers = CROWDED["offset and strays"]
    mixed = np.array([x if row % 3 else repr(x) for row, x in enumerate(numbers.tolist())], object)
    model = IncrementalNaiveBayes(discrete_features=False).fit(mixed[:, None], Y)
    assert model._counts.index.borders
    assert model._counts.cells.sum(0).tolist() == np.bincount(Y).tolist()
    scores = [
        ForwardFilter(discrete_features=False).fit(x[:, None], Y).scores_ for x in (mixed, numbers)
    ]
    assert_close(*scores)


def test_one_percent_of_strays_in_the_target_hide_nothing():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100_000, 2))
    y = 100 + 0.7 * (X[:, 0] + rng.normal(size=100_000))
    y[:1000] = rng.uniform(0, 1000, 1000)
    for selector in (ForwardFilter(target="numeric"), adaptive(target="numeric")):
        expected = selector.fit(X, ranks_of(y)).scores_[0]
        assert_close(selector.fit(X, y).scores_[0], expected)
        assert selector.get_support().tolist() == [True, False]


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: sparse.csr_array(x[:, None]),
        lambda x: x.astype(str)[:, None],
        lambda x: np.where(SHARE > 0.999, np.inf, np.where(SHARE < 0.001, -np.inf, x))[:, None],
        lambda x: pd.DataFrame({"x": pd.to_datetime(x, unit="s")}),
        lambda x: np.pad(x[:, None].astype(np.float64), [(0, 0), (0, 300)]),
    ],
    ids=["sparse", "text", "infinite", "dates", "wide"],
)
def test_any_form_of_a_crowded_column_will_do_with_weights(convert):
    x, weights = np.where(SHARE < 0.02, 0, TIMESTAMPS), np.arange(N_ROWS) % 3
    expected = adaptive().fit(ranks_of(x)[:, None], RELATED, weights).scores_[0]
    assert_close(adaptive(n_jobs=2).fit(convert(x), RELATED, weights).scores_[0], expected)


def test_weights_that_crowd_a_column_equal_repeated_rows():
    x = np.where(OTHER > 2.2, 100 + Z / 1e6, 50 * Z)[:, None]
    weights = np.where(OTHER > 2.2, 50, 1) * (np.arange(N_ROWS) % 5 > 0)
    rows = np.arange(N_ROWS).repeat(weights)
    weighted = adaptive().fit(x, Z > 0, weights)
    assert_same_filter(weighted, adaptive().fit(x[rows], Z[rows] > 0))
    assert_close(weighted.scores_, adaptive().fit(ranks_of(x[rows])[:, None], Z[rows] > 0).scores_)


@pytest.mark.parametrize("kind", [ConditionalFilter, InteractionFilter])
def test_the_second_pass_over_the_rows_sees_the_same_order(kind):
    X = np.column_stack([TIMESTAMPS, OTHER])
    y = Z + OTHER + RNG.normal(size=N_ROWS) / 2
    crowded_y = np.where(y < -2, 1e5 * y, 1e6 + y)
    # So few equal bins need no buckets.
    expected = kind(target="numeric").fit(rankdata(X, axis=0), pd.qcut(y, 48, labels=False)).scores_
    assert_close(kind().fit(X, crowded_y).scores_, expected)


def test_the_forest_and_a_single_posterior_see_the_same_order():
    crowded, ranks = TIMESTAMPS, ranks_of(TIMESTAMPS) + 0.5
    assert_close(*(MIPosterior.from_samples(x, Y).mean() for x in (crowded, ranks)))
    forests = [DependencyForest().fit(np.column_stack([x, RELATED])) for x in (crowded, ranks)]
    assert_close(*(forest.summary()["score"].item() for forest in forests))


def caught_by(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, [str(warning.message) for warning in caught]


def merged(X, y, parts, **options):
    first, *others = (adaptive(**options).fit(X[rows], y[rows]) for rows in parts)
    for other in others:
        first.merge(other)
    return first


@pytest.mark.parametrize("case", CLEAN)
def test_a_clean_stream_gets_no_warning_and_ends_where_fit_does(case):
    X, y = CLEAN[case][:, None], CLEAN[case]
    expected = adaptive(target="numeric").fit(X, y)
    assert_same_filter(in_chunks(adaptive(target="numeric"), X, y, 500), expected)
    parts = np.array_split(np.argsort(Z), 3)
    assert_same_filter(merged(X, y, parts, target="numeric"), expected)


def test_a_tie_that_comes_late_and_row_by_row_is_no_crowding():
    x = np.where((np.arange(2000) > 1200) & (OTHER[:2000] > 0), 0.123, Z[:2000])
    streamed = adaptive().fit(x[:1200, None], x[:1200])
    for rows in (slice(1200, 1230), slice(1230, 2000)):
        streamed = pickle.loads(pickle.dumps(in_chunks(streamed, x[rows, None], x[rows], 1)))
    assert_same_filter(streamed, adaptive().fit(x[:, None], x))


@pytest.mark.parametrize("size", [1, 200, 1200])
@pytest.mark.parametrize("crowded", ["column 0", "y"])
def test_a_crowded_stream_warns_once_and_the_remedy_works(crowded, size):
    x, related = np.where(Z < 0, Z, 1e9 + Z)[:2400], RELATED[:2400]

    def stream(x):
        X, y = (related, x) if crowded == "y" else (x, related > 0)
        selector = in_chunks(adaptive(), X[:1200, None], y[:1200], size)
        return in_chunks(pickle.loads(pickle.dumps(selector)), X[1200:, None], y[1200:], size)

    _, (message,) = caught_by(lambda: stream(x))
    assert f"values of {crowded} lie close" in message
    assert 'QuantileTransformer(output_distribution="normal")' in message
    spreader = QuantileTransformer(output_distribution="normal").fit(x[::2, None])
    assert_close(stream(spreader.transform(x[:, None])[:, 0]).scores_, stream(Z[:2400]).scores_)


def test_single_rows_that_crowd_a_bucket_are_noticed_in_time():
    selector = adaptive().fit(Z[:2000, None], Y[:2000])
    X, y = np.append(Z[:2000], Z[0] + 1e-12 * OTHER[:160])[:, None], Y[:2160]
    for row in range(2000, 2160):
        _, messages = caught_by(lambda row=row: selector.partial_fit(X[[row]], y[[row]]))
        if messages:
            break
        assert_same_filter(selector, adaptive().fit(X[: row + 1], y[: row + 1]))
    assert len(messages) == 1


@pytest.mark.filterwarnings("ignore:Many values of")
@pytest.mark.parametrize("as_text", [False, True])
def test_counts_with_borders_go_on(as_text):
    X = TIMESTAMPS[:, None].astype(str if as_text else float)
    model = IncrementalNaiveBayes().fit(X[:3000], Y[:3000]).forget(0.5)
    model = pickle.loads(pickle.dumps(in_chunks(model, X[3000:3100], Y[3000:3100], 1)))
    model.partial_fit(X[3100:9000], Y[3100:9000]).merge(
        IncrementalNaiveBayes().fit(X[9000:], Y[9000:])
    )
    assert model.score(X, Y) > np.mean((Z > 0.3) == Y) - 0.01


CROWDED_TARGET = np.where(RELATED < -1.5, 1e5 * RELATED, 1e6 + RELATED)


def in_parts(X, y, order):
    yield caught_by(lambda: merged(X, y, np.array_split(order, 3)))
    yield caught_by(lambda: in_chunks(adaptive(), X[order], y[order], 400))


def test_merges_and_streams_in_random_order_come_close_to_one_fit():
    X, y = np.column_stack([TIMESTAMPS, OTHER]), CROWDED_TARGET
    for total, messages in in_parts(X, y, np.arange(N_ROWS)):
        assert len(messages) == 1
        assert_close(total.scores_, adaptive().fit(X, y).scores_)


@pytest.mark.parametrize("sorted_by", [Z, RELATED], ids=["column", "target"])
def test_borders_follow_sorted_rows_well_enough_to_keep_most_of_the_score(sorted_by):
    X, y = TIMESTAMPS[:, None], CROWDED_TARGET
    for total, messages in in_parts(X, y, np.argsort(sorted_by)):
        assert len(messages) == 1
        assert_allclose(total.scores_, adaptive().fit(X, y).scores_, rtol=0.15)


def test_dask_comes_close_to_one_fit_and_warns():
    array = pytest.importorskip("dask.array")
    X, y = TIMESTAMPS[:, None], CROWDED_TARGET
    with pytest.warns(UserWarning, match="values of column 0 and of y lie close"):
        lazy = adaptive().fit(array.from_array(X, chunks=3000), y)
    assert_close(lazy.scores_, adaptive().fit(X, y).scores_)


@pytest.mark.filterwarnings("ignore:Many values of", "ignore:epsilon")
def test_merging_one_fit_for_each_class_makes_up_no_information():
    X, y = TIMESTAMPS[:, None], OTHER > 0
    first, second = (EmpiricalFilter().fit(X[y == label], y[y == label], 3) for label in (0, 1))
    assert first.merge(second).scores_.item() < 1e-3
