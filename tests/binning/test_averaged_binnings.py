"""The posterior of a numeric column, averaged over binnings."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, in_chunks
from numpy.testing import assert_allclose
from scipy import integrate, sparse, special, stats

from bayesmi_select import BackwardFilter, ForwardFilter, InputWarning, fit_until_settled
from bayesmi_select._binning.members import MEMBERS


def true_information(shift, spread):
    def entropy_density(x):
        return special.entr((stats.norm.pdf(x) + stats.norm.pdf(x, shift, spread)) / 2)

    within = (stats.norm.entropy() + stats.norm.entropy(scale=spread)) / 2
    return integrate.quad(entropy_density, -20, 20, points=[0])[0] - within


def two_normal_classes(n_rows, shift, spread=1, n_columns=200):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=n_rows)
    return rng.normal(shift * y[:, None], 1 + (spread - 1) * y[:, None], (n_rows, n_columns)), y


def adaptive(**options):
    return ForwardFilter(prior="adaptive", **options)


@pytest.mark.parametrize(
    ("n_rows", "shift", "spread", "coverage"),
    [
        (100, 0.5, 1, 0.75),
        (300, 1, 1, 0.8),
        (1000, 0.25, 1, 0.8),
        (100, 0, 2, 0.7),
        (1000, 0, 2, 0.7),
        (5000, 0, 1.2, 0.8),
    ],
)
def test_relevant_columns_are_kept_by_the_backward_filter_and_covered(
    n_rows, shift, spread, coverage
):
    selector = BackwardFilter(prior="adaptive").fit(*two_normal_classes(n_rows, shift, spread))
    assert selector.get_support().mean() >= 0.97
    below = selector.posterior_.cdf(true_information(shift, spread))
    assert coverage <= np.mean(abs(below - 0.5) < 0.45) <= 0.97


def test_every_plain_and_folded_member_gives_the_crosstab_that_its_cuts_describe():
    # With 192 equally common values, every cut that takes part lies on a border between two.
    ranks = (np.arange(192) + 0.5) / 192
    y = np.random.default_rng(0).integers(3, size=192)
    selector = adaptive().fit(ranks[:, None], y)
    cells, offsets, _, _ = selector._fitted().tabulation.views[-1].crosstabs
    members = [member for member in MEMBERS if member.least_observations <= 192]
    for member, found in zip(members, np.split(cells, offsets[1:-1]), strict=True):
        if member.kind in ("plain", "folded"):
            values = ranks if member.kind == "plain" else np.minimum(ranks, 1 - ranks)
            assert_allclose(found, pd.crosstab(np.digitize(values, member.cuts), y))


def test_a_plain_shift_is_mostly_kept():
    assert adaptive().fit(*two_normal_classes(300, 0.5)).get_support().mean() > 0.65


@pytest.mark.parametrize("n_rows", [20, 200])
@pytest.mark.parametrize(
    "shares", [[0.5, 0.5], [0.9, 0.1], [0.1] * 10], ids=["even", "rare", "many"]
)
@pytest.mark.parametrize("flaw", ["none", "ties", "missing"])
def test_numeric_noise_stays_out(n_rows, shares, flaw):
    rng = np.random.default_rng(0)
    X, y = (
        rng.normal(size=(n_rows, 300)),
        np.repeat(range(len(shares)), np.rint(n_rows * np.array(shares)).astype(int)),
    )
    X[rng.random(X.shape) < {"none": 0, "ties": 0.8, "missing": 0.3}[flaw]] = (
        np.nan if flaw == "missing" else 0
    )
    assert adaptive().fit(X, y).get_support().mean() <= 0.01


def test_a_class_that_alternates_in_bands_is_found():
    rng = np.random.default_rng(0)
    X, y = rng.random((1000, 100)), rng.integers(2, size=1000)
    bands = 2 * rng.integers(4, size=X.shape) + (y[:, None] ^ (rng.random(X.shape) < 0.35))
    summary = adaptive().fit(bands + X, y).summary()
    assert summary["selected"].mean() >= 0.95
    assert summary["n_levels"].median() == 8


@pytest.mark.parametrize("threshold", [0.03, 0.19, 0.44, 0.93])
@pytest.mark.parametrize("flipped", [0, 0.05])
def test_a_sharp_threshold_gets_its_whole_score(threshold, flipped):
    x = (np.arange(2000) + 0.5) / 2000
    y = (x > threshold) ^ (np.arange(2000) % 20 < 20 * flipped)
    truth = stats.bernoulli.entropy(y.mean()) - stats.bernoulli.entropy(flipped)
    assert adaptive().fit(x[:, None], y).scores_.item() == pytest.approx(truth, rel=0.1)


def test_every_method_of_the_posterior_agrees_with_its_draws():
    X, y = two_normal_classes(200, 0.7, n_columns=2)
    X[::5, 1] = np.nan
    posterior = pickle.loads(pickle.dumps(adaptive().fit(X, y).posterior_))
    draws, levels = posterior.rvs(40_000, random_state=0), np.array([[0.05], [0.5], [0.95]])
    assert_allclose(posterior.mean(), draws.mean(0), rtol=0.02)
    assert_allclose(posterior.std(), draws.std(0), rtol=0.02)
    assert_allclose(posterior.skewness(), stats.skew(draws), atol=0.3)
    quantiles = posterior.ppf(levels)
    assert_allclose((draws[:, None] < quantiles).mean(0), levels.repeat(2, 1), atol=0.015)
    assert_allclose(posterior.cdf(quantiles), levels.repeat(2, 1), rtol=1e-10)
    assert_allclose(posterior.sf(quantiles), 1 - levels.repeat(2, 1), rtol=1e-10)
    assert_allclose(
        posterior.pdf(quantiles), (posterior.cdf(quantiles + 1e-7) - levels) / 1e-7, rtol=1e-3
    )
    assert (posterior.lower_tail(1e-9) < posterior.lower_tail(1e-8)).all()


@pytest.mark.parametrize("distribution", ["beta", "gamma", "normal", "four_moment"])
@pytest.mark.parametrize("p_bar", [0.05, 0.5, 0.95])
def test_the_quick_decision_is_that_of_the_probabilities(p_bar, distribution):
    selector = adaptive(p_bar=p_bar, distribution=distribution).fit(
        *two_normal_classes(2000, 0.15, n_columns=30)
    )
    assert (selector.get_support() == (selector.probabilities_ > p_bar)).all()


def test_only_the_order_of_the_values_matters():
    X, y = two_normal_classes(300, 0.5, n_columns=5)
    assert_same_filter(adaptive().fit(np.exp(X), y), adaptive().fit(X, y))


@pytest.mark.parametrize("missing", ["at_random", "category"])
@pytest.mark.parametrize("prior", ["adaptive", "pooled"])
def test_sparse_input_weights_and_streams_agree(prior, missing):
    X, y = two_normal_classes(400, 0.5, n_columns=6)
    X[X < 0.3], X[::7, :3], y = 0, np.nan, np.where(np.arange(400) % 11, y, np.nan)
    weights = np.arange(400) % 3
    rows = np.arange(400).repeat(weights)
    expected = ForwardFilter(prior=prior, missing=missing, rows="independent").fit(X[rows], y[rows])
    assert_same_filter(
        ForwardFilter(prior=prior, missing=missing).fit(sparse.csr_array(X), y, weights), expected
    )
    assert_same_filter(
        in_chunks(ForwardFilter(prior=prior, missing=missing), X[rows], y[rows], 9), expected
    )


def test_being_missing_can_be_what_a_numeric_column_tells():
    X, y = two_normal_classes(300, 0, n_columns=1)
    X[(y == 1) & (np.arange(300) % 2 == 0)] = np.nan
    with pytest.warns(InputWarning, match="Being missing tells"):
        assert not adaptive().fit(X, y).get_support().item()
    assert adaptive(missing="category").fit(X, y).get_support().item()


def test_the_backward_filter_warns_only_where_the_want_of_a_cut_decides():
    X, y = two_normal_classes(100, 0, n_columns=1)
    for options in ({}, {"prior": "adaptive", "binning": "mdl"}):
        with pytest.warns(UserWarning, match='drops column 0 only because.*prior="adaptive"'):
            assert BackwardFilter(**options).fit(X, y).probabilities_.item() == 0
    assert not BackwardFilter().fit(*two_normal_classes(20_000, 0, n_columns=3)).get_support().any()


def test_settling_waits_for_a_weak_numeric_column():
    X, y = two_normal_classes(20_000, 0.3, n_columns=3)
    X[:, 1:] -= 0.3 * y[:, None]
    selector = fit_until_settled(adaptive(), zip(np.split(X, 100), np.split(y, 100), strict=True))
    assert selector.get_support().tolist() == [True, False, False]
    assert selector.n_samples_seen_ < 15_000


def test_age_on_the_titanic_is_uncertain_rather_than_nothing(data_folder):
    X = pd.read_csv(data_folder / "real/titanic.csv.gz")
    assert adaptive().fit(X[["Age"]], X["class"]).probabilities_.item() > 0.5
