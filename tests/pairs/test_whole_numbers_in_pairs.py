"""Undeclared whole numbers in pairs, which may be measurements or codes."""

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    InteractionFilter,
    MIPosterior,
    pairwise_information,
)


def test_thirty_distinct_ages_are_no_identifier():
    rng = np.random.default_rng(0)
    age = rng.permutation(np.arange(20, 80))[:30]
    X = pd.DataFrame({"age": age, "y": 1.5 * age + rng.normal(size=30)})
    _, probability, share = pairwise_information(X)
    assert probability.loc["age", "y"] > 0.99
    assert min(share.loc["age", "y"], share.loc["y", "age"]) > 0.7
    assert len(DependencyForest().fit(X).summary()) == 1
    assert pairwise_information(X, discrete_features=["age"]).probability.loc["age", "y"] == 0


@pytest.mark.parametrize("slope", [0, 0.03, 0.1])
def test_a_pair_is_averaged_over_both_readings(slope):
    rng = np.random.default_rng(0)
    code = np.arange(320) % 16
    flag = rng.random(320) < special.expit(slope * code)
    tables = [pd.crosstab(code // width, flag).to_numpy() for width in (1, 2, 4, 8)]
    factors = [np.exp(naive.adaptive_bayes_factors(table)[0]).sum() for table in tables]
    means = [MIPosterior.from_counts(table, prior="adaptive").mean() for table in tables]
    X = np.c_[code, flag]
    score = pairwise_information(X).score.iloc[0, 1]
    assert_allclose(score, np.average(means, weights=np.multiply(factors, [3, 1, 1, 1])))
    assert_allclose(pairwise_information(X, discrete_features=True).score.iloc[0, 1], means[0])
    fixed = MIPosterior.from_counts(tables[0], prior="uniform").mean()
    assert_allclose(pairwise_information(X, prior="uniform").score.iloc[0, 1], fixed)


def test_whole_numbers_keep_their_order_beside_a_partner():
    rng = np.random.default_rng(0)
    X = np.c_[rng.integers(30, size=500), rng.normal(size=(500, 9))]
    y = (X[:, 0] >= 15) ^ (X[:, 1] > 0) ^ (rng.random(500) < 0.35)
    as_codes = InteractionFilter(discrete_features=[0]).fit(X, y)
    as_numbers = InteractionFilter(discrete_features=False).fit(X, y)
    assert_allclose(InteractionFilter().fit(X, y).scores_[:2], as_numbers.scores_[:2], rtol=0.1)
    assert as_codes.scores_[0] < 0.7 * as_numbers.scores_[0]


def test_whole_numbers_keep_their_order_beside_a_chosen_column():
    rng = np.random.default_rng(0)
    age, flag = rng.integers([30, 2], size=(600, 2)).T
    X, y = np.c_[age, flag], rng.random(600) < special.expit(0.07 * (age - 15) + 2 * flag - 1)
    assert ConditionalFilter().fit(X, y).get_support().all()
    assert ConditionalFilter(discrete_features=True).fit(X, y).get_support().tolist() == [0, 1]
