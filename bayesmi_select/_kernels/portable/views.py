"""The evidence that a column holds about the residuals of a model, view by view.

A row has a *gradient* and a *curvature* for each *output* of the model. A *view* puts the rows in
cells, and gives each cell an effect on each output, under a normal prior of some *precision*.
With a partner, the cells lie in *slices*, one for each of the partner's bins, and only differences
within a slice count.

Bins are nested: a column of *depth* d has the codes 0 to 2**d - 1, and 2**d where it is missing.
Dropping the last bit of its codes merges its bins in twos, and keeps the missing values apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    segment_batches,
    segment_sums,
)
from .common import check_range

N_PRECISIONS = 8
MAX_DEPTH = 15
# The views of a column alone: its trend, and then its bins at each of these depths.
ALONE_DEPTHS = (1, 2, 3, 5, MAX_DEPTH)
N_ALONE = 1 + len(ALONE_DEPTHS)
# With each partner there is a view at each depth from 1 to this, for both columns.
PAIR_DEPTH = 3
_N_SLICES = 2**PAIR_DEPTH + 1
_VALUES_AT_ONCE = 2**20


class Layout(NamedTuple):
    """What the flat array of the codes of all columns means.

    Attributes
    ----------
    starts : ndarray of shape (n_columns + 1,)
        Where each column's codes start.
    rows : ndarray of shape (n_codes,) or None
        The row of each code; None if each column has a code for every row.
    usual : ndarray of shape (n_columns,)
        The code of the rows that are not listed.
    depths : ndarray of shape (n_columns,)
        The depth of each column.
    scores, score_starts : ndarray
        The value of each code on the column's trend, and where each column's values start.
    design_effects : ndarray of shape (n_columns,)
        What each column's sums are divided by.
    counts_missing : bool
        Whether a column's missing values are a cell, or are left out.
    """

    starts: Array
    rows: Array | None
    usual: Array
    depths: Array
    scores: Array
    score_starts: Array
    design_effects: Array
    counts_missing: bool


class Overlap(NamedTuple):
    """What each column's trend shares with the trends of the model.

    Attributes
    ----------
    novelties : ndarray of shape (n_columns,)
        The part of its variance that it does not share.
    inherited : ndarray of shape (n_columns, n_outputs)
        The part of its gradient that it has from them.
    """

    novelties: Array
    inherited: Array


def sum_scores(codes: Array, layout: Layout, columns: Array, values: Array) -> Array:
    """Sum the values of the rows times their score in each of some columns.

    `values` has shape (n_rows, n_sums), and the result (len(columns), n_sums).
    """
    check_range(columns, len(layout.depths), "column index")
    starts = layout.score_starts[columns]
    usual = layout.scores[starts + layout.usual[columns]]
    sums = np.outer(usual, values.sum(0))
    offsets = offsets_of(layout.starts[columns + 1] - layout.starts[columns])
    for some in segment_batches(offsets, _VALUES_AT_ONCE // values.shape[1]):
        owners, own_codes, rows = _listed(codes, layout, columns[some], len(values))
        departures = layout.scores[starts[some][owners] + own_codes] - usual[some][owners]
        own_offsets = offsets[some.start : some.stop + 1] - offsets[some.start]
        sums[some] += segment_sums(departures[:, None] * values[rows], own_offsets)
    return sums


def _listed(codes: Array, layout: Layout, columns: Array, n_rows: int) -> tuple[Array, ...]:
    """Return the position among `columns`, the code and the row of each of their codes."""
    lengths = layout.starts[columns + 1] - layout.starts[columns]
    places = concatenated_ranges(layout.starts[columns], lengths)
    owners, own_codes = np.arange(len(columns)).repeat(lengths), codes[places].astype(np.intp)
    rows = places % n_rows if layout.rows is None else layout.rows[places]
    check_range(rows, n_rows, "row")
    check_range((1 << layout.depths[columns])[owners] - own_codes, 2**MAX_DEPTH + 1, "code")
    return owners, own_codes, rows


def judge_views(
    codes: Array,
    layout: Layout,
    columns: Array,
    partners: Array,
    residuals: Array,
    dispersions: Array,
    overlap: Overlap,
    precisions: Array,
) -> Array:
    """Return the log Bayes factor of each view of some columns, and the posterior of its gain.

    Parameters
    ----------
    codes : uint8 or uint16 ndarray of shape (n_codes,)
        The codes of all columns.
    layout : Layout
        What they mean.
    columns : ndarray of shape (n_judged,)
        The columns to judge.
    partners : uint8 ndarray of shape (n_rows, n_partners)
        The codes of the partners, at `PAIR_DEPTH`.
    residuals : ndarray of shape (n_rows, n_outputs, 2)
        The gradients and the curvatures.
    dispersions : ndarray of shape (n_outputs,)
        What the sums of each output are divided by.
    overlap : Overlap
        What to take off each trend.
    precisions : ndarray of shape (N_PRECISIONS,)
        The precisions of the prior, ascending.

    Returns
    -------
    ndarray of shape (3, n_judged, N_ALONE + PAIR_DEPTH * n_partners, N_PRECISIONS)
        The log Bayes factor against no effect; then the mean and the variance of the gain in
        log likelihood, which is half the sum over the cells of curvature times squared effect.
    """
    check_range(columns, len(layout.depths), "column index")
    check_range(partners, _N_SLICES, "code")
    n_views = N_ALONE + PAIR_DEPTH * partners.shape[1]
    result = np.zeros((3, len(columns), n_views, N_PRECISIONS))
    for depth in np.unique(layout.depths[columns]).tolist():
        alike = np.flatnonzero(layout.depths[columns] == depth)
        step = max(_VALUES_AT_ONCE // (len(residuals) + 2**10 * residuals.shape[1] + 2**depth), 1)
        for some in np.split(alike, range(step, len(alike), step)):
            block = _Block(codes, layout, columns[some], residuals, dispersions, precisions)
            views = block.alone(depth, overlap)
            for partner in partners.T:
                views += block.paired(depth, partner)
            result[:, some] = np.stack(views, axis=2)
    return result


class _Block:
    """Some columns of one depth. Its sums have shape (2, n_columns, n_outputs, slices, cells)."""

    def __init__(
        self,
        codes: Array,
        layout: Layout,
        columns: Array,
        residuals: Array,
        dispersions: Array,
        precisions: Array,
    ) -> None:
        self.layout, self.columns, self.precisions = layout, columns, precisions
        self.residuals = residuals
        self.divisors = np.outer(layout.design_effects[columns], dispersions)
        self.owners, self.codes, self.rows = _listed(codes, layout, columns, len(residuals))

    def alone(self, depth: int, overlap: Overlap) -> list[Array]:
        sums = self._sums(depth, 0, np.zeros(len(self.residuals), dtype=np.uint8), 1)
        shifts = [max(depth - coarser, 0) for coarser in ALONE_DEPTHS]
        views = {shift: self._judge_cells(_merged(sums, shift, axis=-1)) for shift in set(shifts)}
        return [self._judge_trend(sums[..., 0, :-1], overlap), *(views[shift] for shift in shifts)]

    def paired(self, depth: int, partner: Array) -> list[Array]:
        own = min(depth, PAIR_DEPTH)
        sums = self._sums(own, depth - own, partner, _N_SLICES)
        return [
            self._judge_cells(
                _merged(_merged(sums, max(own - coarser, 0), axis=-1), PAIR_DEPTH - coarser, -2)
            )
            for coarser in range(1, PAIR_DEPTH + 1)
        ]

    def _sums(self, depth: int, shift: int, slices: Array, n_slices: int) -> Array:
        shape = len(self.columns), n_slices, 2**depth + 1
        cells = (self.owners * n_slices + slices[self.rows]) * shape[2] + (self.codes >> shift)
        sums = np.empty((2, shape[0], self.residuals.shape[1], *shape[1:]))
        for output, part in np.ndindex(self.residuals.shape[1:]):
            values = self.residuals[:, output, part]
            own = sums[part, :, output]
            own[:] = np.bincount(cells, values[self.rows], own.size).reshape(shape)
            if self.layout.rows is not None:
                unlisted = np.bincount(slices, values, n_slices) - own.sum(2)
                own[np.arange(shape[0]), :, self.layout.usual[self.columns] >> shift] += unlisted
        return sums / self.divisors[:, :, None, None]

    def _judge_cells(self, sums: Array) -> Array:
        gradient, curvature = (sums if self.layout.counts_missing else sums[..., :-1])[..., None]
        total = curvature.sum(-2, keepdims=True)
        share = divide(curvature, total)
        gradient = gradient - share * gradient.sum(-2, keepdims=True)
        effect = gradient / (curvature + self.precisions)
        trust = curvature / (curvature + self.precisions)
        # The slice's own effect has a flat prior. Integrating it out gives the terms in `rest`.
        rest = self.precisions * trust.sum(-2)
        twice_log_factor = (
            (gradient * effect - np.log1p(curvature / self.precisions)).sum(-2)
            + divide((self.precisions * effect.sum(-2)) ** 2, rest)
            + np.log(divide(total[..., 0, :], rest, 1))
        )
        fitted, freedom = curvature * effect**2, trust * (1 - share)
        parts = (
            twice_log_factor,
            (fitted + freedom).sum(-2),
            (trust * (2 * fitted + freedom)).sum(-2),
        )
        return self._total(np.array(parts).sum(3))

    def _judge_trend(self, sums: Array, overlap: Overlap) -> Array:
        starts = self.layout.score_starts[self.columns]
        scores = self.layout.scores[starts[:, None, None] + np.arange(sums.shape[-1])]
        scores = scores - divide((sums[1] * scores).sum(-1), sums[1].sum(-1))[..., None]
        gradient = (sums[0] * scores).sum(-1, keepdims=True)
        gradient -= (overlap.inherited[self.columns] / self.divisors)[..., None]
        curvature = (sums[1] * scores**2).sum(-1, keepdims=True)
        # Rows of little curvature have already dropped out, and some of the overlap with them.
        widest = np.maximum(curvature, sums[1].sum(-1, keepdims=True))
        curvature = np.minimum(curvature, widest * overlap.novelties[self.columns, None, None])
        gradient *= curvature > 0
        effect = gradient / (curvature + self.precisions)
        trust = curvature / (curvature + self.precisions)
        twice_log_factor = gradient * effect - np.log1p(curvature / self.precisions)
        fitted = curvature * effect**2
        return self._total(
            np.array([twice_log_factor, fitted + trust, trust * (2 * fitted + trust)])
        )

    def _total(self, doubled: Array) -> Array:
        """Sum shape (3, n_columns, n_outputs, N_PRECISIONS) over the outputs, in nats."""
        units = self.divisors[:, :, None] ** np.arange(3)[:, None, None, None]
        return (doubled * units).sum(2) / 2


def _merged(sums: Array, shift: int, axis: int) -> Array:
    """Merge the bins along an axis by dropping bits of their codes."""
    return np.add.reduceat(sums, np.arange(0, sums.shape[axis], 2**shift), axis=axis)
