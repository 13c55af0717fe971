"""Cut points by the minimum description length rule of Fayyad and Irani.

All intervals of all columns at one depth are split together, so no loop runs over columns.
"""

import math

import numpy as np
from scipy.special import xlogy

from ..._keys.numbers import MISSING, key_values
from ..._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    owners_of,
    segment_batches,
)
from .common import check_range

_CELLS_AT_ONCE = 2**17
TIE = 1e-12  # nats; splits this close count as equal, and the lowest wins


def mdl_cuts(
    offsets: Array, keys: Array, masks: Array, continuous: Array, cells: Array, n_classes: int
) -> tuple[Array, Array]:
    """Return the cuts of the continuous columns, as offsets and values.

    The entries are as in `find_levels`, and the first `n_classes` columns of `cells` hold their
    labelled weight. A value at a cut lies below it.
    """
    check_range(offsets, len(cells) + 1, "offset")
    cells, owners = cells[:, :n_classes], owners_of(offsets)
    entries = np.flatnonzero(continuous[owners] & (keys != MISSING) & cells.any(1))
    sizes = np.bincount(owners[entries])
    offsets = offsets_of(sizes[sizes > 0])
    found = [np.empty(0, dtype=np.intp)]
    for batch in segment_batches(offsets, _CELLS_AT_ONCE // max(n_classes, 1)):
        bounds = offsets[batch.start : batch.stop + 1]
        found.append(bounds[0] + _split(cells[entries[bounds[0] : bounds[-1]]], bounds - bounds[0]))
    borders = np.sort(np.concatenate(found))

    columns = owners[entries[borders]]
    lowest_above = keys[entries[borders]]
    # A bucket that was split ends before the next one, at the latest.
    highest_below = np.minimum(keys[entries[borders - 1]] | ~masks[columns], lowest_above - 1)
    below, above = key_values(highest_below), key_values(lowest_above)
    with np.errstate(invalid="ignore"):  # between the two infinities
        middle = below / 2 + above / 2
    middle = np.where(below == -np.inf, np.nextafter(above, -np.inf), middle)
    offsets = offsets_of(np.bincount(columns, minlength=len(masks)))
    return offsets, np.where(middle < above, middle, below)


def _split(cells: Array, offsets: Array) -> Array:
    """Return the positions before which the accepted cuts lie."""
    cumulative = np.zeros((cells.shape[1], len(cells) + 1))
    np.cumsum(cells.T, axis=1, out=cumulative[:, 1:])
    starts, stops = offsets[:-1], offsets[1:]
    found = [np.empty(0, dtype=np.intp)]
    while (splittable := stops - starts > 1).any():
        starts, stops = starts[splittable], stops[splittable]
        borders = _best_borders(cumulative, starts, stops)
        first, middle, last = (cumulative.take(at, axis=1) for at in (starts, borders, stops))
        accepted = _pays_off(middle - first, last - middle)
        found.append(borders[accepted])
        starts = np.concatenate([starts[accepted], borders[accepted]])
        stops = np.concatenate([borders[accepted], stops[accepted]])
    return np.concatenate(found)


def _best_borders(cumulative: Array, starts: Array, stops: Array) -> Array:
    """Return the border in each interval that leaves the least entropy."""
    n_candidates = stops - starts - 1
    offsets = offsets_of(n_candidates)
    interval = owners_of(offsets)
    candidates = concatenated_ranges(starts + 1, n_candidates)
    middle = cumulative.take(candidates, axis=1)
    left = middle - cumulative.take(starts[interval], axis=1)
    right = cumulative.take(stops[interval], axis=1) - middle
    cost = _total_entropy(left) + _total_entropy(right)
    total = (cumulative[:, stops] - cumulative[:, starts]).sum(0)
    is_best = cost <= (np.minimum.reduceat(cost, offsets[:-1]) + TIE * total)[interval]
    return np.minimum.reduceat(np.where(is_best, candidates, stops.max()), offsets[:-1])


def _pays_off(left: Array, right: Array) -> Array:
    """Tell where the information gained exceeds the cost of describing the cut."""
    parts = np.stack([left + right, left, right], axis=1)
    sizes, total_entropy, n_classes = parts.sum(0), _total_entropy(parts), (parts > 0).sum(0)
    described = n_classes * divide(total_entropy, sizes)
    k = np.maximum(n_classes[0], 1)
    cost = (
        np.log(np.maximum(sizes[0] - 1, 1))
        + (k * math.log(3) + np.log1p(-2 * 3.0**-k))
        - (described[0] - described[1] - described[2])
    )
    gain = total_entropy[0] - total_entropy[1] - total_entropy[2]
    return (gain > cost) & (gain > TIE * sizes[0])


def _total_entropy(counts: Array) -> Array:
    """Return the class entropy times the weight, for classes along the first axis."""
    # Not `formulas.total_entropy`: this has the compiled loop's terms, so the two round alike.
    total = counts.sum(0)
    return xlogy(total, total) - xlogy(counts, counts).sum(0)
