import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import ForwardFilter, InteractionFilter
from bayesmi_select._posterior import bayes_factors


def graded_table():
    rng = np.random.default_rng(0)
    y = rng.normal(size=300)
    X = rng.normal(size=(300, 30)) + np.outer(y, np.linspace(0, 0.4, 30))
    X[:, 0] = X[:, 1] * y
    X[:, ::3] = X[:, ::3].round()
    return X, y


@pytest.mark.parametrize("prior", ["adaptive", "pooled"])
@pytest.mark.parametrize("selector", [ForwardFilter, InteractionFilter])
def test_bayes_factors_that_are_not_kept_give_the_same_results(selector, prior, monkeypatch):
    kept = selector(prior=prior).fit(*graded_table()).summary()
    monkeypatch.setattr(bayes_factors, "_MOST_KEPT", 0)
    monkeypatch.setattr(bayes_factors, "_VIEWS_AT_ONCE", 100)
    again = selector(prior=prior).fit(*graded_table()).summary()
    assert_allclose(again.select_dtypes("number"), kept.select_dtypes("number"), rtol=1e-12)
    assert_array_equal(again["selected"], kept["selected"])


@pytest.mark.parametrize("prior", ["adaptive", "pooled"])
@pytest.mark.parametrize("p_bar", [0.3, 0.6, 0.95])
def test_deciding_from_the_heaviest_components_agrees_with_the_whole_mixture(prior, p_bar):
    selector = ForwardFilter(prior=prior, p_bar=p_bar).fit(*graded_table())
    kept = selector.get_support()
    assert 0 < kept.sum() < len(kept)
    assert_array_equal(kept, selector.probabilities_ > p_bar)
