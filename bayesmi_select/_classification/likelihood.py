"""The chances of naive Bayes, from counts, and the log likelihood of rows under them."""

from __future__ import annotations

import numpy as np

from .._binning.lookup import dense_levels, sparse_levels
from .._binning.sample import Options, sample_of
from .._binning.scaling import class_factors, effective_scales, snapped
from .._counting.counts import Counts
from .._kernels import kernels
from .._reading.flags import DECLARED
from .._reading.table import Table
from .._reading.target import unite_classes
from .._utils.arrays import Array, offsets_of, owners_of, segment_sums, slices_of
from .._utils.threads import thread_map

_VALUES_AT_ONCE = 2**20
_MIN_ROWS_AT_ONCE = 1024


class Chances:
    """The prior of each class, and the chance of each level given the class.

    Attributes
    ----------
    classes : ndarray of shape (n_classes,)
        All classes, also those whose rows weigh 0.
    class_count : ndarray of shape (n_classes,)
        The observations of each.
    log_prior : ndarray of shape (n_classes,)
        The log of their prior, up to a constant.
    levels : Levels
        The levels of all columns.
    log_chances : ndarray of shape (n_levels, n_classes)
        The log chance of each level; 0 where it is not `known`.
    known : ndarray of shape (n_levels,) or None
        Which levels were declared or seen with a class; None if all were.
    """

    def __init__(self, counts: Counts, options: Options, alpha: float) -> None:
        outcomes, n_classes = counts.outcomes, len(counts.outcomes.classes)
        self.classes, totals = outcomes.classes, outcomes.totals[:n_classes]
        self.class_count = totals
        if options.weighting == "relative":
            scale = effective_scales(
                totals.sum(), np.hypot.reduce(outcomes.norms[:n_classes], initial=0)
            )
            self.class_count = snapped(totals * scale)
        self.log_prior = np.log(self.class_count + alpha)
        if options.class_weight == "balanced":
            self.log_prior = np.zeros(n_classes)
        elif options.class_weight is not None:
            with np.errstate(divide="ignore"):
                self.log_prior += np.log(class_factors(options.class_weight, outcomes, totals))

        # Relative weights are scaled class by class, and only the prior knows of their shares.
        unweighted = (
            options if options.class_weight is None else options._replace(class_weight=None)
        )
        self.levels = sample_of(counts, unweighted).levels
        self.known: Array | None = None
        self.log_chances = self._log_chances(counts, n_classes, alpha)
        if len(outcomes.weightless):
            self._add_impossible_classes(outcomes.weightless)

    def joint_log_likelihood(self, table: Table, columns: Array, n_threads: int) -> Array:
        """Return, by row and class, the log of the prior times the likelihood of some columns."""
        n_rows = table.shape[0]
        if n_rows <= _MIN_ROWS_AT_ONCE:
            return self._sums(table, columns) + self.log_prior
        step = max(_VALUES_AT_ONCE * n_rows // (table.n_values + 1), _MIN_ROWS_AT_ONCE)
        pieces = map(table.take, slices_of(n_rows, step))
        sums = thread_map(lambda piece: self._sums(piece, columns), pieces, n_threads)
        return np.concatenate(list(sums)) + self.log_prior

    def _log_chances(self, counts: Counts, n_classes: int, alpha: float) -> Array:
        cells, offsets = self.levels.cells, self.levels.offsets
        if len(counts.outcomes.totals) == n_classes:
            return kernels.log_chances(cells, offsets, alpha)
        # A filter counts unlabelled rows too. A level that only they have is unseen here.
        cells, columns = cells[:, :n_classes], owners_of(offsets)
        self.known = (cells.sum(1) > 0) | (counts.index.flags[columns] & DECLARED > 0)
        offsets = offsets_of(np.bincount(columns[self.known], minlength=len(offsets) - 1))
        log_chances = np.zeros(cells.shape)
        log_chances[self.known] = kernels.log_chances(
            np.ascontiguousarray(cells[self.known]), offsets, alpha
        )
        return log_chances

    def _add_impossible_classes(self, weightless: Array) -> None:
        """Give a class whose rows all weigh 0 its place, with a prior of 0."""
        classes = unite_classes(self.classes, weightless)
        places = np.searchsorted(classes, self.classes)
        count, log_prior = np.zeros(len(classes)), np.zeros(len(classes))
        log_chances = np.zeros((len(self.log_chances), len(classes)))
        count[places], log_prior[places], log_chances[:, places] = (
            self.class_count,
            self.log_prior,
            self.log_chances,
        )
        if count.any():
            log_prior[np.isin(classes, weightless) & (count == 0)] = -np.inf
        self.classes, self.class_count, self.log_prior, self.log_chances = (
            classes,
            count,
            log_prior,
            log_chances,
        )

    def _sums(self, table: Table, columns: Array) -> Array:
        if not table.is_sparse:
            return kernels.sum_levels(dense_levels(table, columns, self.levels), self.log_chances)
        # Start from a row of zeros, and swap each stored value's term in.
        levels, zero_levels = sparse_levels(table, columns, self.levels)
        of_zeros = kernels.sum_levels(zero_levels[:, None], self.log_chances)
        of_stored = kernels.sum_levels(levels.data[:, None], self.log_chances)
        return of_zeros.sum(0) + segment_sums(of_stored - of_zeros[levels.indices], levels.indptr)
