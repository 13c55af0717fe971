"""From a counted table to what the search works on: its labelled rows, as codes and a target."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._binning.codings import CodedRows
from .._binning.sample import Sample
from .._counting.batches import Batch
from .._counting.index import Index
from .._counting.lookup import read_keys
from .._counting.outcomes import Outcomes
from .._dependence.design_effects import RowDependence
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.table import Table
from .._reading.target import RowOutcomes, read_numeric_target
from .._utils.arrays import Array
from .bins import NestedBins, nested_bins
from .columns import BinnedColumns
from .targets import ClassTarget, NumericTarget, Target

_MOST_OUTPUTS_COMPARED = 8


class Problem(NamedTuple):
    """The rows that have a label and a weight.

    Attributes
    ----------
    columns, target : BinnedColumns, Target
        Their values.
    rows : RowOutcomes
        Their classes, or the quartiles of a numeric target.
    is_usable : bool ndarray of shape (n_columns,)
        Which columns can tell anything.
    dependence : RowDependence or None
        How alike the rows of the whole batch are.
    takes_part : bool ndarray of shape (n_rows of the batch,)
        Which of those these are.
    table, index : Table, Index
        The whole batch, and its entries.
    """

    columns: BinnedColumns
    target: Target
    rows: RowOutcomes
    is_usable: Array
    dependence: RowDependence | None
    takes_part: Array
    table: Table
    index: Index

    def keys_of(self, column: int) -> Array:
        """Return the key of every row in one column."""
        table, columns = self.table, np.array([column])
        if table.is_sparse:
            values = plain_numbers(table.columns(columns).toarray())
            return number_keys(values).keys[self.takes_part, 0]
        return read_keys(table, columns, self.index)[0][self.takes_part, 0]

    def design_effects(self, gradients: Array) -> Array:
        """Return each column's design effect, for gradients of shape (n_rows, n_outputs).

        What the model leaves can be more alike from row to row than the target is.
        """
        against_target = self.columns.design_effects
        if self.dependence is None:
            return against_target
        commonest = gradients[:, :_MOST_OUTPUTS_COMPARED]
        values = np.zeros((commonest.shape[1], len(self.takes_part)))
        values[:, self.takes_part] = commonest.T / self.target.observations
        return np.maximum(against_target, self.dependence.design_effects(values))


def problem_of(
    batch: Batch, outcomes: Outcomes, sample: Sample, dependence: RowDependence | None
) -> Problem:
    """Read the batch that `sample` was counted from."""
    bins, scaling = nested_bins(sample), sample.scaling
    coded = CodedRows(batch, outcomes, sample, [bins.coding], labelled_only=True)
    design_effects, rows = sample.design_effects, coded.pairs.rows
    if design_effects is None:
        design_effects = np.ones(len(bins.depths))
    columns = BinnedColumns(bins, coded.pairs.codes, design_effects, sample.missing_is_level)

    observations = np.ones(columns.n_rows) if rows.weights is None else rows.weights
    emphasis = np.ones(columns.n_rows)
    if scaling.surplus is not None:
        emphasis += scaling.surplus[rows.outcomes]
    target: Target
    if outcomes.is_numeric:
        target = NumericTarget(
            read_numeric_target(batch.y[coded.takes_part]), observations, emphasis
        )
    else:
        ranks = _ranks_of_classes(bins, np.bincount(rows.outcomes, observations * emphasis))
        target = ClassTarget(ranks[rows.outcomes], observations, emphasis)

    is_usable = columns.varies & ~sample.identifiers() & (np.ptp(target.values) > 0)
    return Problem(
        columns, target, rows, is_usable, dependence, coded.takes_part, batch.table, sample.index
    )


def _ranks_of_classes(bins: NestedBins, sizes: Array) -> Array:
    """Rank the classes from the commonest. Ties go by a hash of their counts, never by name."""
    codes, cells = bins.coding.codes, bins.coding.levels.cells[:, : len(sizes)]
    # The first hash does not depend on the order of the columns, and so can tie.
    hashes = np.sin([codes**2, np.arange(len(codes)) ** 2]) @ cells
    # Single precision, so that rounding breaks no tie.
    return np.lexsort(np.array([*hashes[::-1], -sizes], dtype=np.float32)).argsort()
