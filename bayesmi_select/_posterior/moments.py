"""The moments of mutual information under one Dirichlet prior, complete crosstab or not."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import Stack
from .._kernels import kernels
from .._utils.arrays import Array, divide
from .expansions import Expansion
from .incomplete import best_moments, one_sided_moments
from .likelihood import first_order_variances, most_likely_chances
from .priors import FixedPrior


class Moments(NamedTuple):
    """Mean, variance and largest possible value; on request, two more central moments."""

    mean: Array
    variance: Array
    upper: Array
    third: Array | None = None
    fourth: Array | None = None

    def apply(self, function: Callable[[Array], Array]) -> Moments:
        """Index or reshape all the arrays alike."""
        return Moments(*[function(part) for part in self if part is not None])


def n_moments(higher: bool) -> int:
    """Return how many fields of `Moments` are filled."""
    return 5 if higher else 3


def crosstab_moments(crosstabs: Crosstabs, prior: FixedPrior, method: str, higher: bool) -> Array:
    """Return the fields of `Moments` under one prior, with shape (n_moments, n_crosstabs)."""
    if method == "auto" and not higher and crosstabs.row_only is None:  # the kernel's own case
        cells, offsets, _, column_only = crosstabs
        return kernels.posterior_moments(cells, offsets, column_only, *prior)
    moments = np.zeros((n_moments(higher), crosstabs.n_crosstabs))
    for which, stack in prior.added_to(crosstabs).stacks():
        moments[:, which] = dirichlet_moments(stack, method, higher)
    return moments


def dirichlet_moments(stack: Stack, method: str, higher: bool) -> Array:
    """Return the fields of `Moments` for crosstabs whose cells include the prior.

    Parameters
    ----------
    stack : Stack
        The crosstabs.
    method : {"auto", "second_order", "first_order"}
        The formulas for the mean and the variance.
    higher : bool
        Whether to add the third and fourth moments.
    """
    if stack.incomplete().any():
        stack = stack.supported()
    if method == "auto" and not higher:
        return best_moments(stack)

    incomplete = stack.incomplete()
    chances = most_likely_chances(stack)
    variances = first_order_variances(stack, chances)
    # An incomplete crosstab is expanded as the complete one with the same chances and bias.
    degrees = Expansion(chances).degrees_of_freedom
    size = divide(degrees / 2, variances.bias(), np.inf).clip(max=stack.total())
    expansion = Expansion(np.where(incomplete, size * chances, stack.cells))

    if method == "auto":
        moments = best_moments(stack)
    else:
        variance = np.where(incomplete, variances.information, divide(expansion.spread, size))
        variance[expansion.spread == 0] = 0  # at independence, all else is rounding
        moments = _papers_moments(stack, method, expansion, variance)
    if higher:
        return np.vstack([moments, expansion.third_moment(), expansion.fourth_moment()])
    return moments


def _papers_moments(stack: Stack, method: str, expansion: Expansion, first_order: Array) -> Array:
    """Return the paper's moments; a variance that no distribution has yields to the best one."""
    exact_mean, _, upper = one_sided_moments(stack.cells, np.zeros(stack.row_only.shape))
    mean, variance = expansion.information.clip(max=upper), first_order
    if method == "second_order":
        incomplete = stack.incomplete()
        mean = np.where(incomplete, mean, exact_mean)
        variance = np.where(incomplete, variance, expansion.second_order_variance())
    impossible = ~((variance > 0) & (variance < mean * (upper - mean)))
    if impossible.any():
        variance[impossible] = best_moments(stack.take(impossible))[1]
    return np.array([mean, variance, upper])
