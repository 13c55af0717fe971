"""The levels of new rows, in terms of what has been counted."""

from typing import Any

import numpy as np
from scipy import sparse

from .._counting.index import Index
from .._counting.lookup import read_keys
from .._reading import flags as flag
from .._reading.blocks import plain_numbers
from .._reading.containers import Table, describe_columns, take_columns
from .._reading.keys import FIRST_TEXT, is_text, number_keys
from .._utils.arrays import Array
from .._utils.warnings import warn
from .levels import Binning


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
