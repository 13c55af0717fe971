"""Undeclared whole numbers in pairs, which may be measurements or codes."""

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bayesmi_select import DependencyForest, MIPosterior, pairwise_information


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
