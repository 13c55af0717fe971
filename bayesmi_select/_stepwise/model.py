"""A small model of the chosen columns: a sum of lookup tables, on the logit or on a number."""

from __future__ import annotations

import numpy as np

from .._kernels import kernels
from .._kernels.portable.backfitting import Field, Lookups
from .._kernels.portable.views import FINE_DEPTH, MAX_DEPTH, N_PRECISIONS
from .._utils.arrays import Array, divide
from .problem import Problem

# Each lookup table learns how far to shrink its effects, by averaging over these precisions.
_PRECISIONS = 0.25 * 5.0 ** np.arange(N_PRECISIONS)
_DEPTH_OF_PRODUCTS = 4
_DEPTH_OF_FEW = 2  # so few bins need no smooth terms to help them
_LARGEST_SCORE = 4.0
_NO_PARTNER = -1
_MOST_SWEEPS = 4
# A sweep that lowers the loss by fewer nats is the last. What an unfinished fit leaves in the
# residuals is credited to any column that is correlated with the model's.
_SETTLED = 0.002


class AdditiveModel:
    """Lookup tables of single columns and of pairs. It keeps the target's prediction up to date.

    Attributes
    ----------
    columns : list of int
        The columns that it has, in their order.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._columns, self._target = problem, problem.columns, problem.target
        self.columns: list[int] = []
        # Row 0 of the codes puts all rows in one slice, for the lookup tables with no partner.
        self._codes = np.zeros((8, len(self._target.values)), dtype=np.uint16)
        self._row_of = {_NO_PARTNER: 0}
        # The first lookup table is the intercept: a trend on which all rows have the score 1.
        self._fields = np.array([[0, 0, 2, 0, 0, 1, 0, 0]], dtype=np.intp)
        self._effects = np.zeros((1, self._target.n_outputs))
        self._scores = np.array([1.0, 0.0])
        self._design_effects, self._freedoms = np.ones(1), np.zeros(1)

    def add_column(self, column: int) -> None:
        """Add a column alone. Numbers get a trend and a bend, and bins for what those miss."""
        if not self.columns:
            self._design_effects[0] = self._problem.design_effects[column]
        self.columns.append(column)
        row, bins = len(self._row_of), self._columns.bins
        if row == len(self._codes):
            self._codes = np.vstack([self._codes, np.zeros_like(self._codes)])
        self._codes[row] = self._columns.of_column(column).repeat(self._target.blocks.shape[1])
        self._row_of[column] = row
        if bins.is_ordered[column] and bins.depths[column] > 1:
            scores = self._scores_at(column, MAX_DEPTH)
            self._add(column, MAX_DEPTH, _NO_PARTNER, scores)
            if bins.depths[column] > _DEPTH_OF_FEW:
                bend = np.append((scores[:-1] ** 2 - 1) / 2, 0)  # the last is for missing values
                self._add(column, MAX_DEPTH, _NO_PARTNER, bend)
        self.add_lookup(column, FINE_DEPTH)

    def add_lookup(self, column: int, depth: int, partner: int = _NO_PARTNER) -> None:
        """Add a lookup table of columns that the model has, with their bins at most this deep."""
        self._add(column, depth, partner, None)

    def add_product(self, column: int, partner: int) -> None:
        """Add the product of the trends of two columns, if both have one."""
        bins, pair = self._columns.bins, [column, partner]
        if bins.is_ordered[pair].all() and bins.depths[pair].max() > _DEPTH_OF_FEW:
            own, theirs = (self._scores_at(either, _DEPTH_OF_PRODUCTS) for either in pair)
            self._add(column, _DEPTH_OF_PRODUCTS, partner, np.outer(theirs, own).ravel())

    def fit_new(self) -> None:
        """Fit the lookup tables that have had no step, and the intercept."""
        if (is_new := np.isnan(self._freedoms)).any():
            self._settle(np.append(is_new.nonzero()[0], 0))

    def fit_all(self) -> None:
        """Take a step on every lookup table, and then let the trends settle.

        Those of correlated columns are slow to share out their effect.
        """
        before = self._target.loss()
        self._sweep(np.arange(len(self._fields)))
        if before - self._target.loss() >= _SETTLED:
            is_alone = self._fields[:, Field.PARTNER] == self._row_of[_NO_PARTNER]
            self._settle(np.flatnonzero(is_alone & (self._fields[:, Field.SCORES] >= 0)))

    def uncertainty(self) -> float:
        """Estimate the entropy of the target given the model's columns, up to a constant.

        The loss on the rows that were fitted is too low by half a nat for each degree of freedom.
        """
        freedom = self._target.free_part * float(self._freedoms[1:] @ self._design_effects[1:])
        return self._target.loss() + freedom / (2 * self._target.total)

    def _add(self, column: int, depth: int, partner: int, scores: Array | None) -> None:
        """Add a lookup table. With a score for each cell, it is a trend: one multiple of those."""
        shift, width = self._bins_at(column, depth)
        partner_shift, n_slices = (
            (0, 1) if partner == _NO_PARTNER else self._bins_at(partner, depth)
        )
        fields = [
            *(self._row_of[column], shift, width),
            *(self._row_of[partner], partner_shift, n_slices),
            len(self._effects),
            -1 if scores is None else len(self._scores),
        ]
        effects = np.zeros((width * n_slices if scores is None else 1, self._effects.shape[1]))
        design_effect = self._problem.design_effects[column]
        self._fields = np.concatenate([self._fields, [fields]])
        self._effects = np.concatenate([self._effects, effects])
        self._design_effects = np.append(self._design_effects, design_effect)
        self._freedoms = np.append(self._freedoms, np.nan)  # until its first step
        if scores is not None:
            # The scores of rare values are large, and a step on the trend would fling them far.
            scale = _LARGEST_SCORE / max(abs(scores).max(), _LARGEST_SCORE)
            self._scores = np.concatenate([self._scores, scores * scale])

    def _scores_at(self, column: int, depth: int) -> Array:
        """Return the mean normal score of each code of a column, at most this deep."""
        shift, n_codes = self._bins_at(column, depth)
        codes, weights = self._columns.of_column(column) >> shift, self._target.observations
        sums = np.bincount(codes, weights * self._columns.scores_of(column), n_codes)
        return divide(sums, np.bincount(codes, weights, n_codes))

    def _bins_at(self, column: int, depth: int) -> tuple[int, int]:
        """Return the bits to drop from a column's codes, and the number of codes left."""
        own = int(self._columns.bins.depths[column])
        return max(own - depth, 0), 2 ** min(own, depth) + 1

    def _settle(self, which: Array) -> None:
        """Sweep over some lookup tables until that hardly lowers the loss."""
        loss = self._target.loss()
        for _ in range(_MOST_SWEEPS):
            self._sweep(which)
            before, loss = loss, self._target.loss()
            if before - loss < _SETTLED:
                return

    def _sweep(self, which: Array) -> None:
        """Take one step on each of some lookup tables."""
        target = self._target
        lookups = Lookups(
            fields=self._fields[which],
            divisors=self._design_effects[which] * target.noise(),
            codes=self._codes,
            blocks=target.blocks.ravel(),
            scores=self._scores,
            effects=self._effects,
            counts_missing=self._columns.layout.counts_missing,
        )
        self._freedoms[which] = kernels.backfit(
            lookups, target.predictions, target.values, target.weights, _PRECISIONS
        )
