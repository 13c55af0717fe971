"""The rules that all estimators share: which columns have both readings, and which name rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesmi_select import EmpiricalFilter
from bayesmi_select._binning.formulas import normal_scores, total_entropy
from bayesmi_select._binning.sample import Options, sample_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = np.arange(600)


def sample(column, weights=None, options=Options(), effect=None, **parameters):  # noqa: B008
    X, y = pd.DataFrame({"x": column}), np.arange(len(column)) // 7 % 2
    counts = EmpiricalFilter(**parameters).fit(X, y, weights)._counts
    if effect is not None:
        counts = replace(counts, design_effects=np.array([effect]))
    return sample_of(counts, options)


def text(codes):
    return [f"level {code}" for code in codes]


@pytest.mark.parametrize(
    ("column", "parameters", "expected"),
    [
        (ROWS % 8, {}, False),
        (pd.Series(ROWS % 9).mask(ROWS % 9 == 0), {}, False),
        (ROWS % 9, {}, True),
        (pd.Series(ROWS % 10).mask(ROWS % 10 == 0), {}, True),
        (ROWS % 32 - 16.0, {}, True),
        (ROWS % 33, {}, False),
        (ROWS % 9 + 0.5, {}, False),
        (ROWS % 9 + 2**60 + 1, {}, False),
        (text(ROWS % 9), {}, False),
        (pd.Categorical(ROWS % 9), {}, False),
        (ROWS % 9, {"discrete_features": True}, False),
        (ROWS % 9, {"discrete_features": False}, False),
        (ROWS % 9, {"categories": [range(9)]}, False),
    ],
)
def test_undeclared_whole_numbers_have_both_readings(column, parameters, expected):
    found = sample(column, **parameters)
    assert found.has_both_readings.tolist() == [expected]
    assert found.as_numbers().index.continuous == found.index.continuous | expected


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (text(ROWS), True),
        (text(ROWS // 2), True),
        (text(ROWS % 560), True),
        (pd.Series(text(ROWS)).mask(ROWS > 100), True),
        (text(ROWS // 3), False),
        (text(np.where(ROWS < 240, ROWS % 6, ROWS)), False),
        (text(np.where(ROWS < 240, ROWS % 40, ROWS)), False),
        (ROWS[:30], False),
        (pd.Categorical(ROWS[:30]), True),
    ],
)
def test_an_identifier_has_rare_levels_and_no_common_ones(column, expected):
    assert sample(column).identifiers().tolist() == [expected]


def test_what_rows_are_worth_makes_no_identifier_and_hides_none():
    assert not sample(text(ROWS % 12), effect=100.0).identifiers()
    assert sample(text(ROWS % 12), effect=np.inf).identifiers()
    assert not sample(text(ROWS % 12), np.full(600, 0.01)).identifiers()
    uneven = np.random.default_rng(0).lognormal(size=600)
    for weighting in ("counts", "relative"):
        assert sample(text(ROWS), 50 * uneven, Options(weighting=weighting)).identifiers()


def test_without_their_order_distinct_whole_numbers_name_rows():
    assert sample(ROWS[:30]).identifiers(both_readings=False)


def test_the_formulas_on_rows_and_on_segments():
    counts, offsets = np.array([[1.0, 0, 3], [2, 2, 4]]), np.array([0, 3, 3, 6])
    expected = counts.sum(1) * stats.entropy(counts, axis=1)
    assert_allclose(total_entropy(counts), expected)
    assert_allclose(total_entropy(counts.ravel(), offsets), [expected[0], 0, expected[1]])
    shares = counts / counts.sum(1, keepdims=True)
    expected = stats.norm.ppf([[1 / 8, 1 / 4, 5 / 8], [1 / 8, 3 / 8, 3 / 4]])
    assert_allclose(normal_scores(shares), expected)
    assert_allclose(normal_scores(shares.ravel(), offsets), expected.ravel())
