import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bayesmi_select import ForwardFilter, MIPosterior


@pytest.mark.parametrize("numeric", [True, False])
def test_few_keeps_are_false_in_a_wide_table(numeric):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=100)
    X = rng.normal(size=(100, 10_000)) + 1.5 * np.outer(y, np.arange(10_000) < 20)
    selector = ForwardFilter(prior="pooled").fit(X if numeric else np.digitize(X, [0, 1]), y)
    kept = selector.get_support()
    assert kept[:20].sum() >= (18 if numeric else 14)
    assert (
        kept[20:].sum()
        <= 0.05 * kept.sum()
        < selector.set_params(prior="adaptive").get_support()[20:].sum()
    )


@pytest.mark.parametrize("n_relevant", [0, 5, 100])
def test_pooling_only_ever_adds_caution(n_relevant):
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=60)
    X = rng.normal(size=(60, 100)) + np.outer(y, np.arange(100) < n_relevant)
    X[:, ::2] = X[:, ::2].round()
    pooled, adaptive = (ForwardFilter(prior=p).fit(X, y).summary() for p in ("pooled", "adaptive"))
    assert (pooled["probability"] <= adaptive["probability"] + 1e-12).all()
    assert pooled.equals(adaptive) == (n_relevant == 100)
    assert_allclose(pooled["evidence"], adaptive["evidence"])


def test_evidence_and_the_learned_prevalence_equal_a_plain_version():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=200)
    X = np.where(
        rng.random((200, 60)) < 0.4 * (np.arange(60) < 2),
        y[:, None],
        rng.integers(3, size=(200, 60)),
    )
    tables = np.array([pd.crosstab(x, y) for x in X.T])
    log_factors, posteriors = zip(*map(naive.adaptive_bayes_factors, tables), strict=True)
    summary = ForwardFilter(prior="pooled").fit(X, y).summary()
    assert_allclose(
        summary["evidence"], special.logsumexp(log_factors, axis=1) - np.log(16), atol=1e-8
    )

    relevant = np.geomspace(1e-5, 2, 16) > 0.003
    prevalence = default = relevant.mean()
    for _ in range(500):
        prior = np.where(relevant, prevalence / default, (1 - prevalence) / (1 - default))
        responsibilities = special.softmax(np.log(prior) + log_factors, axis=1)
        prevalence = (responsibilities[:, relevant].sum() + 2 * default) / 62
    means = (responsibilities * MIPosterior.from_counts(posteriors, prior=0).mean()).sum(1)
    assert_allclose(summary["score"], means, rtol=1e-6)
    assert_allclose(MIPosterior.from_counts(tables, prior="pooled").mean(), means, rtol=1e-6)


def test_shuffled_labels_keep_hardly_a_gene(data_folder):
    X = pd.read_csv(data_folder / "real/prostate_ge.csv.gz")
    y, rng, selector = (
        X.pop("class").to_numpy(),
        np.random.default_rng(0),
        ForwardFilter(prior="pooled"),
    )
    X = X.to_numpy()
    assert np.mean([selector.fit(X, rng.permutation(y)).get_support().sum() for _ in range(5)]) < 2
    assert selector.fit(X, y).get_support().sum() > 100


def test_correlated_noise_that_follows_the_class_by_chance_is_not_taken_for_many_effects():
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    factor = rng.normal(size=50).repeat(2) + 0.7 * y  # a chance of about one in a thousand
    X = factor[:, None] + 0.5 * rng.normal(size=(100, 3000))
    assert ForwardFilter(prior="adaptive").fit(X, y).get_support().sum() > 300
    assert not ForwardFilter(prior="pooled").fit(X, y).get_support().any()
