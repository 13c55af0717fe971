"""The keys of new rows, in terms of what has been counted."""

from typing import Any

import numpy as np

from .._kernels import kernels
from .._keys.labels import FIRST_TEXT, POSITION_BITS, Keys, is_text
from .._keys.numbers import MISSING
from .._reading import flags as flag
from .._reading.blocks import FEW_VALUES, Block, read_blocks
from .._reading.objects import as_objects
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._reading.text import parse_labels, parse_number
from .._utils.arrays import Array, slices_of
from .histogram import Histogram, add_weights
from .index import Index
from .sparse import sparse_values

_VALUES_AT_ONCE = 2**16  # so that their keys and entries stay in the cache


def read_keys(table: Table, columns: Array, index: Index) -> tuple[Array, Array | None]:
    """Return the keys of some columns of a dense table, and any flags that its values give.

    In a continuous column, text that spells a number, a time or a missing value is read as that.
    """
    if table.shape[0] * table.shape[1] <= FEW_VALUES:
        keys = _familiar_keys(table, columns, index)
        if keys is not None:
            return keys, None if table.flags is None else table.flags[columns]

    keys = np.empty((table.shape[0], len(columns)), dtype=np.int64)
    flags = np.zeros(len(columns), dtype=flag.DTYPE)
    for block in read_blocks(table, columns):
        places = np.searchsorted(columns, block.columns)
        found, flags[places] = _parsed(block, index)
        keys[:, places] = index.translate(found, block.columns)
    return keys, flags


def add_by_lookup(histogram: Histogram, table: Table, rows: RowOutcomes, columns: Array) -> None:
    """Count some columns, as they are written, into the cells of entries that hold their values."""
    index, cells = histogram

    def add(found: Keys, owners: Array, its_rows: RowOutcomes) -> None:
        keys = np.atleast_2d(index.translate(found, owners))
        add_weights(cells, entries_holding(keys, owners, index.offsets, index.keys), its_rows)

    if table.is_sparse:
        places, found, of_values = sparse_values(table.columns(columns), rows)
        add(found, columns[places], of_values)
        return
    for some in slices_of(table.shape[0], _VALUES_AT_ONCE // len(columns)):
        for block in read_blocks(table.take(some), columns):
            add(block.keys_of(block.values), block.columns, rows.take((some, np.newaxis)))


def entries_holding(keys: Array, columns: Array, offsets: Array, known: Array) -> Array:
    """As `find_levels`, where every number goes to the last entry that opens at or below it."""
    n_columns = len(offsets) - 1
    all_bits, are_intervals = np.full(n_columns, -1, np.int64), np.ones(n_columns, dtype=bool)
    return kernels.find_levels(keys, columns, offsets, known, all_bits, are_intervals)


def _familiar_keys(table: Table, columns: Array, index: Index) -> Array | None:
    """Read a few rows of plain numbers and familiar levels with nothing but a dictionary.

    Doing without blocks saves a stream of single rows over half its time.
    """
    data = table.data if table.dtypes is None else as_objects(table)
    if data.dtype.kind in "mM":
        return None
    rows = data.tolist()
    if not (index.is_plain or data.dtype.kind in "biuf" or _parse_numbers(rows, columns, index)):
        return None
    if not index.has_much_text:
        return kernels.familiar_keys(rows, columns, index.level_keys)
    positions = index.positions_of([value for row in rows for value in row]).items()
    known = {None: MISSING, **{text: FIRST_TEXT + position for text, position in positions}}
    return kernels.familiar_keys(rows, columns, known)


def _parse_numbers(rows: list[list[Any]], columns: Array, index: Index) -> bool:
    """Parse in place the text of continuous columns; tell whether all of it was to be expected."""
    for column in columns[index.continuous[columns]].tolist():
        for row in rows:
            if isinstance(row[column], str):
                row[column] = parse_number(row[column])
                if row[column] is None or not index.flags[column] & flag.NUMBERS_AS_TEXT:
                    return False
    return True


def _parsed(block: Block, index: Index) -> tuple[Keys, Array | int]:
    """Return the keys and the flags of a block, with the text of continuous columns parsed."""
    keys, labels = found = block.keys_of(block.values)
    if not (len(labels) and index.continuous[block.columns].any()):
        return found, block.flags
    text = is_text(keys) & index.continuous[block.columns]
    used, positions = np.unique(keys[text] & POSITION_BITS, return_inverse=True)
    values, kinds = parse_labels(labels[used])
    flags = np.zeros(keys.shape, dtype=flag.DTYPE)
    flags[text] = kinds[positions]
    keys[text] = np.where(kinds[positions] & flag.HAS_TEXT, keys[text], values[positions])
    # Even a mark for a missing value is news to a column that has had no text.
    unprepared = text.any(0) & (index.flags[block.columns] & flag.PARSED == 0)
    flags[:, unprepared] |= flag.NUMBERS_AS_TEXT
    return found, block.flags | np.bitwise_or.reduce(flags)
