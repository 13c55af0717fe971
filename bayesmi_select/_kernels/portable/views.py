"""The evidence that a column holds about the residuals of a model, view by view.

A row has a *gradient* and a *curvature* for each *output* of the model. A *view* puts the rows in
cells, and gives each cell an effect on each output, under a normal prior of some *precision*.
With a partner, the cells lie in *slices*, one for each of the partner's bins, and only differences
within a slice count.

A row need not bear on all outputs. They lie in *blocks* of one width, and each row has one block in
each *stage*. Only a target with very many classes has more than one block, or a second stage.

Bins are nested: a column of *depth* d has the codes 0 to 2**d - 1, and 2**d where it is missing.
Dropping the last bit of its codes merges its bins in twos, and keeps the missing values apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, concatenated_ranges, divide, segment_batches
from .common import check_range

N_PRECISIONS = 8  # they fill two vector registers
MAX_DEPTH = 15  # codes have 16 bits, and one is for missing values
# So many bins follow any smooth curve, and keep apart all whole numbers that may be codes.
FINE_DEPTH = 5
# The views of a column alone: its trend, and then its bins at each of these depths.
ALONE_DEPTHS = (1, 2, 3, FINE_DEPTH, MAX_DEPTH)
N_ALONE = 1 + len(ALONE_DEPTHS)
# With each partner there is a view at each depth from 1 to this, for both columns. Another would
# have 256 cells, which few samples fill.
PAIR_DEPTH = 3
_N_SLICES = 2**PAIR_DEPTH + 1
_VALUES_AT_ONCE = 2**20  # bounds the temporary arrays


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
    counts_missing : bool
        Whether a column's missing values are a cell, or are left out.
    """

    starts: Array
    rows: Array | None
    usual: Array
    depths: Array
    scores: Array
    score_starts: Array
    counts_missing: bool


class Residuals(NamedTuple):
    """What a model leaves to explain.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_stages, width, 2)
        The weighted gradient and curvature of the log likelihood.
    blocks : int32 ndarray of shape (n_rows, n_stages)
        The block of outputs that they belong to.
    dispersions : ndarray of shape (n_outputs,)
        The variance of a sum of gradients over rows drawn at random, over their curvature.
    free_parts : ndarray of shape (n_outputs,)
        What each output counts for in a sum over all, as they repeat each other in part.
    """

    values: Array
    blocks: Array
    dispersions: Array
    free_parts: Array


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


def sum_scores(codes: Array, layout: Layout, values: Array) -> Array:
    """Sum a value for each row times the row's score, in each column."""
    usual = layout.scores[layout.score_starts + layout.usual]
    sums, columns = usual * values.sum(), np.arange(len(usual))
    for some in segment_batches(layout.starts, _VALUES_AT_ONCE):
        owners, own_codes, rows = _listed(codes, layout, columns[some], len(values))
        scores = layout.scores[layout.score_starts[some][owners] + own_codes]
        products = (scores - usual[some][owners]) * values[rows]
        sums[some] += np.bincount(owners, products, some.stop - some.start)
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
    residuals: Residuals,
    design_effects: Array,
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
    residuals : Residuals
        What to judge them by. The sums of each output are divided by its dispersion.
    design_effects : ndarray of shape (n_judged, 1 + n_partners)
        What they are also divided by, for each column alone and with each partner.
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
    n_rows, _, width, _ = residuals.values.shape
    n_outputs, n_views = len(residuals.dispersions), N_ALONE + PAIR_DEPTH * partners.shape[1]
    check_range(residuals.blocks, n_outputs // width, "block")
    result = np.zeros((3, len(columns), n_views, N_PRECISIONS))
    for depth in np.unique(layout.depths[columns]).tolist():
        alike = np.flatnonzero(layout.depths[columns] == depth)
        step = max(_VALUES_AT_ONCE // (n_rows + 2**10 * n_outputs + 2**depth), 1)
        for some in np.split(alike, range(step, len(alike), step)):
            batch = _Batch(codes, layout, columns[some], residuals, precisions)
            views = batch.alone(depth, overlap, design_effects[some, 0])
            for partner, in_pair in zip(partners.T, design_effects[some, 1:].T, strict=True):
                views += batch.paired(depth, partner, in_pair)
            result[:, some] = np.stack(views, axis=2)
    return result


class _Batch:
    """Some columns of one depth. Its sums have shape (2, n_columns, n_outputs, slices, cells)."""

    def __init__(
        self, codes: Array, layout: Layout, columns: Array, residuals: Residuals, precisions: Array
    ) -> None:
        self.layout, self.columns, self.precisions = layout, columns, precisions
        self.residuals, self.n_rows = residuals, len(residuals.values)
        self.owners, self.codes, self.rows = _listed(codes, layout, columns, self.n_rows)

    def alone(self, depth: int, overlap: Overlap, design_effects: Array) -> list[Array]:
        self.divisors = np.outer(design_effects, self.residuals.dispersions)
        sums = self._sums(depth, 0, np.zeros(self.n_rows, dtype=np.uint8), 1)
        shifts = [max(depth - coarser, 0) for coarser in ALONE_DEPTHS]
        views = {shift: self._judge_cells(_merged(sums, shift, axis=-1)) for shift in set(shifts)}
        return [self._judge_trend(sums[..., 0, :-1], overlap), *(views[shift] for shift in shifts)]

    def paired(self, depth: int, partner: Array, design_effects: Array) -> list[Array]:
        self.divisors = np.outer(design_effects, self.residuals.dispersions)
        own = min(depth, PAIR_DEPTH)
        sums = self._sums(own, depth - own, partner, _N_SLICES)
        return [
            self._judge_cells(
                _merged(_merged(sums, max(own - coarser, 0), axis=-1), PAIR_DEPTH - coarser, -2)
            )
            for coarser in range(1, PAIR_DEPTH + 1)
        ]

    def _sums(self, depth: int, shift: int, slices: Array, n_slices: int) -> Array:
        values, blocks, dispersions, _ = self.residuals
        n_columns, n_cells, width = len(self.columns), 2**depth + 1, values.shape[2]
        n_strips = len(dispersions) // width * n_slices  # a strip is one slice of one block
        strips = blocks * n_slices + slices[:, None]
        cells = (self.owners[:, None] * n_strips + strips[self.rows]) * n_cells
        cells += self.codes[:, None] >> shift
        sums = np.empty((width, 2, n_columns, n_strips, n_cells))
        for place, part in np.ndindex(width, 2):
            own, terms = sums[place, part], values[..., place, part]
            own.ravel()[:] = np.bincount(cells.ravel(), terms[self.rows].ravel(), own.size)
            if self.layout.rows is not None:
                unlisted = np.bincount(strips.ravel(), terms.ravel(), n_strips) - own.sum(2)
                own[np.arange(n_columns), :, self.layout.usual[self.columns] >> shift] += unlisted
        by_block = np.moveaxis(sums.reshape(width, 2, n_columns, -1, n_slices, n_cells), 0, 3)
        by_output = by_block.reshape(2, n_columns, -1, n_slices, n_cells)
        return by_output / self.divisors[:, :, None, None]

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
        return (doubled * units * self.residuals.free_parts[:, None]).sum(2) / 2


def _merged(sums: Array, shift: int, axis: int) -> Array:
    """Merge the bins along an axis by dropping bits of their codes."""
    return np.add.reduceat(sums, np.arange(0, sums.shape[axis], 2**shift), axis=axis)
