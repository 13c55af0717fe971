"""Checks that a column's text and numbers go together."""

import numpy as np
import pandas as pd

from .._reading import flags as flag
from .._reading.containers import describe_columns
from .._reading.keys import POSITION_BITS, is_text
from .._utils.arrays import Array
from .._utils.warnings import warn
from .counts import Counts
from .index import Index


def check_types(before: Index, counts: Counts) -> None:
    """Refuse text in a column declared continuous, and warn of one that changed its type."""
    index = counts.index
    has_text = index.flags & flag.HAS_TEXT > 0
    if not has_text.any():
        return
    forbidden = np.flatnonzero(has_text & (index.flags & flag.NUMBERS_ONLY > 0))
    if len(forbidden):
        raise ValueError(
            f"Found the text {_text_of(index, forbidden[0])[0]!r} in "
            f"{describe_columns(counts.names, forbidden[0])}, which is to be cut as numbers. "
            "Convert it with pandas.to_numeric, or have it read as categories."
        )

    seen = before.flags & (flag.HAS_TEXT | flag.HAS_NUMBERS)
    # Buckets in a column with text mean that many numbers came before any text did.
    changed = has_text & (seen & flag.HAS_TEXT == 0) & ((seen > 0) | (index.shifts > 0))
    for column in np.flatnonzero((seen == flag.HAS_TEXT) & (index.flags & flag.HAS_NUMBERS > 0)):
        text = pd.Series(_text_of(index, column)).astype(str)
        changed[column] = pd.to_numeric(text, errors="coerce").notna().any()
    if changed.any():
        warn(
            f"The type of {describe_columns(counts.names, np.flatnonzero(changed))} changed "
            "between numbers and text. From now on all its values are categories, and '1' is "
            "not 1. If that is not meant, give it the same dtype in every batch and fit again."
        )


def _text_of(index: Index, column: int | np.integer) -> Array:
    keys = index.keys[index.offsets[column] : index.offsets[column + 1]]
    return index.labels[keys[is_text(keys)] & POSITION_BITS]
