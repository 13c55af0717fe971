"""What is known about a column, one bit a fact. Facts only accumulate, so merging is an OR.

The bits are part of the pickle format.
"""

from .._utils.arrays import Array

CATEGORICAL = 1  # by declaration, by dtype, or because it holds text
ORDERED = 2  # to be cut by MDL, unless it is categorical
NUMBERS_ONLY = 4  # declared continuous, so text is an error and no dtype makes it categorical
EXACT = 8  # continuous, but never put in buckets
DECLARED = 16  # its levels were listed ahead
HAS_TEXT = 32
HAS_NUMBERS = 64


def stays_exact(flags: Array) -> Array:
    """Tell which columns keep every distinct value."""
    return is_surely_categorical(flags) | (flags & EXACT > 0)


def is_surely_categorical(flags: Array) -> Array:
    """Tell which columns are categorical whatever else arrives."""
    return flags & (CATEGORICAL | NUMBERS_ONLY) == CATEGORICAL


def is_continuous(flags: Array) -> Array:
    """Tell which columns are cut by MDL."""
    return (flags & ORDERED > 0) & ~is_surely_categorical(flags)
