"""Nested bins: each column is split in two halves of about equal weight, and each half again.

The bits of a code are the path to its bin, so dropping bits gives coarser bins. A column of depth d
has the codes 0 to 2**d - 1, of which ties may leave some unused, and 2**d for a missing value.
`quantile_borders` does not serve: it lets ties swallow bins, and knows no order of levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._binning.codings import Coding
from .._binning.formulas import normal_scores
from .._binning.levels import Levels
from .._binning.sample import Sample
from .._counting.index import Index
from .._kernels.portable.views import FINE_DEPTH, MAX_DEPTH, PAIR_DEPTH
from .._keys.numbers import MISSING
from .._reading.flags import is_surely_categorical
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    owners_of,
    segment_batches,
    segment_sums,
    sizes_of,
)

_DEPTH_OF_NUMBERS = 7  # the most at which a code, with that for missing values, takes one byte
_ENTRIES_AT_ONCE = 2**17  # bounds the memory that a wide table takes


class NestedBins(NamedTuple):
    """The bins of some columns.

    Attributes
    ----------
    depths : ndarray of shape (n_columns,)
        The number of bits in each column's codes.
    n_filled : ndarray of shape (n_columns,)
        The number of bins that are not empty.
    is_ordered : bool ndarray of shape (n_columns,)
        Where the bins follow the values. Elsewhere they go from common levels to rare ones.
    has_missing : bool ndarray of shape (n_columns,)
        Which columns have missing values.
    present, commonest : ndarray of shape (n_columns,)
        The part of the rows in which each is not missing, and the part in its fullest bin.
    scores : ndarray of shape (n_codes,)
        The standardised normal score of each code, column after column; 0 for missing values.
    """

    depths: Array
    n_filled: Array
    is_ordered: Array
    has_missing: Array
    present: Array
    commonest: Array
    scores: Array


def nested_bins(sample: Sample, columns: Array) -> tuple[NestedBins, Coding]:
    """Place the bins of some columns by the weights of the labelled rows, never by their labels."""
    index, weights = sample.index, sample.cells[:, : sample.n_classes].sum(1)
    codes = np.zeros(len(weights), dtype=np.uint16)

    # A long tail is one level, which its first entry stands for.
    owners = index.offsets.searchsorted(sample.tails.entries, side="right") - 1
    is_pooled = ~sample.has_both_readings[owners]
    tails = sample.tails.entries[is_pooled]
    _, firsts, which = np.unique(owners[is_pooled], return_index=True, return_inverse=True)
    pooled = np.bincount(which, weights[tails])
    weights[tails] = 0
    weights[tails[firsts]] = pooled

    batches = segment_batches(offsets_of(sizes_of(index.offsets)[columns]), _ENTRIES_AT_ONCE)
    parts = [_place_bins(index, columns[some], weights, codes) for some in batches]
    bins = NestedBins(*map(np.concatenate, zip(*parts, strict=True)))
    codes[tails] = codes[tails[firsts]][which]
    entries = Levels(index, index.offsets, index.keys, sample.cells, None)
    return bins, Coding(columns, entries, codes, 2**bins.depths + 1, np.ones(len(columns), bool))


def _place_bins(index: Index, columns: Array, weights: Array, entry_codes: Array) -> NestedBins:
    """Return the bins of a few columns given the weight of every entry, and fill in their codes."""
    n_entries = sizes_of(index.offsets)[columns]
    entries = concatenated_ranges(index.offsets[columns], n_entries)
    owners, is_missing = owners_of(offsets_of(n_entries)), index.keys[entries] == MISSING
    missing = np.bincount(owners, weights[entries] * is_missing)
    missing_entries, missing_owners = entries[is_missing], owners[is_missing]

    is_value = (weights[entries] > 0) & ~is_missing
    entries, owners = entries[is_value], owners[is_value]
    offsets = offsets_of(np.bincount(owners, minlength=len(columns)))
    totals = np.bincount(owners, weights[entries], len(columns))
    shares = weights[entries] / totals[owners]
    is_ordered = ~is_surely_categorical(index.flags[columns]) | (sizes_of(offsets) <= 2)

    order = np.arange(len(entries))
    unordered = np.flatnonzero(~is_ordered[owners])
    frequency = shares[unordered].astype(np.float32)  # so that rounding breaks no tie
    order[unordered] = unordered[np.lexsort((-frequency, owners[unordered]))]
    entries, shares = entries[order], shares[order]

    codes, depths = _halve(shares, offsets, _most_depths(sizes_of(offsets), is_ordered))
    entry_codes[entries], entry_codes[missing_entries] = codes, 2 ** depths[missing_owners]
    code_offsets, present = offsets_of(2**depths + 1), totals / (totals + missing)
    code_shares = np.bincount(code_offsets[owners] + codes, shares, code_offsets[-1])
    return NestedBins(
        depths=depths,
        n_filled=segment_sums(code_shares > 0, code_offsets).astype(np.intp),
        is_ordered=is_ordered,
        has_missing=missing > 0,
        present=present,
        commonest=np.maximum.reduceat(code_shares, code_offsets[:-1]) * present,
        scores=_standard_scores(code_shares, code_offsets),
    )


def _most_depths(n_values: Array, is_ordered: Array) -> Array:
    """Return how often each column may be halved, given its number of distinct values."""
    needed = np.ceil(np.log2(n_values.clip(2))).astype(np.intp)
    # Many levels get room to spare, or the rare ones would crowd the common ones into one corner.
    of_many = np.where(is_ordered, _DEPTH_OF_NUMBERS, np.minimum(needed + 1, MAX_DEPTH))
    of_few = np.where(is_ordered & (needed > PAIR_DEPTH), FINE_DEPTH, needed)
    return np.where(needed > FINE_DEPTH, of_many, of_few)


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
        columns, first_codes = np.tile(columns, 2), np.append(first_codes, first_codes + room)
        starts, stops = np.append(starts, borders), np.append(borders, stops)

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


def _standard_scores(shares: Array, offsets: Array) -> Array:
    """Return the normal score of the middle of each bin, with mean 0 and variance 1 by column."""
    owners, scores = owners_of(offsets), normal_scores(shares, offsets)
    scores -= segment_sums(shares * scores, offsets)[owners]
    spreads = np.sqrt(segment_sums(shares * scores**2, offsets))
    return divide(scores * (shares > 0), spreads[owners])
