"""Tabulating numeric columns under every member of the family, which `members` lists."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._crosstabs.views import Views
from .._kernels import kernels
from .._utils.arrays import Array, offsets_of, slices_of
from .levels import Levels
from .members import ALL_NUMBERS, FOLDS, LAYOUT, MDL_PRIOR, MISSING_VALUES, QUANTILES
from .sample import Sample
from .smooth import SCORE_INTEGRALS, smooth_splits

NO_BORDER = -1
_COLUMNS_AT_ONCE = 512  # their running sums then take a few megabytes


class Binnings(NamedTuple):
    """Views, with what it takes to turn one of them into levels.

    Attributes
    ----------
    views : Views
        A crosstab for each view.
    is_real : bool ndarray of shape (n_views,)
        Which views have levels or intervals down their height, unlike folded and smooth ones.
    borders : int32 ndarray of shape (total_height,)
        Along the cells of the crosstabs: the entry that opens an interval just above a cut, and
        `NO_BORDER` for all else.
    are_codes : bool
        Whether these are the views, as categories, of columns that have both readings.
    """

    views: Views
    is_real: Array
    borders: Array
    are_codes: bool = False

    @classmethod
    def joined(cls, parts: Sequence[Binnings]) -> Binnings:
        """Put binnings for the same outcomes one after the other."""
        views, is_real, borders, _ = zip(*parts, strict=True)
        return cls(Views.joined(views), np.concatenate(is_real), np.concatenate(borders))


class _RunningSums(NamedTuple):
    """What some columns hold in each of `members.SLOTS`.

    Attributes
    ----------
    cells : ndarray of shape (n_columns, n_slots, n_outcomes)
        The observations.
    n_entries : ndarray of shape (n_columns, n_slots)
        The entries that they come from. A bin exists if it has any, whatever their weight.
    """

    cells: Array
    n_entries: Array


def equal_bins(sample: Sample, n_bins: int) -> Levels:
    """Return levels with the numbers in equal bins, placed as the family's are."""
    starts, stops = _numbers_of(sample, np.flatnonzero(sample.n_borders))
    quantiles = np.arange(n_bins + 1) / n_bins
    borders, _, _ = kernels.sum_to_quantiles(
        sample.cells, starts, stops, quantiles, SCORE_INTEGRALS
    )
    inner = borders[:, 1:-1].ravel()  # they ascend, as the columns do
    return sample.levels_at(inner[np.diff(inner, prepend=-1) > 0])


def family_of(sample: Sample, columns: Array) -> Binnings:
    """Return the views of columns that each have several distinct numbers."""
    blocks = slices_of(len(columns), _COLUMNS_AT_ONCE)
    return Binnings.joined([_family_of_block(sample, columns[block]) for block in blocks])


def _numbers_of(sample: Sample, columns: Array) -> tuple[Array, Array]:
    """Return the entries at which the numbers of such columns start and stop."""
    starts = sample.index.offsets[columns]
    return starts, starts + sample.n_borders[columns] + 1


def _family_of_block(sample: Sample, columns: Array) -> Binnings:
    starts, stops = _numbers_of(sample, columns)
    has_missing = stops < sample.index.offsets[columns + 1]
    sums = _running_sums(sample, starts, stops, has_missing)

    # Ties can put two cuts on one border. The bin between them does not exist.
    entries_below = sums.n_entries[:, LAYOUT.lower]  # (n_columns, n_bins)
    exists = sums.n_entries[:, LAYOUT.upper] > entries_below  # (n_columns, n_bins)
    heights = np.add.reduceat(exists, LAYOUT.offsets[:-1], axis=1, dtype=np.intp)

    # A view is a column under a member with some prior. These three are (n_columns, n_members).
    has_a_cut = heights - sums.n_entries[:, MISSING_VALUES, None] > 1
    priors = _priors(sums.cells[:, ALL_NUMBERS].sum(1), has_a_cut)
    priors = _unite_equal_binnings(priors, entries_below * exists)
    is_view = priors > 0

    # Both lists run column by column and member by member, so the bins line up with the views.
    view_columns, view_members = is_view.nonzero()
    bin_columns, bins = (exists & is_view[:, LAYOUT.members]).nonzero()

    missing = None
    if has_missing.any() and not sample.missing_is_level:
        missing = sums.cells[view_columns, MISSING_VALUES]
    cells = (
        sums.cells[bin_columns, LAYOUT.upper[bins]] - sums.cells[bin_columns, LAYOUT.lower[bins]]
    )
    crosstabs = sample.tabulate(cells, offsets_of(heights[is_view]), missing)

    below = entries_below[bin_columns, bins]
    is_above_a_cut = LAYOUT.is_plain[LAYOUT.members][bins] & (below > 0)
    return Binnings(
        Views(crosstabs, columns[view_columns], np.log(priors[is_view])),
        is_real=LAYOUT.is_plain[view_members],
        borders=np.where(is_above_a_cut, starts[bin_columns] + below, NO_BORDER).astype(np.int32),
    )


def _running_sums(sample: Sample, starts: Array, stops: Array, has_missing: Array) -> _RunningSums:
    """Sum the entries of each column into all slots."""
    borders, below, scores = kernels.sum_to_quantiles(
        sample.cells, starts, stops, QUANTILES, SCORE_INTEGRALS
    )
    plain = _RunningSums(below, borders - starts[:, None])
    folded = _RunningSums(_in_both_tails(plain.cells), _in_both_tails(plain.n_entries))
    # A smooth view's first bin passes for one entry. A column has more, so both its bins exist.
    smooth = _RunningSums(
        smooth_splits(below[:, ALL_NUMBERS], scores), np.ones((len(starts), 2), dtype=np.intp)
    )
    missing_cells = np.zeros((len(starts), 1, sample.cells.shape[1]))
    missing_cells[has_missing, 0] = sample.cells[stops[has_missing]]
    missing = _RunningSums(missing_cells, (has_missing & sample.missing_is_level)[:, None])

    cells, n_entries = zip(plain, folded, smooth, missing, strict=True)  # in the order of SLOTS
    return _RunningSums(np.concatenate(cells, axis=1), np.concatenate(n_entries, axis=1))


def _in_both_tails(below: Array) -> Array:
    """Turn sums below each of `QUANTILES`, along axis 1, into sums outside each of `FOLDS`."""
    low, high = np.searchsorted(QUANTILES, [FOLDS, 1 - FOLDS])
    return below[:, ALL_NUMBERS, None] - (below[:, high] - below[:, low])


def _priors(n_observations: Array, has_a_cut: Array) -> Array:
    """Share out each column's prior among the members that take part, and give the others 0."""
    # Rounding in the weights must not keep a member from taking part.
    takes_part = has_a_cut & (n_observations[:, None] * (1 + 1e-9) >= LAYOUT.least_observations)
    priors = LAYOUT.priors * takes_part
    return priors * ((1 - MDL_PRIOR) / priors.sum(1, keepdims=True))


def _unite_equal_binnings(priors: Array, borders: Array) -> Array:
    """Move the prior of plain members that ties have made equal to the first of them.

    That changes no posterior, but gives a binning its whole prior where the likeliest is sought.
    `borders` has shape (n_columns, n_bins), and is 0 where a bin is absent or has no cut below it.
    """
    n_columns, n_members = priors.shape
    plain = np.flatnonzero(LAYOUT.is_plain)
    # Members with the same borders have the same sum of their hashes.
    hashes = pd.util.hash_array(borders.ravel()).reshape(borders.shape) * (borders > 0)
    fingerprints = np.add.reduceat(hashes, LAYOUT.offsets[:-1], axis=1)[:, plain]
    first_equal = (fingerprints[:, :, None] == fingerprints[:, None, :]).argmax(2)

    heirs = np.arange(priors.size).reshape(priors.shape)  # where each prior goes, in the flat array
    heirs[:, plain] = np.arange(n_columns)[:, None] * n_members + plain[first_equal]
    return np.bincount(heirs.ravel(), priors.ravel(), priors.size).reshape(priors.shape)
