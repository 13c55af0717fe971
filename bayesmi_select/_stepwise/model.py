"""A small model of the chosen columns: a sum of lookup tables, on the logit or on a number.

It is fitted by backfitting, that is, by one Newton step on each lookup table in turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.portable.views import FINE_DEPTH, MAX_DEPTH, N_PRECISIONS, PAIR_DEPTH
from .._utils.arrays import Array, divide
from .problem import Problem

# Each lookup table learns how far to shrink its effects, by averaging over these precisions. They
# allow effects from about 2, which all but decides a class, down to 0.007, which is none.
_PRECISIONS = 0.25 * 5.0 ** np.arange(N_PRECISIONS)
_DEPTH_OF_PRODUCTS = PAIR_DEPTH + 1  # a product has one effect, so it can afford finer bins
_DEPTH_OF_FEW = 2  # so few bins need no smooth terms to help them
_LARGEST_SCORE = 4.0  # only rare values pass it, and a step on the trend would fling those far
# A sweep that lowers the loss by fewer nats is the last. What an unfinished fit leaves in the
# residuals is credited to any column that is correlated with the model's.
_SETTLED = 0.002
_MOST_SWEEPS = 4  # where columns decide the class, the loss would go on falling


@dataclass
class _Lookup:
    """A lookup table.

    Attributes
    ----------
    columns : list of int
        One column, a partner and a column, or none for the intercept.
    depth : int
        The most bits of their codes that make up a cell.
    effects : ndarray of shape (n_cells, n_outputs)
        What each cell adds to each output. A trend has one row.
    scores : ndarray of shape (n_cells,) or None
        Of a trend, the multiple of its effect that each cell gets.
    freedom : float or None
        The degrees of freedom that its last step used, if it has had one.
    """

    columns: list[int]
    depth: int
    effects: Array
    scores: Array | None
    freedom: float | None = None


class AdditiveModel:
    """Lookup tables of single columns and of pairs. It keeps the target's prediction up to date.

    Attributes
    ----------
    codes : dict of ndarray of shape (n_rows,)
        The codes of the columns that it has, in their order.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._columns, self._target = problem, problem.columns, problem.target
        self.codes: dict[int, Array] = {}
        self._lookups: list[_Lookup] = []
        self.add_lookup([], 0, np.ones(1))

    def add_column(self, column: int) -> None:
        """Add a column alone. Numbers get a trend and a bend, and bins for what those miss."""
        self.codes[column], bins = self._columns.of_column(column), self._columns.bins
        if bins.is_ordered[column] and bins.depths[column] > 1:
            scores = self._scores_at(column, MAX_DEPTH)
            self.add_lookup([column], MAX_DEPTH, scores)
            if bins.depths[column] > _DEPTH_OF_FEW:
                bend = np.append((scores[:-1] ** 2 - 1) / 2, 0)  # the last is for missing values
                self.add_lookup([column], MAX_DEPTH, bend)
        self.add_lookup([column], FINE_DEPTH)

    def add_product(self, pair: list[int]) -> None:
        """Add the product of the trends of two columns, if both have one."""
        bins = self._columns.bins
        if bins.is_ordered[pair].all() and bins.depths[pair].max() > _DEPTH_OF_FEW:
            first, second = (self._scores_at(column, _DEPTH_OF_PRODUCTS) for column in pair)
            self.add_lookup(pair, _DEPTH_OF_PRODUCTS, np.outer(first, second).ravel())

    def add_lookup(self, columns: list[int], depth: int, scores: Array | None = None) -> None:
        """Add a lookup table of columns that the model has. With scores, it is a trend."""
        n_effects = math.prod(self._bins_at(column, depth)[1] for column in columns)
        if scores is not None:
            n_effects, scores = 1, scores * _LARGEST_SCORE / max(abs(scores).max(), _LARGEST_SCORE)
        effects = np.zeros((n_effects, self._target.n_outputs))
        self._lookups.append(_Lookup(columns, depth, effects, scores))

    def fit_new(self) -> None:
        """Fit the lookup tables that have had no step, and the intercept."""
        if new := [lookup for lookup in self._lookups[1:] if lookup.freedom is None]:
            self._settle([*new, self._lookups[0]])

    def fit_all(self) -> None:
        """Take a step on every lookup table, and then let the trends settle.

        Those of correlated columns are slow to share out their effect.
        """
        before = self._target.loss()
        self._sweep(self._lookups)
        if before - self._target.loss() >= _SETTLED:
            self._settle(
                [it for it in self._lookups if it.scores is not None and len(it.columns) < 2]
            )

    def uncertainty(self) -> float:
        """Estimate the entropy of the target given the model's columns, up to a constant.

        The loss on the rows that were fitted is too low by half a nat for each degree of freedom.
        """
        freedom = sum((it.freedom or 0) * self._design_effect(it) for it in self._lookups[1:])
        return self._target.loss() + freedom / (2 * self._target.total)

    def _design_effect(self, lookup: _Lookup) -> float:
        """Return that of a lookup table's own column; for the intercept, of the first column."""
        return self._problem.design_effects[(lookup.columns or [next(iter(self.codes))])[-1]]

    def _scores_at(self, column: int, depth: int) -> Array:
        """Return the mean normal score of each code of a column, at most this deep."""
        shift, n_codes = self._bins_at(column, depth)
        codes, weights = self.codes[column] >> shift, self._target.observations
        sums = np.bincount(codes, weights * self._columns.scores_of(column), n_codes)
        return divide(sums, np.bincount(codes, weights, n_codes))

    def _bins_at(self, column: int, depth: int) -> tuple[int, int]:
        """Return the bits to drop from a column's codes, and the number of codes left."""
        own = int(self._columns.bins.depths[column])
        return max(own - depth, 0), 2 ** min(own, depth) + 1

    def _settle(self, lookups: list[_Lookup]) -> None:
        """Sweep over some lookup tables until that hardly lowers the loss."""
        loss = self._target.loss()
        for _ in range(_MOST_SWEEPS):
            self._sweep(lookups)
            before, loss = loss, self._target.loss()
            if before - loss < _SETTLED:
                return

    def _sweep(self, lookups: list[_Lookup]) -> None:
        noise = self._target.noise()
        for lookup in lookups:
            self._step(lookup, noise * self._design_effect(lookup))

    def _step(self, lookup: _Lookup, divisor: float) -> None:
        """Improve one lookup table, given what its sums must be divided by."""
        target, cells, n_cells = self._target, np.zeros(self._columns.n_rows, np.uint16), 1
        for column in lookup.columns:
            shift, n_codes = self._bins_at(column, lookup.depth)
            cells, n_cells = cells * n_codes + (self.codes[column] >> shift), n_cells * n_codes
        cells = cells.astype(np.int32)  # only now, as 16 bits hold any cell and are quicker
        sums = target.sum_by_cell(cells, n_cells) / divisor
        if lookup.columns and not self._columns.layout.counts_missing:
            sums[n_codes - 1 :: n_codes] = 0
        gradients, curvatures, limit = sums[..., 0], sums[..., 1], target.largest_step
        if (scores := lookup.scores) is not None:
            gradients, curvatures = scores[None] @ gradients, scores[None] ** 2 @ curvatures
            limit /= 2  # as scores reach about 2
        steps, freedoms = _newton_steps(gradients, curvatures, lookup.effects)
        steps, lookup.freedom = steps.clip(-limit, limit), float(freedoms @ target.free_parts)
        lookup.effects += steps
        target.move(cells, steps if scores is None else scores[:, None] * steps)


def _newton_steps(gradients: Array, curvatures: Array, effects: Array) -> tuple[Array, Array]:
    """Return the steps to the posterior mean of some effects, and the freedom of each output."""
    steps, freedoms, is_filled = np.zeros_like(effects), np.zeros_like(effects), curvatures > 0
    curvatures, effects = curvatures[is_filled], effects[is_filled]
    pulls = gradients[is_filled] + curvatures * effects  # the gradients without these effects
    inverses = 1 / (_PRECISIONS[:, None] + curvatures)
    log_factors = (inverses @ pulls**2 + np.log(_PRECISIONS[:, None] * inverses).sum(1)) / 2
    responsibilities = np.exp(log_factors - log_factors.max())
    variances = responsibilities @ inverses / responsibilities.sum()
    steps[is_filled] = pulls * variances - effects
    freedoms[is_filled] = curvatures * variances
    return steps, freedoms.sum(0)
