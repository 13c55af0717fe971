"""The warning that uneven classes have put much information below epsilon."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayesmi_select as bms

FILTERS = [
    bms.ForwardFilter(),
    bms.ForwardFilter(prior="adaptive"),
    bms.EmpiricalFilter(),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
]


def events(rate, shifts, n_rows=100_000):
    rng = np.random.default_rng(0)
    y = rng.random(n_rows) < rate
    return rng.normal(size=(n_rows, len(shifts))) + np.outer(y, shifts), y


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_many_weak_columns_of_a_rare_event_are_not_lost_in_silence(selector):
    X, y = events(0.05, [0.7] + [0.3] * 6 + [0])
    with pytest.warns(UserWarning, match=r'rarest class has 5\.0%.*class_weight="balanced"'):
        assert clone(selector).fit(X, y).get_support().sum() == 1
    for remedy in ({"class_weight": "balanced"}, {"epsilon": 0.0005}):
        selected = clone(selector).set_params(**remedy).fit(X, y).get_support()
        assert selected.tolist() == [True] * 7 + [False]


@pytest.mark.parametrize(
    ("rate", "shifts", "n_kept"),
    [(0.05, [1.5, 1.5, 0.3], 2), (0.05, [0] * 20, 0), (0.5, [0.7] + [0.12] * 12, 1)],
    ids=["little is lost", "noise", "even classes"],
)
def test_otherwise_there_is_no_warning(rate, shifts, n_kept):
    selector = bms.ForwardFilter(prior="adaptive").fit(*events(rate, shifts))
    assert selector.get_support().sum() == n_kept


def test_hiva_gets_the_warning(data_folder):
    X = pd.read_csv(data_folder / "real/hiva.csv.gz")
    with pytest.warns(UserWarning, match="rarest class"):
        bms.ForwardFilter(prior="adaptive").fit(X.drop(columns="class"), X["class"])


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_nor_are_those_of_a_numeric_target_that_is_mostly_zero(selector):
    X, has_claim = events(0.05, [0.7] + [0.3] * 6 + [0], n_rows=40_000)
    y = has_claim * np.random.default_rng(1).lognormal(size=len(X))
    with pytest.warns(bms.TargetWarning, match=r"y has one value in 9\d\.\d% of the") as caught:
        assert clone(selector).fit(X, y).get_support().sum() <= 2
    epsilon = float(str(caught[0].message).split("such as ")[1].rstrip("."))
    selected = clone(selector).set_params(epsilon=epsilon).fit(X, y).get_support()
    assert selected.tolist() == [True] * 7 + [False]


def test_noise_beside_a_target_that_is_mostly_zero_gets_no_warning():
    X, has_claim = events(0.05, [0] * 20, n_rows=20_000)
    y = has_claim * np.random.default_rng(1).lognormal(size=len(X))
    assert not bms.ForwardFilter(prior="adaptive").fit(X, y).get_support().any()


def test_a_column_far_above_epsilon_that_lacks_only_rows_gets_no_warning():
    cells = [77, 8, 9, 6]
    X, y = np.repeat([[0], [0], [1], [1]], cells, axis=0), np.repeat([0, 1, 0, 1], cells)
    assert not bms.ForwardFilter(prior="adaptive").fit(X, y).get_support().any()
