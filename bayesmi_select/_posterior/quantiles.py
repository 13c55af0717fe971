"""Inverting many distribution functions at once."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from .._keys.numbers import float_keys, key_values
from .._utils.arrays import Array

_CLOSE = 1e-14


def invert(cdf: Callable[[Array, Array], Array], q: Array, low: Array, high: Array) -> Array:
    """Return where each function reaches `q`; `cdf` takes arguments and the functions' positions.

    The search runs over the ranks of the floats, which finds tiny quantiles as exactly as large
    ones. It interpolates normal scores by the Illinois rule, and bisects where that stalls.
    """
    result, wanted = low.copy(), ndtri(q)
    misses = np.array([ndtri(cdf(end, np.arange(len(q)))) - wanted for end in (low, high)])
    which = np.flatnonzero(misses[0] < 0)  # a point mass at the lower end may be the answer
    ends, misses = np.array([float_keys(low[which]), float_keys(high[which])]), misses[:, which]
    last_side, step = np.full(len(which), -1), 0
    while len(which):
        (below, above), step = ends, step + 1
        half = (above >> 1) - (below >> 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = misses[0] / (misses[0] - misses[1])
        trusted = (share > 0) & (share < 1) & (half < 2**61) & (step < 16 or step % 2 == 0)
        leap = (np.where(trusted, share, 0) * 2.0 * half).astype(np.int64)
        # From a bound of 0, the middle rank is absurdly small; most quantiles lie near the top.
        leap = np.where(
            trusted, leap, half if step > 6 else half + (half - 2**52 * step).clip(0, 2**61)
        )
        trial = np.minimum(np.maximum(below + leap, below + 1), above)
        reached = cdf(key_values(trial), which)
        side, own = (reached >= q[which]).astype(np.intp), np.arange(len(which))
        misses[1 - side, own] /= np.where(side == last_side, 2, 1)
        ends[side, own], misses[side, own] = trial, ndtri(reached) - wanted[which]

        is_close = abs(reached - q[which]) <= _CLOSE * np.minimum(q, 1 - q)[which]
        result[which] = key_values(np.where(is_close, trial, ends[1]))
        going = ~is_close & (ends[1] - 1 > ends[0])
        which, ends, misses, last_side = which[going], ends[:, going], misses[:, going], side[going]
    return result
