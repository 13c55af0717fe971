import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.metrics import mutual_info_score

from bayesmi_select import DependentRowsWarning, EmpiricalFilter
from bayesmi_select._binning.sample import Options
from bayesmi_select._crosstabs.ragged import Crosstabs
from bayesmi_select._information.share import target_shares
from bayesmi_select._information.shuffling import entropy_left_by_chance

pytestmark = pytest.mark.filterwarnings("ignore:y has .* classes", "ignore:epsilon")


def shares_of(X, y, sample_weight=None, **parameters):
    selector = EmpiricalFilter(1e-6, **parameters).fit(X, y, sample_weight)
    shares = target_shares(selector._counts, selector._options())
    return pd.Series(shares, getattr(X, "columns", None))


def entropy_left(x, y, factors):
    cells = np.zeros((max(x) + 1, len(factors)))
    np.add.at(cells, (x, y), factors[y])
    return cells.sum(1) @ stats.entropy(cells, axis=1)


TARGETS = {
    "even": (50, lambda rng, n: rng.integers(2, size=n), {}),
    "rare": (3000, lambda rng, n: rng.permutation(n) < 3, {}),
    "balanced": (3000, lambda rng, n: rng.permutation(n) < 9, {"class_weight": "balanced"}),
    "ten classes": (50, lambda rng, n: rng.integers(10, size=n), {}),
    "many classes": (600, lambda rng, n: rng.integers(150, size=n), {}),
    "numeric": (50, lambda rng, n: rng.normal(size=n), {}),
    "skewed": (2000, lambda rng, n: rng.lognormal(0, 3, n), {}),
    "mostly zero": (300, lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.1), {}),
    "whole": (200, lambda rng, n: rng.poisson(3, n), {"target": "numeric"}),
}


@pytest.mark.parametrize(("n_rows", "draw", "parameters"), TARGETS.values(), ids=TARGETS)
def test_a_copy_is_near_1_and_noise_and_ids_near_0(n_rows, draw, parameters):
    rng = np.random.default_rng(0)
    y = draw(rng, n_rows) * 1
    values, codes = np.unique(y, return_inverse=True)
    copies = {"copy": y, "turned": -np.arcsinh(y), "holed": pd.Series(y).mask(codes % 7 == 6)}
    if np.median(np.bincount(codes)) > 2 or y.dtype.kind == "i":  # else the text is a long tail
        copies["text"] = [f"level {code}" for code in codes]
    if y.dtype.kind == "i":
        copies["recoded"] = rng.permutation(len(values))[codes] + 0.5
    noise = {"id": pd.Categorical(range(n_rows)), "number": rng.normal(size=n_rows)}
    for n_levels in (2, 10, n_rows // 4, n_rows // 2, n_rows, 4 * n_rows):
        noise[f"{n_levels} levels"] = pd.Categorical(rng.integers(n_levels, size=n_rows))
    shares = shares_of(pd.DataFrame(copies | noise), y, **parameters)
    assert shares[list(copies)].between(0.95, 1).all()
    assert shares[list(noise)].between(0, 0.1).all()
    assert shares["id"] == 0


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 1, 1: 30, 2: 0}])
def test_on_a_large_sample_it_is_theils_u(class_weight):
    rng = np.random.default_rng(0)
    y = rng.choice(3, 20_000, p=[0.8, 0.15, 0.05])
    x = np.where(rng.random(len(y)) < 0.5, y, rng.integers(5, size=len(y)))
    crosstab = pd.crosstab(x, y).to_numpy()
    if class_weight == "balanced":
        crosstab = (1e9 * crosstab / crosstab.sum(0)).round()
    elif class_weight:
        crosstab = crosstab * list(class_weight.values())
    expected = mutual_info_score(None, None, contingency=crosstab) / stats.entropy(crosstab.sum(0))
    assert_allclose(shares_of(x[:, None], y, class_weight=class_weight), expected, atol=0.002)


def test_a_dependence_too_weak_for_a_cut_has_a_share():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(400, 1))
    y = 0.3 * x[:, 0] + rng.normal(size=400)
    assert EmpiricalFilter().fit(x, y).scores_[0] == 0
    in_quartiles = mutual_info_score(pd.qcut(x[:, 0], 4), pd.qcut(y, 4))
    assert 0 < shares_of(x, y)[0] < in_quartiles / np.log(4)


@pytest.mark.parametrize(("factors", "rtol"), [(None, 0.005), (np.array([1, 0.5, 0.02]), 0.1)])
def test_what_chance_leaves_is_the_mean_over_all_shuffles(factors, rtol):
    x, y = [0, 0, 0, 1, 1, 2, 2, 3], [0, 0, 1, 1, 1, 2, 2, 2]
    shuffles = map(list, set(itertools.permutations(y)))
    expected = [entropy_left(x, z, np.ones(3) if factors is None else factors) for z in shuffles]
    crosstabs = Crosstabs(pd.crosstab(x, y).to_numpy(dtype=float), np.array([0, 4]))
    assert_allclose(entropy_left_by_chance(crosstabs, factors), np.mean(expected), rtol=rtol)


@pytest.mark.parametrize("weighting", ["counts", "relative"])
def test_an_id_is_no_leak_under_uneven_weights(weighting):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=500)
    X = pd.DataFrame({"id": pd.Categorical(range(500)), "copy": y})
    assert_allclose(shares_of(X, y, rng.uniform(0.5, 3, 500), weighting=weighting), [0, 1])


def test_an_id_with_a_few_repeated_rows_is_no_leak_but_one_given_to_a_class_alone_is():
    rows = np.r_[:500, :40]
    y, ids = rows % 3 > 0, np.array([f"row {row}" for row in rows])
    X = pd.DataFrame({"id": ids, "refund id": np.where(y, ids, "none")})
    with pytest.warns(DependentRowsWarning, match="column 'id' agree"):
        assert_allclose(shares_of(X, y), [0, 1])


def test_constants_give_0():
    X = pd.DataFrame({"constant": 1.5, "empty": np.nan, "flag": [0, 1] * 20})
    assert_array_equal(shares_of(X, X["flag"]), [0, 0, pytest.approx(1)])
    assert_array_equal(shares_of(X, np.zeros(40)), 0)
    assert_array_equal(shares_of(X, np.full(40, 0.5)), 0)


def test_sparse_input_and_whole_weights_change_nothing():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(300, 4)).cumsum(1).clip(0), np.arange(300) % 3
    y = X[:, 0] + rng.normal(size=300) > 1
    expected = shares_of(X.repeat(weights, axis=0), y.repeat(weights))
    assert expected[0] > 0.1
    assert_allclose(shares_of(sparse.csr_array(X), y, weights), expected)


def test_design_effects_take_the_evidence_away():
    rng = np.random.default_rng(0)
    x, y = rng.integers(5, size=(40, 1)), rng.integers(2, size=40)
    X = np.hstack([x, x, x + 0.5]).repeat(20, axis=0)
    counts = EmpiricalFilter().fit(X, y.repeat(20))._counts
    shares = target_shares(replace(counts, design_effects=np.array([1, 20, np.inf])), Options())
    assert shares[0] > 0.02
    assert_allclose(shares[1:], [shares_of(x, y)[0], 0], atol=1e-12)
