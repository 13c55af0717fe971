"""What the filters keep when rows are not independent, and how that is declared."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from scipy.signal import lfilter
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import Pipeline

import bayesmi_select as bms

ADAPTIVE = bms.ForwardFilter(prior="adaptive")
FILTERS = [
    ADAPTIVE,
    bms.ForwardFilter(prior="pooled"),
    bms.ConditionalFilter(),
    bms.InteractionFilter(),
    bms.StepwiseFilter(),
]


@pytest.fixture(scope="module")
def visits():
    """Ten visits of each of 150 patients. Only the marker has to do with being ill."""
    rng = np.random.default_rng(0)
    patient = np.arange(150).repeat(10)
    is_ill = (rng.random(150) < 0.5)[patient]
    X = pd.DataFrame(rng.normal(size=(150, 30))[patient] + rng.normal(0, 0.3, (1500, 30)))
    X = X.add_prefix("noise ").assign(marker=is_ill + rng.normal(size=1500))
    return X, is_ill, patient


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_groups_keep_out_the_noise_that_passes_without_them(visits, selector):
    X, y, patient = visits
    assert clone(selector).fit(X, y).get_support().sum() > 4
    assert clone(selector).fit(X, y, groups=patient).get_feature_names_out().tolist() == ["marker"]


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_order_keeps_out_the_random_walks_that_pass_without_it(selector):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 21))
    X[:, 1:] = X[:, 1:].cumsum(0)
    # Given the first column, what is left of y is far slower than y itself.
    y = 8 * X[:, 0] + lfilter([1], [1, -0.995], rng.normal(size=3000)) / 2
    assert clone(selector).fit(X, y).get_support().sum() > 5
    ordered = clone(selector).set_params(rows="ordered").fit(X, y)
    assert ordered.get_support(indices=True).tolist() == [0]


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize(
    "name_of", [lambda p: [f"p{k}" for k in p], lambda p: p + 1000, lambda p: pd.Categorical(p)]
)
def test_a_column_that_names_the_group_is_an_identifier(visits, selector, name_of):
    X, y, patient = visits
    # The ill were numbered after the healthy, so that even the order of the IDs seems to tell.
    patient = np.argsort(y[::10], kind="stable").argsort()[patient]
    X = X.iloc[:, -3:].assign(id=name_of(patient))
    selector = clone(selector).fit(X, y, groups=[f"patient {k}" for k in patient])
    assert selector.get_feature_names_out().tolist() == ["marker"]
    assert selector.ranking_[-1] == 4


def test_scattered_numbers_are_an_identifier_only_if_they_are_the_labels(visits):
    _, y, patient = visits
    income = np.random.default_rng(0).choice(50_000, 150, replace=False)[patient] + 40_000 * y
    selector = clone(ADAPTIVE)
    assert selector.fit(income[:, None], y, groups=patient).get_support().all()
    assert not selector.fit(income[:, None], y, groups=income).get_support().any()


@pytest.mark.parametrize("n_values", [10, 60], ids=["categorical", "continuous"])
def test_a_lagged_column_does_not_pass_for_the_name_of_the_group(n_values):
    """It is missing in the first row of every group, which says nothing of the other rows."""
    rng, shop = np.random.default_rng(0), np.arange(8).repeat(200)
    sales = pd.Series(rng.integers(n_values, size=1600))
    X = pd.DataFrame({"lagged": sales, "shop": shop}).mask(np.arange(1600)[:, None] % 200 == [0, 0])
    y = sales / n_values + rng.normal(0, 0.3, 1600) > 0.5
    summary = clone(ADAPTIVE).fit(X, y, groups=shop).summary()
    assert summary["selected"].tolist() == [True, False]
    assert summary["effective_rows"].tolist() == pytest.approx([1600, 0], rel=0.05)


def test_a_pipeline_and_the_filtered_classifier_hand_groups_on(visits):
    X, y, patient = visits
    alone = clone(ADAPTIVE).fit(X, y, groups=patient)
    pipeline = Pipeline([("select", clone(ADAPTIVE)), ("bayes", bms.IncrementalNaiveBayes())])
    assert_same_filter(pipeline.fit(X, y, select__groups=patient)["select"], alone)
    assert_same_filter(bms.FilteredNaiveBayes(ADAPTIVE).fit(X, y, groups=patient).selector_, alone)
    with pytest.raises(TypeError, match="no posterior"):
        bms.FilteredNaiveBayes(bms.EmpiricalFilter()).fit(X, y, groups=patient)


def test_groups_are_routed_to_the_filter_beside_the_splitter(visits):
    X, y, patient = visits
    with config_context(enable_metadata_routing=True):
        selector = clone(ADAPTIVE).set_fit_request(groups=True)
        pipeline = Pipeline([("select", selector), ("bayes", bms.IncrementalNaiveBayes())])
        grid = {"select__p_bar": [0.9, 0.95]}
        search = GridSearchCV(pipeline, grid, cv=GroupKFold(2), scoring="accuracy")
        search.fit(X, y, groups=patient)
    assert search.best_estimator_["select"].get_feature_names_out().tolist() == ["marker"]


@pytest.mark.parametrize(
    "model",
    [
        Pipeline([("select", ADAPTIVE), ("bayes", bms.IncrementalNaiveBayes())]),
        bms.FilteredNaiveBayes(ADAPTIVE),
    ],
)
def test_groups_that_are_routed_to_the_splitter_alone_still_work(visits, model):
    X, y, patient = visits
    options = {"cv": GroupKFold(2), "scoring": "accuracy"}
    expected = cross_val_score(model, X, y, groups=patient, **options)
    with config_context(enable_metadata_routing=True), pytest.warns(UserWarning, match="groups"):
        found = cross_val_score(model, X, y, params={"groups": patient}, **options)
    assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
def test_a_pickle_keeps_the_design_effects(visits, selector):
    X, y, patient = visits
    X = X.iloc[:, -3:].assign(text=X["marker"].round(2).astype(str))
    selector = clone(selector).fit(X, y, groups=patient)
    assert_same_filter(pickle.loads(pickle.dumps(selector)), selector)


def test_more_rows_cannot_be_added(visits):
    X, y, patient = visits
    grouped, plain = clone(ADAPTIVE).fit(X, y, groups=patient), clone(ADAPTIVE).fit(X, y)
    for update in (
        lambda: grouped.partial_fit(X, y),
        lambda: grouped.forget(0.5),
        lambda: grouped.merge(plain),
        lambda: plain.merge(grouped),
        lambda: bms.FilteredNaiveBayes(ADAPTIVE).fit(X, y, groups=patient).partial_fit(X, y),
    ):
        with pytest.raises(ValueError, match="Call fit on all the rows"):
            update()
    assert "effective_rows" not in grouped.fit(X, y).partial_fit(X, y).summary()


def test_dask_is_refused(visits):
    array = pytest.importorskip("dask.array")
    X, y, patient = array.from_array(visits[0].to_numpy(), chunks=500), *visits[1:]
    with pytest.raises(TypeError, match="X in memory"):
        clone(ADAPTIVE).fit(X, y, groups=patient)
    with pytest.raises(TypeError, match="X in memory"):
        bms.ForwardFilter(rows="ordered").fit(X, y)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 1], r"each of the 1500 rows of X, got shape \(2,\)"),
        ("patient", "got 'patient'"),
        ([None] + [1] * 1499, "groups is missing in row 0"),
        ([{}] * 1500, "one label for each row"),
    ],
)
def test_bad_groups_are_named_and_change_nothing(visits, groups, message):
    X, y, patient = visits
    selector = clone(ADAPTIVE).fit(X, y, groups=patient)
    with pytest.raises((ValueError, TypeError), match=message):
        selector.fit(X, ~y, groups=groups)
    assert_same_filter(selector, clone(ADAPTIVE).fit(X, y, groups=patient))


def test_a_bad_rows_is_named(visits):
    with pytest.raises(ValueError, match=r"rows must be one of .*got 'sorted'"):
        bms.ForwardFilter(rows="sorted").fit(*visits[:2])


def test_groups_with_the_index_in_another_order_get_a_warning(visits):
    X, y, patient = visits
    with pytest.warns(UserWarning, match="groups has the index of X in another order"):
        clone(ADAPTIVE).fit(X, y, groups=pd.Series(patient)[::-1])
