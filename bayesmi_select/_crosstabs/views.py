"""Crosstabs that know which column they are of."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils.arrays import Array, concatenated_ranges, offsets_of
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

    @classmethod
    def joined(cls, parts: Sequence[Views]) -> Views:
        """Put views of one width, and with no slices, one after the other."""
        return cls(
            Crosstabs.joined([part.crosstabs for part in parts]),
            np.concatenate([part.owners for part in parts]),
            np.concatenate([part.log_prior for part in parts]),
        )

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
        starts = self.slices[views]
        n_slices = self.slices[views + 1] - starts
        return concatenated_ranges(starts, n_slices), offsets_of(n_slices)

    def to_plain(self) -> tuple[Any, ...]:
        """Return the views as tuples of arrays, for a pickle."""
        return tuple(self.crosstabs), *self[1:]

    @classmethod
    def from_plain(cls, plain: tuple[Any, ...]) -> Views:
        """Rebuild the views that `to_plain` described."""
        return cls(Crosstabs(*plain[0]), *plain[1:])


def split_by_part(parts: Sequence[Views], views: Array) -> Iterator[tuple[int, Array, Array]]:
    """Sort out views that are numbered on from one part to the next.

    For each part that has some, yield its position in `parts`, the positions of its own in `views`,
    and their numbers within the part.
    """
    start = 0
    for number, part in enumerate(parts):
        stop = start + len(part.owners)
        own = np.flatnonzero((views >= start) & (views < stop))
        if len(own):
            yield number, own, views[own] - start
        start = stop
