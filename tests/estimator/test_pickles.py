"""Pickles of released formats must keep opening. Run this file to store those of a new format."""

import datetime
import inspect
import pickle
import pickletools
import re
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata
from sklearn.base import clone

import bayesmi_select as bms
from bayesmi_select._estimator.packing import packed, unpacked
from bayesmi_select._estimator.pickling import FORMAT

FOLDER = Path(__file__).parents[1] / "pickles"
FORMAT_1 = {
    type(estimator).__name__: estimator
    for estimator in [
        bms.ForwardFilter(
            0.01, prior="adaptive", binning="mdl", discrete_features=["id"], max_features=3
        ),
        bms.BackwardFilter(
            p_bar=0.9, binning="mdl", categories=[["red", "violet"], None, None, None]
        ),
        bms.EmpiricalFilter(prior="uniform", binning="mdl", missing="category"),
        bms.ConditionalFilter(binning="mdl"),
        bms.IncrementalNaiveBayes(0.5),
        bms.FilteredNaiveBayes(bms.ForwardFilter(prior="adaptive", binning="mdl"), alpha=2),
        bms.MDLDiscretizer(),
    ]
}
FORMAT_2 = {
    type(estimator).__name__: estimator
    for estimator in [
        bms.ForwardFilter(0.01, prior="pooled", target="numeric", max_features=3),
        bms.BackwardFilter(p_bar=0.9, prior="adaptive", class_weight={0: 2}),
        bms.EmpiricalFilter(prior="uniform", missing="category", weighting="relative"),
        bms.ConditionalFilter(given=["copy"]),
        bms.InteractionFilter(),
        bms.DependencyForest(),
        bms.IncrementalNaiveBayes(0.5, class_weight="balanced"),
        bms.FilteredNaiveBayes(bms.ForwardFilter(prior="adaptive"), alpha=2),
        bms.MDLDiscretizer(weighting="relative"),
    ]
}
FORMAT_3 = {
    **FORMAT_2,
    "BackwardFilter": bms.BackwardFilter(prior="adaptive", rows="ordered"),
    "ConditionalFilter": bms.ConditionalFilter(given=["copy"], min_features=4),
    "InteractionFilter": bms.InteractionFilter(rows="ordered"),
    "DependencyForest": bms.DependencyForest(rows="ordered"),
    "StepwiseFilter": bms.StepwiseFilter(given=["text"]),
}
RELEASED_FORMATS = {1: FORMAT_1, 2: FORMAT_2, 3: FORMAT_3}
ESTIMATORS = {
    **FORMAT_3,
    "ForwardFilter": clone(FORMAT_3["ForwardFilter"]).set_params(given=["id"]),
    "StepwiseFilter": clone(FORMAT_3["StepwiseFilter"]).set_params(subsample=1200),
}
FORMATS = {**RELEASED_FORMATS, FORMAT: ESTIMATORS}
STORED = [number for number in FORMATS if (FOLDER / f"ForwardFilter.{number}.pickle").exists()]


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


def fitted(name, number=FORMAT):
    return clone(FORMATS[number][name]).fit(*table(name))


def assert_same(first, second, X):
    if hasattr(first, "summary"):
        pd.testing.assert_frame_equal(first.summary(), second.summary(), rtol=1e-9, atol=1e-13)
    method = next(
        filter(partial(hasattr, first), ["predict_proba", "get_support", "transform"]), None
    )
    if method:
        arguments = () if method == "get_support" else (X,)
        assert_allclose(getattr(first, method)(*arguments), getattr(second, method)(*arguments))


@pytest.mark.parametrize(("name", "number"), [(name, n) for n in STORED for name in FORMATS[n]])
def test_a_stored_pickle_opens_whole_and_can_go_on_learning(name, number):
    stored = pickle.loads((FOLDER / f"{name}.{number}.pickle").read_bytes())
    fresh, (X, y) = fitted(name, number), table(name)
    assert repr(stored) == repr(fresh)
    assert vars(stored).keys() >= vars(fresh).keys() - {"_ranks_by_score"}
    if number in RELEASED_FORMATS:  # test_pickles_of_0_3.py holds these to their own results
        assert_same(stored.fit(X, y), fresh, X)
        return
    assert_same(stored, fresh, X)
    if hasattr(stored, "partial_fit"):
        assert_same(stored.partial_fit(X[:99], y[:99]), fresh.partial_fit(X[:99], y[:99]), X)


def changed_table():
    """Columns that are now read or ranked otherwise than in format 1."""
    row = np.arange(240)
    y = row // 2 % 2
    X = pd.DataFrame(
        {
            "id": [f"row {k}" for k in row // 2],
            "amount": (row % 80 / 4).astype(str),
            "time": [datetime.time(hour) for hour in np.where(row % 5 < 2, y, row % 7)],
            "float": y + row * 37 % 239 / 40,
        }
    )
    return X, y


def test_format_1_gives_the_results_that_it_gave():
    """The file holds objects of commit fd4969e, each with what that commit computed from it."""
    stored, (X, y) = pickle.loads((FOLDER / "results.1.pickle").read_bytes()), changed_table()
    for selector, support, scores in stored["filters"]:
        assert selector.get_support().tolist() == support
        assert_allclose(selector.scores_, scores, rtol=1e-9)
    model, before, after = stored["classifier"]
    assert_allclose(model.predict_proba(X), before)
    assert_allclose(model.partial_fit(X[:50], y[:50]).predict_proba(X), after)
    posterior, means, medians = stored["posterior"]
    assert_allclose([posterior.mean(), posterior.ppf(0.5)], [means, medians], rtol=1e-8)


def test_format_2_gives_the_results_that_it_gave():
    """The file holds objects of commit 4f5fe2b, each with what that commit computed from it."""
    stored = pickle.loads((FOLDER / "results.2.pickle").read_bytes())
    for selector, support, scores in stored["filters"]:
        assert selector.get_support().tolist() == support
        assert_allclose(selector.scores_, scores, rtol=1e-9)
        assert sorted(selector.ranking_) == [1, 2, 3, 4]
    assert selector.unsettled_.tolist() == stored["unsettled"]


def crowded_table():
    """Most values of the column and of the target lie within a millionth, so both get borders."""
    row = np.arange(4000)
    x = np.where(row % 3 == 0, row + 0.5, 100 + row * 37 % 3989 * 1e-10)
    return x[:, None], x + row % 7 * 2e-8


def test_stored_borders_open():
    stored = pickle.loads((FOLDER / "crowded.3.pickle").read_bytes())
    X, y = crowded_table()
    assert_same(stored, clone(stored).fit(X, y), X)
    ranks = rankdata(X, axis=0), rankdata(y) + 0.5
    assert_allclose(stored.scores_, clone(stored).fit(*ranks).scores_, rtol=0.05)


@pytest.mark.parametrize("number", STORED[1:])
def test_a_stored_posterior_opens(number):
    posterior, selector = (
        pickle.loads((FOLDER / f"{name}.{number}.pickle").read_bytes())
        for name in ("MIPosterior", "InteractionFilter")
    )
    assert_allclose(posterior.mean(), selector.scores_)


@pytest.mark.filterwarnings("ignore:BackwardFilter drops")
@pytest.mark.parametrize(
    ("name", "is_weighted"), [*((name, False) for name in ESTIMATORS), ("ForwardFilter", True)]
)
def test_a_pickle_is_under_half_its_table_and_loses_nothing(name, is_weighted):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(2000, 200)), rng.uniform(0.5, 1.5, 2000) if is_weighted else None
    needs_classes = name.endswith(("Bayes", "Discretizer"))
    y = X[:, 0] > 0 if needs_classes else X[:, 0] + rng.normal(size=2000)
    estimator = getattr(bms, name)().fit(X, y, weights)
    pickled = pickle.dumps(estimator)
    assert len(pickled) < X.nbytes / 2
    opened = pickle.loads(pickled)
    if hasattr(estimator, "partial_fit"):
        opened, estimator = (e.partial_fit(X[:50] / 3, y[:50]) for e in (opened, estimator))
    if name != "MDLDiscretizer":  # which keeps no counts
        first, second = (getattr(e, "selector_", e)._counts for e in (opened, estimator))
        assert_array_equal(first.index.keys, second.index.keys)
        assert_array_equal(first.cells, second.cells)


@pytest.mark.parametrize("n_distinct", [1, 255, 256, 257, 70_000, 10**9])
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_packing_keeps_every_bit(n_distinct, dtype):
    array = np.random.default_rng(0).integers(n_distinct, size=(3, 50_001)).astype(dtype).T
    array[0] = [-0.0, np.nan, np.inf] if dtype is np.float64 else [-1, -(2**63), 2**63 - 1]
    (opened,) = unpacked(packed({"arrays": [(array,)]}))["arrays"][0]
    assert (opened.dtype, opened.shape) == (array.dtype, array.shape)
    assert opened.tobytes() == array.tobytes()


def test_an_array_of_zeros_can_be_packed():
    assert_array_equal(unpacked(packed(np.zeros((50, 50)))), np.zeros((50, 50)))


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
    assert_same(estimator, joblib.load(tmp_path / "model", mmap_mode="r"), X)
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
    objects = {name: fitted(name) for name in ESTIMATORS}
    objects["MIPosterior"] = objects["InteractionFilter"].posterior_
    objects["crowded"] = bms.ForwardFilter().fit(*crowded_table())
    for name, made in objects.items():
        with (FOLDER / f"{name}.{FORMAT}.pickle").open("xb") as file:  # never overwrite one
            pickle.dump(made, file, 4)
