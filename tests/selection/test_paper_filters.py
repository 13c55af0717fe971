import naive
import numpy as np
import pandas as pd
import pytest
from helpers import graded_flags, messy_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.metrics import mutual_info_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline

from bayesmi_select import (
    BackwardFilter,
    EmpiricalFilter,
    ForwardFilter,
    IncrementalNaiveBayes,
    MIPosterior,
)

ignore_prior_bias = pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")


@pytest.mark.parametrize(
    ("selector", "n_kept"), [(ForwardFilter(), 14), (EmpiricalFilter(), 20), (BackwardFilter(), 21)]
)
def test_defaults_on_chess(read, selector, n_kept):
    assert selector.fit_transform(*read("chess")).shape == (3196, n_kept)


def test_empirical_scores_equal_scikit_learns(read):
    X, y = read("chess")
    expected = [mutual_info_score(X[name], y) for name in X]
    assert_allclose(EmpiricalFilter().fit(X, y).scores_, expected, atol=1e-14)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:epsilon=1 exceeds")
@ignore_prior_bias
def test_grid_search_on_chess_has_no_failed_fit(read):
    X, y = read("chess")
    pipeline = Pipeline([("select", ForwardFilter()), ("bayes", IncrementalNaiveBayes())])
    grid = {"select__epsilon": np.logspace(-4, 0, 5), "select__p_bar": [0.5, 0.9, 0.99]}
    search = GridSearchCV(pipeline, grid, n_jobs=2, error_score="raise").fit(X, y)
    assert_allclose(search.cv_results_["mean_test_score"][-1], (y == "won").mean(), atol=1e-3)
    assert search.best_score_ > 0.8


@ignore_prior_bias
@pytest.mark.parametrize("name", ["soybean_large", "audiology", "vote"])
def test_data_with_gaps_goes_through_a_pipeline(read, name):
    X, y = read(name)
    assert make_pipeline(ForwardFilter(), IncrementalNaiveBayes()).fit(X, y).score(X, y) > 0.75


@pytest.mark.parametrize("load", [load_iris, load_wine, load_breast_cancer])
def test_scikit_learns_data_works_with_the_defaults(load):
    pipeline = make_pipeline(ForwardFilter(), IncrementalNaiveBayes())
    assert cross_val_score(pipeline, *load(return_X_y=True)).mean() > 0.9


@ignore_prior_bias
@pytest.mark.parametrize("prior", ["jeffreys", "adaptive"])
def test_each_column_gets_the_posterior_of_its_own_table(prior):
    X, y = messy_table()
    X, y = X[["text", "code", "flag", "text_noise"]], pd.Series(y).mask(np.arange(300) % 7 == 0)
    selector = ForwardFilter(0.05, prior=prior).fit(X, y)
    expected = [MIPosterior.from_counts(**naive.crosstab(X[name], y), prior=prior) for name in X]
    assert_allclose(selector.scores_, [posterior.mean() for posterior in expected])
    assert_allclose(selector.probabilities_, [posterior.sf(0.05) for posterior in expected])


@ignore_prior_bias
@pytest.mark.parametrize("distribution", ["beta", "gamma", "normal", "four_moment"])
@pytest.mark.parametrize("prior", ["uniform", "adaptive"])
def test_the_selection_follows_the_probabilities(prior, distribution):
    X, y = graded_flags(np.random.default_rng(0), 400, 300, strongest=0.5)
    forward, backward = (
        kind(prior=prior, distribution=distribution).fit(X, y)
        for kind in (ForwardFilter, BackwardFilter)
    )
    for epsilon, p_bar in [(0.003, 0.95), (0.02, 0.5), (0.05, 0.999), (0.01, 0.1)]:
        above = forward.set_params(epsilon=epsilon, p_bar=p_bar).probabilities_
        backward.set_params(epsilon=epsilon, p_bar=p_bar)
        assert_array_equal(forward.get_support(), above > p_bar)
        assert_array_equal(backward.get_support(), ~(1 - above > p_bar))


def test_new_parameters_need_no_refit():
    X, y = messy_table()
    changed = {"epsilon": 0.2, "prior": "perks", "missing": "category"}
    selector = ForwardFilter().fit(X, y)
    before = selector.summary()
    expected = ForwardFilter(**changed).fit(X, y).summary()
    pd.testing.assert_frame_equal(selector.set_params(**changed).summary(), expected)
    assert before["selected"].sum() > expected["selected"].sum()


def test_results_handed_out_do_not_share_the_cache():
    selector = ForwardFilter().fit(*messy_table())
    before = selector.summary()
    for result in (selector.scores_, selector.get_support(), selector.posterior_.mean()):
        result[:] = 0
    pd.testing.assert_frame_equal(selector.summary(), before)


@pytest.mark.parametrize("kind", [ForwardFilter, BackwardFilter, EmpiricalFilter])
@pytest.mark.filterwarnings("ignore:BackwardFilter drops")
def test_min_and_max_features_go_by_score(kind):
    selector = kind().fit(*messy_table())
    best = np.argsort(-selector.scores_)
    assert set(selector.set_params(max_features=2).get_support(indices=True)) == set(best[:2])
    selector.set_params(epsilon=5, min_features=3, max_features=None)
    assert set(selector.get_support(indices=True)) == set(best[:3])
    assert selector.set_params(min_features=99).get_support().all()


def test_an_empty_selection_warns_and_names_the_way_out():
    X, y = messy_table()
    with pytest.warns(UserWarning, match="min_features"):
        assert ForwardFilter(0.9).fit_transform(X, y).shape == (300, 0)


def test_an_epsilon_above_the_class_entropy_warns():
    y = np.arange(10_000) < 2
    with pytest.warns(UserWarning, match="epsilon=0.003 exceeds the class entropy of 0.0019"):
        ForwardFilter().fit(y[:, None], y)


def test_summary_shows_how_columns_were_read():
    X, y = messy_table()
    summary = ForwardFilter().fit(X, y).summary()
    assert summary.index[summary["selected"]].tolist() == ["text", "code", "float", "flag", "date"]
    assert summary.index[summary["read_as"] == "continuous"].tolist() == [
        "float",
        "date",
        "float_noise",
    ]
    assert summary["n_levels"][["text", "code", "flag", "float_noise"]].tolist() == [3, 3, 2, 1]
    assert summary.loc["float_noise", "score"] == 0
    assert_allclose(summary["missing_share"], X.isna().mean())
    assert_allclose(summary.loc["code", "empirical"], mutual_info_score(X["code"], y))


def test_exact_independence_has_an_empirical_score_of_exactly_zero():
    weights = np.outer([3, 7, 11], [1, 5]).ravel()
    assert EmpiricalFilter().fit([[0], [0], [1], [1], [2], [2]], [0, 1] * 3, weights).scores_ == 0


def test_a_single_class_gives_no_information():
    X, _ = messy_table()
    assert not ForwardFilter().fit(X, ["only"] * 300).scores_.any()
