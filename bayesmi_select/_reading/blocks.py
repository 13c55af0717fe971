"""A dense table as blocks of columns, each a plain array of numbers or of codes.

Every step after this one costs some time for each block, so columns that are alike share one.
"""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._keys.labels import Keys, object_array
from .._keys.numbers import MISSING
from .._utils.arrays import Array, offsets_of, sizes_of, slices_of
from . import flags as flag
from .codes import Coded, as_coded, nullable_integers
from .keys import number_keys, object_keys, seconds
from .objects import as_objects, exact_objects, factorize_objects, may_round
from .table import Table, describe_columns

# Up to here, one pass over Python objects beats the overhead of a block for each dtype or column.
FEW_VALUES = 256  # saves half of a fit on ten rows
_FEW_ROWS = 256  # saves nine tenths of a stream of text in batches of 200
_FEW_LEVELS = 32  # columns with fewer share a block, as their counters take next to no room
_OBJECTS_AT_ONCE = 2**18  # 2 MB of pointers
_CODES_AT_ONCE = 2**23  # 8 MB of narrow codes
COLUMNS_IN_A_CACHE_LINE = 8  # to take fewer at once from a table that lies row by row is no faster


class Block(NamedTuple):
    """Some columns of a table.

    Attributes
    ----------
    columns : ndarray of shape (n_columns,)
        Their positions in the table.
    values : ndarray of shape (n_rows, n_columns)
        Integers or floats; with `levels`, positions among those, and -1 for a missing value.
    flags : ndarray of shape (n_columns,), or one int for all
        What the container's types say about the columns.
    levels : Keys or None
        What the codes stand for, followed by the missing value.
    offsets : ndarray of shape (n_columns + 1,) or None
        Where each column's own run of such `levels` starts; None if the columns share one.
    """

    columns: Array
    values: Array
    flags: Array | int = 0
    levels: Keys | None = None
    offsets: Array | None = None

    @property
    def n_codes(self) -> int:
        """The most codes that a column with `levels` can have, counting -1."""
        assert self.levels is not None
        return len(self.levels.keys) if self.offsets is None else sizes_of(self.offsets).max()

    def by_column(self, places: Array) -> Array:
        """Return the values at some positions in the block, of shape (len(places), n_rows)."""
        return np.ascontiguousarray(self.values.T[places])

    def keys_of(self, values: Array, places: Array | slice | int = slice(None)) -> Keys:
        """Return the keys of some values; `places` are their columns' positions in the block."""
        if self.levels is None:
            return number_keys(values)
        if self.offsets is not None:
            # A code of -1 finds the missing value that ends the run before.
            values = values + self.offsets[:-1][places]
        return Keys(self.levels.keys[values], self.levels.labels)


def read_blocks(table: Table, columns: Array) -> Iterator[Block]:
    """Split some columns of a dense table into blocks."""
    if table.dtypes is None:
        blocks = _array_blocks(table.columns(columns), columns, table.names)
    elif table.n_values <= FEW_VALUES:
        blocks = _array_blocks(as_objects(table)[:, columns], columns, table.names)
    else:
        blocks = _blocks_by_dtype(table, columns)
    if table.flags is None:
        return blocks
    return (block._replace(flags=block.flags | table.flags[block.columns]) for block in blocks)


def plain_numbers(values: Array, column: int = 0, names: list[Any] | None = None) -> Array:
    """Return numbers in a dtype that the kernels take; `column` is one that they come from."""
    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported, but {describe_columns(names, column)} holds "
            f"{values.dtype}. Split it into a real and an imaginary part."
        )
    if values.dtype.kind == "b":
        return values.view(np.uint8)
    if values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        return values.astype(np.float64)
    if not (values.dtype.isnative and values.flags.aligned):
        return values.astype(values.dtype.newbyteorder("="))
    return values


def _blocks_by_dtype(table: Table, wanted: Array) -> Iterator[Block]:
    """Read a frame's columns together where one NumPy dtype holds them, and then the others."""
    assert table.dtypes is not None
    alike: dict[np.dtype, list[int]] = {}
    others = []
    for position in wanted.tolist():
        shared = _shared_dtype(table.dtypes[position], table.shape[0])
        if shared is None:
            others.append(position)
        else:
            alike.setdefault(shared, []).append(position)
    for dtype, positions in alike.items():
        columns = np.array(positions)
        yield from _array_blocks(table.columns(columns).to_numpy(dtype), columns, table.names)
    for some in slices_of(len(others), _CODES_AT_ONCE // max(table.shape[0], 1)):
        yield from _extension_blocks(table, others[some])


def _extension_blocks(table: Table, positions: list[int]) -> Iterator[Block]:
    """Read columns that lie as codes together, and the others alone."""
    # A block is counted as if each column had the most levels of any, so like goes with like.
    by_size: dict[int, dict[int, Coded]] = {}
    for position, (_, series) in zip(
        positions, table.columns(np.array(positions)).items(), strict=True
    ):
        column = series.array
        if len(column) and (coded := as_coded(column)) is not None:
            size = max(len(coded.levels), _FEW_LEVELS).bit_length()
            by_size.setdefault(size, {})[position] = coded
        else:
            yield from _column_blocks(column, np.array([position]), table.names)
    for alike in by_size.values():
        yield _joined_block(np.array(list(alike)), list(alike.values()))


def _joined_block(columns: Array, coded: list[Coded]) -> Block:
    """Return the block of columns that each have levels of their own."""
    codes = np.stack([column.codes for column in coded]).T
    runs = [object_array([*column.levels, None]) for column in coded]
    offsets = offsets_of(np.array([len(run) for run in runs]))
    positions, distinct = factorize_objects(np.concatenate(runs))
    (keys, labels), flags = object_keys(distinct)
    levels = Keys(np.append(keys, MISSING)[positions], labels)
    by_column = _column_flags(flags, positions[codes + offsets[:-1]]) if flags.any() else 0
    return Block(columns, codes, by_column, levels, offsets)


def _shared_dtype(dtype: Any, n_rows: int) -> np.dtype | None:
    """Return the dtype in which a column is read beside others, or None if it is read alone."""
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return dtype
    if n_rows <= _FEW_ROWS and dtype.kind not in "mM" and not may_round(dtype):
        return np.dtype(object)
    return None


def _column_blocks(column: Any, position: Array, names: list[Any] | None) -> Iterator[Block]:
    """Read one pandas array of objects or of an extension type; `position` has the shape (1,)."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        utc = column.tz_convert(None).to_numpy()
        yield _time_block(position, utc[:, None], flag.ZONED_TIMES)
    elif (values := _plain_values(column)) is not None:
        yield from _array_blocks(values[:, None], position, names)
    else:
        try:
            codes, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):  # nested values; the object path names one
            yield from _array_blocks(column.to_numpy(dtype=object)[:, None], position, names)
        else:
            yield _coded_block(position, codes[:, None], np.asarray(distinct.astype(object)))


def _plain_values(column: Any) -> Array | None:
    """Return a pandas array as exact numbers or as objects; None if it is better factorized."""
    dtype = column.dtype
    if (integers := nullable_integers(column)) is not None:
        numbers, missing = integers
        if not missing.any():
            return numbers
        fits_floats = int(numbers.min()) > -(2**53) and int(numbers.max()) < 2**53
        return np.where(missing, np.nan, numbers.astype(np.float64)) if fits_floats else None
    if dtype.kind in "biuf":
        floats = pd.Series(column, copy=False).to_numpy(dtype=np.float64, na_value=np.nan)
        if dtype.kind == "f" or not (abs(floats) >= 2.0**53).any():
            return floats
    if isinstance(column, pd.arrays.NumpyExtensionArray):  # objects, or text kept as such
        return np.asarray(column, dtype=object)
    if isinstance(dtype, pd.SparseDtype):
        return exact_objects(column)
    return None


def _array_blocks(values: Array, columns: Array, names: list[Any] | None) -> Iterator[Block]:
    """Read an array of shape (n_rows, len(columns))."""
    if not len(columns):
        return
    if values.dtype.kind in "biufc":
        yield Block(columns, plain_numbers(values, columns[0], names))
    elif values.dtype.kind in "mM":
        times = flag.LOCAL_TIMES if values.dtype.kind == "M" else 0
        yield _time_block(columns, values, times)
    else:
        for some in slices_of(len(columns), _OBJECTS_AT_ONCE // max(len(values), 1)):
            yield _object_block(values[:, some].astype(object, copy=False), columns[some], names)


def _object_block(values: Array, columns: Array, names: list[Any] | None) -> Block:
    try:
        codes, distinct = factorize_objects(values)
    except TypeError:
        _refuse_unreadable(values, columns, names)
        raise
    if not {complex, np.complex64, np.complex128}.isdisjoint(map(type, distinct)):
        _refuse_unreadable(values, columns, names)
    return _coded_block(columns, codes.reshape(values.shape), distinct)


def _coded_block(columns: Array, codes: Array, distinct: Array) -> Block:
    """Return the block of codes that point into distinct objects."""
    (keys, labels), flags = object_keys(distinct)
    levels = Keys(np.append(keys, MISSING), labels)
    return Block(columns, codes, _column_flags(flags, codes) if flags.any() else 0, levels)


def _column_flags(flags: Array, codes: Array) -> Array:
    """Join the flags of the levels that each column uses; a missing value has none."""
    return np.bitwise_or.reduce(np.append(flags, flag.DTYPE(0))[codes], axis=0)


def _time_block(columns: Array, times: Array, kind: int) -> Block:
    # Like any other container, a column of missing values alone says nothing of its type.
    flags = np.where(np.isnat(times).all(0), 0, flag.ORDERED | kind).astype(flag.DTYPE)
    return Block(columns, seconds(times), flags)


def _refuse_unreadable(values: Array, columns: Array, names: list[Any] | None) -> None:
    for (_, column), value in np.ndenumerate(values):
        if isinstance(value, complex | np.complexfloating) or not isinstance(value, Hashable):
            raise TypeError(
                f"In {describe_columns(names, columns[column])}, {value!r} cannot be a level: "
                "each cell of the X argument must be a string, a real number, a date or another "
                "hashable label. Convert it, for example with str."
            )
