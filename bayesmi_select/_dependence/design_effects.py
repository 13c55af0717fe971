"""The design effect of each column, against the target or against any other variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from .._binning.sample import Options, sample_of
from .._binning.scaling import snapped
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.outcomes import Outcomes
from .._reading.target import are_numbers
from .._utils.arrays import Array, divide
from .contrasts import ColumnContrasts, Contrasts, contrasts_of, standardised
from .groups import Groups, names_of_groups
from .layout import Layout
from .likeness import RowWeights
from .remainders import Ranks, UnevenEffects

_MOST_PRODUCTS = 8  # of the target's contrasts with a partner's, as each costs a pass
# A column follows a wandering target if it leaves a remainder whose design effect is a quarter or
# less, and that is worth 40 rows. Unrelated random walks leave about ten.
_LEAST_SAVING, _FEWEST_EFFECTIVE_ROWS = 4, 40
_LEAST_CORRELATION = 0.3  # a weaker column leaves the target nearly as it was


class RowDependence:
    """How alike the rows of a table are in each of its columns.

    A design effect is that of the column's worst contrast, and at least 1. It is infinite for a
    column that only names the group, as that tells nothing of a group not yet seen.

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
        self._shares = rows.weights / rows.weights.sum()
        self._target = contrasts_of(
            outcome_of_rows[used], self._shares, outcomes.is_numeric, are_numbers(outcomes.classes)
        )

        table, numbers = batch.table.take(used), None if groups is None else groups.numbers[used]
        self._layout = Layout(numbers, [clock[used] for clock in clocks], rows)
        self._names_group = np.zeros(table.shape[1], dtype=bool)
        if groups is not None:
            self._names_group[names_of_groups(batch.table, counts.index, groups)] = True

        sample = sample_of(_without_classes(counts), Options())
        self._contrasts = ColumnContrasts(table, sample, options.missing == "category")
        batches = self._contrasts.batches(np.arange(len(self._contrasts.owners)))
        profiles = [self._layout.profiles(contrasts) for _, contrasts in batches]
        self._profiles = [np.vstack(in_one_way) for in_one_way in zip(*profiles, strict=True)]

    def counts_with_design_effects(self) -> Counts:
        """Return the counts with the design effect of each column against the target."""
        return replace(self._counts, design_effects=self._against(self._target))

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
        return self._against(self._standardised(target), columns)

    def _beside(self, codes: Array, target: Array) -> Array:
        """Return what a partner leaves of a target, and that times the partner's contrasts.

        What is left can be more alike from row to row than the target is. The products are alike
        where the partner's effect differs by group. Code 0 is for a row that takes no part.
        """
        shares, left = self._shares, target * (codes > 0)
        for contrast in left:
            means = divide(np.bincount(codes, shares * contrast), np.bincount(codes, shares))
            contrast -= means[codes]
        partner = contrasts_of(codes, shares)[: max(_MOST_PRODUCTS // max(len(left), 1), 1)]
        return np.vstack([left, *(left * contrast for contrast in partner)])

    def between_columns(self) -> Array:
        """Return the design effect of each pair of columns, as shape (n_columns, n_columns)."""
        contrasts, columns = self._contrasts, self._counts.index.every_column
        effects = np.ones((len(columns), len(columns)))
        for column in columns:
            own = np.flatnonzero(contrasts.owners == column)
            target = contrasts.by_code[own][:, contrasts.codes_of(column)]
            effects[column] = self._against(target)
        return np.maximum(effects, effects.T)

    def _standardised(self, values: Array) -> Array:
        return standardised(values, self._shares, values.any(0))

    def _against(self, target: Array, columns: Array | None = None) -> Array:
        """Return the design effects of some columns, given a target's contrasts by row."""
        columns = self._counts.index.every_column if columns is None else columns
        chosen = np.flatnonzero(np.isin(self._contrasts.owners, columns))
        added = np.zeros(len(self._names_group))
        if len(chosen) and len(target):
            excesses = self._excesses(chosen, target)
            by_contrast = excesses.sum(0)
            if self._layout.clusters:
                uneven = UnevenEffects(target, self._layout.clusters, self._rows)
                for some, contrasts in self._contrasts.batches(chosen):
                    by_contrast[some] += uneven.surplus(contrasts.stored, excesses[:, some])
            np.maximum.at(added, self._contrasts.owners[chosen], by_contrast)
            if self._layout.is_ordered:
                for column, lower in self._followers(chosen, target, excesses.sum(0)).items():
                    added[column] = lower
        effects = snapped(np.maximum(self._rows.alone + added, 1))
        return np.where(self._names_group, np.inf, effects)[columns]

    def _excesses(self, chosen: Array, target: Array) -> Array:
        """Return what the correlations add within groups and across them, as (2, len(chosen))."""
        others = self._layout.profiles(Contrasts.plain(target.T))
        return self._layout.excesses([profiles[chosen] for profiles in self._profiles], others)

    def _followers(self, chosen: Array, target: Array, excesses: Array) -> dict[int, float]:
        """Return the columns that follow a wandering target, as its lags do, with their excess.

        Such a column leaves a remainder that changes fast, while an unrelated walk leaves a walk.
        """
        contrasts, alone = self._contrasts, self._rows.alone
        is_slow = alone + excesses >= _LEAST_SAVING * alone
        if not is_slow.any():
            return {}
        chosen, excesses = chosen[is_slow], excesses[is_slow]
        # Within groups, since a trait of a few groups can match their levels by chance.
        varying = target
        if (groups := self._layout.groups) is not None and 0 in self._layout.clusters:
            sizes = np.bincount(groups, self._shares)
            means = np.array([np.bincount(groups, self._shares * one) / sizes for one in target])
            varying = self._standardised(target - means[:, groups])
        weighted = (varying * self._shares).T
        correlations = np.zeros((len(chosen), len(target)))
        for some, batch in contrasts.batches(chosen):
            correlations[some] = batch.stored.T @ weighted

        strengths = abs(correlations).max(1)
        ranks_of = cache(lambda which: Ranks(target[which], self._shares))
        strongest_first = np.argsort(-strengths.astype(np.float32), kind="stable")
        columns, firsts = np.unique(contrasts.owners[chosen[strongest_first]], return_index=True)
        found = {}
        for column, best in zip(columns, strongest_first[firsts], strict=True):
            if strengths[best] < _LEAST_CORRELATION:
                continue
            which = abs(correlations[best]).argmax()
            rising = contrasts.by_code[chosen[best]] * np.sign(correlations[best, which])
            left, part = ranks_of(which).remainder(
                rising, contrasts.shares[column], contrasts.codes_of(column)
            )
            lower = self._excesses(chosen[[best]], self._standardised(left[None])).sum()
            most = min(
                (alone + excesses[best]) / _LEAST_SAVING,
                self._rows.n_observations / _FEWEST_EFFECTIVE_ROWS,
            )
            if alone + lower <= most:
                found[column] = lower * part
        return found


def _without_classes(counts: Counts) -> Counts:
    """Return the counts of the labelled rows as one class, which is small however many they had."""
    n_classes = len(counts.outcomes.classes)
    total = counts.outcomes.totals[:n_classes].sum(keepdims=True)
    cells = counts.cells[:, :n_classes].sum(1, keepdims=True)
    return Counts(counts.index, cells, Outcomes(np.zeros(1), total, total), counts.n_rows, None)
