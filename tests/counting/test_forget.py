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
        sizes.append(len(pickle.dumps(selector)))
    assert selector.summary().loc["visitor", "n_levels"] < 200
    assert max(sizes[100:]) < 1.2 * max(sizes[:50])


def test_declared_levels_and_classes_outlast_everything():
    model = IncrementalNaiveBayes(categories=[["a", "b"], None]).fit(
        [["a", "x"], ["b", "y"]], [0, 1]
    )
    assert model.forget(1e-9).summary().index.tolist() == [("x0", "a"), ("x0", "b")]
    assert_allclose(model.predict_proba([["a", "x"]]), 0.5)
    assert model.partial_fit([["a", "z"]], [1]).predict([["a", "z"]]).tolist() == [1]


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
