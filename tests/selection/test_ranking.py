import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import bayesmi_select as bms

FILTERS = [
    bms.ForwardFilter(),
    bms.ForwardFilter(prior="adaptive"),
    bms.BackwardFilter(prior="pooled"),
    bms.EmpiricalFilter(),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
    bms.StepwiseFilter(),
]
pytestmark = pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")


@pytest.fixture(scope="module")
def graded():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=3000)
    X = pd.DataFrame({"id": [f"row {row}" for row in range(3000)]})
    for name, share in {"noise": 0, "weak": 0.2, "strong": 0.7, "fair": 0.4}.items():
        X[name] = np.where(rng.random(3000) < share, y, rng.integers(2, size=3000))
    return X, y


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_columns_rank_by_what_they_tell_and_an_identifier_comes_last(graded, selector):
    assert clone(selector).fit(*graded).ranking_.tolist() == [5, 4, 3, 1, 2]


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize("k", [1, 2, 4, 5])
def test_an_exact_number_of_columns_is_the_top_of_the_ranking(graded, selector, k):
    selector = clone(selector).set_params(min_features=k, max_features=k).fit(*graded)
    assert selector.get_support().tolist() == (selector.ranking_ <= k).tolist()


def test_equal_columns_do_not_tie():
    selector = bms.EmpiricalFilter().fit([[0, 0, 0], [1, 1, 1]], [0, 1])
    assert selector.ranking_.tolist() == [1, 2, 3]


def test_there_is_no_ranking_before_fit():
    with pytest.raises(NotFittedError):
        bms.ForwardFilter().ranking_  # noqa: B018


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_the_share_shows_a_leak_in_every_filter_and_an_id_is_none(graded, selector):
    X, y = graded
    shares = clone(selector).fit(X.assign(leak=1 - y), y).summary()["share"]
    # The strong column agrees with the class in 85% of the rows.
    of_strong = 1 + 0.85 * np.log2(0.85) + 0.15 * np.log2(0.15)
    expected = {"id": 0, "noise": 0, "strong": of_strong, "leak": 1}
    assert shares[list(expected)].to_dict() == pytest.approx(expected, abs=0.03)
