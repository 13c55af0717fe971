"""The bins of a numeric target, placed by its own quantiles."""

import numpy as np

from .._kernels.portable.binning import NEARLY_ONE
from .._utils.arrays import Array

# Quartiles come first: they stand alone wherever binnings are not averaged.
BIN_COUNTS = (4, 2, 8)


def target_bins(totals: Array, n_bins: int) -> Array:
    """Return the bin of each bucket, given their weights.

    A value that fills over one and a half bins, such as the zero of a mostly empty target, gets its
    own, and the other bins are shared out among the rest. That is why `equal_bins` does not
    serve: it lets ties swallow bins, which a column makes up for with its other binnings.
    """
    opens = np.zeros(len(totals), dtype=bool)
    if len(totals) > 1:
        is_heavy = totals * n_bins * NEARLY_ONE > totals.sum() * 1.5
        light = np.where(is_heavy, 0, totals)
        if light.any() and (n_left := n_bins - is_heavy.sum()) > 1:
            middles = (light.cumsum() - light / 2) / light.sum()
            borders = np.searchsorted(middles, np.arange(1, n_left) / n_left * NEARLY_ONE)
            opens[borders.clip(1, len(totals) - 1)] = True
        opens[1:] |= is_heavy[1:] | is_heavy[:-1]
    return opens.cumsum()
