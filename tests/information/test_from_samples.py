import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesmi_select import MIPosterior

PRIORS = ["uniform", "adaptive"]


def normal_pair(correlation, n_rows):
    covariance = [[1, correlation], [correlation, 1]]
    return np.random.default_rng(0).multivariate_normal([0, 0], covariance, n_rows).T


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("correlation", [0.1, 0.5, -0.9])
def test_two_normal_variables_come_near_the_formula(correlation, prior):
    posterior = MIPosterior.from_samples(*normal_pair(correlation, 30_000), prior=prior)
    expected = -np.log(1 - correlation**2) / 2
    assert_allclose(posterior.mean(), expected, rtol=0.1, atol=3 * posterior.std())
    assert_allclose(posterior.std(), abs(correlation) / np.sqrt(30_000), rtol=0.2)


@pytest.mark.parametrize("prior", PRIORS)
def test_two_independent_numbers_come_near_0(prior):
    assert MIPosterior.from_samples(*normal_pair(0, 30_000), prior=prior).ppf(0.99) < 0.003


@pytest.mark.parametrize("prior", PRIORS)
def test_a_weak_dependence_on_few_rows_is_neither_lost_nor_overstated(prior):
    low, high = MIPosterior.from_samples(*normal_pair(0.3, 500), prior=prior).interval(0.99)
    assert 0.003 < low < -np.log(1 - 0.3**2) / 2 < high < 0.15


@pytest.mark.parametrize("prior", PRIORS)
def test_only_the_order_of_the_numbers_matters(prior):
    x, y = normal_pair(0.6, 960)
    expected = MIPosterior.from_samples(x, y, prior=prior).mean()
    whole, dates = (1e6 * x).astype(int), pd.Timestamp("2020") + pd.to_timedelta(x, "D")
    for pair in ((y, x), (np.exp(x), -(y**3)), (whole, y), (dates, pd.Series(y, dtype="Float64"))):
        assert_allclose(MIPosterior.from_samples(*pair, prior=prior).mean(), expected)


@pytest.mark.parametrize("prior", PRIORS)
def test_categories_missing_values_and_weights_are_counted(prior):
    x = ["a", "a", "b", "b", None, None, "a", "b", "c"]
    y = [0.5, 1.5, 0.5, 1.5, 0.5, 1.5, None, None, 9.5]
    weights = [30, 5, 10, 20, 3, 4, 6, 7, 0]
    posterior = MIPosterior.from_samples(x, y, sample_weight=weights, prior=prior)
    expected = MIPosterior.from_counts(
        [[30, 10], [5, 20]], row_only=[3, 4], column_only=[6, 7], prior=prior
    )
    assert_allclose([posterior.mean(), posterior.std()], [expected.mean(), expected.std()])


@pytest.mark.parametrize("prior", PRIORS)
def test_a_constant_or_empty_variable_tells_nothing(prior):
    x, y = normal_pair(0.5, 100)
    for pair in ((0 * x, y), (x, 0 * y + 0.5), ([None] * 100, y)):
        assert MIPosterior.from_samples(*pair, prior=prior).mean() == 0


def test_the_average_over_binnings_survives_a_pickle_and_matches_its_draws():
    posterior = MIPosterior.from_samples(*normal_pair(0.5, 300), prior="adaptive")
    assert pickle.loads(pickle.dumps(posterior)).interval() == posterior.interval()
    assert_allclose(posterior.rvs(4000, random_state=0).mean(), posterior.mean(), rtol=0.03)


def test_decimals_and_rows_of_weight_0_leave_y_as_classes():
    x = np.arange(40)
    decimals = [Decimal(int(k)) / 8 for k in x]
    assert_allclose(MIPosterior.from_samples(x, decimals).empirical, np.log(40))
    posterior = MIPosterior.from_samples(x, np.r_[x[:-1], 0.5], sample_weight=x < 39)
    assert_allclose(posterior.empirical, np.log(39))


def test_an_array_prior_is_refused_for_a_numeric_y():
    with pytest.raises(ValueError, match="prior is an array, but y is numeric"):
        MIPosterior.from_samples(*normal_pair(0.5, 10), prior=np.ones((2, 2)))
