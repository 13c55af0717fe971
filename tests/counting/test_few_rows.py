"""Rows that are looked up one by one give the counts of one fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import IncrementalNaiveBayes, InputWarning


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("late", [None, "z", 0.5, 7, 2**60 + 1])
def test_levels_that_come_late_end_as_in_one_fit(late, step):
    rng = np.random.default_rng(0)
    X = np.empty((45, 4), dtype=object)
    X[:, :2] = rng.choice(list("abcde"), (45, 2))
    X[:, 2:] = rng.integers([3, 12], size=(45, 2))
    X[20, 0 if late == "z" else 2] = late
    y, weights = np.arange(45) % 2, rng.random(45)
    model = IncrementalNaiveBayes()
    for rows in np.split(np.arange(45), 45 // step):
        model.partial_fit(X[rows], y[rows], sample_weight=weights[rows])
    whole = IncrementalNaiveBayes().fit(X, y, weights)
    assert model._counts.index.is_like(whole._counts.index)
    assert_allclose(model._counts.cells, whole._counts.cells)
    assert_array_equal(model.predict(X), whole.predict(X))


def test_a_twin_is_reported_though_another_column_has_had_it():
    model = IncrementalNaiveBayes().fit(pd.DataFrame({"a": ["yes"] * 2, "b": ["Yes"] * 2}), [0, 1])
    with pytest.warns(InputWarning, match="holds both 'Yes' and 'yes'"):
        model.partial_fit([{"a": "Yes", "b": "Yes"}], [0])
