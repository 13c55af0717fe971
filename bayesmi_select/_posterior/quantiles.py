"""Inverting many distribution functions at once.

The search runs over the ranks of the floats, which are their keys, and so finds tiny quantiles as
exactly as large ones. It interpolates normal scores by the Illinois rule, and bisects where that
stalls. SciPy's root finders take one function at a time in the oldest version that we support.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from .._keys.numbers import float_keys, key_values
from .._utils.arrays import Array

_CLOSE = 1e-14  # relative to the probability of the nearer tail
_LONGEST_LEAP = 2**61  # twice this still fits in a key
_STEPS_WITHOUT_BISECTING = 16  # from then on every other step bisects, so the search must end


def invert(cdf: Callable[[Array, Array], Array], q: Array, low: Array, high: Array) -> Array:
    """Return where each distribution function reaches its `q`, between `low` and `high`.

    ``cdf(x, which)`` evaluates the functions at the positions `which`, each at its own `x`.
    """
    result, wanted, everyone = low.copy(), ndtri(q), np.arange(len(q))
    misses = np.array([ndtri(cdf(end, everyone)) - wanted for end in (low, high)])
    running = np.flatnonzero(misses[0] < 0)  # elsewhere a point mass at `low` is the answer

    # The quantile lies above ends[0], and at or below ends[1]. `misses` tells by how much the
    # normal score at each end is off. Both have shape (2, n_running).
    ends = np.array([float_keys(low[running]), float_keys(high[running])])
    misses = misses[:, running]
    moved_last, step = np.full(len(running), -1), 0
    while len(running):
        step += 1
        trial, target = _next_trial(ends, misses, step), q[running]
        reached = cdf(key_values(trial), running)

        moved, each = (reached >= target).astype(np.intp), np.arange(len(running))
        ends[moved, each], misses[moved, each] = trial, ndtri(reached) - wanted[running]
        # The Illinois rule: an end that stays twice in a row counts half as far off.
        misses[1 - moved, each] /= np.where(moved == moved_last, 2, 1)

        is_close = abs(reached - target) <= _CLOSE * np.minimum(target, 1 - target)
        result[running] = key_values(np.where(is_close, trial, ends[1]))
        goes_on = ~is_close & (ends[1] - 1 > ends[0])
        running, moved_last = running[goes_on], moved[goes_on]
        ends, misses = ends[:, goes_on], misses[:, goes_on]
    return result


def _next_trial(ends: Array, misses: Array, step: int) -> Array:
    """Return a rank above the lower end, and at most the upper one."""
    below, above = ends
    half = (above >> 1) - (below >> 1)  # the whole distance could overflow

    with np.errstate(invalid="ignore", divide="ignore"):  # a score is infinite at 0 and at 1
        fraction = misses[0] / (misses[0] - misses[1])
    may_interpolate = step < _STEPS_WITHOUT_BISECTING or step % 2 == 0
    interpolates = may_interpolate & (fraction > 0) & (fraction < 1) & (half < _LONGEST_LEAP)
    interpolated = (np.where(interpolates, fraction, 0) * 2.0 * half).astype(np.int64)
    leap = np.where(interpolates, interpolated, half)
    return np.minimum(np.maximum(below + leap, below + 1), above)
