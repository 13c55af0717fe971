"""Counting pairs of coded columns: one pair at a time, or all with all from columns of bits."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import xlogy

from ..._utils.arrays import Array, concatenated_ranges, offsets_of, sizes_of, slices_of
from .common import check_range

_VALUES_AT_ONCE = 2**18  # 2 MB of places


def count_pairs(
    codes: Array,
    sizes: Array,
    firsts: Array,
    seconds: Array,
    outcomes: Array,
    weights: Array | None,
    n_outcomes: int,
) -> Array:
    """Count the rows of listed pairs by both their codes and by outcome.

    Parameters
    ----------
    codes : unsigned ndarray of shape (n_columns, n_rows)
        The codes, column by column.
    sizes : ndarray of shape (n_columns,)
        The number of codes of each.
    firsts, seconds : ndarray of shape (n_pairs,)
        The pairs.
    outcomes, weights : ndarray of shape (n_rows,)
        As the classes and weights of `count_dense`.
    n_outcomes : int
        The number of outcomes.

    Returns
    -------
    ndarray of shape (n_combinations, n_outcomes)
        The pairs one below the other; within each, the code of the second varies fastest.
    """
    check_range(np.append(firsts, seconds), len(sizes), "column index")
    check_range(outcomes, n_outcomes, "class")
    offsets = offsets_of(sizes[firsts] * sizes[seconds])
    cells = np.empty((offsets[-1], n_outcomes))
    for some in slices_of(len(firsts), _VALUES_AT_ONCE // max(len(outcomes), 1)):
        first, second, starts = firsts[some], seconds[some], offsets[some] - offsets[some.start]
        combinations = starts[:, None] + codes[first] * sizes[second, None] + codes[second]
        places = combinations * n_outcomes + outcomes  # (n_pairs, n_rows)
        part = cells[offsets[some.start] : offsets[some.stop]].reshape(-1)
        part[:] = np.bincount(
            places.ravel(), None if weights is None else np.tile(weights, len(first)), part.size
        )
    return cells


def count_sparse_pairs(
    codes: Array,
    rows: Array,
    starts: Array,
    usual: Array,
    sizes: Array,
    firsts: Array,
    seconds: Array,
    outcomes: Array,
    weights: Array | None,
    n_outcomes: int,
) -> Array:
    """Do as `count_pairs` does, but count only the rows in which the second's code is stored.

    `codes`, `rows` and `starts` are a CSC matrix, and `usual` holds each column's implicit code.
    """
    check_range(np.append(firsts, seconds), len(sizes), "column index")
    check_range(rows, len(outcomes), "row")
    check_range(outcomes, n_outcomes, "class")
    offsets, lengths = offsets_of(sizes[firsts] * sizes[seconds]), sizes_of(starts)
    cells = np.zeros((offsets[-1], n_outcomes))
    for first in np.unique(firsts):
        column, own = np.full(len(outcomes), usual[first]), slice(starts[first], starts[first + 1])
        column[rows[own]] = codes[own]  # the first's code in every row

        # Each stored code of each second that it is paired with, and the pair and row of that.
        pairs = np.flatnonzero(firsts == first)
        stored = concatenated_ranges(starts[seconds[pairs]], lengths[seconds[pairs]])
        pair, row = pairs.repeat(lengths[seconds[pairs]]), rows[stored]
        combinations = offsets[pair] + column[row] * sizes[seconds[pair]] + codes[stored]
        places = combinations * n_outcomes + outcomes[row]
        np.add.at(cells.reshape(-1), places, 1.0 if weights is None else weights[row])
    return cells


def count_overlaps(
    first: Array, second: Array, outcome_starts: Array, weights: Array | None
) -> Array:
    """Count the rows in which two sets of rows meet, for all pairs of sets.

    Parameters
    ----------
    first, second : uint64 ndarray of shape (n_first, n_words) and (n_second, n_words)
        The sets, with a bit for each row.
    outcome_starts : ndarray of shape (n_outcomes + 1,)
        The word at which the rows of each outcome start.
    weights : ndarray of shape (64 * n_words,) or None
        The weight of each row.

    Returns
    -------
    ndarray of shape (n_first, n_second, n_outcomes)
        The counts.
    """
    check_range(outcome_starts, min(first.shape[1], second.shape[1]) + 1, "offset")
    overlaps = np.zeros((len(first), len(second), len(outcome_starts) - 1))
    dtype: Any = np.float32 if weights is None else np.float64
    step = max(2**16 // max(len(first), len(second), 1), 1)
    for outcome, (start, stop) in enumerate(pairwise(outcome_starts)):
        for word in range(start, stop, step):
            end = min(word + step, stop)
            one, other = _unpacked(first[:, word:end], dtype), _unpacked(second[:, word:end], dtype)
            if weights is not None:
                one *= weights[64 * word : 64 * end]
            overlaps[..., outcome] += one @ other.T
    return overlaps


def _unpacked(words: Array, dtype: Any) -> Array:
    """Return sets of shape (n_sets, n_words) as zeros and ones of shape (n_sets, 64 * n_words)."""
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, 1, bitorder="little").astype(dtype)


def conditional_g(
    overlaps: Array,
    offsets: Array,
    margins: Array,
    given_offsets: Array,
    given_margins: Array,
    totals: Array,
    is_whole: bool,
) -> Array:
    """Return half the G statistic of each column with the outcomes, given each of some others.

    Parameters
    ----------
    overlaps : ndarray of shape (n_sets, n_given_sets, n_outcomes)
        From `count_overlaps`. A column has a set for each code but one, which is found by
        subtraction.
    offsets, given_offsets : ndarray
        The set at which each column starts. Each has at least one.
    margins, given_margins : ndarray of shape (n_sets, n_outcomes) and (n_given_sets, n_outcomes)
        The weight of each set.
    totals : ndarray of shape (n_outcomes,)
        The weight of all rows.
    is_whole : bool
        Whether all weights are known to be whole, which lets the compiled twin look logs up.

    Returns
    -------
    ndarray of shape (n_columns, n_given)
        The spread of the outcomes within the codes of the given column, less that within the
        combinations of both columns' codes. The spread is the entropy times the weight.
    """
    check_range(offsets, len(overlaps) + 1, "offset")
    check_range(given_offsets, overlaps.shape[1] + 1, "offset")

    def by_column(values: Array) -> Array:
        return np.add.reduceat(values, offsets[:-1], axis=0)

    def by_given(values: Array) -> Array:
        return np.add.reduceat(values, given_offsets[:-1], axis=1)

    def spread_by_code(in_sets: Array, in_all: Array) -> Array:
        """Sum the spread over each column's codes: those with a set, and the one they leave."""
        return by_column(_spread(in_sets)) + _spread(in_all - by_column(in_sets))

    # A slice is a code of the given column. First those that have a set.
    slices = given_margins[None]  # (1, n_given_sets, n_outcomes)
    gains = by_given(_spread(slices) - spread_by_code(overlaps, slices))

    # Then the last slice, which holds what those leave.
    last_slices = totals - by_given(slices)  # (1, n_given, n_outcomes)
    last_overlaps = margins[:, None] - by_given(overlaps)  # (n_sets, n_given, n_outcomes)
    return _spread(last_slices) - spread_by_code(last_overlaps, last_slices) + gains


def _spread(counts: Array) -> Array:
    """Return the entropy of the outcomes, which run along the last axis, times their weight."""
    counts = counts.clip(0)
    total = counts.sum(-1)
    return xlogy(total, total) - xlogy(counts, counts).sum(-1)
