"""The keys of new rows, in terms of what has been counted."""

import numpy as np

from .._reading.blocks import FEW_VALUES, read_blocks
from .._reading.containers import Table
from .._utils.arrays import Array
from .index import Index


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
