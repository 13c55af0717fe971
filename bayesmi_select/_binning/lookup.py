"""The levels of new rows, which `levels` finds."""

from .levels import dense_levels, sparse_levels

__all__ = ["dense_levels", "sparse_levels"]
