"""Every estimator gives each kind of column the same verdict."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayesmi_select as bms

FILTERS = [
    bms.ForwardFilter(prior="adaptive"),
    bms.ForwardFilter(prior="pooled"),
    bms.BackwardFilter(prior="adaptive"),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
    bms.StepwiseFilter(),
]
FIXED = [bms.ForwardFilter(), bms.BackwardFilter(), bms.EmpiricalFilter()]
TELLS, NAMES_ROWS = "tells", "names rows"


def text(codes):
    return [f"level {code}" for code in codes]


def thirty_ages(rng):
    age = rng.permutation(np.arange(20, 80))[:30]
    return age, age + rng.normal(0, 3, 30) > 50, {}


def weak_age(rng):
    """As categories, these thirty years would have too few rows each to show the shift."""
    y = np.arange(300) % 2
    return rng.normal(35 + 4 * y, 6).round().clip(22, 51), y, {}


def codes(rng):
    code = rng.integers(20, size=1000)
    return code, code % 2 ^ (rng.random(1000) < 0.2), {}


def long_tail(rng):
    shop = np.where(np.arange(3000) < 1200, np.arange(3000) % 6, np.arange(3000))
    return text(shop), np.where(shop < 6, shop % 2, rng.integers(2, size=3000)), {}


def many_levels(rng):
    zip_code = rng.integers(300, size=6000)
    return text(zip_code), zip_code % 2, {}


def month_as_a_number(rng):
    month = pd.date_range("2020", periods=3 * 365).month.to_numpy()
    return month, month % 2 ^ (rng.random(len(month)) < 0.1), {"times": np.arange(len(month))}


def month_as_text(rng):
    month, y, rows = month_as_a_number(rng)
    return text(month), y, rows


def age_in_groups(rng):
    age, patient = rng.permutation(np.arange(20, 80))[:30], np.arange(30).repeat(20)
    return age[patient], (age[patient] > 50) ^ (rng.random(600) < 0.05), {"groups": patient}


def row_names(rng):
    return text(range(400)), rng.integers(2, size=400), {}


def names_twice(rng):
    name = rng.permutation(400) // 2
    return text(name), name % 2, {}


def names_up_to_thrice(rng):
    name = rng.permutation(np.arange(210).repeat([1, 2, 3] * 70))
    return text(name), name % 2, {}


def group_names(rng):
    patient = np.arange(40).repeat(10)
    return text(patient), patient % 2, {"groups": patient}


# Each kind's verdict, and where it is known, its share: a long tail's is that of the common shops.
KINDS = {
    thirty_ages: (TELLS, None),
    weak_age: (TELLS, None),
    codes: (TELLS, 1 + 0.2 * np.log2(0.2) + 0.8 * np.log2(0.8)),
    long_tail: (TELLS, 0.4),
    many_levels: (TELLS, 1),
    month_as_text: (TELLS, None),
    month_as_a_number: (TELLS, None),
    age_in_groups: (TELLS, None),
    row_names: (NAMES_ROWS, 0),
    names_twice: (NAMES_ROWS, 0),
    names_up_to_thrice: (NAMES_ROWS, 0),
    group_names: (NAMES_ROWS, 0),
}
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@cache
def table(kind):
    rng = np.random.default_rng(0)
    column, y, rows = kind(rng)
    return pd.DataFrame({"x": column, "noise": rng.integers(2, size=len(y))}), y * 1, rows


def fitted(selector, kind):
    X, y, rows = table(kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", bms.PriorBiasWarning)
        selector = clone(selector).fit(X, y, **rows)
    n_warnings = int(kind in (names_twice, names_up_to_thrice))  # their repeats agree in y
    assert ["groups=" in str(warning.message) for warning in caught] == [True] * n_warnings
    return selector


def assert_share(found, kind):
    if (share := KINDS[kind][1]) is not None:
        assert found == pytest.approx(share, abs=0.05 * (share > 0))


@each_kind
@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_the_filters(selector, kind):
    selector = fitted(selector, kind)
    found, tells = selector.summary().loc["x"], KINDS[kind][0] == TELLS
    assert found["selected"] == tells
    assert found["probability"] > 0.95 if tells else found["probability"] == found["score"] == 0
    assert selector.ranking_[0] == (1 if tells else 2)
    assert_share(found["share"], kind)
    if kind is long_tail:
        assert found["score"] == pytest.approx(0.4 * np.log(2), abs=0.05)


@pytest.mark.parametrize("kind", [codes, long_tail, many_levels, row_names, names_twice])
@pytest.mark.parametrize("selector", FIXED, ids=repr)
def test_fixed_priors_keep_their_scores_but_rank_and_share_alike(selector, kind):
    selector = fitted(selector, kind)
    assert selector.ranking_[0] == (1 if KINDS[kind][0] == TELLS else 2)
    assert_share(selector.summary()["share"]["x"], kind)


@each_kind
@pytest.mark.filterwarnings("ignore::bayesmi_select.DependentRowsWarning")
def test_the_forest_and_the_matrix(kind):
    (X, y, rows), tells = table(kind), KINDS[kind][0] == TELLS
    X = X.assign(y=y)
    edges = bms.DependencyForest().fit(X, **rows).summary()
    assert edges[["first", "second"]].to_numpy().tolist() == [["x", "y"]] * tells
    matrix = bms.pairwise_information(X, **rows)
    probability = matrix.probability.loc["x", "y"]
    assert probability > 0.95 if tells else probability == 0
    assert_share(matrix.share.loc["x", "y"], kind)
