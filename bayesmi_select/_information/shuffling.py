"""The entropy that a crosstab's levels leave of its classes, on average over shuffled classes.

Each observation adds ``log(size of its level) - log(size of its cell)`` to that entropy. Both are
means of a logarithm, and come from Frullani's integral,

    log u = the integral over t > 0 of (exp(-t) - exp(-t u)) / t,

since the mean of ``exp(-t u)`` has a closed form. Unlike the usual sum over all values of a cell,
this takes the same time for any size, and is defined for the fractions that weights bring.
"""

from __future__ import annotations

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._utils.arrays import Array, divide, owners_of, segment_sums

# Four nodes are right to about 0.001 nats for each observation in the smallest levels.
_NODES, _NODE_FACTORS = np.polynomial.laguerre.laggauss(4)


def entropy_left_by_chance(crosstabs: Crosstabs, class_factors: Array | None = None) -> Array:
    """Return the total for each crosstab, in nats. `class_factors` are weights of at most 1."""
    level_sizes = crosstabs.cells.sum(1)
    is_shared = level_sizes > 1  # a level of one observation leaves nothing
    crosstab = owners_of(crosstabs.offsets)[is_shared]
    level_size = level_sizes[is_shared, None]  # (n_levels, 1)
    class_size = segment_sums(crosstabs.cells, crosstabs.offsets)[crosstab]  # (n_levels, width)
    total = class_size.sum(1, keepdims=True)  # (n_levels, 1)

    if class_factors is None:
        by_cell = left_in_cells(level_size, class_size, total)
    else:
        factors, expected_cells = class_factors.clip(1e-12), level_size / total * class_size
        log_cell = _mean_log_cell(level_size, class_size, total)
        log_level = _mean_log_weighted_level(level_size, class_size, total, factors)
        by_cell = expected_cells * class_factors * (log_level - log_cell - np.log(factors))
    return np.bincount(crosstab, by_cell.sum(1), crosstabs.n_crosstabs)


def left_in_cells(level_size: Array, class_size: Array, total: Array) -> Array:
    """Return each cell's part of that entropy, with no class weights. Levels must exceed 1."""
    log_cell = _mean_log_cell(level_size, class_size, total)
    return level_size / total * class_size * (np.log(level_size) - log_cell)


def _mean_log_cell(level_size: Array, class_size: Array, total: Array) -> Array:
    """Return the mean log size of the cell that an observation is in, by level and class.

    The others in the cell are hypergeometric. A binomial with their mean and variance stands in.
    """
    others = (level_size - 1) / (total - 1).clip(1e-12) * (class_size - 1).clip(0)
    variance_over_mean = divide(total - level_size, (total - 1) * (total - 2)) * (
        total - class_size
    )
    success = (1 - variance_over_mean).clip(1e-12, 1 - 1e-9)
    n_trials, mean_size = others / success, 1 + others

    # Gauss-Laguerre quadrature, for u the cell's size over its mean.
    mean_log = np.log(mean_size)
    for node, factor in zip(_NODES, _NODE_FACTORS, strict=True):
        rate = node / mean_size
        log_ratio = rate * others + n_trials * np.log1p(success * np.expm1(-rate))
        mean_log -= factor / node * np.expm1(log_ratio)
    return mean_log


def _mean_log_weighted_level(
    level_size: Array, class_size: Array, total: Array, factors: Array
) -> Array:
    """Return the mean log weight of the level that an observation is in, by level and class.

    The others in the level are drawn with replacement, which errs towards less entropy.
    """
    n_others, n_outside = level_size - 1, (total - 1).clip(1e-12)
    other_factor = (((class_size @ factors)[:, None] - factors) / n_outside).clip(factors.min(), 1)
    mean_weight = factors + n_others * other_factor

    # The weights can be orders of magnitude apart, so this is the trapezoid rule in log t.
    mean_log = np.log(mean_weight)
    lowest, highest = 1e-4 / level_size.max(initial=1), 30 / factors.min()
    for t in np.exp(np.arange(np.floor(np.log(lowest)), np.log(highest) + 1)):
        decays = np.expm1(-t * factors)
        other_decay = (((class_size @ decays)[:, None] - decays) / n_outside).clip(-1 + 1e-16, 0)
        transform = np.exp(-t * factors + n_others * np.log1p(other_decay))
        mean_log += np.exp(-t * mean_weight) - transform
    return mean_log
