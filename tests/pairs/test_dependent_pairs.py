"""Pairs of columns on rows that are alike: chance stays out, and real relations stay in."""

import numpy as np
import pytest
from scipy.special import expit

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    InteractionFilter,
    pairwise_information,
)


def related(X, **options):
    probability = pairwise_information(X, **options).probability.to_numpy()
    return np.argwhere(np.triu(probability > 0.95, 1)).tolist()


@pytest.mark.parametrize("n_arms", [2, 3])
def test_traits_do_not_pass_beside_a_treatment_whose_effect_varies(n_arms):
    rng = np.random.default_rng(3)
    subject, arm = np.arange(60).repeat(50), rng.integers(n_arms, size=3000)
    effect = 1.5 + 2 * rng.normal(size=60)[subject]
    y = rng.random(3000) < expit(np.linspace(-1, 1, n_arms)[arm] * effect)
    X = np.c_[arm, rng.normal(size=(60, 30))[subject]]
    assert InteractionFilter(rows="independent").fit(X, y).get_support()[1:].sum() > 20
    for selector in (InteractionFilter(), ConditionalFilter(given=[0])):
        assert selector.fit(X, y, groups=subject).get_support(indices=True).tolist() == [0]


def test_a_trait_that_decides_the_effect_of_a_treatment_is_kept():
    rng = np.random.default_rng(0)
    subject, treatment = np.arange(100).repeat(30), rng.choice([-1, 1], 3000)
    traits = rng.normal(size=(100, 10))[subject]
    effect = 2 * np.sign(traits[:, 0]) + rng.normal(size=100)[subject]
    X, y = np.c_[treatment, traits], rng.random(3000) < expit(treatment * effect)
    assert InteractionFilter().fit(X, y, groups=subject).get_support(True).tolist() == [0, 1]


def test_relations_that_differ_by_subject_and_cancel_out_make_no_pair():
    rng = np.random.default_rng(0)
    subject, task = np.arange(30).repeat(100), rng.integers(4, size=3000)
    X = np.c_[task, rng.normal(size=(30, 4, 15))[subject, task] + rng.normal(size=(3000, 15))]
    X[:, 1] += task
    assert len(related(X, rows="independent")) > 4
    assert related(X, groups=subject) == [[0, 1]]


@pytest.mark.parametrize("by_day", [False, True])
def test_daily_columns_of_a_panel_are_unrelated_however_it_is_sorted(by_day):
    rng = np.random.default_rng(0)
    store, day = np.divmod(np.arange(4000), 200)
    X = rng.normal(size=(200, 8))[day]
    X[:, 0] += X[:, 1]
    rows = day.argsort(kind="stable") if by_day else slice(None)
    assert len(related(X[rows], rows="independent")) > 20
    assert related(X[rows], groups=store[rows], rows="ordered") == [[0, 1]]


def test_a_walk_goes_with_its_lag_and_with_no_other_walk():
    rng = np.random.default_rng(0)
    walks, times = rng.normal(size=(2001, 10)).cumsum(0), rng.permutation(2000)
    X = np.c_[walks[:-1, 0], walks[1:]][times]
    edges = DependencyForest().fit(X, times=times).summary()
    assert edges[["first", "second"]].to_numpy().tolist() == [["x0", "x1"]]
