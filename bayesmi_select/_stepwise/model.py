"""A small model of the chosen columns: a sum of lookup tables, on the logit or on a number."""

from __future__ import annotations

import numpy as np

from .._kernels import kernels
from .._kernels.portable.backfitting import Field, Lookups
from .._kernels.portable.views import MAX_DEPTH, N_PRECISIONS
from .columns import BinnedColumns
from .targets import Target

# Each lookup table learns how far to shrink its effects, by averaging over these precisions.
_PRECISIONS = 0.25 * 5.0 ** np.arange(N_PRECISIONS)
# A column of numbers gets a trend, and then bins that mend what the trend misses.
_DEPTHS_OF_NUMBERS = (2, 5)
_NO_PARTNER = -1
_MOST_SWEEPS = 3
_SETTLED = 0.005  # nats


class AdditiveModel:
    """Lookup tables of single columns and of pairs. It keeps the target's prediction up to date.

    Attributes
    ----------
    columns : list of int
        The columns that it has, in their order.
    """

    def __init__(self, columns: BinnedColumns, target: Target) -> None:
        self._columns, self._target = columns, target
        self.columns: list[int] = []
        # Row 0 of the codes puts all rows in one slice, for the lookup tables with no partner.
        self._codes = np.zeros((8, columns.n_rows), dtype=np.uint16)
        self._row_of = {_NO_PARTNER: 0}
        self._fields = np.empty((0, len(Field)), dtype=np.intp)
        self._effects = np.empty((0, target.predictions.shape[1]))
        self._design_effects, self._freedoms = np.empty(0), np.empty(0)

    def add_column(self, column: int) -> None:
        """Add the lookup tables of a column alone."""
        self.columns.append(column)
        row, bins = len(self._row_of), self._columns.bins
        if row == len(self._codes):
            self._codes = np.vstack([self._codes, np.zeros_like(self._codes)])
        self._codes[row], self._row_of[column] = self._columns.of_column(column), row
        if not bins.is_ordered[column] or bins.depths[column] == 1:
            self.add_lookup(column, MAX_DEPTH)
            return
        self.add_lookup(column, MAX_DEPTH, is_trend=True)
        for depth in sorted({min(depth, bins.depths[column]) for depth in _DEPTHS_OF_NUMBERS}):
            self.add_lookup(column, depth)

    def add_lookup(
        self, column: int, depth: int, partner: int = _NO_PARTNER, is_trend: bool = False
    ) -> None:
        """Add a lookup table of columns that the model has, with their bins at most this deep."""
        layout = self._columns.layout
        shift, width = self._bins_at(column, depth)
        partner_shift, n_slices = (0, 1)
        if partner != _NO_PARTNER:
            partner_shift, n_slices = self._bins_at(partner, depth)
        fields = [
            *(self._row_of[column], shift, width),
            *(self._row_of[partner], partner_shift, n_slices),
            len(self._effects),
            layout.score_starts[column] if is_trend else -1,
        ]
        effects = np.zeros((1 if is_trend else width * n_slices, self._effects.shape[1]))
        self._fields = np.vstack([self._fields, fields])
        self._effects = np.vstack([self._effects, effects])
        self._design_effects = np.append(self._design_effects, layout.design_effects[column])

    def fit_new(self) -> None:
        """Take one step on each lookup table that has had none."""
        self._fit_from(len(self._freedoms))

    def converge(self) -> None:
        """Take steps on all lookup tables, until that hardly lowers the loss."""
        loss = self._target.loss()
        for _ in range(_MOST_SWEEPS):
            self._fit_from(0)
            before, loss = loss, self._target.loss()
            if before - loss < _SETTLED:
                return

    def uncertainty(self) -> float:
        """Estimate the entropy of the target given the model's columns, up to a constant.

        The loss on the rows that were fitted is too low by half a nat for each degree of freedom.
        """
        freedom = self._target.free_part * float(self._freedoms @ self._design_effects)
        return self._target.loss() + freedom / (2 * self._target.total)

    def _bins_at(self, column: int, depth: int) -> tuple[int, int]:
        """Return the bits to drop from a column's codes, and the number of codes left."""
        own = int(self._columns.bins.depths[column])
        return max(own - depth, 0), 2 ** min(own, depth) + 1

    def _fit_from(self, first: int) -> None:
        target, layout = self._target, self._columns.layout
        lookups = Lookups(
            fields=self._fields[first:],
            divisors=self._design_effects[first:] * target.noise(),
            codes=self._codes,
            scores=layout.scores,
            effects=self._effects,
            counts_missing=layout.counts_missing,
        )
        freedoms = kernels.backfit(
            lookups, target.predictions, target.values, target.weights, _PRECISIONS
        )
        self._freedoms = np.concatenate([self._freedoms[:first], freedoms])
