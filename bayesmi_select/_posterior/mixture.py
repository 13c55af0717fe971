"""The posterior as a weighted mixture of fitted distributions, one for each Dirichlet."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import betainc

from .._kernels import kernels
from .._utils.arrays import Array, concatenated_ranges, divide, offsets_of, sizes_of, slices_of
from .fits import BetaFit, Fit
from .moments import Moments
from .quantiles import invert

_SEARCHED_AT_ONCE = 2048
_STAND_IN = (0.5, 0.01, 1.0, 0.0, 3e-4)


class Mixture:
    """The distribution of mutual information for each of many crosstabs.

    Arguments have the crosstabs along their last axis, or broadcast to that.

    Parameters
    ----------
    moments : Moments
        The moments of each component.
    family : type of Fit
        The distribution to fit to each component.
    weights : ndarray of shape (n_components,), default=None
        The posterior probability of each component; None if each crosstab has just one.
    offsets : ndarray of shape (n_crosstabs + 1,), default=None
        The component at which each crosstab starts.
    """

    def __init__(
        self,
        moments: Moments,
        family: type[Fit],
        weights: Array | None = None,
        offsets: Array | None = None,
    ) -> None:
        self.moments, self.family, self.weights, self.offsets = moments, family, weights, offsets
        self._fitted: tuple[Fit, Array | None] | None = None
        self.mean, self.variance, self.upper = moments[:3]
        if offsets is not None:
            self.mean = self.average(moments.mean)
            self.variance = self.average(moments.variance + self._departures() ** 2)
            self.upper = np.maximum.reduceat(moments.upper, offsets[:-1])

    def take(self, which: Array) -> Mixture:
        """Pick crosstabs by position."""
        if self.weights is None or self.offsets is None:
            return Mixture(self.moments.apply(lambda part: part[which]), self.family)
        sizes = sizes_of(self.offsets)[which]
        own = concatenated_ranges(self.offsets[which], sizes)
        moments = self.moments.apply(lambda part: part[own])
        return Mixture(moments, self.family, self.weights[own], offsets_of(sizes))

    def average(self, values: Array) -> Array:
        """Average over the components of each crosstab."""
        if self.weights is None or self.offsets is None:
            return values
        return np.add.reduceat(self.weights * values, self.offsets[:-1], axis=-1)

    def for_components(self, x: Array) -> Array:
        """Repeat each crosstab's argument for its components."""
        if self.offsets is None or x.shape[-1:] in ((), (1,)):
            return x
        return x.repeat(sizes_of(self.offsets), axis=-1)

    def skewness_and_kurtosis(self) -> tuple[Array, Array]:
        """Return both; a point mass gets the normal distribution's 0 and 3."""
        _, variance, _, third, fourth = self.moments
        assert third is not None
        offset = self._departures()
        total_third = self.average(third + offset * (3 * variance + offset**2))
        total_fourth = self.average(
            fourth + offset * (4 * third + offset * (6 * variance + offset**2))
        )
        return divide(total_third, self.variance**1.5), divide(total_fourth, self.variance**2, 3)

    def pdf(self, x: Array) -> Array:
        """Return the density, which is infinite at a point mass."""
        x = np.minimum(x, 1e100)  # SciPy's Gamma density is NaN at infinity
        densities = self._each("pdf", x, lambda distance: np.where(distance == 0, np.inf, 0))
        if self.weights is not None:
            densities = np.where(self.weights > 0, densities, 0)  # or 0 times infinity
        return self.average(densities)

    def component_cdfs(self, x: Array) -> Array:
        """Return each component's probability of at most `x`."""
        return self._each("cdf", x, lambda distance: np.heaviside(distance, 1))

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return np.minimum(self.average(self.component_cdfs(x)), 1)

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`."""
        return np.minimum(
            self.average(self._each("sf", x, lambda distance: np.heaviside(-distance, 0))), 1
        )

    def ppf(self, q: Array) -> Array:
        """Return the quantile, for `q` in [0, 1]."""
        fit, is_point = self._fit()
        quantiles = fit.ppf(q if self.offsets is None else np.array([[0.0], [1.0]]))
        if quantiles is None:
            quantiles = np.array([np.zeros(len(self.moments.upper)), self.moments.upper])
        else:
            quantiles = (
                quantiles if is_point is None else np.where(is_point, self.moments.mean, quantiles)
            )
            if self.offsets is None:
                return quantiles
        low, high = quantiles
        if self.offsets is not None:
            starts = self.offsets[:-1]
            low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        levels, crosstabs = np.broadcast_arrays(q, np.arange(len(low)))
        found = np.where(levels == 0, low, high)
        inside = (levels > 0) & (levels < 1) & (low < high)
        levels, crosstabs = levels[inside], crosstabs[inside]
        for some in slices_of(len(levels), _SEARCHED_AT_ONCE):
            own = crosstabs[some]
            levels[some] = self.take(own)._search(levels[some], low[own], high[own])
        found[inside] = levels
        return found

    def exceeds(self, threshold: float, probability: float) -> Array:
        """Tell where ``sf(threshold) > probability``.

        Cantelli's inequality decides most crosstabs from their mean and variance alone.
        """
        above, near, arguments = kernels.screen(
            self.mean, self.variance, self.upper, threshold, probability
        )
        if not len(near):
            return above
        if arguments is not None and self.family is BetaFit and self.offsets is None:
            below = betainc(arguments[0], arguments[1], arguments[2])
        else:
            below = self.take(near).cdf(np.array(threshold))
        above[near] = below < 1 - probability
        return above

    def _departures(self) -> Array:
        return self.moments.mean - self.for_components(self.mean)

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
        x = self.for_components(x)
        values = getattr(fit, method)(x)
        if is_point is None:
            return values
        return np.where(is_point, of_point(x - self.moments.mean), values)

    def _search(self, q: Array, low: Array, high: Array) -> Array:
        """Find one quantile of each crosstab, between the ends of its support."""
        # Cantelli's inequality narrows the search, also where the support has no end.
        reach = 1.001 * np.sqrt(self.variance)
        low = np.maximum(low, self.mean - reach * np.sqrt(1 - q) / np.sqrt(q))
        high = np.minimum(high, self.mean + reach * np.sqrt(q / (1 - q)))
        return invert(lambda x, which: self.take(which).cdf(x), q, low, high)
