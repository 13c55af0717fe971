"""Distributions fitted to the moments. All their methods work element by element."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special, stats

from .._kernels.portable.moments import LARGEST_BETA_SHAPE
from .._utils.arrays import Array, divide
from .moments import Moments

# What a four-moment fit may put outside [0, upper] and still count as a density there.
_MAX_LEAK = 1e-4


class Fit(ABC):
    """A distribution for moments with a positive variance and a mean inside (0, upper).

    The methods are SciPy's. Unless they are overridden, they call its `family` with `arguments`.
    """

    needs_higher_moments: ClassVar[bool] = False
    family: ClassVar[stats.rv_continuous]
    arguments: tuple[Array | float, ...]

    @abstractmethod
    def __init__(self, moments: Moments) -> None: ...

    def pdf(self, x: Array) -> Array:
        """Return the density."""
        return self.family.pdf(x, *self.arguments)

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return self.family.cdf(x, *self.arguments)

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`, accurately where it is small."""
        return self.family.sf(x, *self.arguments)

    def ppf(self, q: Array) -> Array | None:
        """Return the quantile, or None if it has to be searched for."""
        return self.family.ppf(q, *self.arguments)


class NormalFit(Fit):
    """The normal distribution."""

    family = stats.norm

    def __init__(self, moments: Moments) -> None:
        self.arguments = (moments.mean, np.sqrt(moments.variance))


class GammaFit(Fit):
    """The Gamma distribution."""

    family = stats.gamma

    def __init__(self, moments: Moments) -> None:
        scale = moments.variance / moments.mean
        self.arguments = (moments.mean / scale, 0.0, scale)


class BetaFit(Fit):
    """The Beta distribution on [0, upper], straight from the special functions, for speed."""

    def __init__(self, moments: Moments) -> None:
        mean, variance, self.upper = moments[:3]
        room = self.upper - mean
        scale = np.maximum(mean * room / variance - 1, 1e-9) / self.upper
        self.a, self.b = mean * scale, room * scale
        self.normal = None  # the limit, for the components whose shapes are both huge
        if np.count_nonzero(scale > LARGEST_BETA_SHAPE):
            self.normal = NormalFit(moments)
            self.is_normal = np.minimum(self.a, self.b) > LARGEST_BETA_SHAPE
            self.a, self.b = (np.where(self.is_normal, 1, shape) for shape in (self.a, self.b))

    def pdf(self, x: Array) -> Array:
        """Return the density."""
        # SciPy's pdf raises where the density overflows.
        with np.errstate(over="ignore"):
            density = np.exp(stats.beta.logpdf(x, self.a, self.b, scale=self.upper))
        return self._or_normal(density, "pdf", x)

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return self._or_normal(special.betainc(self.a, self.b, self._scaled(x)), "cdf", x)

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`."""
        a, b, scaled = np.broadcast_arrays(self.a, self.b, self._scaled(x))
        # Beyond the mean, 1 - cdf loses digits. The mirrored function keeps them unless x is tiny,
        # and is several times faster than the complement proper.
        beyond, tiny = scaled * (a + b) > a, scaled < 1e-4
        above, mirrored = np.empty(scaled.shape), beyond & ~tiny
        above[mirrored] = special.betainc(b[mirrored], a[mirrored], 1 - scaled[mirrored])
        above[~mirrored] = 1 - special.betainc(a[~mirrored], b[~mirrored], scaled[~mirrored])
        small = (above < 1e-3) & ~mirrored
        above[small] = special.betaincc(a[small], b[small], scaled[small])
        return self._or_normal(above, "sf", x)

    def ppf(self, q: Array) -> Array:
        """Return the quantile."""
        quantile = self._or_normal(self.upper * special.betaincinv(self.a, self.b, q), "ppf", q)
        return quantile.clip(0, self.upper)

    def _scaled(self, x: Array) -> Array:
        return np.minimum(np.maximum(x / self.upper, 0), 1)

    def _or_normal(self, values: Array, method: str, x: Array) -> Array:
        if self.normal is None:
            return values
        return np.where(self.is_normal, getattr(self.normal, method)(x), values)


class FourMomentFit(Fit):
    """A quadratic times a normal density, with all four moments; Beta where that is no density.

    In units of the standard deviation, the normal factor has mean ``-shift``. The third and
    fourth Hermite polynomials of that normal must have mean 0, which is a sextic in the shift.
    """

    needs_higher_moments = True

    def __init__(self, moments: Moments) -> None:
        self.beta = BetaFit(moments)
        mean, variance, upper, third, fourth = moments.apply(lambda part: part[..., None])
        assert third is not None
        assert fourth is not None
        std = np.sqrt(variance)
        # The expansions can be wild on nearly empty crosstabs; no density is near such values.
        skewness = divide(third, std**3).clip(-100, 100)
        shift = _real_roots(skewness, divide(fourth, variance**2).clip(0, 100) - 3)

        # Each root is a candidate, along the last axis. Those that do not exist are NaN.
        with np.errstate(all="ignore"):
            width = np.sqrt(1 + (skewness + shift**3) / (3 * shift))
            self.centre, self.scale = mean - shift * std, width * std
            self.linear, self.quadratic = shift / width, ((1 + shift**2) / width**2 - 1) / 2
            never_negative = self.linear**2 <= 4 * self.quadratic * (1 - self.quadratic)
            leak = self._tail(np.zeros(1), 1) + self._tail(upper, -1)
            valid = never_negative & (leak <= _MAX_LEAK)

        # The valid one with the smallest shift is kept; harmless ones stand in where none is.
        self.is_density = valid.any(-1)
        best = np.where(valid, abs(shift), np.inf).argmin(-1)[..., None]
        self.centre, self.scale, self.linear, self.quadratic = (
            np.where(self.is_density, np.take_along_axis(part, best, -1)[..., 0], 1)
            for part in (self.centre, self.scale, self.linear, self.quadratic)
        )

    def pdf(self, x: Array) -> Array:
        """Return the density."""
        z = self._standardise(x)
        polynomial = 1 + self.linear * z + self.quadratic * (z**2 - 1)
        density = stats.norm.pdf(z) * polynomial / self.scale
        return np.where(self.is_density, density, self.beta.pdf(x))

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most `x`."""
        return np.where(self.is_density, self._tail(x, 1), self.beta.cdf(x))

    def sf(self, x: Array) -> Array:
        """Return the probability of more than `x`."""
        return np.where(self.is_density, self._tail(x, -1), self.beta.sf(x))

    def ppf(self, q: Array) -> None:
        """Return None, as the quantile has no formula."""

    def _standardise(self, x: Array) -> Array:
        return (x - self.centre).clip(-40 * self.scale, 40 * self.scale) / self.scale

    def _tail(self, x: Array, side: int) -> Array:
        """Return the mass below `x` if `side` is 1, and above it if -1."""
        z = self._standardise(x)
        correction = stats.norm.pdf(z) * (self.linear + self.quadratic * z)
        return (special.ndtr(side * z) - side * correction).clip(0, 1)


def _real_roots(skewness: Array, excess: Array) -> Array:
    """Solve ``2 d**6 = 8 skewness d**3 + 3 excess d**2 + skewness**2``; NaN for complex roots."""
    companion = np.tile(np.eye(6, k=-1), (*skewness.shape[:-1], 1, 1))
    companion[..., 0, 2:3] = 4 * skewness
    companion[..., 0, 3:4] = 1.5 * excess
    companion[..., 0, 5:6] = skewness**2 / 2
    roots = np.linalg.eigvals(companion)
    return np.where(roots.imag == 0, roots.real, np.nan)


FITS: dict[str, type[Fit]] = {
    "beta": BetaFit,
    "gamma": GammaFit,
    "normal": NormalFit,
    "four_moment": FourMomentFit,
}
