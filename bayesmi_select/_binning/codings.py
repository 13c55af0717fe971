"""Columns as small codes, from which pairs are counted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._counting.batches import Batch, counted_rows
from .._counting.codes import Codes
from .._counting.lookup import read_keys
from .._counting.outcomes import Outcomes
from .._counting.pairs import PairCounter
from .._crosstabs.ragged import Crosstabs
from .._keys.numbers import INFINITY
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, divide, offsets_of, owners_of, segment_sums, sizes_of, slices_of
from .family import equal_bins
from .formulas import total_entropy
from .levels import Levels, sparse_levels
from .sample import Sample
from .scaling import ClassScaling, snapped

_VALUES_AT_ONCE = 2**19  # 4 MB of keys
_VALUES_IN_CACHE = 2**15
_FEWEST_ROWS_AT_ONCE = 16  # each piece of a wide frame has a cost for each column


class Dependence(Protocol):
    """A `RowDependence`, which builds on this module and so cannot be imported here."""

    def design_effects(self, *, columns: Array, partner: Array) -> Array:
        """Return the design effects of some columns within the slices of a partner's codes."""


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

    def total_entropies(self) -> Array:
        """Return the total entropy of each column's codes, without its missing values."""
        offsets = self.levels.offsets
        in_codes = np.zeros(len(self.codes))
        np.add.at(in_codes, offsets[owners_of(offsets)] + self.codes, self.levels.cells.sum(1))
        return total_entropy(in_codes, offsets)[self.columns]

    def where(self, kept: Array) -> Coding:
        """Keep some of the columns."""
        return self._replace(
            columns=self.columns[kept], sizes=self.sizes[kept], has_missing=self.has_missing[kept]
        )


def coding_of(
    levels: Levels,
    columns: Array,
    most_levels: float = np.inf,
    least_rows: float = 0,
    tails: Array | None = None,
) -> Coding:
    """Code each level. In a categorical column, those too rare or too many share the last code.

    So do the levels of the entries `tails`, if it is given.
    """
    index, owners, n_levels = levels.entries, owners_of(levels.offsets), sizes_of(levels.offsets)
    in_order = np.arange(len(owners)) - levels.offsets[owners]
    observations = levels.cells.sum(1)
    if tails is not None:
        tails = tails[~index.continuous[index.columns[tails]]]
        observations[tails + (levels.offsets - index.offsets)[index.columns[tails]]] = -1
    n_common = np.bincount(owners, observations * (1 + 1e-9) >= least_rows, len(n_levels))
    most_codes = np.minimum(n_common + 1, most_levels).astype(np.intp)

    codes, sizes = in_order, n_levels
    if (is_merged := (n_levels > most_codes) & ~index.continuous).any():
        # Single precision, so that rounding breaks no tie.
        frequency = divide(observations, abs(observations).max()).astype(np.float32)
        commonest_first = np.empty_like(in_order)
        commonest_first[np.lexsort((-frequency, owners))] = in_order
        merged = np.minimum(commonest_first, most_codes[owners] - 1)
        codes = np.where(is_merged[owners], merged, in_order)
        sizes = np.where(is_merged, most_codes, n_levels)

    has_missing = sizes == 0  # a column needs at least one code
    if levels.missing is not None:
        has_missing |= levels.missing.any(1)
    return Coding(columns, levels, codes, (sizes + has_missing)[columns], has_missing[columns])


def quantile_codings(
    sample: Sample,
    bin_counts: Sequence[int],
    most_levels: float = np.inf,
    least_rows: float = 0,
    tails: Array | None = None,
) -> list[Coding]:
    """Code all columns, with numbers in equal bins; then the numbers for each further count."""
    codings: list[Coding] = []
    for n_bins in bin_counts:
        columns = np.flatnonzero(sample.n_borders) if codings else sample.index.every_column
        levels = equal_bins(sample, n_bins)
        codings.append(coding_of(levels, columns, most_levels, least_rows, tails))
    return codings


def codings_as_numbers(sample: Sample, bin_counts: Sequence[int]) -> list[Coding]:
    """Code the columns that have both readings as numbers, once for each count of equal bins."""
    codings = quantile_codings(sample.as_numbers(), bin_counts)
    return [coding.where(sample.has_both_readings[coding.columns]) for coding in codings]


class CodedRows:
    """The rows of a batch under some codings, one after the other.

    Attributes
    ----------
    columns, sizes, has_missing : ndarray of shape (n_coded,)
        As in `Coding`.
    takes_part : bool ndarray of shape (n_rows of the batch,)
        Which rows are coded: those that are worth something in the sample.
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
        self.columns = np.concatenate([coding.columns for coding in codings])
        self.sizes = np.concatenate([coding.sizes for coding in codings])
        self.has_missing = np.concatenate([coding.has_missing for coding in codings])
        rows = _as_observations(batch, outcomes, sample.scaling, labelled_only)
        self.takes_part = np.ones(len(batch.y), bool) if rows.weights is None else rows.weights > 0
        table, rows = counted_rows(batch.table, rows)
        if rows.weights is not None and (rows.weights == 1).all():
            rows = rows._replace(weights=None)
        self.pairs = PairCounter(codes_of_rows(table, codings), rows)

    def add_products(self, firsts: Array, seconds: Array) -> Array:
        """Add a coded column for each pair, and return them. Each passes for the first's column."""
        added = len(self.columns) + np.arange(len(firsts))
        self.pairs = PairCounter(self.pairs.codes.with_products(firsts, seconds), self.pairs.rows)
        self.columns, self.sizes = np.append(self.columns, self.columns[firsts]), self.pairs.sizes
        self.has_missing = np.append(self.has_missing, np.zeros(len(firsts), dtype=bool))
        return added

    def slices(
        self,
        given: Array,
        others: Array,
        missing_is_level: bool,
        dependence: Dependence | None = None,
    ) -> tuple[Crosstabs, Array]:
        """Return the crosstabs of each other column within each code of its `given`.

        Parameters
        ----------
        given, others : ndarray of shape (n_pairs,)
            The coded columns of each pair. Rows in which the given one is missing form a slice of
            their own.
        missing_is_level : bool
            Whether a missing value of the other column is a level, whatever the sample says.
        dependence : RowDependence, default=None
            How alike the rows are. With None, a column keeps the design effect it has alone.

        Returns
        -------
        crosstabs : Crosstabs
            One for each slice that is not empty.
        slices : ndarray of shape (n_pairs + 1,)
            The crosstab at which each pair starts.
        """
        pair_of_slice = np.arange(len(given)).repeat(self.sizes[given])
        other_of_slice = others[pair_of_slice]
        heights = self.sizes[other_of_slice]
        offsets = offsets_of(heights)
        counted = self.pairs.count(given, others)
        is_filled = segment_sums(counted.sum(1), offsets) > 0
        in_pairs = self._design_effects(given, others, dependence)[pair_of_slice]
        cells = self.sample.deflated(counted, self.columns[other_of_slice], offsets, in_pairs)

        is_level, missing = is_filled.repeat(heights), None
        has_missing = self.has_missing[other_of_slice]
        if has_missing.any() and not missing_is_level:
            last_codes = offsets[1:] - 1
            missing = (cells[last_codes] * has_missing[:, None])[is_filled]
            is_level[last_codes[has_missing]] = False
            heights = heights - has_missing
        crosstabs = self.sample.tabulate(cells[is_level], offsets_of(heights[is_filled]), missing)
        return crosstabs, offsets_of(np.bincount(pair_of_slice[is_filled], minlength=len(given)))

    def _design_effects(self, given: Array, others: Array, dependence: Dependence | None) -> Array:
        """Return the design effect of each other column within the slices of its `given`."""
        effects = np.ones(len(given))
        if dependence is not None:
            codes = np.full(len(self.takes_part), -1)
            for coded in np.unique(given):
                codes[self.takes_part] = self.pairs.codes.of_column(coded)
                own = given == coded
                judged = self.columns[others[own]]
                effects[own] = dependence.design_effects(columns=judged, partner=codes)
        return effects


def _as_observations(
    batch: Batch, outcomes: Outcomes, scaling: ClassScaling, labelled_only: bool
) -> RowOutcomes:
    """Return each row's class in the sample, and the observations that it is worth there."""
    n_places = scaling.n_classes if labelled_only else len(scaling.scales)
    places = np.append(scaling.places, -1)[outcomes.of_rows(batch.y, batch.weights)]
    takes_part = (places >= 0) & (places < n_places)
    weights = np.where(takes_part, scaling.scales[places], 0)
    if batch.weights is not None:
        weights = weights * batch.weights
    return RowOutcomes(places.astype(np.int32), n_places, snapped(weights))


def codes_of_rows(table: Table, codings: Sequence[Coding]) -> Codes:
    """Return the codes of a table that was counted, under some codings one after the other."""
    sizes = np.concatenate([coding.sizes for coding in codings])
    return (_sparse_codes if table.is_sparse else _dense_codes)(table, codings, sizes)


def _code_type(sizes: Array) -> np.dtype:
    return np.min_scalar_type(sizes.max(initial=1) - 1)


class _CodeFinder:
    """Finds the codes of keys under one coding.

    Attributes
    ----------
    levels : Levels
        Those of the coding that are needed to tell its codes apart. They serve only to find keys,
        as their `cells` are still those of all levels.
    """

    def __init__(self, coding: Coding, dtype: np.dtype) -> None:
        levels, n_levels = coding.levels, sizes_of(coding.levels.offsets)
        # A number falls back on the level below it, so a run of equal codes needs only its first.
        # Searching among those alone saves two thirds of a stepwise search on a wide table.
        is_needed = ~levels.entries.continuous.repeat(n_levels) | (levels.keys > INFINITY)
        is_needed[1:] |= coding.codes[1:] != coding.codes[:-1]
        is_needed[levels.offsets[:-1][n_levels > 0]] = True
        offsets = offsets_of(segment_sums(is_needed, levels.offsets).astype(np.intp))
        self.levels = levels._replace(offsets=offsets, keys=levels.keys[is_needed])
        self._codes = np.append(coding.codes[is_needed].astype(dtype), dtype.type(0))

    def codes_of(self, levels: Array, sizes: Array) -> Array:
        """Return the code of each level. Level -1, a missing value, has the last of `sizes`."""
        return np.where(levels < 0, (sizes - 1).astype(self._codes.dtype), self._codes.take(levels))


def _dense_codes(table: Table, codings: Sequence[Coding], sizes: Array) -> Codes:
    values = np.empty((len(sizes), table.shape[0]), dtype=_code_type(sizes))
    finders = [_CodeFinder(coding, values.dtype) for coding in codings]
    columns = np.unique(np.concatenate([coding.columns for coding in codings]))
    # Pieces that stay in the cache save a quarter on an array. Those of a frame cost too much.
    step = (_VALUES_IN_CACHE if table.dtypes is None else _VALUES_AT_ONCE) // max(len(columns), 1)
    for rows in slices_of(table.shape[0], max(step, _FEWEST_ROWS_AT_ONCE)):
        keys, _ = read_keys(table.take(rows), columns, codings[0].levels.entries)
        start = 0
        for coding, finder in zip(codings, finders, strict=True):
            its_keys = keys.take(np.searchsorted(columns, coding.columns), axis=1)
            levels = finder.levels.find(its_keys, coding.columns)
            stop = start + len(coding.columns)
            values[start:stop, rows] = finder.codes_of(levels, coding.sizes).T
            start = stop
    return Codes(values, sizes, np.zeros(len(sizes), dtype=np.intp))


def _sparse_codes(table: Table, codings: Sequence[Coding], sizes: Array) -> Codes:
    parts, usual, dtype = [], [], _code_type(sizes)
    for coding in codings:
        finder = _CodeFinder(coding, np.dtype(np.int32))
        matrix, zero_levels = sparse_levels(table, coding.columns, finder.levels)
        usual.append(finder.codes_of(zero_levels, coding.sizes).astype(np.intp))
        codes = finder.codes_of(matrix.data, coding.sizes[matrix.indices])
        # One is added while SciPy handles them, as it takes a stored 0 for nothing.
        stored = np.where(codes == usual[-1][matrix.indices], 0, codes + 1)
        part = sparse.csr_array((stored, matrix.indices, matrix.indptr), matrix.shape).T.tocsr()
        part.eliminate_zeros()
        parts.append(part)
    values = sparse.vstack(parts, format="csr")
    values.data = (values.data - 1).astype(dtype)
    return Codes(values, sizes, np.concatenate(usual))
