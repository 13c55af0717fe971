"""A long tail neither hides the common levels beside it nor inflates their score."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy
from sklearn.base import clone

import bayesmi_select as bms

pytestmark = pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")
AVERAGED = [bms.ForwardFilter(prior="adaptive"), bms.BackwardFilter(prior="pooled")]
FIXED = [bms.ForwardFilter(), bms.EmpiricalFilter()]


def shops(common, agreement=1.0, rows_in_tail=1, n_shops=6):
    """Return shops that have a part of the rows, in which they give y with some probability."""
    rng, rows = np.random.default_rng(0), np.arange(5000)
    is_common = rows < 5000 * common
    shop = np.where(is_common, rows % n_shops, n_shops + rows // rows_in_tail)
    y = np.where(is_common, shop % 2 ^ (rng.random(5000) > agreement), rng.integers(2, size=5000))
    X = pd.DataFrame({"shop": pd.Categorical(shop), "noise": rng.integers(3, size=5000)})
    return X.assign(weak=y ^ (rng.random(5000) < 0.4)), y


@pytest.mark.parametrize("selector", AVERAGED, ids=repr)
@pytest.mark.parametrize(
    ("common", "others"),
    [(0.4, {}), (0.1, {}), (0.8, {}), (0.4, {"rows_in_tail": 2}), (0.4, {"n_shops": 60})],
)
def test_the_score_and_the_share_are_those_of_the_common_levels(selector, common, others):
    selector = clone(selector).fit(*shops(common, **others))
    found = selector.summary().loc["shop"]
    assert found["score"] == pytest.approx(common * np.log(2), rel=0.05)
    assert found["share"] == pytest.approx(common, rel=0.05)
    assert selector.ranking_.tolist() == [1, 3, 2]


def test_a_tail_does_not_inflate_a_weak_column():
    truth = 0.4 * (np.log(2) + 0.6 * np.log(0.6) + 0.4 * np.log(0.4))
    score = clone(AVERAGED[0]).fit(*shops(0.4, agreement=0.6)).scores_[0]
    assert score == pytest.approx(truth, abs=0.004)


@pytest.mark.parametrize("selector", FIXED, ids=repr)
def test_a_fixed_prior_ranks_a_long_tail_by_its_common_levels(selector):
    assert clone(selector).fit(*shops(0.4)).ranking_.tolist() == [1, 3, 2]
    assert clone(selector).fit(*shops(0.4, agreement=0.5)).ranking_[2] == 1


def test_the_low_end_of_many_small_levels_is_no_tail():
    zip_code = np.random.default_rng(0).integers(500, size=2000)
    X = pd.DataFrame({"zip": pd.Categorical(zip_code)})
    assert clone(AVERAGED[0]).fit(X, zip_code % 2).summary()["share"].item() == pytest.approx(1)


@pytest.mark.parametrize("selector", [AVERAGED[0], bms.StepwiseFilter()], ids=repr)
@pytest.mark.parametrize("name", ["the shop", None])
def test_one_level_with_few_of_the_rows_can_hold_a_rare_class(selector, name):
    y = np.arange(5000) < 40
    X = pd.DataFrame({"shop": np.where(y, name, [f"shop {row}" for row in range(5000)])})
    selector = clone(selector).set_params(missing="category").fit(X, y)
    assert selector.scores_[0] == pytest.approx(entropy([40, 4960]), rel=0.1)


def test_heavy_rows_stay_in_the_tail():
    X, y = shops(0.1, agreement=0.5, n_shops=1)
    weights = np.random.default_rng(1).lognormal(size=len(y))
    selector = bms.ForwardFilter(prior="adaptive", weighting="relative")
    assert selector.fit(X, y, sample_weight=weights).probabilities_[0] < 0.5


def test_mild_weights_hide_no_common_levels():
    X, y = shops(0.4, n_shops=100)
    weights = np.random.default_rng(1).uniform(0.2, 3, len(y))
    selector = bms.ForwardFilter(prior="adaptive", weighting="relative")
    score = selector.fit(X, y, sample_weight=weights).scores_[0]
    assert score == pytest.approx(0.4 * np.log(2), rel=0.1)


def test_rows_of_no_weight_do_not_lengthen_a_tail():
    shop = np.random.default_rng(0).zipf(1.2, 2000)
    X, y, is_used = pd.DataFrame({"shop": shop.astype(str)}), shop % 2, np.arange(2000) < 1000
    selector = bms.ForwardFilter(prior="adaptive", weighting="relative")
    expected = selector.fit(X[is_used], y[is_used]).scores_
    assert selector.fit(X, y, sample_weight=is_used * 2.5).scores_ == pytest.approx(expected)


def test_a_tail_of_noise_is_not_chosen_first_under_a_fixed_prior():
    selector = bms.ConditionalFilter(prior="uniform").fit(*shops(0.1, agreement=0.5))
    assert selector.ranking_[2] == 1
