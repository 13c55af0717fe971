"""The chances of naive Bayes, from counts, and the log likelihood of rows under them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._binning.levels import Levels, dense_levels, sparse_levels
from .._binning.sample import Options, sample_of
from .._binning.scaling import ClassWeight, class_factors, effective_scales, snapped
from .._counting.counts import Counts
from .._counting.outcomes import Outcomes
from .._kernels import kernels
from .._reading.flags import DECLARED
from .._reading.table import Table
from .._reading.target import unite_classes
from .._utils.arrays import Array, offsets_of, owners_of, segment_sums, slices_of
from .._utils.threads import thread_map

_VALUES_AT_ONCE = 2**20
_MIN_ROWS_AT_ONCE = 1024


@dataclass(eq=False, slots=True)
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

    classes: Array
    class_count: Array
    log_prior: Array
    levels: Levels
    log_chances: Array
    known: Array | None

    def joint_log_likelihood(self, table: Table, columns: Array, n_threads: int) -> Array:
        """Return the log of the prior times the likelihood of some columns, by row and class."""
        n_rows = table.shape[0]
        if n_rows <= _MIN_ROWS_AT_ONCE:
            return self._log_likelihood(table, columns) + self.log_prior
        step = max(_VALUES_AT_ONCE * n_rows // (table.n_values + 1), _MIN_ROWS_AT_ONCE)
        pieces = map(table.take, slices_of(n_rows, step))
        sums = thread_map(lambda piece: self._log_likelihood(piece, columns), pieces, n_threads)
        return np.concatenate(list(sums)) + self.log_prior

    def _log_likelihood(self, table: Table, columns: Array) -> Array:
        """Sum the log chances of each row's levels, into the shape (n_rows, n_classes)."""
        if not table.is_sparse:
            return kernels.sum_levels(dense_levels(table, columns, self.levels), self.log_chances)
        # Start from a row of zeros, and swap each stored value's term in.
        levels, zero_levels = sparse_levels(table, columns, self.levels)
        of_zeros = kernels.sum_levels(zero_levels[:, None], self.log_chances)  # by column
        of_stored = kernels.sum_levels(levels.data[:, None], self.log_chances)  # by stored value
        return of_zeros.sum(0) + segment_sums(of_stored - of_zeros[levels.indices], levels.indptr)


def chances_of(counts: Counts, options: Options, alpha: float) -> Chances:
    """Return the chances that some counts give, with `alpha` added to each."""
    outcomes = counts.outcomes
    class_count = _class_count(outcomes, options.weighting)
    log_prior = _log_prior(outcomes, class_count + alpha, options.class_weight)
    levels = _levels(counts, options)
    log_chances, known = _log_chances(counts, levels, alpha)
    chances = Chances(outcomes.classes, class_count, log_prior, levels, log_chances, known)
    return _with_weightless(chances, outcomes.weightless) if len(outcomes.weightless) else chances


def _class_count(outcomes: Outcomes, weighting: str) -> Array:
    """Return the observations of each class. One scale serves all, so their shares stay."""
    n_classes = len(outcomes.classes)
    in_table = outcomes.table_totals[:n_classes]
    if weighting != "relative":
        return in_table
    norm = np.hypot.reduce(outcomes.norms[:n_classes], initial=0)
    return snapped(in_table * effective_scales(outcomes.totals[:n_classes].sum(), norm))


def _log_prior(outcomes: Outcomes, smoothed_count: Array, class_weight: ClassWeight) -> Array:
    if class_weight == "balanced":
        return np.zeros(len(smoothed_count))
    factors = class_factors(class_weight, outcomes)
    # A stream may have only classes of weight 0 for a while, and one of them has to be predicted.
    if factors is None or not factors.any():
        return np.log(smoothed_count)
    with np.errstate(divide="ignore"):
        return np.log(smoothed_count) + np.log(factors)


def _levels(counts: Counts, options: Options) -> Levels:
    """Return the observations of each level in every class; their shares are the prior's job."""
    sample = sample_of(counts, options._replace(class_weight=None))  # as a filter has mostly cached
    if sample.n_classes < len(counts.outcomes.classes):
        # It has left out a class of next to no relative weight, which equal shares bring back.
        sample = sample_of(counts, options._replace(class_weight="balanced"))
    return sample.levels


def _log_chances(counts: Counts, levels: Levels, alpha: float) -> tuple[Array, Array | None]:
    """Return the `log_chances` and `known` of `Chances`."""
    n_classes = len(counts.outcomes.classes)
    if len(counts.outcomes.totals) == n_classes:
        return kernels.log_chances(levels.cells, levels.offsets, alpha), None
    # A filter counts unlabelled rows too. A level that only they have is unseen here.
    cells, columns = levels.cells[:, :n_classes], owners_of(levels.offsets)
    known = (cells.sum(1) > 0) | (counts.index.flags[columns] & DECLARED > 0)
    offsets = offsets_of(np.bincount(columns[known], minlength=len(counts.index.flags)))
    log_chances = np.zeros(cells.shape)
    log_chances[known] = kernels.log_chances(np.ascontiguousarray(cells[known]), offsets, alpha)
    return log_chances, known


def _with_weightless(chances: Chances, weightless: Array) -> Chances:
    """Give each class whose rows all weigh 0 its place, with a prior of 0 unless all are such."""
    classes = unite_classes(chances.classes, weightless)
    places = np.searchsorted(classes, chances.classes)

    def widened(by_class: Array) -> Array:
        result = np.zeros((*by_class.shape[:-1], len(classes)))
        result[..., places] = by_class
        return result

    class_count, log_prior = widened(chances.class_count), widened(chances.log_prior)
    is_impossible = np.isin(classes, weightless) & (class_count == 0)
    if class_count.any() and np.isfinite(log_prior[~is_impossible]).any():
        log_prior[is_impossible] = -np.inf
    log_chances = widened(chances.log_chances)
    return Chances(classes, class_count, log_prior, chances.levels, log_chances, chances.known)
