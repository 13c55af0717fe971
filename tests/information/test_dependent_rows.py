import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from bayesmi_select import DependencyForest, pairwise_information

PAIRS = np.triu_indices(12, 1)  # the first of them is the only real one


def panel():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.arange(80).repeat(rng.integers(5, 20, size=80)))
    X = 2 * rng.normal(size=(80, 12))[groups] + rng.normal(size=(len(groups), 12))
    X[:, 1] += 2 * X[:, 0]
    X[:, 8:] = X[:, 8:] > 0
    return X, groups


def series():
    X = lfilter([1], [1, -0.97], np.random.default_rng(0).normal(size=(2000, 12)), axis=0)
    X[:, 1] += 2 * X[:, 0]
    return X


def edges_of(forest):
    return forest.summary()[["first", "second"]].to_numpy().tolist()


@pytest.mark.parametrize("prior", ["adaptive", "pooled"])
@pytest.mark.parametrize("kind", ["panel", "series"])
def test_noise_stays_out_once_the_dependence_is_declared(kind, prior):
    (X, groups), rows = (panel(), "auto") if kind == "panel" else ((series(), None), "ordered")
    undeclared = pairwise_information(X, prior=prior).probability.to_numpy()[PAIRS]
    assert np.count_nonzero(undeclared > 0.95) > 10
    _, probability, share = pairwise_information(X, prior=prior, groups=groups, rows=rows)
    assert np.flatnonzero(probability.to_numpy()[PAIRS] > 0.95).tolist() == [0]
    assert np.flatnonzero(share.to_numpy()[PAIRS] > 0.1).tolist() == [0]
    forest = DependencyForest(prior=prior, rows=rows).fit(X, groups=groups)
    assert edges_of(pickle.loads(pickle.dumps(forest))) == [["x0", "x1"]]
    assert_allclose(forest.summary()["probability"], probability.loc["x0", "x1"])


def test_copies_given_as_groups_count_once_and_groups_of_one_row_change_nothing():
    X = messy_table()[0]
    expected = pairwise_information(X)
    assert_array_equal(pairwise_information(X, groups=np.arange(300)), expected)
    rows = np.arange(300).repeat(4)
    assert_allclose(pairwise_information(X.iloc[rows], groups=rows), expected, atol=1e-9)


@pytest.mark.parametrize("prior", ["adaptive", "uniform"])
def test_a_column_that_names_the_group_goes_with_no_other(prior):
    X, groups = panel()
    X = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "patient": [f"p{group}" for group in groups]})
    assert_array_equal(np.array(pairwise_information(X, prior=prior, groups=groups))[:, 2, :2], 0)
    assert edges_of(DependencyForest(prior=prior).fit(X, groups=groups)) == [["a", "b"]]


@pytest.mark.parametrize(
    "measure", [pairwise_information, lambda X, **rows: DependencyForest(**rows).fit(X)]
)
def test_plain_signs_draw_a_warning_only_where_they_matter(measure):
    times, rng = pd.date_range("2020", periods=2000, freq="h"), np.random.default_rng(0)
    with pytest.warns(UserWarning, match=r"sorted index of times.*\d+ of the \d+ related pairs"):
        measure(pd.DataFrame(series(), times))
    with pytest.warns(UserWarning, match="rows are copies of others"):
        measure(rng.normal(size=(200, 12)).repeat(5, axis=0))
    measure(pd.DataFrame(series(), times), rows="independent")
    measure(pd.DataFrame(series()[:, :2], times))
    measure(pd.DataFrame(rng.permutation(series()), times))


def test_bad_declarations_are_refused_and_leave_the_forest_as_it_was():
    X, groups = panel()
    forest = DependencyForest().fit(X[:, :2])
    with pytest.raises(ValueError, match="groups"):
        forest.fit(X, groups=groups[1:])
    assert forest.n_features_in_ == 2
    with pytest.raises(ValueError, match="rows must be one of"):
        pairwise_information(X, rows="sorted")
