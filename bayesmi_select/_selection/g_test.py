"""Quick estimates of information from frequencies alone, for warnings that must cost little."""

import numpy as np
from scipy.special import chdtrc

from .._binning.formulas import total_entropy
from .._crosstabs.ragged import Crosstabs
from .._utils.arrays import Array, divide, owners_of, segment_sums


def information_beyond_chance(crosstabs: Crosstabs, cost: Array | float) -> tuple[Array, Array]:
    """Return each crosstab's information less the bias of noise, and the p-value of its G test.

    `cost` is the log of the number of crosstabs that each was picked from.
    """
    cells, offsets = crosstabs.cells, crosstabs.offsets
    class_totals = segment_sums(cells, offsets)
    n_levels, n_classes = segment_sums(cells.sum(1) > 0, offsets), (class_totals > 0).sum(1)
    degrees = np.maximum((n_levels - 1) * (n_classes - 1), 1)
    half_g = _total_information(cells, offsets)
    pvalues = chdtrc(degrees, 2 * np.maximum(half_g - cost, 0))
    return divide(np.maximum(half_g - degrees / 2, 0), class_totals.sum(1)), pvalues


def balanced_information(crosstabs: Crosstabs) -> Array:
    """Return the information of each crosstab once its classes are made equally common."""
    cells, offsets = crosstabs.cells, crosstabs.offsets
    class_totals = segment_sums(cells, offsets)
    balanced = divide(cells, class_totals[owners_of(offsets)])
    return divide(_total_information(balanced, offsets), (class_totals > 0).sum(1))


def _total_information(cells: Array, offsets: Array) -> Array:
    """Return the information of each crosstab, times its total."""
    return total_entropy(segment_sums(cells, offsets)) - segment_sums(total_entropy(cells), offsets)
