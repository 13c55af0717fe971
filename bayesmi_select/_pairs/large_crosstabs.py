"""Crosstabs with too many cells to go over each, such as those of zip codes against states.

Evidence, moments and entropies are all sums of a term for each cell, less one for each level of
either column, plus one for the total. A term depends on two numbers only: its count, and the share
that independence would give it. So the many that are alike in both are summed as a few.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from .._information.adjustment import Entropies
from .._information.shuffling import left_in_cells
from .._utils.arrays import Array, concatenated_ranges, divide, offsets_of, owners_of, segment_sums

# Shares within this ratio are alike. Sums then agree with those over all cells to 1e-6 nats.
_ALIKE = 1.1


class Terms(NamedTuple):
    """Terms of sums over crosstabs. All arrays have shape (n_terms,).

    Attributes
    ----------
    owners : ndarray
        The crosstab of each.
    counts, shares : ndarray
        The observations in a cell or a level, and the positive share that it is compared with.
    times : ndarray
        How many times the term is added.
    """

    owners: Array
    counts: Array
    shares: Array
    times: Array

    def where(self, kept: Array) -> Terms:
        """Keep some of the terms."""
        return Terms(*(part[kept] for part in self))

    def sums(self, values: Array, n_crosstabs: int) -> Array:
        """Sum a value for each term over each crosstab."""
        return np.bincount(self.owners, self.times * values, n_crosstabs)

    def condensed(self) -> Terms:
        """Replace the terms of one crosstab, one count and like shares by two.

        These are the nodes of Gauss's rule, which have the first three moments of the shares.
        """
        steps = np.floor(np.log(self.shares) / np.log(_ALIKE)).astype(np.int64)
        counts, distinct = pd.factorize(self.counts)
        # A float spans under 2**14 steps.
        groups, _ = pd.factorize((self.owners * len(distinct) + counts) * 2**14 + steps)
        times = np.bincount(groups, self.times)
        member = np.empty(len(times), dtype=np.intp)
        member[groups] = np.arange(len(groups))

        mean = np.bincount(groups, self.times * self.shares) / times
        departures = self.shares - mean[groups]
        squares = np.bincount(groups, self.times * departures**2)
        tilt = divide(np.bincount(groups, self.times * departures**2 * departures), 2 * squares)
        reach = np.sqrt(squares / times + tilt**2)
        above = np.where(reach > 1e-9 * mean, 1 - divide(tilt, reach), 0) / 2
        both = Terms(
            self.owners[member].repeat(2),
            self.counts[member].repeat(2),
            np.column_stack([mean + tilt - reach, mean + tilt + reach]).ravel(),
            np.column_stack([times * (1 - above), times * above]).ravel(),
        )
        return both.where(both.times > 0)


class LargeCrosstabs:
    """Crosstabs that are kept as their filled cells.

    Parameters
    ----------
    filled : sequence of (rows, columns, counts)
        The filled cells of each crosstab.
    heights, widths : ndarray of shape (n_crosstabs,)
        Their shapes, which are at least 1 by 1.
    """

    def __init__(
        self, filled: Sequence[tuple[Array, Array, Array]], heights: Array, widths: Array
    ) -> None:
        self.heights, self.widths, self.n_crosstabs = heights, widths, len(filled)
        rows, columns, self._counts = map(np.concatenate, zip(*filled, strict=True))
        self._owners = np.arange(len(filled)).repeat([len(cells[0]) for cells in filled])
        self.totals = np.bincount(self._owners, self._counts, len(filled))
        # For the rows and for the columns: where each crosstab's levels start, the level of each
        # filled cell, and the observations in each level.
        self._sides = []
        for n_levels, own in ((heights, rows), (widths, columns)):
            offsets = offsets_of(n_levels)
            levels = offsets[self._owners] + own
            self._sides.append((offsets, levels, np.bincount(levels, self._counts, offsets[-1])))

    def terms(self, per_cell: Array, smoothing: Array) -> Terms:
        """Return the signed terms of all crosstabs.

        Each cell gets the count `per_cell` more, and the shares of the levels are found with
        `smoothing` more observations, spread evenly. Both have shape (n_crosstabs,).
        """
        virtual = per_cell * self.heights * self.widths
        totals, margins, cell_shares = self.totals + virtual, [], np.ones(len(self._counts))
        for offsets, levels, sizes in self._sides:
            owners = owners_of(offsets)
            even = 1 / np.diff(offsets)[owners]
            sizes = sizes + virtual[owners] * even
            shares = divide(sizes + smoothing[owners] * even, (totals + smoothing)[owners])
            margins.append(_once_each(owners, sizes, shares))
            cell_shares *= shares[levels]
        filled = _once_each(self._owners, self._counts + per_cell[self._owners], cell_shares)

        # The empty cells are all cells, less the filled ones, both taken as if they were empty.
        owners, row_shares, column_shares, times = _crossed(*margins)
        every = Terms(owners, per_cell[owners], row_shares * column_shares, times).condensed()
        not_empty = filled._replace(counts=per_cell[filled.owners]).condensed()
        whole = _once_each(np.arange(self.n_crosstabs), totals, np.sign(totals))
        negated = [part._replace(times=-part.times) for part in (not_empty, *margins)]
        return Terms(*map(np.concatenate, zip(filled, every, whole, *negated, strict=True)))

    def shares(self) -> Array:
        """Do as `adjusted_shares` does: return how much the rows tell of the columns."""
        in_rows, in_columns = (segment_sums(xlogy(n, n), starts) for starts, _, n in self._sides)
        in_cells = np.bincount(self._owners, xlogy(self._counts, self._counts), self.n_crosstabs)
        margins = [_once_each(owners_of(starts), n, n) for starts, _, n in self._sides]
        owners, level_size, class_size, times = _crossed(*margins)
        times *= level_size > 1  # a level of one observation leaves nothing
        by_cell = left_in_cells(level_size.clip(1), class_size, self.totals[owners])
        entropies = Entropies(
            whole=xlogy(self.totals, self.totals) - in_columns,
            left=(in_rows - in_cells).clip(0),
            left_by_chance=np.bincount(owners, times * by_cell, self.n_crosstabs),
        )
        return entropies.credibility() * entropies.share()


def _once_each(owners: Array, counts: Array, shares: Array) -> Terms:
    """Return the condensed terms of some cells or levels. One with no share has no term."""
    return Terms(owners, counts, shares, np.ones(len(owners))).where(shares > 0).condensed()


def _crossed(rows: Terms, columns: Terms) -> tuple[Array, Array, Array, Array]:
    """Pair the levels of each crosstab; return the crosstab, both shares and the times of each."""
    rows, columns = (side._replace(counts=0 * side.counts).condensed() for side in (rows, columns))
    starts, stops = (np.searchsorted(columns.owners, rows.owners, end) for end in ("left", "right"))
    row = np.arange(len(starts)).repeat(stops - starts)
    column = concatenated_ranges(starts, stops - starts)
    times = rows.times[row] * columns.times[column]
    return rows.owners[row], rows.shares[row], columns.shares[column], times
