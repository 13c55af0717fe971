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
from scipy.special import gammaln

from .._counting.counts import Counts
from .._crosstabs.views import Views, split_by_part
from .._kernels import kernels
from .._keys.numbers import MISSING
from .._utils.arrays import Array, concatenated_ranges, owners_of, segment_sums, sizes_of
from .family import NO_BORDER, Binnings, family_of, numbers_of
from .levels import Levels, cuts_before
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
            levels = sample.with_tails_pooled(sample.levels) if averaged else sample.levels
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
        cuts = cuts_before(sample.index, np.sort(borders[borders != NO_BORDER]))
        return sample.levels_between(cuts)


def _binnings_of(sample: Sample) -> list[Binnings]:
    """Return the views of all columns under one binning of the target."""
    parts = [_as_codes(sample)] if sample.has_both_readings.any() else []
    sample = sample.as_numbers()
    levels, (starts, stops) = sample.with_tails_pooled(sample.levels), numbers_of(sample)
    with_a_class = levels.cells[:, : sample.n_classes].sum(1)
    is_seen = segment_sums(with_a_class, levels.offsets) > 0
    n_borders = (stops - starts - 1).clip(0)  # between neighbouring numbers
    in_family = sample.index.continuous & (n_borders > 0) & is_seen

    parts.append(_mdl_binnings(sample, levels, in_family, n_borders))
    if in_family.any():
        parts.append(family_of(sample, np.flatnonzero(in_family)))
    return parts


def _as_codes(sample: Sample) -> Binnings:
    """View columns with both readings as categories, with as much prior as their other views."""
    columns = np.flatnonzero(sample.has_both_readings)
    crosstabs = sample.crosstabs(sample.categories()).take(columns)
    return Binnings(
        Views(crosstabs, columns, np.zeros(len(columns))),
        is_real=np.ones(len(columns), dtype=bool),
        borders=np.full(len(crosstabs.cells), NO_BORDER, dtype=np.int32),
        are_codes=True,
    )


def _mdl_binnings(sample: Sample, levels: Levels, in_family: Array, n_borders: Array) -> Binnings:
    """View columns by the sample's own levels: those with MDL cuts, and those with no family."""
    n_cuts = np.zeros(len(in_family)) if sample.cuts is None else sizes_of(sample.cuts.offsets)
    columns = np.flatnonzero(~in_family | (n_cuts > 0))
    log_prior = _log_prior_of_cuts(n_cuts[columns], n_borders[columns])
    log_prior[~in_family[columns]] = 0  # it is their only view

    crosstabs = sample.crosstabs(levels).take(columns)
    places = concatenated_ranges(levels.offsets[columns], sizes_of(crosstabs.offsets))
    return Binnings(
        Views(crosstabs, columns, log_prior),
        is_real=np.ones(len(columns), dtype=bool),
        borders=_borders_of_levels(levels)[places],
    )


def _log_prior_of_cuts(n_cuts: Array, n_borders: Array) -> Array:
    """Make cuts that were fitted to the classes pay for their number, and for their places."""
    log_ways = gammaln(n_borders + 1) - gammaln(n_cuts + 1) - gammaln(n_borders - n_cuts + 1)
    return math.log(MDL_PRIOR) - (log_ways + n_cuts * math.log(2))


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
