"""What is known about a column, one bit a fact. Facts only accumulate, so merging is an OR.

The bits are part of the pickle format.
"""

import numpy as np

from .._utils.arrays import Array

DTYPE = np.uint16

CATEGORICAL = 1  # by declaration or by dtype
ORDERED = 2  # to be cut, unless it is categorical or holds text
NUMBERS_ONLY = 4  # declared continuous, so words are an error and no dtype makes it categorical
EXACT = 8  # continuous, but never put in buckets
DECLARED = 16  # its levels were listed ahead
HAS_TEXT = 32
HAS_NUMBERS = 64
HAS_FRACTIONS = 128
ZONED_TIMES = 256
LOCAL_TIMES = 512
NUMBERS_AS_TEXT = 1024  # its text was read as numbers
TIMES_AS_TEXT = 2048
OLD_RULES = 4096  # from a pickle before format 4, which keeps its results until it is fitted again

TIMES = ZONED_TIMES | LOCAL_TIMES
PARSED = NUMBERS_AS_TEXT | TIMES_AS_TEXT


def stays_exact(flags: Array) -> Array:
    """Tell which columns keep every distinct value."""
    return is_surely_categorical(flags) | (flags & EXACT > 0)


def is_surely_categorical(flags: Array) -> Array:
    """Tell which columns are categorical whatever numbers arrive."""
    return (flags & (CATEGORICAL | HAS_TEXT) > 0) & (flags & NUMBERS_ONLY == 0)


def is_continuous(flags: Array) -> Array:
    """Tell which columns are cut into bins."""
    return (flags & ORDERED > 0) & ~is_surely_categorical(flags)


def is_open(flags: Array) -> Array:
    """Tell which columns have only whole numbers, which nothing marks as codes or measurements."""
    return flags & (CATEGORICAL | HAS_TEXT | ORDERED | OLD_RULES) == 0
