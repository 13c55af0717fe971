"""Columns of many levels in pairs: neither hidden nor inflated."""

import numpy as np
import pandas as pd
import pytest
from helpers import peak_megabytes
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from sklearn.metrics import mutual_info_score

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    ForwardFilter,
    InteractionFilter,
    MIPosterior,
    pairwise_information,
)


def measured(a, b, **options):
    """Return the score, the probability, and the shares of b and of a."""
    options = {"discrete_features": True, "rows": "independent", **options}
    score, probability, share = np.array(pairwise_information(np.c_[a, b], **options))
    return score[0, 1], probability[0, 1], share[0, 1], share[1, 0]


def weakly_related(n_rows, copied):
    rng = np.random.default_rng(0)
    a, b = (rng.choice(k, n_rows, p=rng.dirichlet(np.full(k, 5.0))) for k in (60, 40))
    return a, np.where(rng.random(n_rows) < copied, a % 40, b)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("prior", ["adaptive", "pooled", "uniform", "perks", "haldane"])
@pytest.mark.parametrize(("n_rows", "copied"), [(5000, 0), (5000, 0.04), (100_000, 0.015)])
def test_a_large_crosstab_has_the_posterior_that_all_its_cells_give(n_rows, copied, prior):
    a, b = weakly_related(n_rows, copied)
    epsilon = float(MIPosterior.from_counts(pd.crosstab(a, b), prior=prior).ppf(0.7))
    # A filter on one column learns the same prevalence as the matrix on one pair.
    selector = ForwardFilter(epsilon, prior=prior, discrete_features=True, rows="independent")
    expected = selector.fit(a[:, None], b).summary().iloc[0]
    score, probability, share, _ = measured(a, b, prior=prior, epsilon=epsilon)
    assert_allclose([score, share], expected[["score", "share"]].astype(float), atol=1e-6)
    assert_allclose(probability, expected["probability"], atol=0.005)


def test_a_zip_code_decides_its_state():
    zips = np.random.default_rng(0).integers(1000, size=50_000)
    X = pd.DataFrame({"zip": zips, "state": zips // 20}).astype(str)
    score, probability, share = pairwise_information(X)
    assert_allclose(share.loc["zip", "state"], 1)
    assert_allclose(score.loc["zip", "state"], np.log(50), rtol=0.002)
    assert_allclose(share.loc["state", "zip"], np.log(50) / np.log(1000), rtol=0.07)
    assert probability.loc["zip", "state"] > 0.999


@pytest.mark.parametrize(
    ("n_levels", "n_coarse"), [(5000, 2), (5000, 50), (5000, 2500), (100, 100)]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_many_levels_are_neither_hidden_nor_inflated(n_levels, n_coarse, weighted):
    rng = np.random.default_rng(0)
    fine = rng.integers(n_levels, size=40_000)
    coarse = fine % n_coarse
    options = {"sample_weight": 1 + rng.random(40_000), "weighting": "relative"} if weighted else {}
    score, probability, share, _ = measured(fine, coarse, **options)
    assert_allclose([score, probability, share], [np.log(n_coarse), 1, 1], rtol=0.01)
    score, probability, share, _ = measured(fine, rng.permutation(coarse), **options)
    assert score < 0.05
    assert probability < 0.8
    assert share < 0.001


def test_a_pair_of_large_columns_takes_little_memory():
    fine = np.random.default_rng(0).integers(20_000, size=100_000)  # a crosstab of 1,600 MB
    assert peak_megabytes(lambda: measured(fine, fine // 2)) < 60


def test_a_long_tail_neither_hides_the_common_levels_nor_adds_to_them():
    rng = np.random.default_rng(0)
    is_common = rng.random(5000) < 0.4
    shop = np.where(is_common, rng.integers(6, size=5000), 6 + np.arange(5000))
    y = np.where(is_common, shop % 2, rng.integers(2, size=5000))
    truth, shop_entropy = 0.4 * np.log(2), stats.entropy(np.bincount(shop))
    assert_allclose(measured(shop, y), [truth, 1, 0.4, truth / shop_entropy], rtol=0.1)
    assert_allclose(measured(shop, -shop)[1:], 1)


def test_the_forest_follows_a_hierarchy_of_places():
    rng = np.random.default_rng(0)
    zips = rng.integers(2000, size=30_000)
    X = pd.DataFrame({"zip": zips, "county": zips // 10, "state": zips // 100})
    X = X.assign(noise=rng.permutation(zips), number=rng.normal(size=30_000) + X["state"] % 2)
    forest = DependencyForest(discrete_features=[0, 1, 2, 3]).fit(X)
    edges = forest.summary().set_index(["first", "second"])
    assert set(edges.index) == {("zip", "county"), ("county", "state"), ("state", "number")}
    assert_allclose(
        edges.loc[("county", "state"), "score"], mutual_info_score(X.county, X.state), rtol=0.005
    )


@pytest.mark.parametrize("missing", ["at_random", "category"])
def test_gaps_weights_and_sparse_input_count_as_in_a_plain_table(missing):
    rng = np.random.default_rng(0)
    X = np.column_stack([*weakly_related(3000, 0.1), rng.integers(900, size=3000), np.zeros(3000)])
    X[rng.random(X.shape) < 0.1], weights = np.nan, np.arange(3000) % 7 // 6 + 1
    options = {"discrete_features": True, "rows": "independent", "missing": missing}
    expected = np.array(pairwise_information(X.repeat(weights, axis=0), **options))
    found = pairwise_information(sparse.csr_array(X), sample_weight=weights, n_jobs=2, **options)
    assert_allclose(np.array(found), expected, atol=1e-9)
    rows = pd.DataFrame(X[:, :2].repeat(weights, axis=0))
    table = pd.crosstab(*(rows.fillna(-1) if missing == "category" else rows).to_numpy().T)
    posterior = MIPosterior.from_counts(table, prior="adaptive")
    assert_allclose(expected[0, 0, 1], posterior.mean(), rtol=1e-4)


@pytest.mark.parametrize(("n_levels", "n_partner_levels"), [(1000, 2), (50, 50)])
def test_an_interaction_in_all_levels_is_seen_in_full(n_levels, n_partner_levels):
    rng = np.random.default_rng(0)
    X = rng.integers([n_levels, n_partner_levels, 2, 300], size=(50_000, 4))
    y = (X[:, 0] + X[:, 1] + (rng.random(50_000) < 0.35)) % 2
    selector = InteractionFilter(discrete_features=True, rows="independent").fit(X, y)
    assert selector.get_support().tolist() == [True, True, False, False]
    assert_allclose(selector.scores_[:2], np.log(2) - stats.entropy([0.35, 0.65]), rtol=0.25)


def test_a_reserve_is_compared_with_all_levels_of_a_chosen_column():
    rng = np.random.default_rng(0)
    zips, weak = rng.integers([2000, 2], size=(40_000, 2)).T
    effects = rng.normal(size=2000)[zips] + rng.normal(size=20)[zips // 100]
    y = rng.random(40_000) < special.expit(2 * effects + 0.2 * weak)
    X = pd.DataFrame({"zip": zips, "state": zips // 100, "weak": weak})
    selector = ConditionalFilter(min_features=2, discrete_features=True, rows="independent")
    assert selector.fit(X, y).get_support().tolist() == [True, False, True]


def test_reserves_too_large_to_compare_are_still_ordered():
    rng = np.random.default_rng(0)
    X = rng.integers([2, 2, 12_000, 12_000], size=(100_000, 4))  # the last pair has 2.9e8 cells
    y = rng.random(100_000) < special.expit(2 * X[:, 0] + 0.15 * X[:, 1] - 1)
    selector = ConditionalFilter(discrete_features=True, rows="independent")
    assert peak_megabytes(lambda: selector.fit(X, y)) < 200
    assert selector.get_support().tolist() == [True, False, False, False]
    assert selector.ranking_[:2].tolist() == [1, 2]


def test_a_long_tail_makes_no_other_column_redundant():
    rng = np.random.default_rng(0)
    is_common, flag = rng.random(5000) < 0.4, rng.integers(2, size=5000)
    shop = np.where(is_common, rng.integers(6, size=5000), 6 + np.arange(5000))
    y = np.where(is_common, shop % 2, flag ^ (rng.random(5000) < 0.3))
    assert ConditionalFilter(discrete_features=True).fit(np.c_[shop, flag], y).get_support().all()
