"""Crosstabs that know which column they are of."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._utils.arrays import (
    Array,
    concatenated_ranges,
    offsets_of,
    sizes_of,
)
from .ragged import Crosstabs


class Views(NamedTuple):
    """Ways to tabulate columns. A column's posterior is an average over its views.

    Attributes
    ----------
    crosstabs : Crosstabs
        One for each view, or with `slices` several.
    owners : ndarray of shape (n_views,)
        The column of each view.
    log_prior : ndarray of shape (n_views,)
        The log of each view's prior probability, up to a constant for each column.
    slices : ndarray of shape (n_views + 1,) or None
        For information given a third variable, with a crosstab for each level of that: the one at
        which each view starts.
    """

    crosstabs: Crosstabs
    owners: Array
    log_prior: Array
    slices: Array | None = None

    @classmethod
    def one_each(cls, crosstabs: Crosstabs, slices: Array | None = None) -> Views:
        """Make each crosstab, or each run of slices, the only view of a column of its own."""
        n_views = crosstabs.n_crosstabs if slices is None else len(slices) - 1
        return cls(crosstabs, np.arange(n_views), np.zeros(n_views), slices)

    def take(self, which: Array) -> Views:
        """Pick views by position."""
        crosstabs, offsets = self.crosstabs_of(which)
        slices = None if self.slices is None else offsets
        return Views(
            self.crosstabs.take(crosstabs), self.owners[which], self.log_prior[which], slices
        )

    def crosstabs_of(self, views: Array) -> tuple[Array, Array]:
        """Return the crosstabs of some views, and where those of each start."""
        if self.slices is None:
            return views, np.arange(len(views) + 1)
        sizes = sizes_of(self.slices)[views]
        return concatenated_ranges(self.slices[views], sizes), offsets_of(sizes)

    def to_plain(self) -> tuple[Any, ...]:
        """Return the views as tuples of arrays, for a pickle."""
        return tuple(self.crosstabs), *self[1:]

    @classmethod
    def from_plain(cls, plain: tuple[Any, ...]) -> Views:
        """Rebuild the views that `to_plain` described."""
        return cls(Crosstabs(*plain[0]), *plain[1:])
