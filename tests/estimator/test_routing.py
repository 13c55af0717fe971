import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

import bayesmi_select as bms


@pytest.fixture(autouse=True)
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.fixture
def table():
    row = np.arange(600)
    return np.column_stack([row % 2, row % 3]), row % 2, {"groups": row // 6, "times": row}


def fitted_selectors(model, X, y, metadata):
    options = {"cv": GroupKFold(2), "scoring": "accuracy", "return_estimator": True}
    models = cross_validate(model, X, y, params=metadata, **options)["estimator"]
    return [getattr(model, "selector_", None) or model[0] for model in models]


@pytest.mark.parametrize("name", ["groups", "times"])
@pytest.mark.parametrize("kind", [bms.ForwardFilter, bms.StepwiseFilter])
def test_the_warning_of_a_pipeline_names_a_method_that_exists(table, kind, name):
    X, y, metadata = table
    pipeline = make_pipeline(kind(prior="adaptive"), bms.IncrementalNaiveBayes())
    with pytest.warns(UserWarning, match=rf"set_fit_request\({name}="):
        pipeline.fit(X, y, **{name: metadata[name]})
    assert "effective_rows" not in pipeline[0].summary()


@pytest.mark.parametrize(
    "wrap", [bms.FilteredNaiveBayes, lambda step: make_pipeline(step, bms.IncrementalNaiveBayes())]
)
@pytest.mark.parametrize("wanted", [True, False])
def test_the_request_of_a_selector_is_honoured(table, wrap, wanted):
    X, y, metadata = table
    selector = bms.ForwardFilter(prior="adaptive").set_fit_request(groups=wanted)
    for fitted in fitted_selectors(clone(wrap(selector)), X, y, {"groups": metadata["groups"]}):
        assert ("effective_rows" in fitted.summary()) == wanted


def test_the_request_of_a_classifier_overrules_that_of_its_selector(table):
    X, y, metadata = table
    model = bms.FilteredNaiveBayes(bms.ForwardFilter(prior="adaptive").set_fit_request(groups=True))
    model.set_fit_request(groups=False)
    for fitted in fitted_selectors(model, X, y, {"groups": metadata["groups"]}):
        assert "effective_rows" not in fitted.summary()
