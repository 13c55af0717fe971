"""The one test for a copy: a column whose values follow from another's, so that it adds nothing.

It goes by the values. The bins of a copy can differ a little from the original's, and would then
refine them and seem to tell something new.
"""

import numpy as np

from .._keys.numbers import MISSING
from .._utils.arrays import Array

# Only so close a column is worth reading again. Other bins alone leave a copy at about 0.995.
LEAST_CORRELATION = 0.99


def is_copy(other: Array, original: Array, is_ordered: bool) -> bool:
    """Tell whether one column's keys follow from another's, both of shape (n_rows,).

    Anything follows from numbers that all differ, so a copy of numbers must also keep or reverse
    their order.
    """
    order = original.argsort()
    other, original = other[order], original[order]
    if ((other[1:] != other[:-1]) & (original[1:] == original[:-1])).any():
        return False
    present = other[original != MISSING]
    turns = np.any(present[1:] > present[:-1]) and np.any(present[1:] < present[:-1])
    return not (is_ordered and turns)
