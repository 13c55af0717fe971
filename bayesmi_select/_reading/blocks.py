"""A dense table as blocks of columns, each a plain array of numbers or of codes."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._kernels import kernels
from .._utils.arrays import Array, slices_of
from .containers import Table, column_names, describe_columns, take_columns
from .flags import CATEGORICAL, ORDERED
from .keys import MISSING, Keys, number_keys, object_array, object_keys, seconds

# Up to here, one pass over Python objects beats the overhead of a block for each column.
FEW_VALUES = 256
_FEW_ROWS = 256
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
    """Split some columns of an array or a pandas frame into blocks."""
    if isinstance(table, pd.DataFrame):
        return _frame_blocks(table, columns)
    return _array_blocks(take_columns(table, columns), columns, None)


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


def _frame_blocks(frame: pd.DataFrame, wanted: Array) -> Iterator[Block]:
    names, dtypes = column_names(frame), frame.dtypes.tolist()
    if frame.size <= FEW_VALUES:
        blocks = _array_blocks(frame.to_numpy(object)[:, wanted], wanted, names)
    else:
        blocks = _blocks_by_dtype(frame, wanted, names, dtypes)
    is_categorical = np.array([isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes])
    for block in blocks:
        typed = is_categorical[block.columns].astype(np.uint8) * CATEGORICAL
        yield block._replace(flags=block.flags | typed)


def _blocks_by_dtype(
    frame: pd.DataFrame, wanted: Array, names: list[Any] | None, dtypes: list[Any]
) -> Iterator[Block]:
    alike: dict[np.dtype, list[int]] = {}
    for position in wanted.tolist():
        dtype = dtypes[position]
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            alike.setdefault(dtype, []).append(position)
        elif len(frame) <= _FEW_ROWS and dtype.kind not in "mM":
            alike.setdefault(np.dtype(object), []).append(position)
        else:
            yield from _column_blocks(frame.iloc[:, position], np.array([position]), names)
    for dtype, positions in alike.items():
        columns = np.array(positions)
        yield from _array_blocks(take_columns(frame, columns).to_numpy(dtype), columns, names)


def _column_blocks(column: pd.Series, position: Array, names: list[Any] | None) -> Iterator[Block]:
    """Read one column of objects or of an extension type."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        values = column.dt.tz_convert(None).to_numpy()
    elif kind in "fb" or (kind in "iu" and not (column.astype(float).abs() >= 2.0**53).any()):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    elif _holds_python_objects(column.dtype):
        values = np.asarray(column.array, dtype=object)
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
        yield Block(columns, seconds(values), ORDERED)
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
    (keys, labels), is_date = object_keys(distinct)
    flags = np.zeros(len(columns), dtype=np.uint8)
    if is_date.any():
        flags[np.append(is_date, False)[codes].any(0)] = ORDERED
    return Block(columns, codes, flags, Keys(np.append(keys, MISSING), labels))


def _refuse_unreadable(values: Array, columns: Array, names: list[Any] | None) -> None:
    for (_, column), value in np.ndenumerate(values):
        if isinstance(value, complex | np.complexfloating) or not isinstance(value, Hashable):
            raise TypeError(
                f"In {describe_columns(names, columns[column])}, {value!r} cannot be a level: "
                "each cell of the X argument must be a string, a real number, a date or another "
                "hashable label. Convert it, for example with str."
            )
