"""The family of binnings that a numeric column's posterior is averaged over.

They are placed by the column's own quantiles, never by the class. Two more views sum the column
up by normal scores, which see a smooth shift or change of spread better than any bins do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from .._kernels import kernels
from .._reading.keys import MISSING
from .._utils.arrays import Array, divide, offsets_of, owners_of, sizes_of, slices_of
from .._utils.tables import Tables, Views
from .sample import Sample

_COLUMNS_AT_ONCE = 1024


class _Binning(NamedTuple):
    quantiles: tuple[float, ...]
    prior: float
    least_rows: float  # the sample size from which it takes part


def _single_cuts(share: float, prior: float) -> list[_Binning]:
    return [_Binning((cut,), prior, 4 / share) for cut in (share, 1 - share)]


def _equal_bins(n_bins: int, prior: float) -> _Binning:
    return _Binning(tuple(np.arange(1, n_bins) / n_bins), prior, 5 * n_bins)


_BINNINGS = [
    _Binning((0.5,), 0.03, 0),
    *(cut for share in (3 / 8, 1 / 4, 1 / 8) for cut in _single_cuts(share, 0.02)),
    *(cut for power in range(4, 11) for cut in _single_cuts(2.0**-power, 0.01)),
    *(_equal_bins(n_bins, 0.04) for n_bins in (3, 4, 8, 16, 32)),
    _Binning((0.15, 0.85), 0.03, 25),
    _Binning((0.15, 0.5, 0.85), 0.03, 25),
    _Binning((1 / 32, 0.15, 0.5, 0.85, 31 / 32), 0.03, 128),
]
SMOOTH_PRIORS = (0.4, 0.15)  # a shift, and a change of spread
MDL_PRIOR = 0.05
_SMOOTH_LEAST_ROWS = 10

_QUANTILES = np.unique([0, 1, *(cut for binning in _BINNINGS for cut in binning.quantiles)])
_EDGES = [np.searchsorted(_QUANTILES, [0, *binning.quantiles, 1]) for binning in _BINNINGS]


def _score_integrals() -> Array:
    """Integrate z and z**2 - 1 over the quantiles of a standard normal variable."""
    z = ndtri(np.linspace(0, 1, 1025)).clip(-40, 40)
    return np.array([-norm.pdf(z), -z * norm.pdf(z)])


_INTEGRALS = _score_integrals()


class Family(NamedTuple):
    """The views of some numeric columns, and where their bins start.

    Attributes
    ----------
    views : Views
        The tables.
    starts : ndarray
        For each row of those, the entry at which it starts; -1 if it is no bin of numbers.
    """

    views: Views
    starts: Array


def numbers_of(sample: Sample) -> tuple[Array, Array]:
    """Return the entries at which each column's numbers start and stop."""
    offsets, keys = sample.index.offsets, sample.index.keys
    has_gap = (sizes_of(offsets) > 0) & (np.append(keys, 0)[offsets[1:] - 1] == MISSING)
    return offsets[:-1], offsets[1:] - has_gap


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
        Tables.joined([part.views.tables for part in parts]),
        np.concatenate([part.views.owners for part in parts]),
        np.concatenate([part.views.log_prior for part in parts]),
    )
    return Family(views, np.concatenate([part.starts for part in parts]))


def _family_of_block(sample: Sample, columns: Array, starts: Array, stops: Array) -> Family:
    borders, below, scores = kernels.sum_to_quantiles(
        sample.cells, starts, stops, _QUANTILES, _INTEGRALS
    )
    totals = below[:, -1]
    n_rows = totals.sum(1, keepdims=True) * (1 + 1e-9)
    taking_part = [k for k, binning in enumerate(_BINNINGS) if binning.least_rows <= n_rows.max()]
    binnings, edges = [_BINNINGS[k] for k in taking_part], [_EDGES[k] for k in taking_part]
    has_gap = stops < sample.index.offsets[columns + 1]
    gaps = sample.cells[np.where(has_gap, stops, starts)] * has_gap[:, None]

    # Each row of each view is the difference of two sums. Those of the quantiles come first, then
    # the cuts of the two smooth views, and last the missing values.
    n_quantiles = len(_QUANTILES)
    sums = np.concatenate([below, _smooth_cuts(totals, scores), gaps[:, None]], axis=1)
    edges += [np.array([0, n_quantiles + kind, n_quantiles - 1]) for kind in range(2)]
    lower = np.concatenate([[*some[:-1], 0] for some in edges])
    upper = np.concatenate([[*some[1:], n_quantiles + 2] for some in edges])
    offsets = offsets_of(np.array([len(some) for some in edges]))
    is_gap, view = upper == n_quantiles + 2, owners_of(offsets)
    is_bin = ~is_gap & (view < len(binnings))
    first_entries = np.full((len(columns), len(view)), -1)
    first_entries[:, is_bin] = borders[:, lower[is_bin]]
    exists = np.ones(first_entries.shape, dtype=bool)
    exists[:, is_bin] = borders[:, upper[is_bin]] > first_entries[:, is_bin]
    exists[:, is_gap] = has_gap[:, None] & sample.missing_is_level

    priors = np.array([*(binning.prior for binning in binnings), *SMOOTH_PRIORS])
    least_rows = [*(binning.least_rows for binning in binnings), *[_SMOOTH_LEAST_ROWS] * 2]
    priors = priors * (n_rows >= least_rows)
    priors *= (1 - MDL_PRIOR) / priors.sum(1, keepdims=True)
    _unite_equal_binnings(
        priors[:, :-2], (first_entries - starts[:, None]) * exists * is_bin, offsets
    )

    exists &= (priors > 0)[:, view]
    column, row = exists.nonzero()
    flat, column = sums.reshape(-1, sums.shape[2]), column * sums.shape[1]
    cells = flat.take(column + upper[row], axis=0) - flat.take(column + lower[row], axis=0)
    owners, views = priors.nonzero()
    sizes = np.add.reduceat(exists, offsets[:-1], axis=1, dtype=np.intp)[owners, views]
    missing = gaps[owners] if has_gap.any() and not sample.missing_is_level else None
    tables = sample.tabulate(cells, offsets_of(sizes), missing)
    return Family(
        Views(tables, columns[owners], np.log(priors[owners, views])), first_entries[exists]
    )


def _smooth_cuts(totals: Array, scores: Array) -> Array:
    """Split each class in two, as unevenly as its normal scores depart from the whole column's.

    The split has no more divergence from an even one than the mean or the variance of the scores
    proves, so the information of its table is a lower bound. Under independence it varies as the
    split by a median does, so its evidence can stand beside that of real bins.
    """
    mean, excess = np.moveaxis(divide(scores, totals[:, None]), 1, 0)
    excess = np.maximum(excess, -1 + 1e-12)
    divergences = np.stack([mean**2, (excess - np.log1p(excess)).clip(0)], axis=1) / 2
    tilts = np.sign(scores) * np.sqrt(-np.expm1(-2 * divergences))
    return totals[:, None] * (1 - tilts) / 2


def _unite_equal_binnings(priors: Array, starts: Array, offsets: Array) -> None:
    """Give the prior of binnings that ties have made equal to the first of them, in place."""
    mixed = starts.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    fingerprints = np.add.reduceat(mixed ^ mixed >> np.uint64(32), offsets[:-1], axis=1)
    fingerprints = fingerprints[:, : priors.shape[1]]
    first = (fingerprints[:, :, None] == fingerprints[:, None, :]).argmax(2)
    places = np.arange(len(priors))[:, None] * priors.shape[1] + first
    priors[:] = np.bincount(places.ravel(), priors.ravel(), priors.size).reshape(priors.shape)
