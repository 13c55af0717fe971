"""The family of binnings that a numeric column's posterior is averaged over.

They are placed by the column's own quantiles, never by the class. Beside plain bins there are
folded ones, which join the two tails, and two views that sum the column up by normal scores.
Those see a smooth shift or change of spread with fewer degrees of freedom than plain bins need.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, xlog1py
from scipy.stats import norm

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._kernels import kernels
from .._keys.numbers import MISSING
from .._utils.arrays import Array, divide, offsets_of, owners_of, sizes_of, slices_of
from .sample import Sample

MDL_PRIOR = 0.05
_COLUMNS_AT_ONCE = 512


class _Member(NamedTuple):
    kind: str
    cuts: tuple[float, ...]
    prior: float
    least_rows: float  # the sample size from which it takes part


_FAMILY = [
    _Member("bins", (0.5,), 0.03, 0),
    *(
        _Member("bins", (cut,), 0.02 if share > 0.1 else 0.01, 4 / share)
        for share in (3 / 8, *2.0 ** -np.arange(2, 11))
        for cut in (share, 1 - share)
    ),
    *(_Member("bins", tuple(np.arange(1, n) / n), 0.04, 5 * n) for n in (3, 4, 8, 16, 32)),
    _Member("bins", (1 / 8, 7 / 8), 0.03, 32),
    _Member("bins", (1 / 8, 1 / 2, 7 / 8), 0.03, 32),
    _Member("folded", (1 / 16, 1 / 8, 1 / 4), 0.06, 48),
    _Member("folded", (1 / 64, 1 / 16, 1 / 8, 3 / 16, 5 / 16), 0.06, 192),
    _Member("shift", (0.5,), 0.4, 10),
    _Member("spread", (0.5,), 0.1, 10),
]

# Every row of every view is the difference of two running sums. These are their slots.
_FOLDS = np.unique([cut for member in _FAMILY if member.kind == "folded" for cut in member.cuts])
_QUANTILES = np.unique([0, 1, *(cut for member in _FAMILY for cut in member.cuts), *(1 - _FOLDS)])
_SLOTS = [
    *(("bins", q) for q in _QUANTILES),
    *(("folded", q) for q in _FOLDS),
    ("shift", 0.5),
    ("spread", 0.5),
]
_ALL, _GAP = len(_QUANTILES) - 1, len(_SLOTS)
_EDGES = [[0, *(_SLOTS.index((m.kind, cut)) for cut in m.cuts), _ALL] for m in _FAMILY]

# The integrals of z and of z**2 - 1 over the quantiles of a standard normal variable.
_Z = ndtri(np.linspace(0, 1, 1025)).clip(-40, 40)
_INTEGRALS = np.array([-norm.pdf(_Z), -_Z * norm.pdf(_Z)])
# How far a split of (1 - tilt) to (1 + tilt) diverges from an even one.
_TILTS = np.linspace(0, 1, 1025)
_ROOT_DIVERGENCES = np.sqrt((xlog1py(1 + _TILTS, _TILTS) + xlog1py(1 - _TILTS, -_TILTS)) / 2)


class Family(NamedTuple):
    """The views of some numeric columns, and where their bins start.

    Attributes
    ----------
    views : Views
        The crosstabs.
    starts : ndarray
        For each row of those, the entry at which it starts; -1 if it is no bin of numbers.
    """

    views: Views
    starts: Array


def numbers_of(sample: Sample) -> tuple[Array, Array]:
    """Return the entries at which each column's numbers start and stop."""
    offsets, keys = sample.index.offsets, sample.index.keys
    has_missing = (sizes_of(offsets) > 0) & (np.append(keys, 0)[offsets[1:] - 1] == MISSING)
    return offsets[:-1], offsets[1:] - has_missing


def quantile_borders(sample: Sample, columns: Array, n_bins: int) -> Array:
    """Return the entries that open equal bins, but the first, in columns of several numbers."""
    starts, stops = (ends[columns] for ends in numbers_of(sample))
    quantiles = np.arange(n_bins + 1) / n_bins
    borders, _, _ = kernels.sum_to_quantiles(sample.cells, starts, stops, quantiles, _INTEGRALS)
    return np.unique(borders[:, 1:-1])


def family_of(sample: Sample, columns: Array) -> Family:
    """Return the views of columns that each have several distinct numbers."""
    starts, stops = numbers_of(sample)
    parts = [
        _family_of_block(sample, columns[some], starts[columns[some]], stops[columns[some]])
        for some in slices_of(len(columns), _COLUMNS_AT_ONCE)
    ]
    views = Views(
        Crosstabs.joined([part.views.crosstabs for part in parts]),
        np.concatenate([part.views.owners for part in parts]),
        np.concatenate([part.views.log_prior for part in parts]),
    )
    return Family(views, np.concatenate([part.starts for part in parts]))


def _family_of_block(sample: Sample, columns: Array, starts: Array, stops: Array) -> Family:
    has_missing = stops < sample.index.offsets[columns + 1]
    gaps = sample.cells[np.where(has_missing, stops, starts)] * has_missing[:, None]
    sums, n_entries = _running_sums(sample.cells, starts, stops)
    sums = np.concatenate([sums, gaps[:, None]], axis=1)
    n_entries = np.column_stack([n_entries, has_missing & sample.missing_is_level])

    n_rows = sums[:, _ALL].sum(1, keepdims=True) * (1 + 1e-9)
    taking_part = [k for k, member in enumerate(_FAMILY) if member.least_rows <= n_rows.max()]
    members, edges = [_FAMILY[k] for k in taking_part], [_EDGES[k] for k in taking_part]
    lower = np.concatenate([[*some[:-1], 0] for some in edges])
    upper = np.concatenate([[*some[1:], _GAP] for some in edges])
    offsets = offsets_of(np.array([len(some) for some in edges]))
    view, of_bins = owners_of(offsets), np.array([member.kind == "bins" for member in members])
    is_bin = of_bins[view] & (upper != _GAP)

    firsts = n_entries[:, lower]
    exists = n_entries[:, upper] > firsts
    sizes = np.add.reduceat(exists, offsets[:-1], axis=1, dtype=np.intp)
    priors = np.array([member.prior for member in members]) * (
        n_rows >= [member.least_rows for member in members]
    )
    priors *= sizes - n_entries[:, _GAP, None] > 1
    priors *= (1 - MDL_PRIOR) / priors.sum(1, keepdims=True)
    _unite_equal_binnings(priors[:, : of_bins.sum()], firsts * exists, offsets)

    column, row = (exists & (priors > 0)[:, view]).nonzero()
    flat, slots = sums.reshape(-1, sums.shape[2]), column * sums.shape[1]
    cells = flat.take(slots + upper[row], axis=0) - flat.take(slots + lower[row], axis=0)
    owners, views = priors.nonzero()
    missing = gaps[owners] if has_missing.any() and not sample.missing_is_level else None
    crosstabs = sample.tabulate(cells, offsets_of(sizes[owners, views]), missing)
    first_entries = np.where(is_bin[row], starts[column] + firsts[column, row], -1)
    return Family(Views(crosstabs, columns[owners], np.log(priors[owners, views])), first_entries)


def _running_sums(cells: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return, by column and slot, the weight of each outcome and the entries that it comes from."""
    borders, below, scores = kernels.sum_to_quantiles(cells, starts, stops, _QUANTILES, _INTEGRALS)
    borders -= starts[:, None]
    low, high = np.searchsorted(_QUANTILES, [_FOLDS, 1 - _FOLDS])
    in_tails, entries_in_tails = (
        part[:, -1:] - (part[:, high] - part[:, low]) for part in (below, borders)
    )
    sums = np.concatenate([below, in_tails, _smooth_splits(below[:, -1], scores)], axis=1)
    return sums, np.hstack([borders, entries_in_tails, np.ones((len(starts), 2), dtype=np.intp)])


def _smooth_splits(totals: Array, scores: Array) -> Array:
    """Split each class in two, as unevenly as its normal scores depart from the whole column's.

    A split diverges from an even one by what the mean, or the variance, of the scores proves of
    the classes, so its information is a lower bound. Under independence it varies as
    the split at a median does, so its evidence can stand beside that of real bins.
    """
    mean, excess = np.moveaxis(divide(scores, totals[:, None]), 1, 0)
    explained = divide((totals * mean**2).sum(1), totals.sum(1)).clip(1e-300, 1 - 1e-12)[:, None]
    excess = np.maximum(excess, -1 + 1e-12)
    shift, spread = mean**2 * -np.log1p(-explained) / explained, (excess - np.log1p(excess)).clip(0)
    tilts = np.interp(np.sqrt(np.stack([shift, spread], axis=1) / 2), _ROOT_DIVERGENCES, _TILTS)
    return totals[:, None] * (1 - np.sign(scores) * tilts) / 2


def _unite_equal_binnings(priors: Array, starts: Array, offsets: Array) -> None:
    """Give the prior of binnings that ties have made equal to the first of them, in place."""
    mixed = starts.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    fingerprints = np.add.reduceat(mixed ^ mixed >> np.uint64(32), offsets[:-1], axis=1)
    fingerprints = fingerprints[:, : priors.shape[1]]
    first = (fingerprints[:, :, None] == fingerprints[:, None, :]).argmax(2)
    places = np.arange(len(priors))[:, None] * priors.shape[1] + first
    priors[:] = np.bincount(places.ravel(), priors.ravel(), priors.size).reshape(priors.shape)
