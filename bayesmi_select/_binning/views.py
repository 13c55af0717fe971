"""All the views of a table's columns that a posterior is to be averaged over.

A categorical column is viewed by its levels. A numeric one is viewed by its MDL cuts, and by each
member of the family in `members`, which is where a new way to bin a column goes. Whole numbers
that may be either have the views of both, with half the prior each. With a numeric target, all of
that is repeated for each binning of the target.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._counting.counts import Counts
from .._crosstabs.views import Views, split_by_part
from .._kernels import kernels
from .._keys.numbers import MISSING
from .._utils.arrays import Array, concatenated_ranges, owners_of, segment_sums, sizes_of
from .family import NO_BORDER, Binnings, family_of
from .levels import Levels
from .members import MDL_PRIOR
from .sample import Options, Sample, sample_of
from .target import BIN_COUNTS


class Tabulation:
    """The views of all columns.

    Parameters
    ----------
    counts : Counts
        What was counted.
    options : Options
        How to read that.
    averaged : bool
        Whether numeric columns, and a numeric target, are binned in many ways or in one. Only then
        have whole numbers both readings, and are long tails pooled.

    Attributes
    ----------
    sample : Sample
        The sample with the target in its classes, or in quartiles.
    views : list of Views
        The views, in parts that each have one binning of the target. They are numbered on from one
        part to the next.
    is_single : bool
        Whether each column has just one view, that of `sample`. There is then none to choose, and
        the methods below do not apply.
    """

    def __init__(self, counts: Counts, options: Options, averaged: bool) -> None:
        self.sample = sample = sample_of(counts, options)
        self._parts: list[Binnings] = []
        self.is_single = not averaged or not (
            counts.outcomes.is_numeric or sample.as_numbers().index.continuous.any()
        )
        if self.is_single:
            levels = sample.pooled_levels() if averaged else sample.levels
            self.views = [Views.one_each(sample.crosstabs(levels))]
            return
        self._parts += _binnings_of(sample)
        if counts.outcomes.is_numeric:
            for n_bins in BIN_COUNTS[1:]:
                # Nothing else needs these samples, so they stay out of the cache.
                self._parts += _binnings_of(Sample(counts, options, n_bins))
        self.views = [part.views for part in self._parts]

    def likeliest_levels(self, likeliest: Callable[[Array], Array]) -> Levels:
        """Return the levels of each column's likeliest binning, under its likeliest reading.

        `likeliest` takes a mask of the views, and returns each column's most probable among them.
        """
        sample = self.sample
        allowed = np.concatenate([part.is_real for part in self._parts])
        if sample.has_both_readings.any():
            # A smooth view gives no levels, but does speak for an order.
            owners = np.concatenate([views.owners for views in self.views])
            is_codes = np.concatenate([np.full(len(p.is_real), p.are_codes) for p in self._parts])
            as_codes = is_codes[likeliest(np.ones_like(allowed))]
            allowed &= is_codes == as_codes[owners]
            sample = sample.as_numbers(~as_codes)

        found = []
        for number, _, views in split_by_part(self.views, likeliest(allowed)):
            part = self._parts[number]
            found.append(part.borders[part.views.crosstabs.rows_of(views)])
        borders = np.concatenate(found)
        return sample.levels_at(np.sort(borders[borders != NO_BORDER]))


def _binnings_of(sample: Sample) -> list[Binnings]:
    """Return the views of all columns under one binning of the target."""
    parts = []
    if len(columns := np.flatnonzero(sample.has_both_readings)):
        # As categories, they have as much prior as under all their other views.
        as_codes = _by_levels(sample, sample.pooled_levels(), columns, np.zeros(len(columns)))
        parts.append(as_codes._replace(are_codes=True))

    sample = sample.as_numbers()
    levels, n_cuts = sample.pooled_levels(), sizes_of(sample.cuts.offsets)
    is_seen = segment_sums(levels.cells[:, : sample.n_classes].sum(1), levels.offsets) > 0
    in_family = (sample.n_borders > 0) & is_seen
    # MDL cuts were fitted to the classes, so they pay for their places and for their number.
    log_prior = math.log(MDL_PRIOR) - (sample.log_ways_to_cut() + n_cuts * math.log(2))
    log_prior[~in_family] = 0  # their levels are their only view
    columns = np.flatnonzero(~in_family | (n_cuts > 0))
    parts.append(_by_levels(sample, levels, columns, log_prior[columns]))
    if in_family.any():
        parts.append(family_of(sample, np.flatnonzero(in_family)))
    return parts


def _by_levels(sample: Sample, levels: Levels, columns: Array, log_prior: Array) -> Binnings:
    """View some columns by their categories or their MDL cuts."""
    crosstabs = sample.crosstabs(levels).take(columns)
    places = concatenated_ranges(levels.offsets[columns], sizes_of(crosstabs.offsets))
    return Binnings(
        Views(crosstabs, columns, log_prior),
        is_real=np.ones(len(columns), dtype=bool),
        borders=_borders_of_levels(levels)[places],
    )


def _borders_of_levels(levels: Levels) -> Array:
    """Return the entry that opens each level just above a cut, and `NO_BORDER` for the others."""
    index, columns = levels.entries, owners_of(levels.offsets)
    is_first = np.diff(columns, prepend=-1) > 0
    is_above_a_cut = index.continuous[columns] & ~is_first & (levels.keys != MISSING)

    # A bin's key is the lowest that falls in it, so one less is the key of the cut itself.
    cut_keys, all_bits = levels.keys[is_above_a_cut] - 1, np.full(len(index.flags), -1)
    (last_entries_below,) = kernels.find_levels(
        cut_keys[None],
        columns[is_above_a_cut],
        index.offsets,
        index.keys,
        all_bits,
        index.continuous,
    )
    borders = np.full(len(columns), NO_BORDER, dtype=np.int32)
    borders[is_above_a_cut] = last_entries_below + 1
    return borders
