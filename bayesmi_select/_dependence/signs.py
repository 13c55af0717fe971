"""Whether an index holds times."""

import pandas as pd

from .times import _TIMES


def _holds_times(index: pd.Index) -> bool:
    return index.dtype.kind in "mM" or index.inferred_type in _TIMES
