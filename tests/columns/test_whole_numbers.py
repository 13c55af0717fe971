"""Whole numbers that may be codes or measurements get the average over both readings."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats

from bayesmi_select import ForwardFilter


def whole_numbers(n_rows, n_values, shift, n_columns):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=n_rows)
    shifted = rng.normal(shift * (y[:, None] - 0.5), 1, (n_rows, n_columns))
    return (stats.norm.cdf(shifted) * n_values).astype(int), y


def adaptive(**parameters):
    return ForwardFilter(prior="adaptive", **parameters)


@pytest.mark.parametrize("missing", ["at_random", "category"])
@pytest.mark.parametrize("is_numeric", [False, True])
def test_the_posterior_is_the_mixture_of_both_declared_readings(missing, is_numeric):
    X, y = whole_numbers(300, 12, 0.3, 6)
    X = np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    y = y + np.random.default_rng(2).normal(0, 0.3, 300) if is_numeric else y
    both, *declared = (
        adaptive(discrete_features=reading, missing=missing).fit(X, y).summary()
        for reading in ("auto", True, False)
    )
    evidence = np.array([summary["evidence"] for summary in declared])
    # The priors of a number's views sum to 0.95 and that of its MDL cuts, so not quite to 1.
    assert_allclose(both["evidence"], special.logsumexp(evidence, 0, b=0.5), atol=0.03)
    probabilities = np.array([summary["probability"] for summary in declared])
    expected = (special.softmax(evidence, 0) * probabilities).sum(0)
    assert_allclose(both["probability"], expected, atol=0.005)


def test_an_age_is_kept_nearly_as_often_as_a_number_and_noise_is_not():
    X, y = whole_numbers(500, 30, 0.35, 200)
    as_numbers = adaptive().fit(X + 0.5, y).get_support().mean()
    assert adaptive().fit(X, y).get_support().mean() > as_numbers - 0.05 > 0.35
    assert adaptive().fit(*whole_numbers(500, 30, 0, 400)).get_support().mean() <= 0.005


def test_the_summary_tells_the_likelier_reading():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(20, size=(2000, 2)), columns=["age", "code"])
    y = X["age"] / 10 + X["code"] % 2 + rng.normal(size=2000) > 1.5
    summary = adaptive().fit(X, y).summary()
    assert summary["read_as"].tolist() == ["continuous", "categorical"]
    assert summary["n_levels"]["age"] < summary["n_levels"]["code"] == 20


@pytest.mark.parametrize(
    ("n_values", "selector"),
    [(8, adaptive()), (20, ForwardFilter()), (20, adaptive(binning="mdl"))],
)
@pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")
def test_few_values_fixed_priors_and_mdl_see_categories_alone(n_values, selector):
    X, y = whole_numbers(300, n_values, 0.5, 5)
    found = selector.fit(X, y).probabilities_
    assert_array_equal(found, selector.fit(pd.DataFrame(X, dtype="category"), y).probabilities_)


def test_streams_and_sparse_tables_get_both_readings():
    X, y = whole_numbers(200, 15, 0.5, 4)
    whole, stream = adaptive().fit(X, y), adaptive()
    for rows in np.array_split(X[:, 0].argsort(), 20):  # at first the column has few values
        stream.partial_fit(X[rows], y[rows]).get_support()
    assert_same_filter(stream, whole)
    assert_allclose(adaptive().fit(sparse.csr_array(X), y).scores_, whole.scores_)


def test_thirty_distinct_ages_are_no_identifier():
    rng = np.random.default_rng(0)
    age = rng.permutation(np.arange(20, 80))[:30]
    X = np.column_stack([rng.normal(size=30), age])
    selector = adaptive().fit(X, 1.5 * age + rng.normal(size=30))
    assert selector.ranking_.tolist() == [2, 1]
    assert selector.probabilities_[1] > 0.99
    assert selector.summary()["share"].iloc[1] > 0.8
