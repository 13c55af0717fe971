"""Adding up the entries of numeric columns: between given cuts, and up to given quantiles."""

import numpy as np

from ..._keys.numbers import LOWEST_KEY, MISSING, float_keys
from ..._utils.arrays import Array, concatenated_ranges, divide, offsets_of, owners_of
from .common import check_range
from .lookup import find_levels

# A quantile halfway between two borders goes to the lower one, whatever the rounding of weights.
NEARLY_ONE = 1 - 1e-11


def gather_levels(
    offsets: Array,
    keys: Array,
    continuous: Array,
    cells: Array,
    cut_offsets: Array,
    cuts: Array,
    missing_is_level: bool,
) -> tuple[Array, Array, Array, Array | None]:
    """Turn entries into levels: continuous columns are gathered between their cuts.

    Returns
    -------
    offsets, keys, cells : ndarray
        The levels. The key of a bin is the lowest that falls in it.
    missing : ndarray of shape (n_columns, n_outcomes) or None
        The cells of the missing values, if there are any and they are no level.
    """
    check_range(offsets, len(cells) + 1, "offset")
    check_range(cut_offsets, len(cuts) + 1, "offset")
    owners, n_columns = owners_of(offsets), len(continuous)
    is_missing, is_first = keys == MISSING, np.diff(owners, prepend=-1) > 0
    in_bins = continuous[owners] & ~is_missing

    # An entry opens a level if it is no part of a bin, comes first, or follows a cut.
    opens, level_keys = ~in_bins | is_first, keys.copy()
    level_keys[in_bins & is_first] = LOWEST_KEY
    cut_keys, all_bits = float_keys(cuts), np.full(n_columns, -1)
    (last_below,) = find_levels(
        cut_keys[None], owners_of(cut_offsets), offsets, keys, all_bits, continuous
    )
    opens[last_below + 1], level_keys[last_below + 1] = True, cut_keys + 1

    starts = np.flatnonzero(opens)
    sums = cells if len(starts) == len(keys) else np.add.reduceat(cells, starts, axis=0)
    missing = None
    if not missing_is_level and (is_no_level := is_missing[starts]).any():
        missing = np.zeros((n_columns, cells.shape[1]))
        missing[owners[starts[is_no_level]]] = sums[is_no_level]
        starts, sums = starts[~is_no_level], sums[~is_no_level]
    offsets = offsets_of(np.bincount(owners[starts], minlength=n_columns))
    return offsets, level_keys[starts], sums, missing


def sum_to_quantiles(
    cells: Array, starts: Array, stops: Array, quantiles: Array, integrals: Array
) -> tuple[Array, Array, Array]:
    """Sum runs of at least two entries up to the inner border nearest to each quantile.

    Parameters
    ----------
    cells : ndarray of shape (n_entries, n_outcomes)
        The weight of each entry.
    starts, stops : ndarray of shape (n_runs,)
        The entries of each run.
    quantiles : ndarray of shape (n_quantiles,)
        Ascending, from 0 to 1. These two stand for the ends of the run.
    integrals : ndarray of shape (2, n_points)
        The integrals of two scores over the quantiles, on an even grid from 0 to 1.

    Returns
    -------
    borders : ndarray of shape (n_runs, n_quantiles)
        The entry that follows each border.
    sums : ndarray of shape (n_runs, n_quantiles, n_outcomes)
        The weight below it.
    scores : ndarray of shape (n_runs, 2, n_outcomes)
        The weighted sums of the scores. An entry has the mean over the quantiles that it covers.
    """
    check_range(np.concatenate([starts, stops - starts - 2, stops]), len(cells) + 1, "offset")
    sizes = stops - starts
    borders = np.empty((len(sizes), len(quantiles)), dtype=np.intp)
    sums = np.empty((*borders.shape, cells.shape[1]))
    scores = np.empty((len(sizes), 2, cells.shape[1]))
    grid = np.linspace(0, 1, integrals.shape[1])
    # Runs of about one length are padded to one array, so that none sums on from another.
    magnitudes = np.frexp(sizes)[1]
    for magnitude in np.unique(magnitudes):
        runs = np.flatnonzero(magnitudes == magnitude)
        lengths, longest = sizes[runs], sizes[runs].max()
        padded = np.zeros((len(runs), longest, cells.shape[1]))
        entries = concatenated_ranges(starts[runs], lengths)
        padded[np.arange(longest) < lengths[:, None]] = cells[entries]

        # The weight below each border, by outcome and as a share of the run's.
        below = np.zeros((len(runs), longest + 1, cells.shape[1]))
        np.cumsum(padded, axis=1, out=below[:, 1:])
        weights = below.sum(2)
        shares = divide(weights, weights[:, -1:])

        nearest = _nearest_borders(shares, lengths, quantiles)
        borders[runs] = starts[runs, None] + nearest
        sums[runs] = np.take_along_axis(below, nearest[..., None], axis=1)
        for kind, integral in enumerate(integrals):
            means = divide(np.diff(np.interp(shares, grid, integral)), np.diff(shares))
            scores[runs, kind] = np.einsum("re,reo->ro", means, padded)
    return borders, sums, scores


def _nearest_borders(shares: Array, lengths: Array, quantiles: Array) -> Array:
    """Return how many entries of each run lie below the border that is nearest to each quantile.

    Those are the entries whose middle lies below the quantile. `shares` has shape (n_runs,
    n_borders), and the result (n_runs, n_quantiles).
    """
    n_runs, n_slots = len(shares), len(quantiles) + 1
    middles = (shares[:, 1:] + shares[:, :-1]) / 2
    next_quantiles = np.searchsorted(quantiles * NEARLY_ONE, middles, "right")
    places = np.arange(n_runs)[:, None] * n_slots + next_quantiles
    n_just_below = np.bincount(places.ravel(), minlength=n_runs * n_slots).reshape(n_runs, n_slots)
    nearest = n_just_below.cumsum(1)[:, :-1].clip(1, lengths[:, None] - 1)
    nearest[:, 0], nearest[:, -1] = 0, lengths
    return nearest
