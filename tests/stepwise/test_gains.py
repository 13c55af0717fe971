"""The posterior of what each step adds, and its picture."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import entr, expit, softmax

from bayesmi_select import MIPosterior, PosteriorDisplay, SelectionDisplay, StepwiseFilter


def correlated_normals(rng, n_rows=500):
    """Return a table, a numeric target, and the information of each column given the earlier."""
    first, fresh, third, noise = rng.normal(size=(4, n_rows))
    X = np.column_stack([first, 0.8 * first + 0.6 * fresh, third])
    variances = np.cumsum([1, 0.3**2, 0.6**2, 1.8**2])[::-1]
    return X, X @ [1, 1, 0.3] + noise, -np.diff(np.log(variances)) / 2


def flags(rng, n_rows=1000):
    """As above, for two classes."""
    X, slopes = rng.integers(2, size=(n_rows, 3)), np.array([3, 2, 1])
    chances = expit(np.moveaxis(np.indices((2, 2, 2)), 0, -1) @ slopes - 3)
    given = [chances.mean(tuple(range(n_known, 3))) for n_known in range(4)]
    entropies = [np.mean(entr(chance) + entr(1 - chance)) for chance in given]
    return X, rng.random(n_rows) < expit(X @ slopes - 3), -np.diff(entropies)


@pytest.mark.parametrize("simulate", [correlated_normals, flags])
def test_the_interval_of_a_step_covers_the_conditional_information(simulate):
    rng, is_covered, ratios = np.random.default_rng(0), [], []
    for _ in range(20):
        X, y, truth = simulate(rng)
        selector = StepwiseFilter(given=[0, 1, 2]).fit(X, y)
        low, high = selector.posterior_.interval(0.9)
        is_covered.append((low <= truth) & (truth <= high))
        ratios.append(selector.scores_ / truth)
    assert (np.mean(is_covered, axis=0) >= 0.75).all()
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.2)


@pytest.mark.parametrize(
    "sizes",
    [[1, 1, 0.001], [1, 1] + [0.001] * 10, [9, 1] + [0.005] * 10, 1 / np.arange(1, 21) ** 2],
    ids=["a stray label", "ten stray labels", "and a rare class", "a long tail"],
)
def test_uneven_classes_do_not_inflate_a_gain(sizes):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 1))
    chances = softmax(np.log(sizes) + x * (np.arange(len(sizes)) % 2) / 2, axis=1)
    y = (chances.cumsum(1) < rng.random((20_000, 1))).sum(1)
    truth = np.log(chances / chances.mean(0))[np.arange(len(y)), y].mean()
    assert_allclose(StepwiseFilter().fit(x, y).scores_, truth, rtol=0.1)


def test_no_gain_exceeds_the_entropy_of_the_classes():
    y = np.arange(400) < 100
    selector, entropy = StepwiseFilter().fit(y[:, None], y), stats.entropy([1, 3])
    assert 0.85 * entropy < selector.scores_[0] < selector.posterior_.ppf(0.999)[0] <= entropy


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X, y, _ = flags(rng)
    return StepwiseFilter(min_features=4).fit(np.hstack([rng.normal(size=(len(y), 3)), X]), y)


def test_the_posterior_agrees_with_the_summary_and_with_its_draws(fitted):
    posterior, summary = fitted.posterior_, fitted.summary()
    assert isinstance(posterior, MIPosterior)
    assert_allclose(posterior.mean(), summary["score"])
    assert_allclose(posterior.std(), summary["std"])
    assert_allclose(posterior.sf(0.001), summary["probability"])
    assert_allclose(posterior.empirical, summary["empirical"])
    draws = posterior.rvs(20_000, random_state=0)
    assert_allclose(draws.mean(0), posterior.mean(), rtol=0.07)
    assert_allclose((draws > 0.001).mean(0), summary["probability"], atol=0.01)
    assert_allclose(stats.skew(draws)[3:], posterior.skewness()[3:], atol=0.06)
    assert_allclose(stats.kurtosis(draws)[3:] + 3, posterior.kurtosis()[3:], atol=0.2)


def test_pickles_name_no_private_module_of_the_search(fitted):
    stored = pickle.dumps(fitted.posterior_)
    assert b"._stepwise" not in stored
    assert_array_equal(pickle.loads(stored).mean(), fitted.scores_)


def test_the_display_shows_the_steps_and_their_running_total(fitted):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    display, order = SelectionDisplay.from_estimator(fitted), fitted.ranking_.argsort()
    display.figure_.canvas.draw()
    assert display.names.tolist() == [f"x{column}" for column in order]
    assert_allclose(display.total_.get_xdata(), fitted.scores_[order[:4]].cumsum())
    assert_allclose(display.lows, fitted.posterior_.ppf(0.05)[order])
    x, density = PosteriorDisplay.from_posterior(fitted.posterior_, index=3).line_.get_data()
    assert_allclose(density, fitted.posterior_.pdf(x[:, None])[:, 3])

    nothing = StepwiseFilter().fit(np.ones((10, 2)), np.arange(10) % 2)
    assert len(SelectionDisplay.from_estimator(nothing).total_.get_xdata()) == 0
    pyplot.close("all")
