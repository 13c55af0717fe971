import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, graded_flags, messy_table
from numpy.testing import assert_allclose

from bayesmi_select import (
    BackwardFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
)

Y = [0, 0, 1, 1, 0, 1] * 5


@pytest.mark.parametrize("missing", [None, np.nan, float("nan"), np.float32("nan"), pd.NA, pd.NaT])
def test_every_kind_of_missing_value_is_missing(missing):
    X = np.array([["a"], ["a"], ["b"], ["b"], [missing], [missing]] * 5, dtype=object)
    selector = ForwardFilter().fit(X, Y)
    assert_allclose(selector.summary()[["n_levels", "missing_share"]], [[2, 1 / 3]])
    assert selector.transform(X)[4, 0] is missing


def test_missing_as_a_category_equals_a_level_of_its_own():
    X, y = messy_table()
    X = X[["text"]]
    filled = X.fillna("missing")
    as_level = ForwardFilter(missing="category").fit(X, y)
    assert_allclose(as_level.scores_, ForwardFilter().fit(filled, y).scores_)
    assert_allclose(
        IncrementalNaiveBayes(missing="category").fit(X, y).predict_proba(X),
        IncrementalNaiveBayes().fit(filled, y).predict_proba(filled),
    )


def test_missingness_of_a_continuous_column_can_be_its_only_signal():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=200)
    X = np.where(y == 1, np.nan, rng.random(200))[:, None]
    model = FilteredNaiveBayes(ForwardFilter(missing="category")).fit(X, y)
    assert model.predict([[np.nan], [np.inf]]).tolist() == [1, 0]
    assert ForwardFilter().fit(X, y).scores_ == 0


@pytest.mark.parametrize("prior", ["uniform", "adaptive"])
def test_blanking_one_cell_hardly_moves_a_probability(prior):
    rng = np.random.default_rng(0)
    X, y = graded_flags(rng, 1000, 60, strongest=0.2)
    blanked = X.astype(float)
    blanked[rng.integers(1000, size=60), np.arange(60)] = np.nan
    before, after = (
        BackwardFilter(prior=prior).fit(table, y).probabilities_ for table in (X, blanked)
    )
    assert 0 < abs(before - after).max() < 0.03


@pytest.mark.parametrize("categories", ["auto", [list("abcdef")]])
@pytest.mark.parametrize("unlabelled", [[], ["a", "b", "c"]])
def test_a_column_never_seen_with_a_class_is_not_kept(categories, unlabelled):
    X, y = [[None]] * len(Y) + [[x] for x in unlabelled], Y + [None] * len(unlabelled)
    selector = ForwardFilter(categories=categories).fit(X, y)
    assert (selector.scores_, selector.probabilities_, selector.get_support()) == (0, 0, False)


def test_a_class_with_no_observed_value_has_an_empirical_score():
    X, y = [["a"], ["b"], [None]] * 4, [0, 1, 2] * 4
    assert_allclose(EmpiricalFilter().fit(X, y).scores_, np.log(2))


def test_rows_with_no_class_inform_the_filters_and_not_naive_bayes():
    X, y = messy_table()
    labelled = np.arange(300) % 3 > 0
    X, partly = X[["text", "code", "flag"]].copy(), np.where(labelled, y, None)
    X.loc[0, "text"] = "only unlabelled"
    expected = IncrementalNaiveBayes().fit(X[labelled], y[labelled]).predict_proba(X)
    for model in (IncrementalNaiveBayes(), FilteredNaiveBayes(ForwardFilter(min_features=3))):
        assert_allclose(model.fit(X, partly).predict_proba(X), expected)
        assert model.score(X, partly) == model.score(X[labelled], y[labelled])
    scores = ForwardFilter().fit(X, partly).scores_
    assert (scores != ForwardFilter().fit(X[labelled], y[labelled]).scores_).all()


@pytest.mark.parametrize("dtype", ["Int64", "float", "object", "category"])
def test_missing_labels_in_any_dtype(dtype):
    X, y = [[0], [0], [1], [1], [1]] * 9, [3, 3, 5, 5, None] * 9
    assert_same_filter(ForwardFilter().fit(X, pd.Series(y, dtype=dtype)), ForwardFilter().fit(X, y))


@pytest.mark.parametrize("kind", [ForwardFilter, IncrementalNaiveBayes, FilteredNaiveBayes])
def test_a_target_with_no_label_is_an_error(kind):
    with pytest.raises(ValueError, match="no label"):
        kind().fit([[1], [2]], [None, np.nan])


def test_a_stream_may_open_with_unlabelled_rows_but_cannot_predict_from_them():
    model = FilteredNaiveBayes().partial_fit([[1], [2]], [None, None])
    with pytest.raises(ValueError, match="No row with a label"):
        model.predict([[1]])
    assert model.partial_fit([[1]], ["a"]).predict([[2]]) == "a"
