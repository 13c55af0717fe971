"""The two smooth views, which see a shift or a change of spread with few degrees of freedom.

Each value has the normal score z of its quantile. The mean of z in a class, or that of z**2,
proves that the class diverges from the whole column by at least so much. A smooth view has two
made-up bins, between which each class is split just so unevenly, so its information is a lower
bound. Under independence it varies as the split at a median does, so its evidence can stand beside
that of real bins. docs/averaging.md has the formulas.
"""

import numpy as np
from scipy.special import ndtri, xlog1py
from scipy.stats import norm

from .._utils.arrays import Array, divide

# The integrals of z and of z**2 - 1 over the quantiles of a standard normal variable.
_Z = ndtri(np.linspace(0, 1, 1025)).clip(-40, 40)
SCORE_INTEGRALS = np.array([-norm.pdf(_Z), -_Z * norm.pdf(_Z)])

# How far a split of (1 - tilt) to (1 + tilt) diverges from an even one. The root of that is nearly
# linear in the tilt, and so interpolates well.
_TILTS = np.linspace(0, 1, 1025)
_ROOT_DIVERGENCES = np.sqrt((xlog1py(1 + _TILTS, _TILTS) + xlog1py(1 - _TILTS, -_TILTS)) / 2)


def smooth_splits(totals: Array, scores: Array) -> Array:
    """Return what the first bin holds in the view of shift, and in that of spread.

    Parameters
    ----------
    totals : ndarray of shape (n_columns, n_outcomes)
        The observations of each outcome.
    scores : ndarray of shape (n_columns, 2, n_outcomes)
        Their sums of z, and of z**2 - 1.

    Returns
    -------
    ndarray of shape (n_columns, 2, n_outcomes)
        The second bin holds the rest of `totals`.
    """
    means = divide(scores, totals[:, None])
    divergences = np.stack(
        [_divergence_of_shift(means[:, 0], totals), _divergence_of_spread(means[:, 1])], axis=1
    )
    tilts = np.interp(np.sqrt(divergences), _ROOT_DIVERGENCES, _TILTS)
    return totals[:, None] * (1 - np.sign(scores) * tilts) / 2


def _divergence_of_shift(means: Array, totals: Array) -> Array:
    """Share out the information of a normal variable with these means of z among the outcomes."""
    explained_variance = divide((totals * means**2).sum(1), totals.sum(1))
    explained_variance = explained_variance.clip(1e-300, 1 - 1e-12)[:, None]
    return means**2 * -np.log1p(-explained_variance) / explained_variance / 2


def _divergence_of_spread(excess: Array) -> Array:
    """Return how far a normal variable of variance ``1 + excess`` diverges from the standard."""
    excess = np.maximum(excess, -1 + 1e-12)
    return (excess - np.log1p(excess)).clip(0) / 2
