"""set_params after fit gives what was fitted, or what a refit gives, and never a mix."""

import numpy as np
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_array_equal
from sklearn.base import clone

from bayesmi_select import ConditionalFilter, FilteredNaiveBayes, ForwardFilter, InteractionFilter

CHANGES = [
    {"class_weight": "balanced"},
    {"epsilon": 0.05},
    {"p_bar": 0.3},
    {"prior": "pooled"},
    {"binning": "mdl"},
    {"missing": "category"},
    {"weighting": "relative"},
    {"distribution": "gamma", "moments": "second_order"},
]
PAIRED = [ConditionalFilter, InteractionFilter]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 5))
    y = X[:, 0] + 2 * X[:, 1] * X[:, 2] + X[:, 3] / 2 + rng.normal(size=600) > 1.5
    X[rng.random(X.shape) < 0.1] = np.nan
    return X, y, rng.integers(1, 3, size=600)


@pytest.mark.parametrize("change", CHANGES, ids=str)
@pytest.mark.parametrize("kind", PAIRED)
def test_a_search_keeps_its_parameters_until_the_next_fit(data, kind, change):
    selector = kind().fit(*data).set_params(**change)
    assert_same_filter(selector, kind().fit(*data))
    assert_same_filter(selector.fit(*data), kind(**change).fit(*data))


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_a_filter_of_single_columns_follows_at_once(data, change):
    selector = ForwardFilter(prior="adaptive").fit(*data).set_params(**change)
    assert_same_filter(selector, clone(selector).fit(*data))


@pytest.mark.parametrize("change", [{"min_features": 5}, {"max_features": 1}], ids=str)
@pytest.mark.parametrize("kind", PAIRED)
def test_the_limits_follow_at_once(data, kind, change):
    selector = kind().fit(*data).set_params(**change)
    assert selector.get_support().sum() in change.values()
    assert_same_filter(selector, clone(selector).fit(*data))


@pytest.mark.parametrize("change", [{"missing": "category"}, {"weighting": "relative"}], ids=str)
@pytest.mark.parametrize("kind", PAIRED)
def test_a_classifier_reads_columns_as_the_search_of_its_selector_did(data, kind, change):
    model = FilteredNaiveBayes(kind()).fit(*data)
    fitted = model.predict_proba(data[0])
    model.set_params(**{f"selector__{name}": value for name, value in change.items()})
    assert_array_equal(model.predict_proba(data[0]), fitted)
