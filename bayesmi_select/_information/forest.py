"""The forest is in `_pairs`."""

from .._pairs.forest import DependencyForest

__all__ = ["DependencyForest"]
