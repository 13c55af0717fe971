"""The posterior as a weighted mixture of fitted distributions, one for each Dirichlet."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import betainc

from .._kernels import kernels
from .._utils.arrays import Array, divide
from .fits import BetaFit, Fit
from .moments import Moments

_STAND_IN = (0.5, 0.01, 1.0, 0.0, 3e-4)


class Mixture:
    """The distribution of mutual information for each of many tables.

    Parameters
    ----------
    weights : ndarray of shape (..., n_components)
        The posterior probability of each component.
    moments : Moments
        The moments of each component, in the same shape.
    family : type of Fit
        The distribution to fit to each component.
    """

    def __init__(self, weights: Array, moments: Moments, family: type[Fit]) -> None:
        self.weights, self.moments, self.family = weights, moments, family
        self._fitted: tuple[Fit, Array | None] | None = None
        if weights.shape[-1] == 1:
            self.mean, self.variance = moments.mean[..., 0], moments.variance[..., 0]
        else:
            self.mean = self.average(moments.mean)
            offsets = self._offsets()
            between = np.einsum("...c,...c,...c->...", weights, offsets, offsets)
            self.variance = self.average(moments.variance) + between

    def apply(self, function: Callable[[Array], Array]) -> Mixture:
        """Index or reshape the tables, leaving the last axis alone."""
        return Mixture(function(self.weights), self.moments.apply(function), self.family)

    def average(self, values: Array) -> Array:
        """Average over the components."""
        return np.einsum("...c,...c->...", self.weights, values)

    def skewness_and_kurtosis(self) -> tuple[Array, Array]:
        """Return both; a point mass gets the normal distribution's 0 and 3."""
        _, variance, _, third, fourth = self.moments
        assert third is not None
        offset = self._offsets()
        total_third = self.average(third + offset * (3 * variance + offset**2))
        total_fourth = self.average(
            fourth + offset * (4 * third + offset * (6 * variance + offset**2))
        )
        return divide(total_third, self.variance**1.5), divide(total_fourth, self.variance**2, 3)

    def pdf(self, x: Array) -> Array:
        """Return the density, which is infinite at a point mass."""
        x = np.minimum(x, 1e100)  # SciPy's Gamma density is NaN at infinity
        densities = self._each("pdf", x, lambda gap: np.where(gap == 0, np.inf, 0))
        return self.average(np.where(self.weights > 0, densities, 0))  # or 0 times infinity

    def component_cdfs(self, x: Array) -> Array:
        """Return each component's probability of at most `x`."""
        return self._each("cdf", x, lambda gap: np.heaviside(gap, 1))

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return np.minimum(self.average(self.component_cdfs(x)), 1)

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`."""
        return np.minimum(self.average(self._each("sf", x, lambda gap: np.heaviside(-gap, 0))), 1)

    def ppf(self, q: Array) -> Array:
        """Return the quantile, for `q` in [0, 1]."""
        fit, is_point = self._fit()
        quantiles = fit.ppf(q[..., None])
        if quantiles is None:
            return self._search(q, np.zeros(()), self.moments.upper.max(-1))
        if is_point is not None:
            quantiles = np.where(is_point, self.moments.mean, quantiles)
        low, high = quantiles.min(-1), quantiles.max(-1)
        return low if self.weights.shape[-1] == 1 else self._search(q, low, high)

    def exceeds(self, threshold: float, probability: float) -> Array:
        """Tell where ``sf(threshold) > probability``, for a flat array of tables.

        Cantelli's inequality decides most tables from their mean and variance alone.
        """
        upper = self.moments.upper[:, 0]
        above, near, arguments = kernels.screen(
            self.mean, self.variance, upper, threshold, probability
        )
        if not len(near):
            return above
        if arguments is not None and self.family is BetaFit and self.weights.shape[-1] == 1:
            below = betainc(arguments[0], arguments[1], arguments[2])
        else:
            below = self.apply(lambda part: part[near]).cdf(np.array(threshold))
        above[near] = below < 1 - probability
        return above

    def _offsets(self) -> Array:
        return self.moments.mean - self.mean[..., None]

    def _fit(self) -> tuple[Fit, Array | None]:
        """Return the fit, and which components are point masses, if any."""
        if self._fitted is None:
            mean, variance, upper = self.moments[:3]
            is_point = variance * mean * (upper - mean) <= 0
            if np.count_nonzero(is_point):
                harmless = Moments._make(
                    None if part is None else np.where(is_point, stand_in, part)
                    for part, stand_in in zip(self.moments, _STAND_IN, strict=True)
                )
                self._fitted = self.family(harmless), is_point
            else:
                self._fitted = self.family(self.moments), None
        return self._fitted

    def _each(self, method: str, x: Array, of_point: Callable[[Array], Array]) -> Array:
        fit, is_point = self._fit()
        x = x[..., None]
        values = getattr(fit, method)(x)
        if is_point is None:
            return values
        return np.where(is_point, of_point(x - self.moments.mean), values)

    def _search(self, q: Array, low: Array, high: Array) -> Array:
        """Bisect over the floats themselves, which finds tiny quantiles as exactly as large."""

        def rank(x: Array) -> Array:
            return np.sign(x).astype(np.int64) * np.asarray(abs(x)).view(np.int64)

        def value(ranks: Array) -> Array:
            return np.sign(ranks) * np.asarray(abs(ranks)).view(np.float64)

        below, above = rank(low), rank(high)
        for _ in range(64):
            middle = (below >> 1) + (above >> 1) + (below & above & 1)
            reached = self.cdf(value(middle)) >= q
            below, above = np.where(reached, below, middle), np.where(reached, middle, above)
        return np.where(q == 0, low, np.where(q == 1, high, value(above)))
