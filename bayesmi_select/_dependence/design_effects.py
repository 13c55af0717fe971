"""The design effect of each column, against the target or against any other variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._binning.sample import Options
from .._binning.scaling import snapped
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._reading.target import are_numbers
from .._utils.arrays import Array, divide
from .contrasts import ColumnContrasts, Contrasts, contrasts_of, less_means, standardised
from .followers import followers
from .groups import Groups, names_of_groups
from .layout import Layout
from .likeness import RowWeights
from .uneven import UnevenEffects

_MOST_PRODUCTS = 8  # of the target's contrasts with a partner's, as each costs a pass


class RowDependence:
    """How alike the rows of a table are in each of its columns.

    A design effect is at least 1. It is infinite for a column that only names the group, as that
    tells nothing of a group not yet seen.

    Parameters
    ----------
    counts : Counts
        The counts of the batch.
    batch : Batch
        All the rows.
    options : Options
        What the weights mean, and whether a missing value is a level.
    groups : Groups or None
        The groups of the rows.
    clocks : list of ndarray of shape (n_rows,)
        The ways to time the rows; none if they have no order.
    """

    def __init__(
        self,
        counts: Counts,
        batch: Batch,
        options: Options,
        groups: Groups | None,
        clocks: Sequence[Array] = (),
    ) -> None:
        self._counts, outcomes = counts, counts.outcomes
        # Rows with no label or no weight tell nothing, and would only part their neighbours.
        outcome_of_rows = outcomes.of_rows(batch.y, batch.weights)
        takes_part = (outcome_of_rows >= 0) & (outcome_of_rows < len(outcomes.classes))
        self._used = used = slice(0, len(takes_part)) if takes_part.all() else takes_part
        weights = np.ones(len(takes_part)) if batch.weights is None else batch.weights
        self._rows = rows = RowWeights.of(weights[used], options.weighting)
        self._shares = rows.shares
        self._target = contrasts_of(
            outcome_of_rows[used], self._shares, outcomes.is_numeric, are_numbers(outcomes.classes)
        )

        table, numbers = batch.table.take(used), None if groups is None else groups.numbers[used]
        self._contrasts = ColumnContrasts(table, counts, options.missing == "category")
        # Only a target is excused a drift by a cycle on top of it, or demand by the hour could not
        # be tied to the year or the season. Where there is no target, each column is one in turn.
        clocks, with_drift = [clock[used] for clock in clocks], len(self._target) > 0
        self._layout = Layout(numbers, clocks, rows, self._contrasts, with_drift)
        self._names_group = np.zeros(table.shape[1], dtype=bool)
        if groups is not None:
            self._names_group[names_of_groups(batch.table, counts.index, groups)] = True

    def counts_with_design_effects(self) -> Counts:
        """Return the counts with the design effect of each column against the target."""
        return replace(self._counts, design_effects=self._against_target[0])

    @cached_property
    def _against_target(self) -> tuple[Array, Array]:
        return self._against(self._target)

    def design_effects(
        self,
        values: Array | None = None,
        columns: Array | None = None,
        partner: Array | None = None,
    ) -> Array:
        """Return the design effects of some columns, at the cost of a pass over them.

        Parameters
        ----------
        values : ndarray of shape (k, n_rows), default=None
            What the columns are set against, such as residuals; 0 in a row that takes no part.
            None is the target.
        columns : ndarray of shape (n_judged,), default=None
            Their positions in the table. None is all.
        partner : ndarray of shape (n_rows,), default=None
            The codes within whose slices they are judged; -1 in a row that takes no part.
        """
        target = self._target if values is None else values[:, self._used]
        if partner is not None:
            target = self._beside(partner[self._used] + 1, target)
        target = standardised(target, self._shares)
        effects, _ = self._against(target, columns)
        if values is None or partner is not None or not self._layout.is_ordered:
            return effects
        bounds = self._bounds_of_followers(target)
        return np.minimum(effects, bounds if columns is None else bounds[columns])

    def _bounds_of_followers(self, residuals: Array) -> Array:
        """Return the most that each column's design effect can be against some residuals.

        A lag does not follow residuals from which the trend is gone, as it still has the trend. But
        with the model it leaves no more of the target than alone. So its excess is at most that
        against the target, over the part of the target that the residuals hold.
        """
        (effects, follows), alone = self._against_target, self._rows.alone
        correlations = (residuals * self._shares) @ self._target.T
        part = (correlations**2).max(1, initial=0).min()
        return np.where(follows, snapped(alone + divide(effects - alone, part, np.inf)), np.inf)

    def _beside(self, codes: Array, target: Array) -> Array:
        """Return what a partner leaves of a target, and that times the partner's contrasts.

        What is left can be more alike from row to row than the target is. The products are alike
        where the partner's effect differs by group. Code 0 is for a row that takes no part.
        """
        shares = self._shares
        left = less_means(target * (codes > 0), codes, shares)
        partner = contrasts_of(codes, shares)[: max(_MOST_PRODUCTS // max(len(left), 1), 1)]
        return np.vstack([left, *(left * contrast for contrast in partner)])

    def between_columns(self) -> Array:
        """Return the design effect of each pair of columns, as shape (n_columns, n_columns)."""
        contrasts, columns = self._contrasts, self._counts.index.every_column
        effects = np.ones((len(columns), len(columns)))
        follows = np.zeros(effects.shape, dtype=bool)
        contrasts.keep_all()
        for column in columns:
            own = np.flatnonzero(contrasts.owners == column)
            target = contrasts.by_code[own][:, contrasts.codes.of_column(column)]
            effects[column], follows[column] = self._against(target)
        # It is enough that one follows the other: the month tells the season, but not the reverse.
        worse = np.maximum(effects, effects.T)
        return np.where(
            (follows | follows.T) & (worse < np.inf), np.minimum(effects, effects.T), worse
        )

    def _against(self, target: Array, columns: Array | None = None) -> tuple[Array, Array]:
        """Return some columns' design effects, and which follow a target of contrasts by row."""
        contrasts, layout = self._contrasts, self._layout
        columns = self._counts.index.every_column if columns is None else columns
        chosen = np.flatnonzero(np.isin(contrasts.owners, columns))
        added, follows = np.zeros(len(self._names_group)), np.zeros_like(self._names_group)
        if len(chosen) and len(target):
            excesses = layout.excesses(chosen, layout.profiles(Contrasts.plain(target.T)))
            in_all = excesses.sum(0)
            np.maximum.at(added, contrasts.owners[chosen], in_all)
            if layout.clusters:
                added = np.maximum(added, self._with_uneven_effects(chosen, target, excesses))
            if layout.is_ordered:
                for found, lower in followers(contrasts, chosen, in_all, target, layout):
                    added[found], follows[found] = lower, True
        effects = snapped(np.maximum(self._rows.alone + added, 1))
        return np.where(self._names_group, np.inf, effects)[columns], follows[columns]

    def _with_uneven_effects(self, chosen: Array, target: Array, excesses: Array) -> Array:
        """Return each column's excess, with the effects that differ by group or by time.

        The worst pair of contrasts would not do: an even effect, in groups at different levels, is
        an uneven one on the target's square. So the pairs that show the effect count for most. But
        a slope that differs by group shows in the squares, so the first pair counts in any case.
        """
        uneven = UnevenEffects(target, self._layout.clusters, self._rows)
        added, correlations = np.empty((2, len(target), len(chosen)))
        for some, contrasts in self._contrasts.batches(chosen):
            added[:, some], correlations[:, some] = uneven.surplus(
                contrasts.stored, excesses[:, some]
            )
        added += excesses.sum(0)
        weights = (correlations**2 + 1 / self._rows.n_observations) ** 2
        owners, n_columns = self._contrasts.owners[chosen], len(self._names_group)
        totals = np.bincount(owners, weights.sum(0), n_columns)
        means = divide(np.bincount(owners, (weights * added).sum(0), n_columns), totals)
        columns, firsts = np.unique(owners, return_index=True)
        means[columns] = np.maximum(means[columns], added[0, firsts])
        return means
