import naive
import numpy as np
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.naive_bayes import BernoulliNB

from bayesmi_select import (
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    compare_runs,
    prequential,
)


@pytest.mark.parametrize("size", [2, 9])
def test_each_batch_is_predicted_from_the_rows_before_it(size):
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(58, 5)), np.append([0, 1], rng.integers(2, size=56))
    run = prequential(BernoulliNB(), X, y, batch_size=size)
    expected = np.concatenate(
        [
            BernoulliNB().fit(X[:i], y[:i]).predict(X[i : i + size]) == y[i : i + size]
            for i in range(size, 58, size)
        ]
    )
    assert_array_equal(run.correct, expected)
    assert_allclose(run.accuracy[[3, -1]], [expected[:4].mean(), expected.mean()])
    assert run.n_selected.tolist() == [5] * len(expected)


def test_it_records_the_features_in_use_and_leaves_the_estimator_alone():
    X, y = messy_table(60)
    model = FilteredNaiveBayes(EmpiricalFilter(0.2))
    expected = [
        EmpiricalFilter(0.2).fit(X[:i], y[:i]).get_support().sum() for i in range(10, 60, 10)
    ]
    assert prequential(model, X, y, batch_size=10).n_selected[::10].tolist() == expected
    assert not hasattr(model, "selector_")


def test_unlabelled_rows_are_not_scored():
    X, y = [["a"], ["b"], ["a"], ["b"], ["b"]], [0, 1, None, 1, 0]
    expected = [
        naive.naive_bayes_proba(X[:2], y[:2], [X[3]]).argmax() == 1,
        naive.naive_bayes_proba([*X[:2], X[3]], [0, 1, 1], [X[4]]).argmax() == 0,
    ]
    assert prequential(IncrementalNaiveBayes(), X, y).correct[1:].tolist() == expected


def test_compare_runs_equals_scipys_test_on_every_prefix():
    first, second = np.random.default_rng(0).random((2, 300)) < [[0.85], [0.7]]
    comparison = compare_runs(first, second)
    expected = [stats.ttest_rel(1.0 * first[:n], 1.0 * second[:n]) for n in range(20, 301)]
    assert_allclose(comparison.statistic[19:], [test.statistic for test in expected], atol=1e-12)
    assert_allclose(comparison.pvalue[19:], [test.pvalue for test in expected])
    significant = [i for start, stop in comparison.significant_ranges for i in range(start, stop)]
    assert significant == np.flatnonzero(comparison.pvalue < 0.05).tolist() != []


def test_runs_that_agree_or_always_differ_give_no_nan():
    assert compare_runs([1, 0, 1], [1, 0, 1]).pvalue.tolist() == [1, 1, 1]
    assert compare_runs([1, 1, 1], [0, 0, 0]).pvalue.tolist() == [1, 0, 0]


def test_on_chess_the_forward_filter_beats_the_empirical_one(read):
    X, y = read("chess")
    order = np.random.default_rng(0).permutation(len(y))
    forward, empirical = (
        prequential(FilteredNaiveBayes(selector), X.to_numpy()[order], y.to_numpy()[order])
        for selector in (ForwardFilter(), EmpiricalFilter(prior="uniform"))
    )
    comparison = compare_runs(forward, empirical)
    assert forward.accuracy[-1] > empirical.accuracy[-1]
    assert ((comparison.pvalue < 0.05) & (comparison.difference > 0)).sum() > 500


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="FilteredNaiveBayes"):
        prequential(ForwardFilter(), [[1], [2]], [0, 1])
    with pytest.raises(ValueError, match="batch_size=2 leaves none"):
        prequential(IncrementalNaiveBayes(), [[1], [2]], [0, 1], batch_size=2)
    with pytest.raises(ValueError, match="first has 1 predictions and second has 2"):
        compare_runs([True], [True, False])
    with pytest.raises(ValueError, match="second must be"):
        compare_runs([True], [0.7])
