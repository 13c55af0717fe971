"""`given`, and the one rule by which it and `discrete_features` read a list of columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayesmi_select as bms

FILTERS = [
    bms.ForwardFilter(prior="adaptive"),
    bms.ForwardFilter(0.02),
    bms.BackwardFilter(0.05, prior="adaptive"),
    bms.EmpiricalFilter(0.05),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
    bms.StepwiseFilter(),
]
every_filter = pytest.mark.parametrize("selector", FILTERS, ids=repr)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(2000, 5)), columns=[*"abcde"])
    return X, 2 * X["a"] + X["b"]


def kept(selector):
    return selector.get_support(indices=True).tolist()


@every_filter
@pytest.mark.parametrize(
    "given", [["e", "d"], [4, 3], [-1, "d", 3], np.array([False, False, False, True, True])]
)
def test_given_columns_are_kept_beside_those_that_pass(table, selector, given):
    selector = clone(selector).set_params(given=given).fit(*table)
    assert kept(selector) == kept(pickle.loads(pickle.dumps(selector))) == [0, 1, 3, 4]
    assert sorted(selector.ranking_[3:]) == [1, 2]


@every_filter
@pytest.mark.parametrize(("most", "n_kept"), [(1, 2), (2, 2), (3, 3)])
def test_given_columns_count_towards_max_features_and_outlast_it(table, selector, most, n_kept):
    selector = clone(selector).set_params(given=["e", "d"], max_features=most).fit(*table)
    assert len(kept(selector)) == n_kept
    assert kept(selector)[-2:] == [3, 4]
    assert selector.ranking_[[4, 3]].tolist() == [1, 2]


@every_filter
def test_a_given_identifier_or_constant_is_kept(table, selector):
    X, y = table
    X = X.assign(d=[f"row {k}" for k in X.index], e=1)
    selector = clone(selector).set_params(given=["d", "e"], max_features=3).fit(X, y)
    assert kept(selector)[1:] == [3, 4]


@every_filter
def test_an_unknown_column_is_refused_and_changes_nothing(table, selector):
    selector = clone(selector).set_params(given=["age"])
    with pytest.raises(ValueError, match="given lists 'age', which is not a column"):
        selector.fit(*table)
    assert not hasattr(selector, "n_features_in_")


def test_given_follows_set_params_and_streams(table):
    X, y = table
    selector = bms.ForwardFilter(prior="adaptive", given=["c"])
    assert kept(selector.partial_fit(X[:900], y[:900]).partial_fit(X[900:], y[900:])) == [0, 1, 2]
    assert kept(selector.set_params(given=["e"])) == [0, 1, 4]


def test_a_given_column_is_settled_at_once(table):
    X, y = table
    selector = bms.ForwardFilter(prior="adaptive", given=["c", "d", "e"])
    assert not bms.fit_until_settled(selector, [(X[:100], y[:100])]).unsettled_.any()


@every_filter
def test_integers_that_cannot_all_be_positions_are_all_labels(table, selector):
    X, y = table
    selector = clone(selector).set_params(given=[4, 5]).fit(X.set_axis(range(1, 6), axis=1), y)
    assert kept(selector) == [0, 1, 3, 4]


def test_discrete_features_reads_integer_labels_by_the_same_rule(table):
    X, y = table
    selector = bms.EmpiricalFilter(discrete_features=[4, 5]).fit(X.set_axis(range(1, 6), axis=1), y)
    assert selector.summary()["read_as"].eq("categorical").tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize("parameter", ["given", "discrete_features"])
def test_labels_that_disagree_with_positions_warn_once(table, parameter):
    X, y = table
    selector = bms.ForwardFilter(prior="adaptive", **{parameter: [3]})
    with pytest.warns(bms.InputWarning, match=f"{parameter} lists 3.*labelled 4") as caught:
        selector.fit(X.set_axis(range(1, 6), axis=1), y).summary()
    assert len(caught) == 1
    selector.fit(X.set_axis(range(5), axis=1), y)  # where they agree, there is no doubt
