"""Pickles of released formats must keep opening. Run this file to store those of a new format."""

import inspect
import pickle
import pickletools
import re
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose
from sklearn.base import clone

import bayesmi_select as bms
from bayesmi_select._estimator.pickling import FORMAT

FOLDER = Path(__file__).parent / "pickles"
ESTIMATORS = {
    type(estimator).__name__: estimator
    for estimator in [
        bms.ForwardFilter(0.01, prior="adaptive", discrete_features=["id"], max_features=3),
        bms.BackwardFilter(p_bar=0.9, categories=[["red", "violet"], None, None, None]),
        bms.EmpiricalFilter(prior="uniform", missing="category"),
        bms.ConditionalFilter(),
        bms.IncrementalNaiveBayes(0.5),
        bms.FilteredNaiveBayes(bms.ForwardFilter(prior="adaptive"), alpha=2),
        bms.MDLDiscretizer(),
    ]
}


def table(name):
    """Rows from arithmetic alone, so that no library's random numbers can change them."""
    row = np.arange(1500)
    y = row % 3
    X = pd.DataFrame(
        {
            "text": np.array(["red", "green", "blue", None])[np.where(row % 7 < 4, y, row % 4)],
            "float": y + row * 37 % 1499 / 700,
            "id": 2**60 + 1 + np.where(row % 5 < 2, y, row % 2),
            "copy": y + row * 37 % 1499 / 700,
        }
    )
    return X[["float"]] if name == "MDLDiscretizer" else X, np.where(row % 50 == 0, None, y)


def fitted(name):
    return clone(ESTIMATORS[name]).fit(*table(name))


def assert_same(first, second, X):
    if hasattr(first, "summary"):
        assert_same_filter(first, second)
    else:
        method = "predict_proba" if hasattr(first, "predict_proba") else "transform"
        assert_allclose(getattr(first, method)(X), getattr(second, method)(X))


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_pickle_opens_whole_and_can_go_on_learning(name, number):
    stored = pickle.loads((FOLDER / f"{name}.{number}.pickle").read_bytes())
    fresh, (X, y) = fitted(name), table(name)
    assert repr(stored) == repr(fresh)
    assert_same(stored, fresh, X)
    if hasattr(stored, "partial_fit"):
        assert_same(stored.partial_fit(X[:99], y[:99]), fresh.partial_fit(X[:99], y[:99]), X)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_pickle_holds_no_cache_and_no_private_path(name):
    estimator, (X, _) = fitted(name), table(name)
    before = pickle.dumps(estimator, 0)
    assert_same(estimator, pickle.loads(before), X)
    assert len(pickle.dumps(estimator, 0)) == len(before)
    modules = {
        arg.split()[0] for code, arg, _ in pickletools.genops(before) if code.name == "GLOBAL"
    }
    assert {module for module in modules if module.startswith("bayesmi")} == {"bayesmi_select"}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_joblib_and_skops_round_trip(name, tmp_path):
    estimator, (X, _) = fitted(name), table(name)
    joblib.dump(estimator, tmp_path / "model")
    assert_same(estimator, joblib.load(tmp_path / "model"), X)
    skops = pytest.importorskip("skops.io")
    data = skops.dumps(estimator)
    assert_same(estimator, skops.loads(data, trusted=skops.get_untrusted_types(data=data)), X)


class Subclass(bms.ForwardFilter):
    pass


def test_a_subclass_is_pickled_as_itself():
    assert type(pickle.loads(pickle.dumps(Subclass()))) is Subclass


@pytest.mark.parametrize("name", bms.__all__)
def test_the_source_of_every_public_name_can_be_shown(name):
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(getattr(bms, name)), re.M)


def test_a_pickle_from_a_later_release_is_refused():
    state = {**fitted("ForwardFilter").__getstate__(), "_format": FORMAT + 1}
    with pytest.raises(ValueError, match="Upgrade bayesmi_select"):
        bms.ForwardFilter().__setstate__(state)


if __name__ == "__main__":
    for name in ESTIMATORS:
        with (FOLDER / f"{name}.{FORMAT}.pickle").open("xb") as file:  # never overwrite one
            pickle.dump(fitted(name), file, 4)
