"""The part of the target's entropy that each column tells on its own.

It depends on no prior, so it is the same in every filter. A numeric target is read in quartiles. A
numeric column is binned in a few ways, and gets the largest of their shares. So do whole numbers
that have both readings, with their categories as one more way.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._binning.family import equal_bins
from .._binning.levels import Levels
from .._binning.old_identifiers import without_share
from .._binning.sample import Options, Sample, sample_of
from .._counting.counts import Counts
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import representatives
from .._utils.arrays import Array, concatenated_ranges, sizes_of
from .adjustment import adjusted_shares

_EQUAL_BINS = 4  # as many as a numeric target has, so that a copy of it gets a share of 1
_CELLS_AT_ONCE = 2**16  # the integrals' temporary arrays then stay in the cache


def target_shares(counts: Counts, options: Options) -> Array:
    """Return each column's share, from 0 to 1, on the rows that have both a value and a label."""
    sample = sample_of(counts, options)
    shares = np.zeros(len(sample.index.flags))
    if sample.n_classes < 2:
        return shares
    for columns, levels, log_searched in _binnings(sample, len(counts.outcomes.classes)):
        shares[columns] = np.maximum(
            shares[columns], _shares_of(sample, levels, columns, log_searched)
        )
    if sample.has_old_rules:
        may_be_copy = sizes_of(sample.levels.offsets) <= sample.n_classes
        is_id = without_share(sample.index, sample.cells, counts.outcomes, options.weighting)
        shares[is_id & ~may_be_copy] = 0
    return shares


def _binnings(sample: Sample, n_target_values: int) -> Iterator[tuple[Array, Levels, Array]]:
    """Yield some columns, and for all the levels and the log of how many binnings were searched."""
    unsearched = np.zeros(len(sample.index.flags))
    if len(columns := np.flatnonzero(sample.has_both_readings)):
        yield columns, sample.pooled_levels(), unsearched

    # The levels of categories, and the MDL cuts, which find a threshold wherever it lies.
    sample = sample.as_numbers()
    index, n_borders, levels = sample.index, sample.n_borders, sample.pooled_levels()
    yield np.flatnonzero(sizes_of(levels.offsets) > 1), levels, sample.log_ways_to_cut()

    # Equal bins see a dependence that is too weak for a cut.
    if len(columns := np.flatnonzero(n_borders)):
        yield columns, equal_bins(sample, _EQUAL_BINS), unsearched

    # A bin for each value sees the target under other numbers, in any order.
    keeps_values = index.shifts == 0
    columns = np.flatnonzero(keeps_values & (n_borders > 1) & (n_borders < n_target_values))
    if len(columns):
        borders = concatenated_ranges(index.offsets[columns] + 1, n_borders[columns])
        yield columns, sample.levels_at(borders), unsearched


def _shares_of(sample: Sample, levels: Levels, columns: Array, log_searched: Array) -> Array:
    """Return the shares of some columns under one binning. Equal crosstabs are worked out once."""
    labelled = np.ascontiguousarray(levels.cells[:, : sample.n_classes])
    crosstabs = Crosstabs(labelled, levels.offsets)
    surplus = sample.scaling.surplus
    class_factors = None if surplus is None else 1 + surplus

    shares = np.empty(len(columns))
    for some in crosstabs.batches(columns, _CELLS_AT_ONCE):
        block, searched = crosstabs.take(columns[some]), log_searched[columns[some]]
        # This halves the time of `summary` on a wide sparse table.
        twins = block.twins()
        twins = np.where(searched == searched[twins], twins, np.arange(len(twins)))
        kept, places = representatives(twins)
        shares[some] = adjusted_shares(block.take(kept), searched[kept], class_factors)[places]
    return shares
