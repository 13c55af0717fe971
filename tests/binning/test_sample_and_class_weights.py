"""Class weights, relative weights, and classes whose rows weigh nothing."""

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import AdaBoostClassifier, VotingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.utils.class_weight import compute_sample_weight

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    MDLDiscretizer,
    MIPosterior,
)

X, Y = messy_table()
WEIGHTS = np.random.default_rng(1).lognormal(size=300)
FILTERS = [ForwardFilter, BackwardFilter, ConditionalFilter, InteractionFilter]


def rare_flag(n_positive, n_rows):
    """A flag on 80% of the positives and 5% of the rest, then numeric and categorical noise."""
    rng, row = np.random.default_rng(0), np.arange(n_rows)
    y = row < n_positive
    flag = np.where(y, row % 5 > 0, row % 20 == 0)
    return np.column_stack(
        [flag, rng.normal(size=(n_rows, 50)), rng.integers(5, size=(n_rows, 50))]
    ), y


@pytest.mark.parametrize(("n_positive", "n_rows"), [(10, 5000), (50, 5000), (100, 30_000)])
@pytest.mark.parametrize("kind", [ForwardFilter, ConditionalFilter, InteractionFilter])
def test_balancing_keeps_the_flag_of_a_rare_class_and_no_noise(kind, n_positive, n_rows):
    table, y = rare_flag(n_positive, n_rows)
    balanced = kind(prior="adaptive", class_weight="balanced").fit(table, y)
    assert balanced.get_support()[0]
    assert balanced.get_support()[1:].sum() <= 1
    weights = compute_sample_weight("balanced", y)
    assert_same_filter(
        kind(prior="adaptive", weighting="relative").fit(table, y, weights), balanced
    )


def test_a_rare_class_gets_a_warning_that_names_class_weight():
    with pytest.warns(UserWarning, match='is 38% of the class entropy.*class_weight="balanced"'):
        EmpiricalFilter().fit(np.zeros((100_000, 1)), np.arange(100_000) < 100)


def test_class_weights_change_the_shares_and_not_the_evidence():
    counts = np.array([[8, 50], [2, 950]])
    x, y = np.divmod(np.arange(4).repeat(counts.ravel()), 2)
    selector = ForwardFilter(class_weight={0: 50}).fit(x[:, None], y)
    draws = naive.draw_information(counts.T + 1, np.array([490, 0]))
    assert_allclose(
        [selector.scores_.item(), selector.posterior_.std().item()],
        [draws.mean(), draws.std()],
        rtol=0.02,
    )
    assert_allclose(selector.summary()["empirical"], naive.information(counts * [50, 1] / 1500))


def test_a_class_of_weight_zero_is_left_out():
    table, others = X[["text", "flag", "float"]], Y != "a"
    assert_allclose(
        ForwardFilter(class_weight={"a": 0}).fit(table, Y).scores_,
        ForwardFilter().fit(table[others], Y[others]).scores_,
    )


def test_relative_weights_give_the_effective_sample_size():
    y = Y == "a"
    cells = pd.crosstab(X["flag"], y, WEIGHTS, aggfunc="sum").to_numpy()
    totals = cells.sum(0)
    effective = totals**2 / np.bincount(y, WEIGHTS**2)
    top_up = totals * (effective / totals).max() - effective
    expected = MIPosterior.from_counts(cells * effective / totals, column_only=top_up.clip(0))
    found = ForwardFilter(weighting="relative").fit(X[["flag"]], y, WEIGHTS).posterior_
    assert_allclose([found.mean().item(), found.std().item()], [expected.mean(), expected.std()])


@pytest.mark.parametrize("y", [Y, X["float"]], ids=["classes", "numeric"])
@pytest.mark.parametrize("kind", FILTERS)
def test_only_the_ratios_of_relative_weights_matter(kind, y):
    def fit(weights, weighting="relative"):
        return kind(prior="adaptive", weighting=weighting).fit(X, y, weights)

    for scale in (1e-200, 1e6):
        assert_same_filter(fit(WEIGHTS * scale), fit(WEIGHTS))
        assert_same_filter(fit(np.full(300, 0.7 * scale)), fit(None, "counts"))


def test_relative_weights_in_the_classifier_and_the_discretizer():
    model, numbers = IncrementalNaiveBayes(weighting="relative"), X[["float"]]
    assert_allclose(
        model.fit(X, Y, 1e-6).predict_proba(X), IncrementalNaiveBayes().fit(X, Y).predict_proba(X)
    )
    assert_allclose(*(model.fit(X, Y, WEIGHTS * scale).predict_proba(X) for scale in (1e-6, 1e6)))
    assert model.class_count_.sum() == pytest.approx(WEIGHTS.sum() ** 2 / (WEIGHTS**2).sum())
    relative = MDLDiscretizer(weighting="relative").fit(numbers, Y, 1e-6)
    assert_array_equal(relative.cut_points_, MDLDiscretizer().fit(numbers, Y).cut_points_)


def test_relative_weights_in_streams_and_merges():
    def make():
        return ForwardFilter(prior="adaptive", weighting="relative")

    streamed = make()
    for rows in np.array_split(np.arange(200), 150):
        streamed.partial_fit(X.iloc[rows], Y[rows], sample_weight=WEIGHTS[rows])
    assert_same_filter(
        streamed.merge(make().fit(X[200:], Y[200:], WEIGHTS[200:])), make().fit(X, Y, WEIGHTS)
    )


def test_uneven_relative_weights_keep_no_noise():
    rng = np.random.default_rng(0)
    table, y, weights = (
        rng.normal(size=(2000, 200)),
        rng.integers(2, size=2000),
        rng.lognormal(0, 2, 2000),
    )
    assert (
        ForwardFilter(prior="adaptive", weighting="relative")
        .fit(table, y, weights)
        .get_support()
        .mean()
        <= 0.01
    )


@pytest.mark.parametrize(
    "estimator", [EmpiricalFilter(), IncrementalNaiveBayes(), MDLDiscretizer()], ids=repr
)
def test_weights_that_are_no_counts_get_a_warning(estimator):
    y = np.arange(300) < 20
    for weights in (np.full(300, 1 / 300), compute_sample_weight("balanced", y), WEIGHTS**2):
        with pytest.warns(UserWarning, match='pass weighting="relative"'):
            estimator.fit(X[["float"]], y, weights)
    for weights in (np.full(300, 1000), np.linspace(0.5, 1.5, 300)):
        estimator.fit(X[["float"]], y, weights)


def test_boosting_works_with_relative_weights():
    booster = AdaBoostClassifier(IncrementalNaiveBayes(weighting="relative"), n_estimators=20)
    assert cross_val_score(booster, *load_breast_cancer(return_X_y=True)).mean() > 0.93


@pytest.mark.parametrize("kind", [IncrementalNaiveBayes, FilteredNaiveBayes])
def test_class_weight_sets_the_prior_of_a_classifier(kind):
    plain = kind().fit(X, Y)
    for class_weight, factors in [
        ({"b": 3, "c": 0}, [1, 3, 0]),
        ("balanced", 1 / (plain.class_count_ + 1)),
    ]:
        expected = plain.predict_proba(X) * factors
        assert_allclose(
            kind(class_weight=class_weight).fit(X, Y).predict_proba(X),
            expected / expected.sum(1, keepdims=True),
        )


@pytest.mark.parametrize("kind", [ForwardFilter, IncrementalNaiveBayes, FilteredNaiveBayes])
@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ("even", "must be None, 'balanced', or a dict"),
        ({"a": -1}, "weights of at least 0"),
        ({"A": 2}, "lists 'A', which is not among the classes"),
        (dict.fromkeys("abc", 0), "is 0 for every class"),
    ],
)
def test_a_bad_class_weight_is_named(kind, class_weight, message):
    with pytest.raises(ValueError, match=f"class_weight.*{message}"):
        kind(class_weight=class_weight).fit(X, Y)


@pytest.mark.parametrize("kind", [IncrementalNaiveBayes, FilteredNaiveBayes])
def test_a_weightless_class_keeps_its_place_with_probability_zero(kind):
    table, weights = X[["code", "flag"]].to_numpy(float), (Y != "a").astype(float)
    model, without = kind().fit(table, Y, weights), kind().fit(table[Y != "a"], Y[Y != "a"])
    assert model.classes_.tolist() == ["a", "b", "c"]
    assert_allclose(
        model.predict_proba(table), np.insert(without.predict_proba(table), 0, 0, axis=1)
    )
    voting = VotingClassifier([("only", kind())], voting="soft").fit(
        table, Y, sample_weight=weights
    )
    assert_array_equal(voting.predict(table), without.predict(table))
    calibrated = CalibratedClassifierCV(kind()).fit(table, Y, sample_weight=weights)
    assert calibrated.score(table, Y, weights) > 0.7
    assert model.partial_fit(table[:1], ["a"]).predict_proba(table)[:, 0].all()


@pytest.mark.parametrize("kind", [ForwardFilter, InteractionFilter])
@pytest.mark.parametrize(
    ("options", "light", "heavy"),
    [
        ({"weighting": "relative"}, 1e-12, 1),
        ({"weighting": "relative"}, 1e-300, 1e50),
        ({"weighting": "relative"}, 1e-320, 1),
        ({"class_weight": "balanced"}, 1e-300, 1),
        ({"class_weight": {"c": 1e-200}}, 1, 1),
        ({"class_weight": {"a": 1e308, "b": 1e308}}, 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:sample_weight")
def test_a_class_of_next_to_no_weight_counts_as_one_of_none(kind, options, light, heavy):
    table = X[["text", "code", "flag"]]
    selector = kind(prior="adaptive", **options).fit(table, Y, np.where(Y == "c", light, heavy))
    expected = kind(prior="adaptive", **options).fit(table, Y, Y != "c")
    assert_allclose(selector.scores_, expected.scores_, atol=1e-12)


@pytest.mark.parametrize("light", [1e-12, 1e-300])
def test_a_balanced_classifier_takes_relative_weights_of_any_scale_in_each_class(light):
    model = IncrementalNaiveBayes(weighting="relative", class_weight="balanced")
    expected = model.fit(X, Y).predict_proba(X)
    assert_allclose(model.fit(X, Y, np.where(Y == "c", light, 1)).predict_proba(X), expected)
