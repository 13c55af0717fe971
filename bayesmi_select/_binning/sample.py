"""Counts as a sample: weighed, with the target in classes, and ready to be tabulated."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._counting.counts import Counts
from .._counting.derived import Derived
from .._crosstabs.ragged import Crosstabs
from .._keys.numbers import MISSING
from .._utils.arrays import Array, segment_sums, sizes_of
from .levels import Cuts, Levels, levels_between, mdl_cuts
from .scaling import ClassScaling, ClassWeight, scale_classes, snapped
from .target import BIN_COUNTS, target_bins

_FEWEST_IDENTIFIERS = 10


class Options(NamedTuple):
    """The parameters that decide how counts become crosstabs."""

    missing: str = "at_random"
    weighting: str = "counts"
    class_weight: ClassWeight = None


make_options = lru_cache(Options)  # a stream asks several times for each row


class Sample:
    """The counts under one set of options.

    Attributes
    ----------
    index : Index
        The entries.
    cells : ndarray of shape (n_entries, n_outcomes)
        The observations of each entry in each class, and last with no label, if there are any.
    n_classes : int
        The number of classes, or of a quantity's bins.
    cuts : Cuts or None
        Those of the MDL rule; None if each entry is a level.
    levels : Levels
        The levels between those cuts.
    """

    def __init__(self, counts: Counts, options: Options, n_bins: int) -> None:
        self.index, self.cells, self._outcomes = counts.index, counts.cells, counts.outcomes
        self.missing_is_level = options.missing == "category"
        self.n_classes = len(counts.outcomes.classes)
        self._scaling = None
        if counts.outcomes.is_numeric or options[1:] != ("counts", None):
            totals = counts.outcomes.totals[: self.n_classes]
            bins = target_bins(totals, n_bins) if counts.outcomes.is_numeric else None
            self._scaling = scale_classes(
                counts.outcomes, bins, options.weighting, options.class_weight
            )
            self.cells, self.n_classes = self._scaling.apply(self.cells), self._scaling.n_classes
        self.cuts: Cuts | None = None
        if self.index.is_plain:
            self.levels = Levels(self.index, self.index.offsets, self.index.keys, self.cells, None)
        else:
            self.cuts = mdl_cuts(self.index, self.cells, self.n_classes)
            self.levels = self.levels_between(self.cuts)

    @property
    def scaling(self) -> ClassScaling:
        """How the outcomes of the counts became the classes."""
        return self._scaling or scale_classes(self._outcomes, None, "counts", None)

    def levels_between(self, cuts: Cuts) -> Levels:
        """Return the levels that other cuts give."""
        return levels_between(self.index, self.cells, cuts, self.missing_is_level)

    def tabulate(self, cells: Array, offsets: Array, missing: Array | None) -> Crosstabs:
        """Make crosstabs of observations by level and outcome, and with the value missing."""
        n_classes, unlabelled = self.n_classes, None
        if cells.shape[1] > n_classes:
            cells, unlabelled = (
                np.ascontiguousarray(cells[:, :n_classes]),
                cells[:, n_classes].copy(),
            )
            missing = None if missing is None else np.ascontiguousarray(missing[:, :n_classes])
        if self._scaling is not None and (surplus := self._scaling.surplus) is not None:
            missing = np.zeros((len(offsets) - 1, n_classes)) if missing is None else missing
            missing = missing + snapped(segment_sums(cells, offsets) + missing) * surplus
        return Crosstabs(cells, offsets, unlabelled, missing)

    def crosstabs(self, levels: Levels | None = None) -> Crosstabs:
        """Return a crosstab for each column. One that was never seen with a class has no rows."""
        _, offsets, _, cells, missing = levels or self.levels
        crosstabs = self.tabulate(cells, offsets, missing)
        if (
            self._scaling is None
            and crosstabs.row_only is None
            and not self.index.has_declared_levels
        ):
            return crosstabs
        observed = segment_sums(crosstabs.cells.sum(1), crosstabs.offsets) > 0
        return crosstabs if observed.all() else crosstabs.take(self.index.every_column, observed)

    def identifiers(self) -> Array:
        """Tell which columns have most of their values in levels of one or two rows."""
        offsets, sizes = self.index.offsets, self.cells.sum(1) * (self.index.keys != MISSING)
        in_rare_levels = segment_sums(sizes * (sizes <= 2 + 1e-9), offsets)
        many = ~self.index.continuous & (sizes_of(offsets) >= _FEWEST_IDENTIFIERS)
        return many & (2 * in_rare_levels > segment_sums(sizes, offsets))


def sample_of(counts: Counts, options: Options, n_bins: int = BIN_COUNTS[0]) -> Sample:
    """Return the sample that the counts give; a quantity gets about `n_bins` classes."""
    name = Derived.SAMPLE, n_bins, options.class_weight is None
    return counts.cached(name, options, lambda: Sample(counts, options, n_bins))
