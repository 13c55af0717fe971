"""A dense table as blocks of columns, each a plain array of numbers or of codes."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._kernels import kernels
from .._keys.labels import Keys, object_array
from .._keys.numbers import MISSING
from .._utils.arrays import Array, slices_of
from . import flags as flag
from .keys import number_keys, object_keys, seconds
from .table import Table, describe_columns

# Up to here, one pass over Python objects beats the overhead of a block for each column.
FEW_VALUES = 256
_FEW_ROWS = 256
_SINGLE_ROWS = 4
_OBJECTS_AT_ONCE = 2**18


class Block(NamedTuple):
    """Some columns of a table.

    Attributes
    ----------
    columns : ndarray of shape (n_columns,)
        Their positions in the table.
    values : ndarray of shape (n_rows, n_columns)
        Integers or floats; with `levels`, positions among those, and -1 for a missing value.
    flags : ndarray or int
        What the container's types say about the columns.
    levels : Keys or None
        The distinct values, followed by the missing value.
    """

    columns: Array
    values: Array
    flags: Array | int = 0
    levels: Keys | None = None

    def keys_of(self, values: Array) -> Keys:
        """Return the keys of some of the block's values."""
        if self.levels is None:
            return number_keys(values)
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


def as_objects(table: Table) -> Array:
    """Return a copy of a dense table as Python objects, with no integer rounded."""
    if table.objects is None:
        table.objects = (
            table.data.astype(object)
            if table.dtypes is None
            else _frame_objects(table.data, table.dtypes)
        )
    return table.objects


def _frame_objects(frame: pd.DataFrame, dtypes: list[Any]) -> Array:
    if len(frame) <= _SINGLE_ROWS and any(isinstance(dtype, pd.StringDtype) for dtype in dtypes):
        # pandas converts text slowly by column. A row with text holds its values as they are.
        return np.array([frame.iloc[row].to_numpy(object) for row in range(len(frame))]).reshape(
            frame.shape
        )
    values = frame.to_numpy(object, copy=True)
    for position, dtype in enumerate(dtypes):
        if _may_round(dtype):
            values[:, position] = exact_objects(frame.iloc[:, position].array)
    return values


def exact_objects(column: Any) -> Array:
    """Return a pandas array as Python objects, with NaN for its gaps."""
    present = ~np.asarray(column.isna())
    values = np.full(len(column), np.nan, dtype=object)
    values[present] = np.asarray(column[present].astype(object))
    return values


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


def factorize_objects(values: Array) -> tuple[Array, Array]:
    """Return codes and the distinct objects; -1 stands for a missing value."""
    # Not pandas.factorize, which compares text only up to its first NUL, and is slower.
    codes, found = kernels.factorize(values.ravel())
    distinct = object_array(found)
    present = ~pd.isna(distinct)
    if present.all():
        return codes, distinct
    return np.where(present, present.cumsum() - 1, -1)[codes], distinct[present]


def _may_round(dtype: Any) -> bool:
    """Tell whether pandas takes a column through float64 when it has a gap."""
    if isinstance(dtype, pd.CategoricalDtype):
        return dtype.categories.dtype.kind in "iu"
    return isinstance(dtype, pd.ArrowDtype | pd.SparseDtype) and dtype.kind in "iu"


def _blocks_by_dtype(table: Table, wanted: Array) -> Iterator[Block]:
    assert table.dtypes is not None
    alike: dict[np.dtype, list[int]] = {}
    for position in wanted.tolist():
        dtype = table.dtypes[position]
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            alike.setdefault(dtype, []).append(position)
        elif table.shape[0] <= _FEW_ROWS and dtype.kind not in "mM" and not _may_round(dtype):
            alike.setdefault(np.dtype(object), []).append(position)
        else:
            yield from _column_blocks(
                table.data.iloc[:, position], np.array([position]), table.names
            )
    for dtype, positions in alike.items():
        columns = np.array(positions)
        yield from _array_blocks(table.columns(columns).to_numpy(dtype), columns, table.names)


def _column_blocks(column: pd.Series, position: Array, names: list[Any] | None) -> Iterator[Block]:
    """Read one column of objects or of an extension type."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        yield _time_block(
            position, column.dt.tz_convert(None).to_numpy()[:, None], flag.ZONED_TIMES
        )
        return
    floats = column.to_numpy(dtype=np.float64, na_value=np.nan) if kind in "biuf" else None
    if floats is not None and (kind == "f" or not (abs(floats) >= 2.0**53).any()):
        values = floats
    elif _holds_python_objects(column.dtype):
        values = np.asarray(column.array, dtype=object)
    elif isinstance(column.dtype, pd.SparseDtype):
        values = exact_objects(column.array)
    else:
        try:
            codes, distinct = pd.factorize(column.array)
        except (TypeError, NotImplementedError):  # nested values; the object path names one
            values = column.to_numpy(dtype=object)
        else:
            yield _coded_block(position, codes[:, None], np.asarray(distinct.astype(object)))
            return
    yield from _array_blocks(values[:, None], position, names)


def _holds_python_objects(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) or getattr(dtype, "storage", None) == "python"


def _array_blocks(values: Array, columns: Array, names: list[Any] | None) -> Iterator[Block]:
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
    (keys, labels), flags = object_keys(distinct)
    levels = Keys(np.append(keys, MISSING), labels)
    if not flags.any():
        return Block(columns, codes, 0, levels)
    by_column: Any = np.bitwise_or.reduce(np.append(flags, flag.DTYPE(0))[codes])
    return Block(columns, codes, by_column, levels)


def _time_block(columns: Array, times: Array, kind: int) -> Block:
    # Like any other container, a column of gaps alone says nothing of its type.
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
