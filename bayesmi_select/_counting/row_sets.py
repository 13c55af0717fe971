"""Sets of rows as bits, from which all pairs of columns are counted by AND and a count of bits.

The rows are sorted by outcome, and each outcome starts a new 64-bit word. The counts by outcome are
then sums over runs of words.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import kernels
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, concatenated_ranges, offsets_of, owners_of, slices_of
from .codes import Codes

_VALUES_AT_ONCE = 2**22  # 4 MB of booleans


class RowSets(NamedTuple):
    """For some columns, the rows that have each code but the usual one.

    Attributes
    ----------
    bits : uint64 ndarray of shape (n_sets, n_words)
        The sets.
    offsets : ndarray of shape (n_columns + 1,)
        The set at which each column starts.
    margins : ndarray of shape (n_sets, n_outcomes)
        The weight of each set.
    """

    bits: Array
    offsets: Array
    margins: Array

    def take(self, columns: slice) -> "RowSets":
        """Return the sets of a run of the columns."""
        offsets = self.offsets[columns.start : columns.stop + 1]
        own = slice(offsets[0], offsets[-1])
        return RowSets(self.bits[own], offsets - offsets[0], self.margins[own])


class BitLayout:
    """Which bit stands for which row."""

    def __init__(self, rows: RowOutcomes) -> None:
        n_rows = np.bincount(rows.outcomes, minlength=rows.n_outcomes)
        self._first_words = offsets_of(-(-n_rows // 64))
        self._n_bits = 64 * self._first_words[-1]
        self._bit_of_row = np.empty(len(rows.outcomes), dtype=np.intp)
        by_outcome = rows.outcomes.argsort(kind="stable")
        self._bit_of_row[by_outcome] = concatenated_ranges(64 * self._first_words[:-1], n_rows)
        self._weight_of_bit = None
        if rows.weights is not None:
            self._weight_of_bit = np.bincount(self._bit_of_row, rows.weights, self._n_bits)

        is_row = np.zeros((1, self._n_bits), dtype=bool)
        is_row[0, self._bit_of_row] = True
        self._all_rows = _packed(is_row)

    def row_sets(self, codes: Codes, columns: Array) -> RowSets:
        """Return the sets of rows of some columns."""
        offsets = offsets_of(codes.sizes[columns] - 1)
        bits = (self._sparse_bits if codes.is_sparse else self._dense_bits)(codes, columns, offsets)
        margins = self.overlaps(bits, self._all_rows)[:, 0]
        return RowSets(bits, offsets, np.ascontiguousarray(margins))

    def overlaps(self, first: Array, second: Array) -> Array:
        """Return the weight that two arrays of sets share, as (n_first, n_second, n_outcomes)."""
        return kernels.count_overlaps(first, second, self._first_words, self._weight_of_bit)

    def _dense_bits(self, codes: Codes, columns: Array, offsets: Array) -> Array:
        # The usual code of a dense column is 0, so its sets are those of the codes from 1.
        owners = owners_of(offsets)
        code_of_set = (np.arange(len(owners)) - offsets[owners] + 1).astype(codes.values.dtype)
        row_of_bit = np.zeros(self._n_bits, dtype=np.intp)
        row_of_bit[self._bit_of_row] = np.arange(len(self._bit_of_row))
        bits = np.empty((len(owners), self._n_bits // 64), dtype=np.uint64)
        for some in slices_of(len(owners), _VALUES_AT_ONCE // self._n_bits):
            has_code = codes.values[columns[owners[some]]] == code_of_set[some, None]
            bits[some] = _packed(has_code.take(row_of_bit, axis=1))
        bits &= self._all_rows  # clears the bits that only fill up a word
        return bits

    def _sparse_bits(self, codes: Codes, columns: Array, offsets: Array) -> Array:
        owners, stored, rows = codes.stored_in(columns)
        sets = offsets[owners] + stored - (stored > codes.usual[columns[owners]])
        octets = np.zeros((offsets[-1], self._n_bits // 8), dtype=np.uint8)
        octet, bit = np.divmod(self._bit_of_row[rows], 8)
        np.add.at(octets.reshape(-1), sets * octets.shape[1] + octet, (1 << bit).astype(np.uint8))
        return octets.view(np.uint64)


def _packed(is_set: Array) -> Array:
    """Turn booleans of shape (n_sets, 64 * n_words) into words."""
    return np.packbits(is_set, axis=1, bitorder="little").view(np.uint64)
