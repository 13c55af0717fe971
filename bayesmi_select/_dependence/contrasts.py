"""Contrasts: a few standardised numbers for each row, which together describe a variable.

Numbers have their normal score and its square, and categories an indicator for each of their
commonest levels and one contrast for the rest. A missing value gets the mean, which is 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._binning.codings import Coding, codes_of_rows, quantile_codings
from .._binning.formulas import normal_scores
from .._binning.sample import Options, sample_of
from .._counting.codes import Codes
from .._counting.counts import Counts
from .._counting.outcomes import Outcomes
from .._reading import flags as flag
from .._reading.table import Table
from .._utils.arrays import Array, divide, offsets_of, owners_of, segment_batches, sizes_of

_N_BINS = 16
_MOST_INDICATORS = 8
_MOST_LEVELS = 33  # whole numbers with more are cut into bins, so these keep their order
VALUES_AT_ONCE = 2**19
_MOST_VALUES_KEPT = 2**25  # 256 MB
_LONG = 2048
_ROUNDING = 1e-10


class Contrasts(NamedTuple):
    """Some contrasts, or sums of them over sets of rows: ``stored + outer(weights, usual)``.

    That form lets the contrasts of a sparse table stay sparse.

    Attributes
    ----------
    stored : ndarray or CSR array of shape (n_rows, n_contrasts)
        The departures from the usual value.
    usual : ndarray of shape (n_contrasts,)
        The value where nothing is stored; 0 for a dense array.
    weights : ndarray of shape (n_rows,) or None
        The total factor of the rows that each row is the sum of; None for a dense array.
    """

    stored: Any
    usual: Array
    weights: Any

    @classmethod
    def plain(cls, values: Any) -> Contrasts:
        """Wrap an array of shape (n_rows, n_contrasts), with no usual value."""
        return cls(values, np.zeros(values.shape[1]), None)

    def summed(self, factors: Any) -> Contrasts:
        """Return sums of the rows, given a sparse matrix of shape (n_sums, n_rows)."""
        is_by_contrast = isinstance(self.stored, np.ndarray) and self.stored.flags.f_contiguous
        if is_by_contrast and len(self.stored) > _LONG:
            sums = np.empty((factors.shape[0], len(self.usual)), order="F")
            for contrast, out in zip(self.stored.T, sums.T, strict=True):
                out[:] = factors @ contrast  # one long contrast at a time stays in the cache
        else:
            sums = factors @ self.stored
        return Contrasts(sums, self.usual, None if self.weights is None else factors @ self.weights)

    def halved(self, n_sums: int) -> Contrasts:
        """Return the first sums of the rows two by two."""
        even, odd = slice(0, 2 * n_sums, 2), slice(1, 2 * n_sums, 2)
        weights = None if self.weights is None else self.weights[even] + self.weights[odd]
        return Contrasts(self.stored[even] + self.stored[odd], self.usual, weights)

    def presence(self) -> Contrasts | None:
        """Return 1 where a contrast has a value and 0 where it is missing; None if none is."""
        if isinstance(self.stored, np.ndarray):
            return None if self.stored.all() else Contrasts.plain(1.0 * (self.stored != 0))
        gaps = self.stored.copy()
        gaps.data = -1.0 * (gaps.data == -self.usual[gaps.indices])
        return Contrasts(gaps, np.ones_like(self.usual), self.weights) if gaps.data.any() else None

    def squares(self, factors: Array) -> Array:
        """Return, for each contrast, the sum of each row's squared value times its factor."""
        stored, usual = self.stored, self.usual
        if isinstance(stored, np.ndarray):
            return np.einsum("i,ij,ij->j", factors, stored, stored)
        return factors @ (stored * stored) + usual * (2 * factors @ stored + usual * factors.sum())

    def products(self, lag: int) -> Array:
        """Return, for each contrast, the sum of each row's value times that `lag` rows later."""
        early, late = slice(self.stored.shape[0] - lag), slice(lag, None)
        first, second = self.stored[early], self.stored[late]
        if isinstance(self.stored, np.ndarray):
            return (first.T[:, None, :] @ second.T[:, :, None]).ravel()  # a dot product for each
        mixed = self.weights[late] @ first + self.weights[early] @ second
        of_usual = self.weights[early] @ self.weights[late]
        return (first * second).sum(0) + self.usual * mixed + self.usual**2 * of_usual


class ColumnContrasts:
    """The contrasts of all columns. They are kept as codes, and looked up a few at a time.

    `counts` are those of `table`. `missing_is_level` adds an indicator for a missing value.

    Attributes
    ----------
    owners : ndarray of shape (n_contrasts,)
        The column of each contrast.
    by_code : ndarray of shape (n_contrasts, n_codes)
        Its value for each code of that column.
    is_continuous : bool ndarray of shape (n_columns,)
        Whether its codes are bins.
    codes : Codes
        The code of each row in each column.
    """

    def __init__(self, table: Table, counts: Counts, missing_is_level: bool) -> None:
        sample = sample_of(_without_classes(counts), Options())
        (coding,) = quantile_codings(sample, [_N_BINS], _MOST_LEVELS)
        self.codes, totals = codes_of_rows(table, [coding]), _totals_of_codes(coding)
        n_levels, self.is_continuous = sizes_of(coding.levels.offsets), sample.index.continuous
        self.owners, self.by_code = _contrasts_by_code(
            divide(totals, totals.sum(1, keepdims=True)),
            np.where(coding.has_missing, coding.sizes - 1, -1),
            self.is_continuous,
            (sample.index.flags & flag.HAS_TEXT == 0) & (n_levels <= _MOST_LEVELS),
            missing_is_level,
        )
        self._all: Contrasts | None = None

    def keep_all(self) -> None:
        """Look all contrasts up once, if they are few enough. Many passes then take a third."""
        if (
            not self.codes.is_sparse
            and self.codes.values.shape[1] * len(self.owners) <= _MOST_VALUES_KEPT
        ):
            by_contrast = _looked_up(self.by_code, self.codes, self.owners).stored
            self._all = Contrasts.plain(np.ascontiguousarray(by_contrast))

    def batches(self, chosen: Array) -> Iterator[tuple[slice, Contrasts]]:
        """Yield the `chosen` contrasts a few at a time, with their place among those."""
        if self._all is not None and len(chosen) == len(self.owners):
            yield slice(None), self._all
            return
        codes, columns = self.codes, self.owners[chosen]
        n_values = np.full(len(chosen), codes.values.shape[1])
        if codes.is_sparse:
            n_values = sizes_of(codes.values.indptr)[columns] + _MOST_LEVELS
        for some in segment_batches(offsets_of(n_values), VALUES_AT_ONCE):
            yield some, _looked_up(self.by_code[chosen[some]], codes, columns[some])


def contrasts_of(
    codes: Array, weights: Array, is_continuous: bool = False, is_ordered: bool = False
) -> Array:
    """Return the contrasts of any variable, as shape (n_contrasts, n_rows), given its codes."""
    totals = np.bincount(codes, weights)
    _, by_code = _contrasts_by_code(
        totals[None] / totals.sum(),
        missing_codes=np.array([-1]),
        is_continuous=np.array([is_continuous]),
        is_ordered=np.array([is_ordered]),
        missing_is_level=False,
    )
    return by_code.take(codes, axis=1)


def standardised(values: Array, shares: Array, is_present: Array | None = None) -> Array:
    """Give each row of `values` mean 0 and variance 1 under `shares`, or 0 if it is constant.

    What is not present gets 0. By default, that is where all rows of `values` have 0.
    """
    if is_present is None:
        is_present = np.asarray(values.any(0))
    present = shares * is_present
    means = divide((present * values).sum(-1, keepdims=True), present.sum(-1, keepdims=True))
    centred = (values - means) * is_present
    deviations = np.sqrt((shares * centred**2).sum(-1, keepdims=True))
    return centred * divide(1.0, deviations * (deviations > _ROUNDING))


def less_means(values: Array, labels: Array, shares: Array) -> Array:
    """Take from each row of `values` its mean among the places with the same label."""
    sizes = np.bincount(labels, shares)
    means = [divide(np.bincount(labels, shares * row), sizes) for row in values]
    return values - np.reshape(means, (len(values), len(sizes))).take(labels, axis=1)


def _without_classes(counts: Counts) -> Counts:
    """Return the counts of the labelled rows as one class, which is small however many they had."""
    n_classes = len(counts.outcomes.classes)
    total = counts.outcomes.totals[:n_classes].sum(keepdims=True)
    cells = counts.cells[:, :n_classes].sum(1, keepdims=True)
    return Counts(counts.index, cells, Outcomes(np.zeros(1), total, total), counts.n_rows, None)


def _totals_of_codes(coding: Coding) -> Array:
    """Return the weight of each code, as shape (n_columns, most codes)."""
    levels, n_columns = coding.levels, len(coding.sizes)
    missing = np.zeros(n_columns) if levels.missing is None else levels.missing.sum(1)
    columns = np.concatenate([owners_of(levels.offsets), np.arange(n_columns)])
    codes = np.concatenate([coding.codes, coding.sizes - 1])
    weights = np.concatenate([levels.cells.sum(1), missing])
    return sparse.coo_array((weights, (columns, codes))).toarray()


def _contrasts_by_code(
    shares: Array,
    missing_codes: Array,
    is_continuous: Array,
    is_ordered: Array,
    missing_is_level: bool,
) -> tuple[Array, Array]:
    """Return the contrasts of some variables, as a value for each of their codes.

    Parameters
    ----------
    shares : ndarray of shape (n_variables, n_codes)
        The share of the rows that has each code.
    missing_codes : ndarray of shape (n_variables,)
        The code of a missing value; out of range if there is none.
    is_continuous, is_ordered : bool ndarray of shape (n_variables,)
        Whether the codes are bins, and whether they ascend with a number.
    missing_is_level : bool
        Whether being missing gets an indicator.

    Returns
    -------
    owners : ndarray of shape (n_contrasts,)
        The variable of each contrast.
    by_code : ndarray of shape (n_contrasts, n_codes)
        Its values.
    """
    codes = np.arange(shares.shape[1])
    is_missing = codes == missing_codes[:, None]
    present = divide(shares * ~is_missing, (shares * ~is_missing).sum(1, keepdims=True))
    n_levels = np.count_nonzero(present, axis=1)

    # Two levels make just one contrast.
    n_indicators = np.where(n_levels > 2, _MOST_INDICATORS * ~is_continuous, n_levels - 1)
    indicated, places = np.nonzero(codes < np.minimum(n_indicators, n_levels)[:, None])
    ranks = np.argsort(-present.astype(np.float32), axis=1, kind="stable").argsort(axis=1)
    # The last sums all rarer levels at equal variance and with alternating signs, so it is as alike
    # as they are on average. The signs never quite cancel, or a common level would look missing.
    heights = divide(np.where(ranks % 2, 1, -0.9), np.sqrt(present))[indicated]
    indicators = heights * (ranks.clip(max=_MOST_INDICATORS - 1)[indicated] == places[:, None])

    scored = np.flatnonzero(
        np.where(is_continuous, n_levels > 2, is_ordered & (n_levels > _MOST_INDICATORS))
    )
    scores = normal_scores(present[scored])
    incomplete = np.flatnonzero(missing_is_level & (shares * is_missing).any(1) & (n_levels > 0))

    owners = np.concatenate([scored, scored, indicated])
    is_present = np.vstack([~is_missing[owners], np.ones_like(is_missing[incomplete])])
    values = np.vstack([scores, scores**2, indicators, is_missing[incomplete]])
    owners = np.append(owners, incomplete)
    return owners, standardised(values, shares[owners], is_present)


def _looked_up(by_code: Array, codes: Codes, columns: Array) -> Contrasts:
    """Return the contrasts of all rows, given the value by code and the column of each."""
    if not codes.is_sparse:
        values = np.empty((len(columns), codes.values.shape[1]))
        for lookup, column, out in zip(by_code, columns, values, strict=True):
            lookup.take(codes.values[column], out=out, mode="clip")
        return Contrasts.plain(values.T)
    stored = codes.values[columns]
    contrast = owners_of(stored.indptr)
    usual = by_code[np.arange(len(columns)), codes.usual[columns]]
    departures = by_code[contrast, stored.data] - usual[contrast]
    by_contrast = sparse.csr_array((departures, stored.indices, stored.indptr), stored.shape)
    return Contrasts(by_contrast.T.tocsr(), usual, np.ones(stored.shape[1]))
