"""How alike the rows of a series are in a contrast, by their distance.

Pairs of rows are sorted into kinds by their lag. The profile of a contrast holds its correlation
over the pairs of each kind, times the root of their number for each observation. So the dot product
of two profiles is what those pairs add to the design effect.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import minimum_filter1d

from .._utils.arrays import Array, divide, offsets_of
from .contrasts import Contrasts

_LONGEST_LAG = 4  # in blocks
# A lag with a tenth as many observed pairs as another lies in the regular gaps of a column.
_NEARLY_UNSEEN = 0.1

# Some contrasts, and the sum of the squares of each over the observations.
Squared = tuple[Contrasts, Array]


class RowWeights(NamedTuple):
    """The weights of the rows, and what they claim.

    Attributes
    ----------
    weights : ndarray of shape (n_rows,)
        All above 0.
    own : ndarray of shape (n_rows,)
        The part of each squared weight that pairs an observation with itself. As a count, a weight
        of 3 makes nine pairs, of which three are such.
    claimed : float
        The variance that the posterior takes a weighted sum of standardised values to have.
    """

    weights: Array
    own: Array
    claimed: float

    @classmethod
    def of(cls, weights: Array, weighting: str) -> RowWeights:
        """Interpret weights as the parameter `weighting` says."""
        if weighting == "relative":
            weights = weights / weights.max()  # or their squares could underflow
            return cls(weights, weights**2, (weights**2).sum())
        return cls(weights, np.minimum(weights, weights**2), weights.sum())

    @property
    def shares(self) -> Array:
        """The share of each row in all weights."""
        return self.weights / self.weights.sum()

    @property
    def alone(self) -> float:
        """The design effect of independent rows, which is 1 unless a count is less than 1."""
        return self.own.sum() / self.claimed

    @property
    def n_observations(self) -> float:
        """The number of observations that the posterior takes the rows for."""
        return self.weights.sum() ** 2 / self.claimed


class Likeness:
    """Rows of one series are alike, the more the nearer they are.

    The lags are 0, 1, 2, 3, 4, 6, 8, 12, 16 and so on, up to a quarter of all places. The longer
    ones come from sums over ever longer blocks of places, so that all take a few passes together.
    A group whose rows have no order is a series with one place, and has the intraclass correlation.

    Parameters
    ----------
    series, places : ndarray of shape (n_rows,)
        The series of each row and its place in that, both from 0. Rows may share a place.
    rows : RowWeights
        Their weights.
    """

    def __init__(self, series: Array, places: Array, rows: RowWeights) -> None:
        lengths = np.zeros(series.max() + 1, dtype=np.intp)
        np.maximum.at(lengths, series, places + 1)
        most = min(lengths.max() - 1, max(lengths.sum() // 4, 1))
        # Each step is a lag in blocks, and the places in a block.
        steps = [(0, 1), (1, 1), (2, 1)]
        steps += [(lag, 2**k) for k in range(len(places).bit_length()) for lag in (3, 4)]
        self._steps = [(lag, size) for lag, size in steps if lag * size <= most]
        self._lags = lags = np.array([lag * size for lag, size in self._steps])

        starts, self._n_blocks = _end_to_end(lengths, most)
        places, self._to_places = starts[series] + places, None
        if (places != np.arange(len(places))).any() or (rows.weights != 1).any():
            self._to_places = summing(places, rows.weights, self._n_blocks[1])

        # With every value 1, the products count the pairs at one lag.
        self._own = rows.own.sum()
        (self._pairs,) = self._products(Contrasts.plain(np.ones((len(places), 1))), self._own)
        self._pairs[self._pairs < 1e-9 * self._own] = 0  # what rounding leaves at lag 0
        self._pairs_of_rows = rows.weights * np.bincount(places, rows.weights)[places] - rows.own
        # Each lag stands for all up to halfway to its neighbours, and in both directions.
        halfway = np.concatenate([[0], (lags[:-1] + lags[1:]) / 2, [lags[-1] + 0.5]])
        self._scales = np.sqrt(2 * np.diff(halfway) * self._pairs / rows.claimed)

    def profiles(
        self, values: Squared, presence: Squared | None, with_drift: bool, of_columns: bool
    ) -> Array:
        """Return each contrast's coverage and then its profile, as (n_contrasts, 1 + 2 * n_lags).

        The coverage is the part of an observed value's neighbours that is observed too. It
        comes from `presence`, which is 1 where a value is, or None if all are.
        """
        correlations = divide(self._products(*values), self._pairs)
        if of_columns and self._pairs[0] and np.ptp(self._pairs_of_rows):
            # A few large groups hold most pairs. They fill their bins no less if their values
            # happen to lie near the mean, so they are judged by their own variance. Doing so for
            # the target as well would lose real columns, where one group has most of a class.
            variances = values[0].squares(self._pairs_of_rows) / self._pairs[0]
            correlations[:, 0] = divide(correlations[:, 0], variances.clip(0, 1))
        seen = np.ones_like(correlations) * (self._pairs > 0)
        if presence is not None:
            if_complete = np.outer(presence[1] / self._own, self._pairs)
            seen = divide(self._products(*presence), if_complete).clip(0, 1)

        # Going on past a negative correlation would make a daily cycle worthless.
        goes_on = (correlations > 0) | (seen <= _NEARLY_UNSEEN * seen.max(1, keepdims=True))
        goes_on[:, 0] = True
        # Above 1 is right where the large groups are the unusual ones, as after oversampling.
        fading = correlations.clip(0) * np.logical_and.accumulate(goes_on, axis=1)
        if with_drift:
            # Long blocks even a cycle out, and show a slow drift under it. So what holds at three
            # lags in a row is taken to hold at all shorter ones.
            held = minimum_filter1d(correlations, 3, origin=1, mode="constant")
            fading = np.maximum(fading, np.maximum.accumulate(held[:, ::-1], axis=1)[:, ::-1])
        fading *= self._scales
        # Two series that both zigzag are alike too. That is taken to fade geometrically.
        at_lag_1 = correlations[:, self._lags == 1].sum(1, keepdims=True)
        zigzag = (-at_lag_1).clip(0, 1) ** self._lags * (self._lags > 0) * self._scales
        coverage = divide((fading**2).sum(1), divide(fading**2, seen).sum(1), 1)
        return np.column_stack([coverage, fading, zigzag])

    def _products(self, contrasts: Contrasts, own: Array) -> Array:
        """Return the sums of weighted products between observations, as (n_contrasts, n_lags)."""
        blocks = contrasts if self._to_places is None else contrasts.summed(self._to_places)
        block_size, products = 1, []
        for lag, size in self._steps:
            if size > block_size:
                blocks, block_size = blocks.halved(self._n_blocks[size]), size
            # A product of blocks sums `size` neighbouring lags.
            products.append(blocks.products(lag) / size)
        products[0] -= own
        return np.transpose(products)


def excess(profiles: Array, others: Array, is_paired: bool) -> Array:
    """Return what each contrast adds to the design effect, against the worst of some others.

    If `is_paired`, each is set against the other in its own place alone.
    """
    # Each profile has been thinned by its gaps. If both have the same gaps, that must count once.
    added = profiles[:, 1:] @ others[:, 1:].T / np.maximum(profiles[:, :1], others[:, 0])
    return added.diagonal() if is_paired else added.max(1, initial=0)


def summing(sums: Array, factors: Array, n_sums: int) -> Any:
    """Return the sparse matrix that adds each row, times its factor, to one of the sums."""
    shape = n_sums, len(sums)
    return sparse.csc_array((factors, sums, np.arange(len(sums) + 1)), shape).tocsr()


def _end_to_end(lengths: Array, longest_lag: int) -> tuple[Array, dict[int, int]]:
    """Return where each series starts in one line, and the number of blocks of each size.

    Empty places follow each series, so that no lag spans two. The long ones come first, and the
    line is cut before those that are too short for a lag of 3 blocks.
    """
    sizes = 2 ** np.log2((lengths - 1).clip(3, max(longest_lag, 3)) // 3).astype(np.intp)
    rooms = (-(-lengths // sizes) + min(_LONGEST_LAG, longest_lag)) * sizes
    starts, order = np.empty_like(lengths), np.argsort(-sizes, kind="stable")
    starts[order] = offsets_of(rooms[order])[:-1]
    ends = starts + (rooms if len(lengths) > 1 else lengths)
    all_sizes = 2 ** np.arange(int(sizes.max()).bit_length())
    return starts, {size: ends[sizes >= size].max() // size for size in all_sizes.tolist()}
