"""The design effect of each column, against the target or against any other variable."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._binning.sample import Options, sample_of
from .._binning.scaling import snapped
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._reading.vectors import as_vector
from .._utils.arrays import Array, divide
from .contrasts import Contrasts, column_contrasts, standardised, target_contrasts
from .groups import names_of_groups, read_groups
from .likeness import AlongOrder, Likeness, RowWeights, WithinGroups


class RowDependence:
    """How alike the rows of a table are in each of its columns.

    A design effect is that of the worst pair of contrasts, and at least 1. It is infinite for a
    column that only names the group, as that tells nothing of a group not yet seen.

    Parameters
    ----------
    counts : Counts
        The counts of the batch.
    batch : Batch
        All the rows.
    options : Options
        What the weights mean, and whether a missing value is a level.
    groups : array-like of shape (n_rows,) or None
        The caller's labels of the groups.
    is_ordered : bool
        Whether rows near each other may be alike.
    """

    def __init__(
        self, counts: Counts, batch: Batch, options: Options, groups: Any, is_ordered: bool
    ) -> None:
        n_rows, self._n_columns = batch.table.shape
        self._counts = counts
        weights = np.ones(n_rows) if batch.weights is None else batch.weights
        self._counted = slice(0, n_rows) if weights.all() else weights > 0
        self._rows = RowWeights.of(weights[self._counted], options.weighting)
        table = batch.table.take(self._counted)
        outcome_of_rows = counts.outcomes.of_rows(batch.y, batch.weights)[self._counted]
        self._target = target_contrasts(counts.outcomes, outcome_of_rows)

        numbered, self._group_names = None, np.empty(0, dtype=np.intp)
        if groups is not None:
            numbered = read_groups(groups, n_rows)[self._counted]
            labels = as_vector(groups, "groups")[self._counted]
            self._group_names = names_of_groups(table, counts.index, numbered, labels)
        self._rivals, self._further = _ways(numbered, is_ordered, self._rows)

        # For all contrasts of the columns: the column of each, and its profile in each way.
        owners, profiles = [], []
        if self._rivals:
            sample = sample_of(counts, Options())
            for columns, contrasts in column_contrasts(
                table, sample, options.missing == "category"
            ):
                owners.append(columns)
                profiles.append(self._profiles_of(contrasts))
        self._owners = np.concatenate([np.empty(0, dtype=np.intp), *owners])
        self._profiles = [np.vstack(in_one_way) for in_one_way in zip(*profiles, strict=True)]

    def counts_with_design_effects(self) -> Counts:
        """Return the counts with the design effect of each column against the target."""
        return replace(self._counts, design_effects=self._against(self._profiles_of(self._target)))

    def design_effects_given(self, codes: Array) -> Array:
        """Return each column's design effect against what some codes leave of the target.

        That can be more alike from row to row than the target is. `codes`, of shape (n_rows,),
        are -1 for a row that takes no part.
        """
        codes, weights = codes[self._counted] + 1, self._rows.weights
        left = np.empty(self._target.stored.T.shape)
        for contrast, out in zip(self._target.stored.T, left, strict=True):
            means = divide(np.bincount(codes, weights * contrast), np.bincount(codes, weights))
            out[:] = (contrast - means[codes]) * (codes > 0)
        return self._against_values(left)

    def design_effects(self, values: Array) -> Array:
        """Return each column's design effect against some values, of shape (k, n_rows)."""
        return self._against_values(values[:, self._counted])

    def between_columns(self) -> Array:
        """Return the design effect of each pair of columns, as shape (n_columns, n_columns)."""
        effects = np.empty((self._n_columns, self._n_columns))
        for column in range(self._n_columns):
            is_own = self._owners == column
            effects[column] = self._against([profiles[is_own] for profiles in self._profiles])
        return np.maximum(effects, effects.T)

    def _against_values(self, values: Array) -> Array:
        contrasts = standardised(values, self._rows.weights / self._rows.weights.sum())
        return self._against(self._profiles_of(Contrasts.dense(contrasts.T)))

    def _profiles_of(self, contrasts: Contrasts) -> list[Array]:
        return [way.profiles(contrasts) for way in (*self._rivals, *self._further)]

    def _against(self, others: list[Array]) -> Array:
        """Return each column's design effect, given another variable's profiles in each way."""
        added = np.zeros((len(self._profiles), self._n_columns))
        for way, own in enumerate(self._profiles):
            np.maximum.at(added[way], self._owners, (own @ others[way].T).max(1, initial=0))
        of_rivals, of_further = np.split(added, [len(self._rivals)])
        alone = self._rows.own.sum() / self._rows.claimed
        effects = snapped(np.maximum(alone + of_rivals.max(0, initial=0) + of_further.sum(0), 1))
        effects[self._group_names] = np.inf
        return effects


def _ways(
    groups: Array | None, is_ordered: bool, rows: RowWeights
) -> tuple[list[Likeness], list[Likeness]]:
    """Return the ways in which rows may be alike.

    The rivals, which come first, describe the same pairs of rows, so only the worst of them counts.
    The further ways describe other pairs, and add to that.
    """
    if len(rows.weights) < 2:
        return [], []
    if groups is None or np.bincount(groups).max() == 1:
        return [AlongOrder(None, rows)] if is_ordered else [], []
    if not is_ordered:
        return [WithinGroups(groups, rows)], []
    n_runs = 1 + np.count_nonzero(groups[1:] != groups[:-1])
    if n_runs == np.count_nonzero(np.bincount(groups)):  # one group after the other
        return [WithinGroups(groups, rows), AlongOrder(None, rows)], []
    # Groups go by their first rows, so that their labels leave no trace.
    group_by_group = AlongOrder(pd.factorize(groups)[0].argsort(kind="stable"), rows)
    # Neighbours are of different groups, but may share what happened at their time.
    return [WithinGroups(groups, rows), group_by_group], [AlongOrder(None, rows)]
