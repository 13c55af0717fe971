"""The keys and the levels of new rows, in terms of what has been counted."""

from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array
from .._warnings import warn
from . import flags as flag
from .binning import Binning
from .blocks import FEW_VALUES, plain_numbers, read_blocks
from .containers import Table, describe_columns, take_columns
from .index import Index
from .keys import FIRST_TEXT, is_text, number_keys


def read_keys(table: Table, columns: Array, index: Index) -> tuple[Array, Array | None]:
    """Return the keys of some columns of a dense table, and the flags that its types give."""
    if type(table) is np.ndarray and table.dtype.kind in "OUiub" and table.size <= FEW_VALUES:
        # The light path: a few rows of familiar levels need nothing but a dictionary.
        values = table.take(columns, axis=1).ravel().tolist()
        try:
            keys = np.fromiter(map(index.level_keys.__getitem__, values), np.int64, len(values))
            return keys.reshape(len(table), len(columns)), None
        except (KeyError, TypeError):
            pass  # a value is new, or not even hashable

    keys = np.empty((table.shape[0], len(columns)), dtype=np.int64)
    flags = np.zeros(len(columns), dtype=np.uint8)
    for block in read_blocks(table, columns):
        places = np.searchsorted(columns, block.columns)
        keys[:, places] = index.translate(block.keys_of(block.values), block.columns)
        flags[places] = block.flags
    return keys, flags


def dense_levels(table: Table, columns: Array, binning: Binning, names: list[Any] | None) -> Array:
    """Return the level of each value in some columns, and -1 where it is missing or unseen."""
    keys, _ = read_keys(table, columns, binning.index)
    levels = binning.find(keys, columns)
    if np.count_nonzero(levels < 0):
        _warn_of_other_type(keys, columns, binning.index, names)
    return levels


def sparse_levels(matrix: Any, columns: Array, binning: Binning) -> tuple[Any, Array]:
    """Return the levels of the stored values in some columns, as CSR, and the levels of zero."""
    matrix = take_columns(matrix, columns)
    owners = columns[matrix.indices]
    keys = binning.index.translate(number_keys(plain_numbers(matrix.data)), owners)
    (levels,) = binning.find(keys[None], owners)
    (zero_levels,) = binning.find(np.zeros((1, len(columns)), dtype=np.int64), columns)
    return sparse.csr_array((levels, matrix.indices, matrix.indptr), matrix.shape), zero_levels


def _warn_of_other_type(keys: Array, columns: Array, index: Index, names: list[Any] | None) -> None:
    """Warn where values cannot match because numbers came as text, or text as numbers."""
    seen = index.flags[columns] & (flag.HAS_TEXT | flag.HAS_NUMBERS)
    for learned, given, changed in (
        ("numbers", "text", (seen == flag.HAS_NUMBERS) & is_text(keys).any(0)),
        ("text", "numbers", (seen == flag.HAS_TEXT) & (keys < FIRST_TEXT).any(0)),
    ):
        if changed.any():
            warn(
                f"X has {given} in {describe_columns(names, columns[changed])}, where it had only "
                f"{learned} in training. Those values are skipped, as '1' is not 1. Convert them "
                "to the type used in training."
            )
