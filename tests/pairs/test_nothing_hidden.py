"""What a coarse look at a pair would miss: the top of a column, and classes among many."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesmi_select import ConditionalFilter, InteractionFilter, pairwise_information


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_adds_to_its_capped_copy_and_not_the_other_way(sign):
    rng = np.random.default_rng(0)
    x = rng.normal(size=20_000)
    y = x + 3 * (x > 2.2) + rng.normal(size=20_000)
    X = sign * pd.DataFrame({"x": x, "capped": x.clip(max=1.28)})
    assert ConditionalFilter(given=["capped"]).fit(X, y).get_support().all()
    assert ConditionalFilter(given=["x"]).fit(X, y).get_support().tolist() == [True, False]


@pytest.mark.parametrize("renamed", [False, True])
def test_any_number_of_classes_are_kept_apart_whatever_their_names(renamed):
    rng = np.random.default_rng(0)
    first, second, rest, noise = rng.integers([2, 2, 64, 2], size=(12_800, 4)).T
    names = rng.permutation(128) if renamed else np.arange(128)
    X, y = np.c_[first, second, rest % 2, noise], names[64 * (first ^ second) + rest]
    selector = InteractionFilter(target="classes").fit(X, y)
    assert_allclose(selector.scores_, np.log([2, 2, 2, 1]), atol=0.02)

    X = np.c_[first ^ second, rest % 2, 1 - rest % 2]
    assert ConditionalFilter(target="classes").fit(X, y).get_support().tolist() == [1, 1, 0]
    score = pairwise_information(np.c_[y, X], discrete_features=True, rows="independent").score
    assert_allclose(score.iloc[0, 1:], np.log(2), atol=0.02)
