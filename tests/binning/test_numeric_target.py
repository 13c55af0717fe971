from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, in_chunks, peak_megabytes
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mutual_info_score
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    MDLDiscretizer,
)

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.normal(size=(1000, 4)), RNG.integers(3, size=(1000, 2))])
Y = X[:, 0] + X[:, 4] + np.exp(X[:, 1] / 1.5) * RNG.normal(size=1000)  # column 1 sets the spread
RELEVANT = [0, 1, 4]


def adaptive(**options):
    return ForwardFilter(prior="adaptive", **options)


@pytest.mark.parametrize(
    "transform",
    [
        lambda y: y,
        np.exp,
        np.arctan,
        lambda y: y**3,
        lambda y: 1e9 + y,
        lambda y: 1e-200 * y,
        lambda y: -np.exp(-y / 2),
        lambda y: y.argsort().argsort(),
        lambda y: y * (y > np.quantile(y, 0.8)),
        lambda y: np.where(np.arange(1000) % 3, y, np.nan),
    ],
)
def test_the_scale_of_the_target_does_not_change_a_clear_selection(transform):
    assert (
        adaptive(target="numeric").fit(X, transform(Y)).get_support(indices=True).tolist()
        == RELEVANT
    )


@pytest.mark.parametrize(
    "kind", [ForwardFilter, BackwardFilter, ConditionalFilter, InteractionFilter]
)
def test_every_filter_takes_a_numeric_target(kind):
    selector = kind(prior="adaptive").fit(X, Y)
    assert selector.get_support()[RELEVANT].all()
    assert sorted(selector.scores_.argsort()[3:]) == RELEVANT
    assert not hasattr(selector, "classes_")


def test_a_fixed_prior_takes_quartiles():
    y = RNG.permutation(np.arange(40).repeat(5)) / 4
    codes = (y // 3).astype(int)
    assert_allclose(
        EmpiricalFilter().fit(codes[:, None], y).scores_,
        mutual_info_score(codes, pd.qcut(y, 4).codes),
    )


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda y, dtype=dtype: y.astype(dtype)
            for dtype in ("float16", "Float32", "double[pyarrow]", object, "category")
        ),
        lambda y: [None if pd.isna(value) else Decimal(value) for value in y],
    ],
)
def test_any_numeric_type_will_do(convert):
    y = pd.Series((4 * Y).round() / 4).mask(np.arange(1000) % 9 == 0)
    assert_same_filter(adaptive().fit(X, convert(y)), adaptive().fit(X, y.to_numpy()))


@pytest.mark.parametrize(
    ("n_columns", "size"), [(6, 1), (6, 64), (300, 250)]
)  # wide: fewer buckets
def test_fractions_may_come_late(size, n_columns):
    table, y = np.tile(X[:600], n_columns // 6), np.append((30 * Y[:500]).round(), 30 * Y[500:600])
    expected = adaptive().fit(table, y)
    assert_same_filter(in_chunks(adaptive(), table, y, size), expected)
    whole, fractions = (
        adaptive().partial_fit(table[:500], y[:500].astype(int)),
        adaptive().fit(table[500:], y[500:]),
    )
    assert_same_filter(whole.merge(fractions), expected)


def test_whole_numbers_that_look_like_a_numeric_target_get_a_warning():
    table, y = load_diabetes(return_X_y=True, as_frame=True)
    for whole in (y, np.rint(RNG.normal(50, 10, 442))):
        with pytest.warns(UserWarning, match='looks like a numeric target.*target="numeric"'):
            adaptive().fit(table, whole)
    adaptive(target="classes").fit(table, y)
    assert {"bmi", "s5", "bp"} <= set(
        adaptive(target="numeric").fit(table, y).get_feature_names_out()
    )


@pytest.mark.parametrize("shares", [np.ones(100), 1 / np.arange(1, 101)], ids=["even", "Zipf"])
def test_many_well_filled_classes_get_no_warning(shares):
    y = RNG.choice(100, 5000, p=shares / shares.sum())
    assert len(adaptive().fit(y[:, None] % 2, y).classes_) == 100


def test_fractions_can_be_declared_classes():
    assert ForwardFilter(target="classes").fit(X[:, 4:5], X[:, 4] / 2).classes_.tolist() == [
        0,
        0.5,
        1,
    ]


@pytest.mark.parametrize(
    "estimator",
    [IncrementalNaiveBayes(), FilteredNaiveBayes(adaptive()), MDLDiscretizer()],
    ids=repr,
)
def test_what_needs_classes_refuses_a_numeric_target(estimator):
    estimator.fit(X, Y > 0)
    for method in {"fit", "partial_fit"} & set(dir(estimator)):
        with pytest.raises(ValueError, match=r"Unknown label type.*continuous"):
            getattr(estimator, method)(X, Y)
    assert getattr(estimator, "n_samples_seen_", 1000) == 1000


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, np.append(Y[1:], np.inf), "y holds inf, but a .* must be finite"),
        ({"target": "numeric"}, ["a", "b"] * 500, "y must hold numbers.*'a'"),
        ({"target": "regression"}, Y, "target must be one of 'auto', 'classes', 'numeric'"),
        ({"class_weight": "balanced"}, Y, "class_weight is set, but y is"),
        ({}, np.column_stack([Y, Y]), "OneVsRestClassifier"),
    ],
)
def test_a_bad_target_is_named(options, y, message):
    with pytest.raises(ValueError, match=message):
        adaptive(**options).fit(X, y)


def test_the_advice_for_several_targets_works():
    labels = np.column_stack([X[:, 0] > 0, X[:, 4] == 1])
    assert (
        OneVsRestClassifier(make_pipeline(adaptive(), IncrementalNaiveBayes()))
        .fit(X, labels)
        .score(X, labels)
        > 0.99
    )


def test_a_regression_pipeline_can_be_searched():
    pipeline = make_pipeline(adaptive(), HistGradientBoostingRegressor(max_iter=20))
    search = GridSearchCV(pipeline, {"forwardfilter__epsilon": [0.003, 0.08]}, cv=2).fit(X, Y)
    assert search.best_score_ > 0.25


def test_a_tall_table_takes_little_memory():
    table = RNG.standard_normal((300_000, 100), dtype=np.float32)
    assert peak_megabytes(lambda: adaptive().fit(table, table[:, 0]).get_support()) < 250


@pytest.mark.filterwarnings("ignore:Being missing tells")  # a house with no basement is cheaper
def test_the_price_of_a_house_depends_on_its_quality_and_size(data_folder):
    table = pd.read_csv(data_folder / "real/ames.csv.gz")
    scores = (
        adaptive(target="numeric")
        .fit(table.drop(columns="target"), table["target"])
        .summary()["score"]
    )
    assert {"OverallQual", "GrLivArea"} <= set(scores.nlargest(5).index)


@pytest.mark.parametrize("estimator", [IncrementalNaiveBayes(), MDLDiscretizer()], ids=repr)
def test_fractions_beside_a_gap_or_as_objects_are_no_classes(estimator):
    for y in ([None, *Y[1:]], Y.astype(object)):
        with pytest.raises(ValueError, match=r"Unknown label type.*continuous"):
            estimator.fit(X, y)


def test_decimal_labels_stay_classes_for_a_classifier_and_in_a_pickle_of_format_1():
    table, y = X[:, 4:5], np.array([Decimal(int(code)) / 2 for code in X[:, 4]])
    for method in ("fit", "partial_fit"):
        assert getattr(FilteredNaiveBayes(), method)(table, y).score(table, y) == 1
    state = ForwardFilter(target="classes").fit(table, y).__getstate__()
    del state["target"]
    old = ForwardFilter()
    old.__setstate__({**state, "_format": 1, "_declarations": state["_declarations"][:2]})
    assert old.partial_fit(table, y).classes_.tolist() == [0, 0.5, 1]
