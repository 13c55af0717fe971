"""Counts as a sample: scaled, with the target in classes, and ready to be tabulated."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._counting.counts import Counts
from .._counting.derived import Derived
from .._crosstabs.ragged import Crosstabs
from .._kernels import kernels
from .._keys.numbers import INFINITY, MISSING, key_values
from .._reading import flags as flag
from .._utils.arrays import Array, offsets_of, segment_sums, sizes_of, slices_of
from .identifiers import Tails, find_tails
from .levels import Cuts, Levels
from .old_identifiers import ranked_last
from .scaling import ClassScaling, ClassWeight, scale_classes, snapped
from .target import BIN_COUNTS, target_bins

# With five values an order gains little (19% of weak shifts are found, against 15%), and flags,
# ratings and genotypes are spared the time that the views of a number take.
_FEWEST_FOR_BOTH_READINGS = 9
_CELLS_AT_ONCE = 2**16  # rounding all at once takes four times the memory of the counts


class Options(NamedTuple):
    """The parameters that decide how counts become crosstabs."""

    missing: str = "at_random"
    weighting: str = "counts"
    class_weight: ClassWeight = None


make_options = lru_cache(Options)  # a stream asks several times for each row


class Sample:
    """The counts under one set of options, as numbers of independent observations.

    Every crosstab of a column, alone or in a pair, is made of cells that `deflated` has seen.

    Attributes
    ----------
    index : Index
        The entries.
    cells : ndarray of shape (n_entries, n_outcomes)
        The observations of each entry in each class, and last with no label, if there are any.
    n_classes : int
        The number of classes, or of a numeric target's bins.
    design_effects : ndarray of shape (n_columns,) or None
        As in `Counts`.
    """

    def __init__(self, counts: Counts, options: Options, n_bins: int) -> None:
        self.index, self._outcomes = counts.index, counts.outcomes
        self._counts, self._weighting = counts.without_cache(), options.weighting
        self.missing_is_level = options.missing == "category"
        self.design_effects = counts.design_effects
        self.cells, self.n_classes = counts.cells, len(counts.outcomes.classes)
        self._scaling = None
        is_unweighted = options.weighting == "counts" and options.class_weight is None
        is_whole_table = counts.outcomes.expansions is None
        if counts.outcomes.is_numeric or not (is_unweighted and is_whole_table):
            totals = counts.outcomes.totals[: self.n_classes]
            bins = target_bins(totals, n_bins) if counts.outcomes.is_numeric else None
            self._scaling = scale_classes(
                counts.outcomes, bins, options.weighting, options.class_weight
            )
            self.cells, self.n_classes = self._scaling.apply(self.cells), self._scaling.n_classes
        if self.design_effects is not None:
            self.cells = self.deflated(self.cells, self.index.every_column, self.index.offsets)
        if self.index.is_plain:  # this takes no work, and a stream asks at every row
            self.levels = Levels(self.index, self.index.offsets, self.index.keys, self.cells, None)

    @cached_property
    def cuts(self) -> Cuts:
        """The cuts of the MDL rule, in the continuous columns."""
        index = self.index
        entries = index.offsets, index.keys, index.masks, index.continuous
        return Cuts(*kernels.mdl_cuts(*entries, self.cells, self.n_classes))

    @cached_property
    def levels(self) -> Levels:
        """The levels between those cuts."""
        return self.levels_between(self.cuts)

    @cached_property
    def n_borders(self) -> Array:
        """The places between neighbouring numbers of each column, or 0 if it is categorical."""
        index = self.index
        has_missing = np.append(index.keys, 0)[index.offsets[1:] - 1] == MISSING  # it sorts last
        return (sizes_of(index.offsets) - has_missing - 1).clip(0) * index.continuous

    def log_ways_to_cut(self) -> Array:
        """Return the log of the number of ways to place as many cuts as the MDL rule made."""
        n_borders, n_cuts = self.n_borders, sizes_of(self.cuts.offsets)
        return gammaln(n_borders + 1) - gammaln(n_cuts + 1) - gammaln(n_borders - n_cuts + 1)

    @property
    def scaling(self) -> ClassScaling:
        """How the outcomes of the counts became the classes."""
        return self._scaling or scale_classes(self._outcomes, None, "counts", None)

    @property
    def has_old_rules(self) -> bool:
        """Whether the counts go back to a pickle from before format 4."""
        return bool((self.index.flags & flag.OLD_RULES).any())

    def deflated(
        self, cells: Array, columns: Array, offsets: Array, at_least: Array | float = 1.0
    ) -> Array:
        """Divide cells by the design effect of the column that they are to judge.

        Parameters
        ----------
        cells : ndarray of shape (n_cells, n_outcomes)
            Observations, counted as if they were independent.
        columns, offsets : ndarray of shape (n_runs,) and (n_runs + 1,)
            The column of each run of cells, and where the runs start.
        at_least : float or ndarray of shape (n_runs,), default=1.0
            The design effect to take where it is larger than the column's own.
        """
        if self.design_effects is None:
            return cells
        effects = np.maximum(self.design_effects[columns], at_least)
        deflated = cells / effects.repeat(sizes_of(offsets))[:, None]
        for some in slices_of(len(cells), _CELLS_AT_ONCE // max(cells.shape[1], 1)):
            deflated[some] = snapped(deflated[some])
        return deflated

    def effective_rows(self) -> Array:
        """Return the independent observations that the labelled rows are worth to each column."""
        n_labelled = np.full(len(self.index.flags), self.scaling.sizes.sum())
        return n_labelled if self.design_effects is None else n_labelled / self.design_effects

    def levels_between(self, cuts: Cuts) -> Levels:
        """Gather the entries of continuous columns between their cuts."""
        index = self.index
        found = kernels.gather_levels(
            index.offsets, index.keys, index.continuous, self.cells, *cuts, self.missing_is_level
        )
        return Levels(index, *found)

    def levels_at(self, borders: Array) -> Levels:
        """Return the levels that cuts give just before the given entries, which ascend."""
        values = np.nextafter(key_values(self.index.keys[borders]), -np.inf)
        return self.levels_between(Cuts(borders.searchsorted(self.index.offsets), values))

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
        # Looking for such columns would add a sixth to each row of a stream.
        is_as_counted = self._scaling is None and self.design_effects is None
        if is_as_counted and crosstabs.row_only is None and not self.index.has_declared_levels:
            return crosstabs
        observed = segment_sums(crosstabs.cells.sum(1), crosstabs.offsets) > 0
        return crosstabs if observed.all() else crosstabs.take(self.index.every_column, observed)

    @cached_property
    def has_both_readings(self) -> Array:
        """Which columns may be codes or measurements: undeclared whole numbers, from nine up.

        This sample has them as categories, and `as_numbers` has the other reading.
        """
        index = self.index
        may_have = flag.is_open(index.flags) & (
            sizes_of(index.offsets) >= _FEWEST_FOR_BOTH_READINGS
        )
        if not may_have.any():
            return may_have
        # Integers too large for a float are labels, which have no order.
        n_numbers = segment_sums(index.keys <= INFINITY, index.offsets)
        n_values = segment_sums(index.keys != MISSING, index.offsets)
        return may_have & (n_numbers == n_values) & (n_numbers >= _FEWEST_FOR_BOTH_READINGS)

    def as_numbers(self, where: Array | bool = True) -> Sample:
        """Return the sample with all or some columns that have both readings as continuous ones."""
        if not (is_changed := self.has_both_readings & where).any():
            return self
        flags = self.index.flags | is_changed * flag.DTYPE(flag.ORDERED)
        other = copy.copy(self)
        other.index = replace(self.index, flags=flags)
        for name in ("cuts", "levels", "n_borders", "has_both_readings"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def tails(self) -> Tails:
        """The levels of one or two rows, in the columns that have many such."""
        return find_tails(self._counts, self._weighting, self.missing_is_level, self.n_classes)

    def pooled_levels(self) -> Levels:
        """Return `levels` with one for each long tail. They are for crosstabs, and find no rows."""
        index, entries, levels = self.index, self.tails.entries, self.levels
        if not len(entries):
            return levels
        entries = entries[~index.continuous[index.columns[entries]]]
        columns = index.columns[entries]
        rare = levels.offsets[columns] + entries - index.offsets[columns]
        is_first = np.diff(columns, prepend=-1) > 0
        cells = levels.cells.copy()
        cells[rare[is_first]] = np.add.reduceat(cells[rare], np.flatnonzero(is_first))
        n_gone = np.bincount(columns[~is_first], minlength=len(index.flags))
        return levels._replace(
            offsets=levels.offsets - offsets_of(n_gone),
            keys=np.delete(levels.keys, rare[~is_first]),
            cells=np.delete(cells, rare[~is_first], axis=0),
        )

    def identifiers(self, both_readings: bool = True) -> Array:
        """Tell which columns do no more than name their rows or their groups.

        Whole numbers whose order is seen are no names of rows. A fixed prior sees no order in
        them, and asks with `both_readings` False.
        """
        names_rows = self.tails.is_all & ~self.index.continuous
        if self.has_old_rules:
            names_rows = ranked_last(self.index, self.cells)
        elif both_readings:
            names_rows &= ~self.has_both_readings
        if self.design_effects is None:
            return names_rows
        return names_rows | np.isinf(self.design_effects)


def sample_of(counts: Counts, options: Options, n_bins: int = BIN_COUNTS[0]) -> Sample:
    """Return the sample that the counts give; a numeric target gets about `n_bins` classes."""
    name = Derived.SAMPLE, n_bins, options.class_weight is None
    return counts.cached(name, options, lambda: Sample(counts, options, n_bins))
