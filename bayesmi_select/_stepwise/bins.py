"""Nested bins: each column is split in two halves of about equal weight, and each half again.

The bits of a code are the path to its bin, so dropping bits gives coarser bins. A column of depth d
has the codes 0 to 2**d - 1, of which ties may leave some unused, and 2**d for a missing value.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._binning.codings import Coding
from .._binning.formulas import normal_scores
from .._binning.levels import cuts_before
from .._binning.sample import Sample
from .._kernels.portable.views import FINE_DEPTH, MAX_DEPTH, PAIR_DEPTH
from .._keys.numbers import MISSING
from .._reading.flags import is_surely_categorical
from .._utils.arrays import Array, divide, offsets_of, owners_of, segment_sums, sizes_of

_DEPTH_OF_NUMBERS = 7  # the most at which a code, with that for missing values, takes one byte


class NestedBins(NamedTuple):
    """The bins of all columns.

    Attributes
    ----------
    coding : Coding
        The code of each level.
    depths : ndarray of shape (n_columns,)
        The number of bits in each column's codes.
    n_filled : ndarray of shape (n_columns,)
        The number of bins that are not empty.
    is_ordered : bool ndarray of shape (n_columns,)
        Where the bins follow the values. Elsewhere they go from common levels to rare ones.
    has_missing : bool ndarray of shape (n_columns,)
        Which columns have missing values.
    present : ndarray of shape (n_columns,)
        The part of the rows in which each is not missing.
    shares, scores : ndarray of shape (n_codes,)
        Each code's share of those rows, and its standardised normal score. Both are 0 for the code
        of missing values.
    score_starts : ndarray of shape (n_columns,)
        Where each column starts in the two.
    """

    coding: Coding
    depths: Array
    n_filled: Array
    is_ordered: Array
    has_missing: Array
    present: Array
    shares: Array
    scores: Array
    score_starts: Array


def nested_bins(sample: Sample) -> NestedBins:
    """Place the bins by the weights of the labelled rows, never by their labels."""
    index, n_columns = sample.index, len(sample.index.flags)
    weights = sample.cells[:, : sample.n_classes] @ np.ones(sample.n_classes)
    is_missing = index.keys == MISSING
    entries = np.flatnonzero((weights > 0) & ~is_missing)
    owners = index.columns[entries]
    offsets = offsets_of(np.bincount(owners, minlength=n_columns))
    totals = segment_sums(weights[entries], offsets)
    missing = segment_sums(weights * is_missing, index.offsets)
    shares = weights[entries] / totals[owners]
    is_ordered = ~is_surely_categorical(index.flags) | (sizes_of(offsets) <= 2)

    order = np.arange(len(entries))
    unordered = np.flatnonzero(~is_ordered[owners])
    frequency = shares[unordered].astype(np.float32)  # so that rounding breaks no tie
    order[unordered] = unordered[np.lexsort((-frequency, owners[unordered]))]
    entries, shares = entries[order], shares[order]

    codes, depths = _halve(shares, offsets, _most_depths(sizes_of(offsets), is_ordered))
    score_offsets = offsets_of(2**depths + 1)
    code_shares = np.bincount(score_offsets[owners] + codes, shares, score_offsets[-1])
    return NestedBins(
        coding=_coding(sample, entries, codes, depths),
        depths=depths,
        n_filled=segment_sums(code_shares > 0, score_offsets).astype(np.intp),
        is_ordered=is_ordered,
        has_missing=missing > 0,
        present=divide(totals, totals + missing),
        shares=code_shares,
        scores=_standard_scores(code_shares, score_offsets),
        score_starts=score_offsets[:-1],
    )


def _most_depths(n_values: Array, is_ordered: Array) -> Array:
    """Return how often each column may be halved, given its number of distinct values."""
    needed = np.ceil(np.log2(n_values.clip(2))).astype(np.intp).clip(max=MAX_DEPTH)
    of_numbers = np.where(needed > FINE_DEPTH, _DEPTH_OF_NUMBERS, FINE_DEPTH)
    return np.where(is_ordered & (needed > PAIR_DEPTH), of_numbers, needed)


def _halve(shares: Array, offsets: Array, most_depths: Array) -> tuple[Array, Array]:
    """Return the code of each value and the depth of each column, given the values' shares."""
    below = np.concatenate([[0], shares.cumsum()])
    depths = np.ones(len(most_depths), dtype=np.intp)
    # The runs of values that are still to be split, with the code that each run starts at.
    columns, starts, stops = np.arange(len(depths)), offsets[:-1], offsets[1:]
    first_codes = np.zeros(len(depths), dtype=np.intp)
    codes = np.zeros(len(shares), dtype=np.intp)
    for depth in range(1, most_depths.max() + 1):
        going = np.flatnonzero((stops - starts > 1) & (most_depths[columns] >= depth))
        columns, starts, stops = columns[going], starts[going], stops[going]
        first_codes, room = first_codes[going], 1 << (most_depths[columns] - depth)
        borders = _middles(below, starts, stops)
        # Where each value can have a bin of its own, neither half gets more than it has room for.
        fits = stops - starts <= 2 * room
        borders = np.where(fits, borders.clip(stops - room, starts + room), borders)
        depths[columns], codes[borders] = depth, first_codes + room
        columns = columns.repeat(2)
        starts, stops = _in_turn(starts, borders), _in_turn(borders, stops)
        first_codes = _in_turn(first_codes, first_codes + room)

    owners = owners_of(offsets)
    lift = owners << MAX_DEPTH  # so that one running maximum fills in all columns
    codes = np.maximum.accumulate(codes + lift) - lift
    return codes >> (most_depths - depths)[owners], depths


def _middles(below: Array, starts: Array, stops: Array) -> Array:
    """Return the inner border nearest to the middle of each run; the lower one, of two as near."""
    middles = (below[starts] + below[stops]) / 2
    upper = np.searchsorted(below, middles).clip(starts + 1, stops - 1)
    is_nearer = below[upper] - middles < middles - below[upper - 1] - 1e-9
    return np.where(is_nearer, upper, np.maximum(upper - 1, starts + 1))


def _in_turn(firsts: Array, seconds: Array) -> Array:
    return np.stack([firsts, seconds], axis=1).ravel()


def _coding(sample: Sample, entries: Array, codes: Array, depths: Array) -> Coding:
    """Turn the codes of some entries into a coding, which finds a number by its bin's cuts."""
    index, owners = sample.index, sample.index.columns
    is_missing, is_number = index.keys == MISSING, index.continuous[owners]
    borders = entries[1:][(np.diff(codes) > 0) & is_number[entries[1:]]]
    levels = sample.levels_between(cuts_before(index, borders))

    entry_codes = np.where(is_missing, 2 ** depths[owners], 0)
    entry_codes[entries] = codes
    opens_level = ~is_number | (np.diff(owners, prepend=-1) > 0)
    opens_level[borders] = True
    opens_level[is_missing] = sample.missing_is_level
    has_missing = np.ones(len(depths), dtype=bool)
    return Coding(index.every_column, levels, entry_codes[opens_level], 2**depths + 1, has_missing)


def _standard_scores(shares: Array, offsets: Array) -> Array:
    """Return the normal score of the middle of each bin, with mean 0 and variance 1 by column."""
    owners, scores = owners_of(offsets), normal_scores(shares, offsets)
    scores -= segment_sums(shares * scores, offsets)[owners]
    spreads = np.sqrt(segment_sums(shares * scores**2, offsets))
    return divide(scores * (shares > 0), spreads[owners])
