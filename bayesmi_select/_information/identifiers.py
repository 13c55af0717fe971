"""Columns that do nothing but name rows, whatever the weights of those."""

from __future__ import annotations

import numpy as np

from .._binning.sample import Sample
from .._counting.outcomes import Outcomes
from .._keys.numbers import MISSING
from .._utils.arrays import Array, concatenated_ranges, offsets_of, segment_sums, sizes_of

_FEWEST_LEVELS = 10
_SLACK = 1 + 1e-9  # for rounding


def names_rows(
    sample: Sample, outcomes: Outcomes, weighting: str, most_rows_per_level: float = np.inf
) -> Array:
    """Tell which columns have most rows in levels of one or two, and no common level.

    Counts cannot tell one heavy row from several that agree, so under uneven weights such a column
    would seem to tell everything. `most_rows_per_level` also bounds the mean size of its levels.
    """
    row_size = 1.0
    if weighting == "counts" and not outcomes.whole_weights:
        row_size = (outcomes.norms**2).sum() / outcomes.totals.sum() or 1.0
    index = sample.index
    columns = np.flatnonzero(~index.continuous & (sizes_of(index.offsets) >= _FEWEST_LEVELS))
    n_entries = sizes_of(index.offsets)[columns]
    entries, offsets = concatenated_ranges(index.offsets[columns], n_entries), offsets_of(n_entries)

    sizes = sample.cells[entries].sum(1) / row_size * (index.keys[entries] != MISSING)
    totals = segment_sums(sizes, offsets)
    is_mostly_rare = 2 * segment_sums(sizes * (sizes <= 2 * _SLACK), offsets) > totals * _SLACK
    # No single row weighs more than the root of the sum of all squared weights.
    has_common_level = segment_sums(sizes**2 > totals.repeat(n_entries) * _SLACK, offsets) > 0
    has_enough_levels = segment_sums(sizes > 0, offsets) * _SLACK >= totals / most_rows_per_level

    result = np.zeros(len(index.flags), dtype=bool)
    result[columns] = is_mostly_rare & has_enough_levels & ~has_common_level
    return result
