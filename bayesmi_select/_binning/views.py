"""All the views of a crosstab's columns that a posterior is to be averaged over."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln

from .._counting.counts import Counts
from .._crosstabs.views import Views
from .._kernels import kernels
from .._keys.numbers import MISSING
from .._utils.arrays import Array, concatenated_ranges, owners_of, segment_sums, sizes_of
from .family import MDL_PRIOR, family_of, numbers_of
from .levels import Levels, cuts_before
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
        Whether numeric columns, and a numeric target, are binned in many ways or in one.

    Attributes
    ----------
    sample : Sample
        The sample with the target in its classes, or in quartiles.
    views : list of Views
        The views, in parts that each have one binning of the target.
    is_single : bool
        Whether each column has just one view, that of `sample`.
    """

    def __init__(self, counts: Counts, options: Options, averaged: bool) -> None:
        self.sample = sample_of(counts, options)
        self.views: list[Views] = []
        self._starts: list[Array] = []
        self.is_single = not (
            averaged and (counts.outcomes.is_numeric or counts.index.continuous.any())
        )
        if self.is_single:
            self.views.append(Views.one_each(self.sample.crosstabs()))
            return
        for n_bins in BIN_COUNTS if counts.outcomes.is_numeric else BIN_COUNTS[:1]:
            self._add_views(sample_of(counts, options, n_bins))

    def real_binnings(self) -> Array:
        """Tell which views have rows that are levels or bins, unlike the folded and smooth ones."""
        parts = zip(self.views, self._starts, strict=True)
        return np.concatenate(
            [np.append(starts, 0)[views.crosstabs.offsets[:-1]] >= 0 for views, starts in parts]
        )

    def levels_of(self, chosen: Array) -> Levels:
        """Return the levels of one chosen view for each column."""
        borders, first = [], 0
        for views, starts in zip(self.views, self._starts, strict=True):
            own = chosen[(chosen >= first) & (chosen < first + len(views.owners))] - first
            own = own[self.sample.index.continuous[views.owners[own]]]
            offsets = views.crosstabs.offsets
            borders.append(
                starts[concatenated_ranges(offsets[own] + 1, (sizes_of(offsets)[own] - 1).clip(0))]
            )
            first += len(views.owners)
        found = np.sort(np.concatenate(borders))
        return self.sample.levels_between(cuts_before(self.sample.index, found[found >= 0]))

    def _add_views(self, sample: Sample) -> None:
        crosstabs, (starts, stops) = sample.crosstabs(), numbers_of(sample)
        n_borders = stops - starts - 1
        is_seen = segment_sums(crosstabs.cells.sum(1), crosstabs.offsets) > 0
        in_family = sample.index.continuous & (n_borders > 0) & is_seen
        n_cuts = np.zeros(len(starts)) if sample.cuts is None else sizes_of(sample.cuts.offsets)

        # The MDL cuts were fitted to the classes, so they pay for all the ways to place them.
        owners = np.flatnonzero(~in_family | (n_cuts > 0))
        k, m = n_cuts[owners], n_borders[owners].clip(0)
        log_ways = gammaln(m + 1) - gammaln(k + 1) - gammaln(m - k + 1) + k * math.log(2)
        log_prior = np.where(in_family[owners], math.log(MDL_PRIOR) - log_ways, 0)
        self.views.append(Views(crosstabs.take(owners), owners, log_prior))
        sizes = sizes_of(crosstabs.offsets)[owners]
        self._starts.append(
            _first_entries(sample)[concatenated_ranges(sample.levels.offsets[owners], sizes)]
        )
        if in_family.any():
            family = family_of(sample, np.flatnonzero(in_family))
            self.views.append(family.views)
            self._starts.append(family.starts)


def _first_entries(sample: Sample) -> Array:
    """Return the entry at which each level starts; -1 for a missing value after bins."""
    index, levels = sample.index, sample.levels
    columns = owners_of(levels.offsets)
    starts = index.offsets[columns]
    if sample.cuts is not None:
        is_first = np.diff(columns, prepend=-1) > 0
        (last_below,) = kernels.find_levels(
            levels.keys[None] - ~is_first,
            columns,
            index.offsets,
            index.keys,
            np.full(len(index.flags), -1),
            index.continuous,
        )
        starts = np.where(is_first, starts, np.where(levels.keys == MISSING, -1, last_below + 1))
    return starts
