"""The probability of very little information, from the density of the chances at independence."""

import numpy as np
from scipy.special import gammaln

from .._crosstabs.stack import Stack
from .._utils.arrays import Array
from .inference import Posterior


def lower_tail(x: Array, posterior: Posterior) -> Array:
    """Return the leading term of P(I < x) as x goes to 0, and the fit's where there is none."""
    mixture = posterior.mixture
    chosen = posterior.responsibilities.chosen(np.arange(posterior.n_columns))
    # Each component's tail is a coefficient times the volume of a ball, which is a power of x.
    log_coefficient, power = np.full(len(chosen.views), np.nan), np.ones(len(chosen.views))
    for part, own, views in posterior.by_part(chosen.views):
        if part.views.slices is None:
            for which, stack in part.updated(views, chosen.strengths[own]).stacks():
                height, width, _ = stack.cells.shape
                power[own[which]] = (height - 1) * (width - 1) / 2
                log_coefficient[own[which]] = _log_density(stack)

    with np.errstate(divide="ignore"):
        log_x = np.log(2 * np.pi * mixture.for_components(x).clip(0))
    log_volume = power * log_x - gammaln(power + 1)
    tail = np.exp(np.minimum(log_volume + log_coefficient, 0))
    tail = np.where(np.isnan(log_coefficient), mixture.component_cdfs(x), tail)
    return np.minimum(mixture.average(tail), 1)


def _log_density(stack: Stack) -> Array:
    """Integrate the posterior density over the independent crosstabs; NaN where that diverges."""
    height, width, n_crosstabs = stack.cells.shape
    result = -_log_beta(stack.cells.reshape(-1, n_crosstabs))
    for sums, partial, n_across in (
        (stack.cells.sum(1), stack.row_only, width),
        (stack.cells.sum(0), stack.column_only, height),
    ):
        result += _log_beta(sums + partial - (n_across - 1) / 2)
        result -= _log_beta(sums + partial) - _log_beta(sums)
    return result


def _log_beta(arguments: Array) -> Array:
    """Return the log of the multivariate Beta function over the first axis."""
    arguments = np.where(arguments > 0, arguments, np.nan)
    return gammaln(arguments).sum(0) - gammaln(arguments.sum(0))
