"""The posterior as a mixture of fitted distributions, one for each Dirichlet."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import betainc

from .._kernels import kernels
from .._utils.arrays import Array, concatenated_ranges, divide, offsets_of, sizes_of, slices_of
from .fits import BetaFit, Fit
from .moments import Moments
from .quantiles import invert

_SEARCHED_AT_ONCE = 2048  # bounds the memory, as each quantile gets a copy of its components
# A point mass has no fit. These moments are fitted in its place, and what they give is replaced.
_STAND_IN = (0.5, 0.01, 1.0, 0.0, 3e-4)


class Mixture:
    """The distribution of mutual information for each of many columns.

    Arguments have the columns along their last axis, or broadcast to that.

    Parameters
    ----------
    moments : Moments
        The moments of each component.
    fit : type of Fit
        The distribution to fit to each component.
    responsibilities : ndarray of shape (n_components,), default=None
        The posterior probability of each component; None if each column has just one.
    offsets : ndarray of shape (n_columns + 1,), default=None
        The component at which each column starts.
    copies : ndarray of shape (n_components,), default=None
        If `moments` has those of equal components just once, which of them each component has.

    Attributes
    ----------
    mean, variance, upper : ndarray of shape (n_columns,)
        The moments of each column's mixture, and its largest possible value.
    """

    def __init__(
        self,
        moments: Moments,
        fit: type[Fit],
        responsibilities: Array | None = None,
        offsets: Array | None = None,
        copies: Array | None = None,
    ) -> None:
        self._distinct: tuple[Mixture, Array] | None = None
        if copies is not None:
            self._distinct = Mixture(moments, fit), copies
            moments = moments.apply(lambda part: part[copies])
        self.moments, self.fit = moments, fit
        self.responsibilities, self.offsets = responsibilities, offsets
        self._fitted: tuple[Fit, Array | None] | None = None
        self.mean, self.variance, self.upper = moments[:3]
        if offsets is not None:
            self.mean = self.average(moments.mean)
            self.variance = self.average(moments.variance + self._departures() ** 2)
            self.upper = np.maximum.reduceat(moments.upper, offsets[:-1])

    def take(self, which: Array) -> Mixture:
        """Pick columns by position."""
        if self.responsibilities is None or self.offsets is None:
            return Mixture(self.moments.apply(lambda part: part[which]), self.fit)
        sizes = sizes_of(self.offsets)[which]
        own = concatenated_ranges(self.offsets[which], sizes)
        moments = self.moments.apply(lambda part: part[own])
        return Mixture(moments, self.fit, self.responsibilities[own], offsets_of(sizes))

    def average(self, values: Array) -> Array:
        """Average over the components of each column."""
        if self.responsibilities is None or self.offsets is None:
            return values
        return np.add.reduceat(self.responsibilities * values, self.offsets[:-1], axis=-1)

    def for_components(self, x: Array) -> Array:
        """Repeat each column's argument for its components."""
        if self.offsets is None or x.shape[-1:] in ((), (1,)):
            return x
        return x.repeat(sizes_of(self.offsets), axis=-1)

    def skewness(self) -> Array:
        """Return the skewness; a point mass gets 0."""
        variance, third, departure = self.moments.variance, self.moments.third, self._departures()
        around_mean = third + departure * (3 * variance + departure**2)
        return divide(self.average(around_mean), self.variance**1.5)

    def kurtosis(self) -> Array:
        """Return the kurtosis; a point mass gets the normal distribution's 3."""
        (_, variance, _, third, fourth), departure = self.moments, self._departures()
        assert third is not None
        around_mean = fourth + departure * (4 * third + departure * (6 * variance + departure**2))
        return divide(self.average(around_mean), self.variance**2, 3)

    def pdf(self, x: Array) -> Array:
        """Return the density, which is infinite at a point mass."""
        x = np.minimum(x, 1e100)  # SciPy's Gamma density is NaN at infinity
        densities = self._each("pdf", x, lambda distance: np.where(distance == 0, np.inf, 0))
        if self.responsibilities is not None:
            densities = np.where(self.responsibilities > 0, densities, 0)  # or 0 times infinity
        return self.average(densities)

    def component_cdfs(self, x: Array) -> Array:
        """Return each component's probability of at most `x`."""
        return self._each("cdf", x, lambda distance: np.heaviside(distance, 1))

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return np.minimum(self.average(self.component_cdfs(x)), 1)

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`."""
        above = self._each("sf", x, lambda distance: np.heaviside(-distance, 0))
        return np.minimum(self.average(above), 1)

    def ppf(self, q: Array) -> Array:
        """Return the quantile, for `q` in [0, 1]."""
        if self.offsets is None and (quantiles := self._component_quantiles(q)) is not None:
            return quantiles

        # The quantiles at 0 and 1, and all those of a point mass, are ends of the support.
        low, high = self._support()
        q, columns = np.broadcast_arrays(q, np.arange(len(low)))
        quantiles = np.where(q == 0, low, high)
        is_inside = (q > 0) & (q < 1) & (low < high)

        q, columns = q[is_inside], columns[is_inside]
        found = np.empty(len(q))
        for some in slices_of(len(q), _SEARCHED_AT_ONCE):
            own = columns[some]
            found[some] = self.take(own)._search(q[some], low[own], high[own])
        quantiles[is_inside] = found
        return quantiles

    def exceeds(self, threshold: float, probability: float) -> Array:
        """Tell where ``sf(threshold) > probability``.

        Cantelli's inequality decides most columns from their mean and variance alone.
        """
        above, near, arguments = kernels.screen(
            self.mean, self.variance, self.upper, threshold, probability
        )
        if not len(near):
            return above
        if arguments is not None and self.fit is BetaFit and self.offsets is None:
            # With the kernel, this saves a stream a quarter of its time on each row.
            below = betainc(arguments[0], arguments[1], arguments[2])
        else:
            below = self.take(near).cdf(np.array(threshold))
        above[near] = below < 1 - probability
        return above

    def _departures(self) -> Array:
        """Return how far each component's mean lies above its column's."""
        return self.moments.mean - self.for_components(self.mean)

    def _fitted_components(self) -> tuple[Fit, Array | None]:
        """Return the fit, and which components are point masses, if any."""
        if self._fitted is None:
            mean, variance, upper = self.moments[:3]
            is_point = variance * mean * (upper - mean) <= 0
            if np.count_nonzero(is_point):
                harmless = Moments._make(
                    None if part is None else np.where(is_point, stand_in, part)
                    for part, stand_in in zip(self.moments, _STAND_IN, strict=True)
                )
                self._fitted = self.fit(harmless), is_point
            else:
                self._fitted = self.fit(self.moments), None
        return self._fitted

    def _each(self, method: str, x: Array, of_point: Callable[[Array], Array]) -> Array:
        """Evaluate each component: by its fit, or by `of_point` of the distance from its point."""
        if self._distinct is not None and x.ndim == 0:  # equal components then give equal values
            distinct, copies = self._distinct
            return distinct._each(method, x, of_point)[copies]
        fit, is_point = self._fitted_components()
        x = self.for_components(x)
        values = getattr(fit, method)(x)
        if is_point is None:
            return values
        return np.where(is_point, of_point(x - self.moments.mean), values)

    def _component_quantiles(self, q: Array) -> Array | None:
        """Return each component's quantile, or None if the fit has no formula for it."""
        fit, is_point = self._fitted_components()
        quantiles = fit.ppf(q)
        if quantiles is None or is_point is None:
            return quantiles
        return np.where(is_point, self.moments.mean, quantiles)

    def _support(self) -> tuple[Array, Array]:
        """Return the lowest and the highest value that each column's distribution takes."""
        ends = self._component_quantiles(np.array([[0.0], [1.0]]))
        low, high = (
            (np.zeros(len(self.moments.upper)), self.moments.upper) if ends is None else ends
        )
        if self.offsets is None:
            return low, high
        starts = self.offsets[:-1]
        return np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)

    def _search(self, q: Array, low: Array, high: Array) -> Array:
        """Find one quantile of each column, between the ends of its support."""
        # Cantelli's inequality narrows the search, also where the support has no end.
        reach = 1.001 * np.sqrt(self.variance)
        low = np.maximum(low, self.mean - reach * np.sqrt(1 - q) / np.sqrt(q))
        high = np.minimum(high, self.mean + reach * np.sqrt(q / (1 - q)))
        return invert(lambda x, which: self.take(which).cdf(x), q, low, high)
