"""Identifiers and missing values that tell about the target. Unexpected warnings are errors."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayesmi_select as bms

AVERAGED = [
    bms.ForwardFilter(prior="adaptive"),
    bms.BackwardFilter(prior="pooled"),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
    bms.StepwiseFilter(),
]
FIXED = [bms.ForwardFilter(), bms.EmpiricalFilter()]
pytestmark = pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")


def twice_each(n_ids=200):
    rng = np.random.default_rng(0)
    ids = rng.permutation(2 * n_ids) // 2
    y = rng.integers(2, size=n_ids)[ids]
    return pd.DataFrame({"id": [f"p{k}" for k in ids], "x": rng.normal(y)}), y


@pytest.mark.parametrize("selector", AVERAGED + FIXED, ids=repr)
def test_an_identifier_that_predicts_the_target_gets_a_warning(selector):
    X, y = twice_each()
    with pytest.warns(bms.DependentRowsWarning, match="column 'id'.*groups="):
        fitted = clone(selector).fit(X, y)
    assert fitted.ranking_.tolist() == [2, 1]
    assert fitted.summary()["share"]["id"] == 0
    if selector in AVERAGED:
        assert fitted.summary().loc["id", ["selected", "score", "probability"]].tolist() == [0] * 3
    if not isinstance(selector, bms.EmpiricalFilter):
        assert clone(selector).fit(X, y, groups=X["id"]).get_support().tolist() == [False, True]


@pytest.mark.parametrize("n_rows", [[1, 2, 3], [1, 1, 2, 4], [1, 1, 1, 2, 2, 3, 3, 6]], ids=str)
def test_so_does_one_whose_values_come_unevenly_often(n_rows):
    rng = np.random.default_rng(0)
    ids = rng.permutation(np.arange(240).repeat(np.resize(n_rows, 240)))
    X, y = pd.DataFrame({"id": pd.Categorical(ids)}), rng.integers(2, size=240)[ids]
    with pytest.warns(bms.DependentRowsWarning, match="column 'id'.*groups="):
        is_kept = clone(AVERAGED[0]).fit(X, y).get_support().item()
    assert is_kept == (max(n_rows) >= 5)  # its common levels tell, whatever they are


@pytest.mark.parametrize("n_ids", [12, 30, 200])
def test_one_that_does_not_gets_none(n_ids):
    (X, y), rng = twice_each(n_ids), np.random.default_rng(1)
    for _ in range(20):
        assert clone(AVERAGED[0]).fit(X, rng.permutation(y)).scores_[0] == 0


def test_a_heavy_row_is_not_taken_for_two_that_agree():
    X, y = twice_each()
    X["id"], weights = X.index.map(str), np.random.default_rng(0).uniform(0.5, 3, len(y))
    assert clone(AVERAGED[0]).fit(X, y, weights).scores_[0] == 0


def deals(n_rows=1000):
    rng = np.random.default_rng(0)
    won = rng.random(n_rows) < 0.4
    return pd.DataFrame({"amount": rng.lognormal(size=n_rows), "x": rng.normal(won)}), won


@pytest.mark.parametrize("selector", AVERAGED, ids=repr)
@pytest.mark.parametrize("as_text", [False, True])
def test_missing_values_that_give_the_target_away_get_a_warning(selector, as_text):
    X, won = deals()
    X["fee"] = (X["amount"].map("invoice {}".format) if as_text else X["amount"]).where(won)
    with pytest.warns(bms.InputWarning, match="column 'fee'.*missing=\"category\""):
        assert clone(selector).fit(X, won).summary()["share"]["fee"] < 1e-9
    found = clone(selector).set_params(missing="category").fit(X, won).summary().loc["fee"]
    assert found["selected"]
    assert found["share"] == pytest.approx(1)


@pytest.mark.parametrize("is_numeric", [False, True])
def test_so_do_those_that_only_change_the_selection(is_numeric):
    (X, won), rng = deals(5000), np.random.default_rng(1)
    X["amount"] = X["amount"].mask(rng.random(5000) < 0.2 + 0.2 * won)
    with pytest.warns(bms.InputWarning, match="column 'amount',"):
        clone(AVERAGED[0]).fit(X, won + rng.normal(0, 0.3, 5000) if is_numeric else won)


def test_gaps_that_change_nothing_and_fixed_priors_get_no_warning():
    (X, won), rng = deals(5000), np.random.default_rng(1)
    X["x"] = X["x"].mask(rng.random(5000) < 0.2 + 0.1 * won)
    assert clone(AVERAGED[0]).fit(X, won).get_support().tolist() == [False, True]
    for selector in FIXED:
        assert not clone(selector).fit(X[["amount"]].where(X["x"] > 0), won).get_support().any()


@pytest.mark.parametrize("n_rows", [20, 200])
@pytest.mark.parametrize("n_classes", [2, 8])
def test_values_that_are_missing_by_chance_get_none(n_rows, n_classes):
    rng = np.random.default_rng(0)
    for _ in range(10):
        y = rng.integers(n_classes, size=n_rows)
        X = np.where(rng.random((n_rows, 50)) < rng.random(50), np.nan, y[:, None] % 2)
        assert clone(AVERAGED[0]).fit(X, y).n_features_in_ == 50
