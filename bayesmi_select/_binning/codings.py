"""Columns as small codes, from which pairs are counted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._counting.batches import Batch, counted_rows
from .._counting.lookup import read_keys
from .._counting.outcomes import Outcomes
from .._counting.pairs import Codes, PairCounter
from .._crosstabs.ragged import Crosstabs
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, offsets_of, owners_of, segment_sums, sizes_of, slices_of
from .family import numbers_of, quantile_borders
from .levels import Levels, cuts_before
from .lookup import sparse_levels
from .sample import Sample
from .scaling import snapped

_VALUES_AT_ONCE = 2**19


class Coding(NamedTuple):
    """A code for each level of some columns.

    Attributes
    ----------
    columns : ndarray of shape (n_coded,)
        The columns, ascending.
    levels : Levels
        The levels of all columns.
    codes : ndarray of shape (n_levels,)
        The code of each level.
    sizes : ndarray of shape (n_coded,)
        The number of codes of each column.
    has_missing : bool ndarray of shape (n_coded,)
        Where the last of them stands for missing values that are no level.
    """

    columns: Array
    levels: Levels
    codes: Array
    sizes: Array
    has_missing: Array

    def where(self, kept: Array) -> Coding:
        """Keep some of the columns."""
        return self._replace(
            columns=self.columns[kept], sizes=self.sizes[kept], has_missing=self.has_missing[kept]
        )


def coding_of(
    levels: Levels, columns: Array, most_levels: float = np.inf, least_rows: float = 0
) -> Coding:
    """Code each level. In a categorical column, those too rare or too many share a code."""
    owners, sizes = owners_of(levels.offsets), sizes_of(levels.offsets)
    codes = np.arange(len(owners)) - levels.offsets[owners]
    weights = levels.cells.sum(1)
    n_common = np.bincount(owners, weights * (1 + 1e-9) >= least_rows, len(sizes))
    n_codes = np.minimum(n_common + 1, most_levels).astype(np.intp)
    if (crowded := (sizes > n_codes) & ~levels.entries.continuous).any():
        weights = (weights / weights.max()).astype(np.float32)  # so that rounding breaks no tie
        ranks = np.empty_like(codes)
        ranks[np.lexsort((-weights, owners))] = codes
        codes = np.where(crowded[owners], np.minimum(ranks, n_codes[owners] - 1), codes)
        sizes = np.where(crowded, n_codes, sizes)
    has_missing = (
        np.zeros(len(sizes), dtype=bool) if levels.missing is None else levels.missing.any(1)
    )
    has_missing |= sizes == 0
    return Coding(columns, levels, codes, (sizes + has_missing)[columns], has_missing[columns])


def quantile_codings(
    sample: Sample, bin_counts: Sequence[int], most_levels: int, least_rows: float = 0
) -> list[Coding]:
    """Code all columns, with numbers in equal bins; then the numbers for each further count."""
    starts, stops = numbers_of(sample)
    numeric = np.flatnonzero(sample.index.continuous & (stops - starts > 1))
    codings: list[Coding] = []
    for n_bins in bin_counts:
        levels = sample.levels_between(
            cuts_before(sample.index, quantile_borders(sample, numeric, n_bins))
        )
        codings.append(
            coding_of(
                levels, numeric if codings else sample.index.every_column, most_levels, least_rows
            )
        )
    return codings


class CodedRows:
    """The rows of a batch under some codings, one after the other.

    Attributes
    ----------
    columns, sizes, has_missing : ndarray of shape (n_coded,)
        As in `Coding`.
    pairs : PairCounter
        Counts pairs of the coded columns by the classes of the sample, in observations.
    """

    def __init__(
        self,
        batch: Batch,
        outcomes: Outcomes,
        sample: Sample,
        codings: Sequence[Coding],
        labelled_only: bool = False,
    ) -> None:
        self.sample = sample
        self.columns, self.sizes, self.has_missing = (
            np.concatenate([getattr(coding, name) for coding in codings])
            for name in ("columns", "sizes", "has_missing")
        )
        scaling = sample.scaling
        n_outcomes = scaling.n_classes if labelled_only else len(scaling.scales)
        places = np.append(scaling.places, -1)[outcomes.of_rows(batch.y, batch.weights)]
        weights = np.where((places >= 0) & (places < n_outcomes), scaling.scales[places], 0)
        weights = snapped(weights if batch.weights is None else weights * batch.weights)
        table, rows = counted_rows(
            batch.table, RowOutcomes(places.astype(np.int32), n_outcomes, weights)
        )
        if rows.weights is not None and (rows.weights == 1).all():
            rows = rows._replace(weights=None)
        encode = _sparse_codes if table.is_sparse else _dense_codes
        self.pairs = PairCounter(encode(table, codings, self.sizes), rows)

    def add_products(self, firsts: Array, seconds: Array) -> Array:
        """Add a coded column for each pair, and return them. Each passes for the first's column."""
        added = len(self.columns) + np.arange(len(firsts))
        self.pairs = self.pairs.with_products(firsts, seconds)
        self.columns, self.sizes = np.append(self.columns, self.columns[firsts]), self.pairs.sizes
        self.has_missing = np.append(self.has_missing, np.zeros(len(firsts), dtype=bool))
        return added

    def slices(
        self, given: Array, others: Array, missing_is_level: bool
    ) -> tuple[Crosstabs, Array]:
        """Return the crosstabs of each other column within each level of its `given`.

        The second result is the table at which each pair starts. Rows in which the given column is
        missing form a slice of their own.
        """
        cells = self.pairs.count(given, others)
        pair = np.arange(len(given)).repeat(self.sizes[given])
        sizes = self.sizes[others][pair]
        offsets = offsets_of(sizes)
        filled = segment_sums(cells.sum(1), offsets) > 0
        is_level, missing = filled.repeat(sizes), None
        if not missing_is_level and (has_missing := self.has_missing[others][pair]).any():
            missing = (cells[offsets[1:] - 1] * has_missing[:, None])[filled]
            is_level[offsets[1:][has_missing] - 1] = False
            sizes = sizes - has_missing
        crosstabs = self.sample.tabulate(cells[is_level], offsets_of(sizes[filled]), missing)
        return crosstabs, offsets_of(np.bincount(pair[filled], minlength=len(given)))


def _code_type(sizes: Array) -> np.dtype:
    return np.min_scalar_type(sizes.max(initial=1) - 1)


def _dense_codes(table: Table, codings: Sequence[Coding], sizes: Array) -> Codes:
    values = np.empty((len(sizes), table.shape[0]), dtype=_code_type(sizes))
    columns = np.unique(np.concatenate([coding.columns for coding in codings]))
    for rows in slices_of(table.shape[0], _VALUES_AT_ONCE // max(len(columns), 1)):
        keys, _ = read_keys(table.take(rows), columns, codings[0].levels.entries)
        start = 0
        for coding in codings:
            own = (
                keys
                if len(coding.columns) == len(columns)
                else keys[:, np.searchsorted(columns, coding.columns)]
            )
            found = coding.levels.find(own, coding.columns)
            values[start : start + len(coding.columns), rows] = _codes_of(
                found, coding, coding.sizes, values.dtype
            ).T
            start += len(coding.columns)
    return Codes(values, sizes, np.zeros(len(sizes), dtype=np.intp))


def _sparse_codes(table: Table, codings: Sequence[Coding], sizes: Array) -> Codes:
    parts, usual, dtype = [], [], _code_type(sizes)
    for coding in codings:
        matrix, zero_levels = sparse_levels(table, coding.columns, coding.levels)
        usual.append(_codes_of(zero_levels, coding, coding.sizes, np.dtype(np.intp)))
        codes = _codes_of(matrix.data, coding, coding.sizes[matrix.indices], np.dtype(np.int32))
        # One is added while SciPy handles them, as it takes a stored 0 for nothing.
        stored = np.where(codes == usual[-1][matrix.indices], 0, codes + 1)
        part = sparse.csr_array((stored, matrix.indices, matrix.indptr), matrix.shape).T.tocsr()
        part.eliminate_zeros()
        parts.append(part)
    values = sparse.vstack(parts, format="csr")
    values.data = (values.data - 1).astype(dtype)
    return Codes(values, sizes, np.concatenate(usual))


def _codes_of(found: Array, coding: Coding, sizes: Array, dtype: np.dtype) -> Array:
    codes = np.append(coding.codes, 0).astype(dtype).take(found)
    return (
        np.where(found < 0, (sizes - 1).astype(dtype), codes)
        if found.size and found.min() < 0
        else codes
    )
