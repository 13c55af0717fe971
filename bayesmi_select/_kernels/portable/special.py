"""The special functions of the exact moments, in forms that do not cancel for large counts.

docs/mathematics.md gives the formulas that they serve.
"""

import numpy as np
from scipy.special import digamma, gammaln, zeta

from ..._utils.arrays import Array

# From here on, the asymptotic series below are exact to double precision.
ASYMPTOTIC_FROM = 16.0
MAX_TERMS = 256
TOLERANCE = 1e-15
_BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6])


def digamma_excess(x: Array) -> Array:
    """Return ``digamma(x + 1) - log(x)``, and 0 at 0."""
    inverse = 1 / np.maximum(x, ASYMPTOTIC_FROM)
    orders = 2 * np.arange(1, len(_BERNOULLI) + 1)
    excess = inverse / 2 - _even_series(_BERNOULLI / orders, inverse)
    small = (x > 0) & (x < ASYMPTOTIC_FROM)
    excess[small] = digamma(x[small] + 1) - np.log(x[small])
    excess[x == 0] = 0
    return excess


def own_series(x: Array) -> Array:
    """Return ``h(x) = S(x, x, x)`` by its closed form."""
    inverse = 1 / (x + 1)
    series = x * (inverse / 2 + _even_series(_BERNOULLI, inverse))
    small = x < ASYMPTOTIC_FROM
    x = x[small]
    series[small] = x * ((x + 1) * zeta(2, x + 2) - x / (x + 1))
    return series


def shared_series(row: Array, column: Array, cell: Array) -> Array:
    """Return ``S(row, column, cell)``, the covariance series of two sums that share a cell."""
    term = cell / (row + 1) * (cell + 1) / (column + 1) / 2
    series = np.zeros(len(term))
    total = term.copy()
    running = np.arange(len(term))
    for k in range(2, MAX_TERMS):
        term *= _term_ratio(row, column, cell, k)
        total += term
        if k % 4 == 2:  # dropping finished cells costs more than a step
            series[running] = total
            going = np.flatnonzero(term * k > TOLERANCE * total)
            if not len(going):
                return series
            running, row, column, cell, term, total = (
                part[going] for part in (running, row, column, cell, term, total)
            )
    # Nearly empty crosstabs are left. Their terms fall as a power of k, whose tail is known.
    ratio = _term_ratio(row, column, cell, MAX_TERMS)
    series[running] = total + term * ratio / (1 - ratio) * (1 + 1 / (2 + row + column - cell))
    return series


def log_rising(start: Array, count: Array) -> Array:
    """Return the log of the rising factorial, less ``count * log(start)``."""
    start, count = np.broadcast_arrays(start, count)
    result = np.zeros(start.shape)
    small = (start < ASYMPTOTIC_FROM) & (count > 0)
    a, n = start[small], count[small]
    result[small] = gammaln(a + n) - gammaln(a) - n * np.log(a)
    large = ~small & (count > 0)
    a, n = start[large], count[large]
    result[large] = (a + n - 0.5) * np.log1p(n / a) - n + (_stirling(a + n) - _stirling(a))
    return result


def _stirling(x: Array) -> Array:
    """Return what Stirling's formula leaves of the log of the Gamma function."""
    orders = 2 * np.arange(1, 6)
    return x * _even_series(_BERNOULLI[:5] / (orders * (orders - 1)), 1 / x)


def _term_ratio(row: Array, column: Array, cell: Array, k: int) -> Array:
    return (cell + k) / (row + k) / (column + k) * ((k - 1) ** 2 / (k + 1))


def _even_series(coefficients: Array, x: Array) -> Array:
    """Return ``c[0] x**2 + c[1] x**4 + ...``."""
    square = x * x
    total = coefficients[-1] * square
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= square
    return total


def beta_higher_moments(mean: Array, concentration: Array) -> tuple[Array, Array]:
    """Return the third and fourth central moments of a Beta distribution."""
    variance = mean * (1 - mean) / (concentration + 1)
    third = 2 * (1 - 2 * mean) * variance / (concentration + 2)
    return third, 3 * (mean * (1 - mean) * variance + (1 - 2 * mean) * third) / (concentration + 3)
