"""From a counted table to what the search works on: its labelled rows, as codes and a target."""

from __future__ import annotations

import numpy as np

from .._binning.codings import CodedRows, Coding
from .._binning.sample import Sample
from .._counting.lookup import read_keys
from .._estimator.observations import Observations
from .._kernels.portable.views import Residuals
from .._keys.numbers import MISSING
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.target import read_numeric_target
from .._utils.arrays import Array, segment_sums
from .bins import nested_bins
from .columns import BinnedColumns
from .targets import ClassTarget, NumericTarget, Target

_MOST_OUTPUTS_COMPARED = 8  # as many of the commonest classes as `RowDependence` takes of a target


class Problem:
    """Some columns of a batch and its target, in the rows that have a label and a weight.

    The search knows a column by its place among these.

    Attributes
    ----------
    columns, target : BinnedColumns, Target
        Their values.
    rows : RowOutcomes
        The classes, or the quartiles of a numeric target.
    design_effects : ndarray of shape (n_columns,)
        Those against the target.
    is_dependent : bool
        Whether rows were declared to be alike.
    has_both_readings : bool ndarray of shape (n_columns,)
        As in `Sample`.
    """

    def __init__(self, observations: Observations, sample: Sample, positions: Array) -> None:
        batch, outcomes = observations.batch, observations.counts.outcomes
        bins, coding = nested_bins(sample, positions)
        coded = CodedRows(batch, outcomes, sample, [coding], labelled_only=True)
        self.columns = BinnedColumns(bins, coded.pairs.codes, sample.missing_is_level)
        self.rows, self.has_both_readings = coded.pairs.rows, sample.has_both_readings[positions]
        self._table, self._index, self._positions = batch.table, sample.index, positions
        self._dependence, self._takes_part = observations.dependence, coded.takes_part
        self.is_dependent = self._dependence is not None
        self.design_effects = np.ones(len(positions))
        if sample.design_effects is not None:
            self.design_effects = sample.design_effects[positions]

        classes, _, weights = self.rows
        emphasis = np.ones(len(classes))
        weights = np.ones(len(classes)) if weights is None else weights
        if sample.scaling.surplus is not None:
            emphasis += sample.scaling.surplus[classes]
        self.target: Target
        if outcomes.is_numeric:
            numbers = read_numeric_target(batch.y[coded.takes_part])
            self.target = NumericTarget(numbers, weights, emphasis)
        else:
            ranks = _ranks_of_classes(coding, np.bincount(classes, weights * emphasis))
            self.target = ClassTarget(ranks[classes], weights, emphasis)

    def merits(self, columns: Array, evidence: Array) -> Array:
        """Return what the evidence of some columns would be if all rows were independent.

        Twelve groups give a perfect column no more evidence than a noisy one that varies within
        them. So evidence decides whether a column is real, and this which real one tells most.
        """
        return np.maximum(evidence, evidence * self.design_effects[columns])

    def keys_of(self, column: int) -> Array:
        """Return the key of every row in one column."""
        table, position = self._table, self._positions[[column]]
        if table.is_sparse:
            keys = number_keys(plain_numbers(table.columns(position).toarray())).keys
        else:
            keys, _ = read_keys(table, position, self._index)
        return keys[self._takes_part, 0]

    def design_effects_against(self, residuals: Residuals, columns: Array, partner: int) -> Array:
        """Return the design effect of some columns against the residuals, with a partner or -1."""
        assert self._dependence is not None
        gradients = residuals.values[:, 0, :_MOST_OUTPUTS_COMPARED, 0]
        values = np.zeros((gradients.shape[1], len(self._takes_part)))
        values[:, self._takes_part] = gradients.T / self.target.observations
        codes = None
        if partner >= 0:
            codes = np.full(len(self._takes_part), -1)
            codes[self._takes_part] = self.columns.as_partners((partner,))[:, 0]
        return self._dependence.design_effects(values, self._positions[columns], codes)


def usable_columns(sample: Sample, n_rows: int) -> Array:
    """Return the columns that can tell anything: no identifiers, and varying in more than one row.

    What a single row shows, no second one can confirm. Much of a wide sparse table is like that.
    """
    index, weights = sample.index, sample.cells[:, : sample.n_classes].sum(1)
    one_row = np.minimum(segment_sums(weights, index.offsets) / n_rows, 1)
    if not sample.missing_is_level:
        weights[index.keys == MISSING] = 0
    commonest = np.maximum.reduceat(weights, index.offsets[:-1])
    varies = segment_sums(weights, index.offsets) - commonest > one_row * (1 + 1e-6)
    has_target = np.count_nonzero(sample.scaling.sizes[: sample.n_classes]) > 1
    return np.flatnonzero(varies & ~sample.identifiers() & has_target)


def _ranks_of_classes(coding: Coding, sizes: Array) -> Array:
    """Rank the classes from the commonest. Ties go by a hash of their counts, never by name."""
    keys = [-sizes]
    if len(sizes) > _MOST_OUTPUTS_COMPARED:  # among fewer, the order has no effect
        # The last hash does not depend on the order of the columns, and so can tie.
        for numbers in np.arange(len(coding.codes)), coding.codes:
            keys.insert(-1, np.sin(numbers**2.0) @ coding.levels.cells[:, : len(sizes)])
    return np.lexsort(np.array(keys, dtype=np.float32)).argsort()  # so that rounding breaks no tie
