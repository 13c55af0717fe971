import naive
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from bayesmi_select import ForwardFilter, PriorBiasWarning


def adaptive(**options):
    return ForwardFilter(prior="adaptive", discrete_features=True, **options)


def sample_columns(conditionals, y, rng):
    """Draw a column for each table of level chances by class."""
    return (rng.random((len(conditionals), len(y), 1)) > conditionals.cumsum(2)[:, y]).sum(2).T


@pytest.mark.parametrize("n_rows", [30, 300, 10_000])
@pytest.mark.parametrize(("n_levels", "n_classes"), [(2, 2), (10, 2), (500, 2), (2, 20), (30, 20)])
@pytest.mark.parametrize("missing_share", [0, 0.3])
def test_noise_is_not_kept(n_rows, n_levels, n_classes, missing_share):
    rng = np.random.default_rng(0)
    X = rng.integers(n_levels, size=(n_rows, 200)).astype(float)
    X[rng.random(X.shape) < missing_share] = np.nan
    assert adaptive().fit(X, rng.integers(n_classes, size=n_rows)).get_support().mean() <= 0.02


@pytest.mark.parametrize("n_strong", [0, 50])
@pytest.mark.parametrize("epsilon", [0.003, 1e-7])
def test_an_id_column_is_dropped_whatever_stands_beside_it(n_strong, epsilon):
    y = np.arange(200) % 2
    selector = adaptive(epsilon=epsilon).fit(np.column_stack([np.arange(200), *[y] * n_strong]), y)
    assert selector.get_support().tolist() == [False] + [True] * n_strong
    assert selector.probabilities_[0] == 0  # an identifier is ruled out


def test_moderate_signal_is_kept():
    rng, signs = np.random.default_rng(0), np.outer([1, -1], [1, -1] * 5)
    tilt = brentq(lambda t: naive.information((1 + t * signs) / 20) - 0.05, 0, 1)
    y = rng.integers(2, size=2000)
    X = sample_columns(np.tile((1 + tilt * signs) / 10, (200, 1, 1)), y, rng)
    assert adaptive().fit(X, y).get_support().all()


@pytest.mark.parametrize("n_rows", [100, 1000])
def test_kept_columns_truly_exceed_epsilon(n_rows):
    rng = np.random.default_rng(0)
    conditionals = np.array([rng.dirichlet([a] * 4, 3) for a in np.geomspace(1, 10_000, 1000)])
    y = rng.integers(3, size=n_rows)
    kept = adaptive().fit(sample_columns(conditionals, y, rng), y).get_support()
    assert kept.sum() > 100
    assert (naive.information(conditionals / 3)[kept] > 0.003).mean() >= 0.95


def test_led24_keeps_exactly_the_seven_segments(read):
    assert adaptive().fit(*read("led24")).get_support(indices=True).tolist() == list(range(7))


def test_a_fixed_prior_that_keeps_noise_warns_in_fit_alone():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=200)
    X = pd.DataFrame(rng.integers(10, size=(200, 8))).add_prefix("noise").assign(signal=y)
    with pytest.warns(
        PriorBiasWarning, match=r"'noise0', 'noise1'.* and 3 more.*prior=\"adaptive\""
    ) as caught:
        ForwardFilter().fit(X, y)
    assert caught[0].filename == __file__
    assert ForwardFilter().partial_fit(X, y).get_support().all()
    assert adaptive().fit(X, y).get_feature_names_out().tolist() == ["signal"]
