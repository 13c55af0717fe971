"""Contrasts: a few standardised numbers for each row, which together describe a variable.

Numbers have their normal score and its square, and categories an indicator for each of their
commonest levels. A missing value gets the mean, which is 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .._binning.codings import Coding, codes_of_rows, quantile_codings
from .._binning.sample import Sample
from .._counting.codes import Codes
from .._counting.outcomes import Outcomes
from .._reading import flags as flag
from .._reading.table import Table
from .._reading.target import are_numbers
from .._utils.arrays import Array, divide, offsets_of, owners_of, segment_batches, sizes_of

_N_BINS = 16
_MOST_INDICATORS = 8
_MOST_LEVELS = 33  # whole numbers with more are cut into bins, so these keep their order
_VALUES_AT_ONCE = 2**18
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
    weights : ndarray of shape (n_rows,)
        The total factor of the rows that each row is the sum of.
    """

    stored: Any
    usual: Array
    weights: Array

    @classmethod
    def dense(cls, values: Array) -> Contrasts:
        """Wrap an array of shape (n_rows, n_contrasts)."""
        return cls(values, np.zeros(values.shape[1]), np.ones(len(values)))

    def summed(self, factors: Any) -> Contrasts:
        """Return sums of the rows, given a sparse matrix of shape (n_sums, n_rows)."""
        if isinstance(self.stored, np.ndarray) and len(self.stored) > _LONG and self.stored.size:
            # One long contrast at a time stays in the cache.
            sums = np.array([factors @ contrast for contrast in self.stored.T]).T
        else:
            sums = factors @ self.stored
        return Contrasts(sums, self.usual, factors @ self.weights)

    def halved(self) -> Contrasts:
        """Return the sums of the rows two by two. An odd one at the end is left out."""
        even, odd = slice(0, len(self.weights) - 1, 2), slice(1, None, 2)
        stored, weights = self.stored, self.weights
        return Contrasts(stored[even] + stored[odd], self.usual, weights[even] + weights[odd])

    def products(self, lag: int = 0) -> Array:
        """Return, for each contrast, the sum of each row's value times that `lag` rows later."""
        early, late = slice(len(self.weights) - lag), slice(lag, None)
        first, second = self.stored[early], self.stored[late]
        if isinstance(self.stored, np.ndarray):
            return (first.T[:, None, :] @ second.T[:, :, None]).ravel()  # a dot product for each
        mixed = self.weights[late] @ first + self.weights[early] @ second
        of_usual = self.weights[early] @ self.weights[late]
        return (first * second).sum(0) + self.usual * mixed + self.usual**2 * of_usual


def column_contrasts(
    table: Table, sample: Sample, missing_is_level: bool
) -> Iterator[tuple[Array, Contrasts]]:
    """Yield the contrasts of a few columns at a time, with the column of each.

    `sample` holds the counts of `table`, with its weights as they are and no level for a missing
    value. `missing_is_level` adds an indicator for that.
    """
    (coding,) = quantile_codings(sample, [_N_BINS], _MOST_LEVELS)
    codes, totals = codes_of_rows(table, [coding]), _totals_of_codes(coding)
    is_continuous = sample.index.continuous
    n_levels = sizes_of(coding.levels.offsets)
    is_ordered = (sample.index.flags & flag.HAS_TEXT == 0) & (n_levels <= _MOST_LEVELS)

    n_values = np.full(len(n_levels), table.shape[0])
    if table.is_sparse:
        n_values = sizes_of(codes.values.indptr) + _MOST_LEVELS
    for some in segment_batches(offsets_of(n_values), _VALUES_AT_ONCE):
        owners, by_code = _contrasts_by_code(
            totals[some].toarray()[:, : coding.sizes[some].max()],
            np.where(coding.has_missing[some], coding.sizes[some] - 1, -1),
            is_continuous[some],
            is_ordered[some],
            missing_is_level,
        )
        if len(owners):
            yield some.start + owners, _looked_up(by_code, codes, some.start + owners)


def target_contrasts(outcomes: Outcomes, of_rows: Array) -> Contrasts:
    """Return the contrasts of the target, given the outcome of each row."""
    n_classes = len(outcomes.classes)
    _, by_outcome = _contrasts_by_code(
        outcomes.totals[None],
        missing_codes=np.array([n_classes]),
        is_continuous=np.array([outcomes.is_numeric]),
        is_ordered=np.array([are_numbers(outcomes.classes)]),
        missing_is_level=False,
    )
    return Contrasts.dense(by_outcome[:, of_rows].T)


def standardised(values: Array, shares: Array) -> Array:
    """Give each row of `values` mean 0 and variance 1 under `shares`, or 0 if it is constant."""
    centred = values - (shares * values).sum(-1, keepdims=True)
    deviations = np.sqrt((shares * centred**2).sum(-1, keepdims=True))
    return divide(centred, deviations * (deviations > _ROUNDING))


def _totals_of_codes(coding: Coding) -> Any:
    """Return the weight of each code, as a CSR array of shape (n_columns, most codes)."""
    levels, n_columns = coding.levels, len(coding.sizes)
    missing = np.zeros(n_columns) if levels.missing is None else levels.missing.sum(1)
    columns = np.concatenate([owners_of(levels.offsets), np.arange(n_columns)])
    codes = np.concatenate([coding.codes, coding.sizes - 1])
    return sparse.csr_array((np.concatenate([levels.cells.sum(1), missing]), (columns, codes)))


def _contrasts_by_code(
    totals: Array,
    missing_codes: Array,
    is_continuous: Array,
    is_ordered: Array,
    missing_is_level: bool,
) -> tuple[Array, Array]:
    """Return the contrasts of some variables, as a value for each of their codes.

    Parameters
    ----------
    totals : ndarray of shape (n_variables, n_codes)
        The weight of each code.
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
    codes = np.arange(totals.shape[1])
    is_missing = codes == missing_codes[:, None]
    shares = divide(totals, totals.sum(1, keepdims=True))
    present = divide(shares * ~is_missing, (shares * ~is_missing).sum(1, keepdims=True))
    n_levels = np.count_nonzero(present, axis=1)

    # Two levels make just one contrast.
    n_indicators = np.where(n_levels > 2, _MOST_INDICATORS * ~is_continuous, n_levels - 1)
    indicated, places = np.nonzero(codes < np.minimum(n_indicators, n_levels)[:, None])
    commonest_first = np.argsort(-present.astype(np.float32), axis=1, kind="stable")
    indicators = codes == commonest_first[indicated, places, None]

    scored = np.flatnonzero(
        np.where(is_continuous, n_levels > 2, is_ordered & (n_levels > _MOST_INDICATORS))
    )
    quantiles = present[scored].cumsum(1) - present[scored] / 2
    scores = ndtri(quantiles.clip(1e-9, 1 - 1e-9))

    owners = np.concatenate([indicated, scored, scored])
    values = np.vstack([indicators, scores, scores**2])
    means = (present[owners] * values).sum(1, keepdims=True)
    values = np.where(is_missing[owners], means, values)
    if missing_is_level:
        incomplete = np.flatnonzero((shares * is_missing).any(1) & (n_levels > 0))
        owners, values = np.append(owners, incomplete), np.vstack([values, is_missing[incomplete]])
    return owners, standardised(values, shares[owners])


def _looked_up(by_code: Array, codes: Codes, columns: Array) -> Contrasts:
    """Return the contrasts of all rows, given the value by code and the column of each."""
    if not codes.is_sparse:
        values = np.empty((len(columns), codes.values.shape[1]))
        for lookup, column, out in zip(by_code, columns, values, strict=True):
            lookup.take(codes.values[column], out=out, mode="clip")
        return Contrasts.dense(values.T)
    stored = codes.values[columns]
    contrast = owners_of(stored.indptr)
    usual = by_code[np.arange(len(columns)), codes.usual[columns]]
    departures = by_code[contrast, stored.data] - usual[contrast]
    by_contrast = sparse.csr_array((departures, stored.indices, stored.indptr), stored.shape)
    return Contrasts(by_contrast.T.tocsr(), usual, np.ones(stored.shape[1]))
