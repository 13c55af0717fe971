"""Which rows are alike, given their groups and times, and what each pair of rows adds once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, divide
from .contrasts import ColumnContrasts, Contrasts
from .likeness import Likeness, RowWeights, excess, summing
from .times import places_in_groups


class Layout:
    """The ways in which rows are alike: within their group, and across groups at near times.

    Parameters
    ----------
    groups : ndarray of shape (n_rows,) or None
        The group of each row.
    clocks : list of ndarray of shape (n_rows,)
        The ways to time the rows; none if they have no order.
    rows : RowWeights
        Their weights.
    columns : ColumnContrasts
        Their values, whose profiles are found once.
    with_drift : bool
        Whether those count a slow drift that lies under a cycle.

    Attributes
    ----------
    groups : ndarray of shape (n_rows,) or None
        The groups, or None if no two rows share one.
    clusters : dict of int to CSR array of shape (n_clusters, n_rows)
        The weight of each row in its group, at 0, and in its time, at 1. Either is left out if no
        two observations share one.
    """

    def __init__(
        self,
        groups: Array | None,
        clocks: Sequence[Array],
        rows: RowWeights,
        columns: ColumnContrasts,
        with_drift: bool,
    ) -> None:
        self.rows, self.is_ordered = rows, len(clocks) > 0
        clocks, zeros = [_ranks(clock) for clock in clocks], np.zeros(len(rows.own), dtype=np.intp)
        self._across = [Likeness(zeros, clock, rows) for clock in clocks]
        self._within, self._overlaps = [], np.zeros(len(clocks))
        if groups is not None:
            groups = _ranks(groups)
            places = [zeros, *(places_in_groups(groups, clock) for clock in clocks[:1])]
            self._within = [Likeness(groups, its_places, rows) for its_places in places]
            self._overlaps = np.array([_overlap(groups, clock, rows) for clock in clocks])
        self.groups = None if groups is None or groups.max() + 1 == len(groups) else groups
        self.clusters = {
            kind: summing(labels, rows.weights, labels.max() + 1)
            for kind, labels in enumerate([groups, *clocks[:1]])
            if labels is not None and _has_pairs(labels, rows)
        }
        batches = columns.batches(np.arange(len(columns.owners)))
        profiles = [self.profiles(some, with_drift, of_columns=True) for _, some in batches]
        self._of_columns = [np.vstack(in_one_way) for in_one_way in zip(*profiles, strict=True)]

    def profiles(
        self, contrasts: Contrasts, with_drift: bool = False, of_columns: bool = False
    ) -> list[Array]:
        """Return the profiles of some contrasts in each way, as `Likeness` finds them."""
        values, present = (contrasts, contrasts.squares(self.rows.own)), contrasts.presence()
        presence = None if present is None else (present, present.squares(self.rows.own))
        ways = *self._within, *self._across
        return [way.profiles(values, presence, with_drift, of_columns) for way in ways]

    def excesses(self, chosen: Array, others: list[Array], is_paired: bool = False) -> Array:
        """Return what the columns' `chosen` contrasts add within groups and across, as (2, n).

        `others` are the profiles of what they are set against, as in `excess`. Ways that describe
        the same pairs of rows are rivals, and only the worst of them counts.
        """
        both = zip(self._of_columns, others, strict=True)
        by_way = np.array([excess(own[chosen], other, is_paired) for own, other in both])
        within = by_way[: len(self._within)].max(0, initial=0)
        across = by_way[len(self._within) :] - self._overlaps[:, None] * within
        return np.array([within, across.max(0, initial=0)])


def _ranks(labels: Array) -> Array:
    """Return the rank of each label among those that occur."""
    return ((np.bincount(labels) > 0).cumsum() - 1)[labels]


def _has_pairs(labels: Array, rows: RowWeights) -> bool:
    return bool((np.bincount(labels, rows.weights) ** 2).sum() > rows.own.sum() * (1 + 1e-9))


def _overlap(groups: Array, times: Array, rows: RowWeights) -> float:
    """Return the part of the pairs at the nearest times that is of one group as well.

    It is small in a panel, and about 1 where each group is a stretch of one series.
    """
    cells = sparse.csr_array((rows.weights, (times, groups)))
    totals, own = cells.sum(1), rows.own.sum() * (1 + 1e-9)
    of_one_group = np.array([(cells * cells).sum() - own, (cells[1:] * cells[:-1]).sum()])
    in_all = np.array([totals @ totals - own, totals[1:] @ totals[:-1]])
    return float(divide(of_one_group, in_all).max())
