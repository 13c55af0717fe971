import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table
from numpy.testing import assert_allclose

from bayesmi_select import (
    ConditionalFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
)

X, Y = messy_table()


@pytest.mark.parametrize("weighting", ["counts", "relative"])
@pytest.mark.parametrize("y", [Y, X["float"]], ids=["classes", "numeric"])
def test_forgetting_equals_lower_weights(y, weighting):
    table = X.assign(amount=X["float"].astype(str))
    faded = ForwardFilter(prior="adaptive", weighting=weighting).fit(table[:200], y[:200])
    assert faded.forget(0.5) is faded
    weights = np.where(np.arange(300) < 200, 0.5, 1)
    expected = ForwardFilter(prior="adaptive", weighting=weighting).fit(table, y, weights)
    assert_same_filter(faded.partial_fit(table[200:], y[200:]), expected)


@pytest.mark.parametrize("kind", [IncrementalNaiveBayes, FilteredNaiveBayes])
def test_the_classifiers_forget_too(kind):
    model = kind().forget(0.5).partial_fit(X, Y).forget(0.5)
    assert_allclose(model.predict_proba(X), kind().fit(X, Y, 0.5).predict_proba(X))


@pytest.mark.parametrize("weighting", ["counts", "relative"])
def test_memory_stays_bounded_while_new_levels_keep_coming(weighting):
    selector, sizes = EmpiricalFilter(weighting=weighting), []
    for step in range(200):
        row = np.arange(10) + 10 * step
        batch = pd.DataFrame({"visitor": [f"v{k:05}" for k in row], "clock": row / 8})
        selector.forget(0.5).partial_fit(batch, row / 4)
        sizes.append(len(pickle.dumps(selector._counts)))  # a whole pickle is compressed
    assert selector.summary().loc["visitor", "n_levels"] < 200
    assert max(sizes[100:]) < 1.2 * max(sizes[:50])


def test_declared_levels_and_classes_outlast_everything():
    model = IncrementalNaiveBayes(categories=[["a", "b"], None]).fit(
        [["a", "x"], ["b", "y"]], [0, 1]
    )
    assert model.forget(1e-9).summary().index.tolist() == [("x0", "a"), ("x0", "b")]
    assert_allclose(model.predict_proba([["a", "x"]]), 0.5)
    assert model.partial_fit([["a", "z"]], [1]).predict([["a", "z"]]).tolist() == [1]


WEIGHTS = [
    {"weighting": weighting, "class_weight": class_weight}
    for weighting in ("counts", "relative")
    for class_weight in (None, "balanced", {0: 2, 2: 5})
]


def batch(rng, labels):
    """One column tells class 0 from class 1, one marks any other label, and one is noise."""
    y = np.resize(labels, 90)
    flips = rng.random((2, 90)) < 0.1
    return np.column_stack([(y == 1) ^ flips[0], ~(y < 2) ^ flips[1], rng.integers(2, size=90)]), y


def with_and_without_a_past(make, past, present, weight=None):
    """Return two estimators of one stream, the first of which began with other labels."""
    rng = np.random.default_rng(0)
    first, second = make().partial_fit(*batch(rng, past), sample_weight=weight), make()
    for _ in range(14):
        X, y = batch(rng, present)
        for estimator in (first, second):
            estimator.forget(0.1).partial_fit(X, y, sample_weight=weight)
    return first, second


@pytest.mark.parametrize("options", WEIGHTS, ids=str)
@pytest.mark.parametrize("gone", [2, np.nan], ids=["class", "no label"])
@pytest.mark.parametrize("prior", ["uniform", "adaptive"])
def test_what_stops_arriving_stops_counting_in_a_filter(prior, gone, options):
    faded, fresh = with_and_without_a_past(
        lambda: ForwardFilter(prior=prior, **options), [0, 1, gone], [0, 1]
    )
    assert_same_filter(faded, fresh)
    assert faded.get_support().tolist() == [True, False, False]


@pytest.mark.parametrize("weighting", ["counts", "relative"])
@pytest.mark.parametrize("gone", [2.5, np.nan])
def test_what_stops_arriving_stops_counting_in_a_numeric_target(gone, weighting):
    def make():
        return ForwardFilter(prior="adaptive", weighting=weighting, target="numeric")

    assert_same_filter(*with_and_without_a_past(make, [0, 1, gone], [0, 1]))


@pytest.mark.parametrize("weight", [1e-200, 1e40])
def test_fading_does_not_depend_on_the_scale_of_relative_weights(weight):
    def make():
        return ForwardFilter(weighting="relative", class_weight="balanced")

    faded, _ = with_and_without_a_past(make, [0, 1, 2], [0, 1], weight)
    assert_same_filter(faded, with_and_without_a_past(make, [0, 1, 2], [0, 1])[1])


@pytest.mark.parametrize("options", WEIGHTS, ids=str)
@pytest.mark.parametrize("filtered", [False, True])
def test_a_faded_class_keeps_its_place_in_a_classifier_and_may_come_back(filtered, options):
    def make():
        if filtered:
            selector = ForwardFilter(**options)
            return FilteredNaiveBayes(selector, class_weight=options["class_weight"])
        return IncrementalNaiveBayes(**options)

    faded, fresh = with_and_without_a_past(make, [0, 1, 2], [0, 1])
    X, y = batch(np.random.default_rng(1), [0, 1, 2])
    assert faded.classes_.tolist() == [0, 1, 2]
    assert_allclose(faded.predict_proba(X), np.pad(fresh.predict_proba(X), [(0, 0), (0, 1)]))
    for model in (faded, fresh):
        model.partial_fit(X[2:3], y[2:3]).partial_fit(X, y)
    assert_allclose(faded.predict_proba(X), fresh.predict_proba(X))
    assert 2 in faded.predict(X)


@pytest.mark.parametrize("options", WEIGHTS, ids=str)
def test_a_stream_goes_on_after_everything_has_faded(options):
    X, y = batch(np.random.default_rng(0), [0, 1, 2])
    selector = ForwardFilter(prior="adaptive", **options)
    model = FilteredNaiveBayes(selector, class_weight=options["class_weight"]).fit(X, y)
    expected = model.predict_proba(X)
    for _ in range(120):
        model.forget(1e-3)
    assert not model.selector_.scores_.any()
    assert_allclose(model.predict_proba(X), 1 / 3)
    assert_allclose(model.partial_fit(X, y).predict_proba(X), expected)


def test_the_only_class_with_a_class_weight_may_fade():
    def make():
        return IncrementalNaiveBayes(class_weight={0: 0, 1: 0})

    faded, _ = with_and_without_a_past(make, [0, 1, 2], [0, 1])
    assert faded.predict([[0, 0, 0], [1, 0, 0]]).tolist() == [0, 1]


@pytest.mark.parametrize("factor", [0, -1, 1.5, np.nan, "0.5", None, True])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(ValueError, match="factor must be a number above 0 and at most 1"):
        FilteredNaiveBayes().fit(X, Y).forget(factor)


def test_a_filter_with_no_partial_fit_cannot_forget():
    with pytest.raises(TypeError, match="forget cannot be used with ConditionalFilter"):
        FilteredNaiveBayes(ConditionalFilter()).fit(X, Y).forget(0.5)


def test_the_selection_follows_a_drift_within_a_thousand_rows():
    rng, selector = np.random.default_rng(0), ForwardFilter(prior="adaptive")
    for relevant in [0] * 100 + [1] * 20:
        batch = rng.integers(2, size=(50, 5))
        selector.forget(0.8).partial_fit(batch, batch[:, relevant] ^ (rng.random(50) < 0.1))
    assert selector.get_support(indices=True).tolist() == [1]


def test_forgetting_helps_on_electricity(data_folder):
    table = pd.read_csv(data_folder / "real/electricity.csv.gz").to_numpy()
    first, *days = table[: len(table) // 48 * 48].reshape(-1, 48, table.shape[1])
    model, scores = FilteredNaiveBayes().partial_fit(first[:, :-1], first[:, -1]), []
    for day in days:
        scores.append(model.score(day[:, :-1], day[:, -1]))
        model.forget(0.7).partial_fit(day[:, :-1], day[:, -1])
    assert np.mean(scores) >= 0.78
