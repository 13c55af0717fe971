"""Columns that follow a wandering target, as its lags do.

Both change slowly, so the product of their correlations makes their rows next to worthless. But
such a column leaves a remainder of the target that changes fast, while an unrelated walk leaves a
walk. So the remainder takes the target's place.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._utils.arrays import Array, divide, slices_of
from .contrasts import VALUES_AT_ONCE, ColumnContrasts, Contrasts, less_means, standardised
from .layout import Layout

# A lag leaves next to none of the excess. Of two unrelated walks with noise on top, one in ten
# leaves a quarter, and one in 200 a sixteenth.
_LEAST_SAVING = 16
# The remainder must also be worth more rows than that of an unrelated walk, which is up to about 30
# where nothing is fitted, and 60 after a mean for each code.
_FEWEST_UNFITTED, _FEWEST_AFTER_MEANS = 40, 100
_LEFT_BY_BINS = 0.05  # even a lag leaves up to this part of the target, and it changes slowly
_LEAST_EXCESS = 3  # below it a column keeps a quarter of its rows anyway
_LEAST_EXPLAINED = 0.09  # a weaker column leaves the target nearly as it was


def followers(
    contrasts: ColumnContrasts, chosen: Array, excesses: Array, target: Array, layout: Layout
) -> Iterator[tuple[Array, Array]]:
    """Yield the columns that follow the target, a few at a time, with the excess of each.

    `excesses` are those of the `chosen` contrasts against `target`, the target's contrasts by row.
    """
    rows = layout.rows
    is_slow = excesses >= _LEAST_EXCESS * rows.alone
    chosen, excesses = chosen[is_slow], excesses[is_slow]
    # Within groups, since a trait of a few groups can match their levels by chance.
    varying = target
    if layout.groups is not None and len(chosen):
        varying = standardised(less_means(target, layout.groups, rows.shares), rows.shares)
    correlations, weighted = np.zeros((len(chosen), len(target))), (varying * rows.shares).T
    for some, batch in contrasts.batches(chosen):
        correlations[some] = batch.stored.T @ weighted

    # Each column is tried in its strongest pair of contrasts.
    strengths, owners = (correlations**2).max(1), contrasts.owners[chosen]
    order = np.argsort(-strengths.astype(np.float32), kind="stable")  # so rounding breaks no tie
    best = order[np.unique(owners[order], return_index=True)[1]]
    best = best[np.bincount(owners, strengths)[owners[best]] >= _LEAST_EXPLAINED]
    of_target = abs(correlations[best]).argmax(1)
    for which in np.unique(of_target):
        all_own, ranks = best[of_target == which], _Ranks(target[which], rows.shares)
        # Means are for categories. In its bins, an unrelated walk too often fits a drift.
        of_categories = all_own[~contrasts.is_continuous[owners[all_own]]]
        for own, by_means in (of_categories, True), (all_own, False):
            fewest = _FEWEST_AFTER_MEANS if by_means else _FEWEST_UNFITTED
            for some in slices_of(len(own), VALUES_AT_ONCE // target.shape[1]):
                tried, signs = chosen[own[some]], np.sign(correlations[own[some], which])
                left, parts = ranks.remainders(contrasts, tried, signs, by_means)
                # Unlike a target, a remainder is not excused a drift by a cycle on top of it.
                profiles = layout.profiles(Contrasts.plain(left.T), with_drift=True)
                lower = layout.excesses(tried, profiles, is_paired=True).sum(0)
                beyond_bins = lower * (parts / _LEFT_BY_BINS).clip(0, 1)
                # A remainder that lies in few rows, as of a target that seldom changes, is worth
                # less. The kurtosis, 3 for a normal variable, tells by how much.
                spikiness = ((left * left) ** 2 @ rows.shares / 3).clip(1)
                follows = beyond_bins * _LEAST_SAVING <= excesses[own[some]]
                follows &= (rows.alone + beyond_bins * spikiness) * fewest <= rows.n_observations
                yield contrasts.owners[tried[follows]], (lower * parts)[follows]


class _Ranks:
    """A contrast of the target by its ranks, which no monotone change of either variable alters."""

    def __init__(self, values: Array, shares: Array) -> None:
        self._shares = shares * (values != 0) / (shares @ (values != 0))
        _, levels = np.unique(values, return_inverse=True)
        of_levels = np.bincount(levels, self._shares)
        self._up_to = of_levels.cumsum()
        self._of_levels = self._up_to - of_levels / 2
        self._of_rows = self._of_levels[levels]

    def remainders(
        self, contrasts: ColumnContrasts, tried: Array, signs: Array, by_means: bool
    ) -> tuple[Array, Array]:
        """Return what some contrasts leave of the ranks, standardised, and its part of them.

        The shapes are (n_tried, n_rows) and (n_tried,). `by_means`, each code predicts the mean of
        its rows, which suits a season. Otherwise it predicts the target's value at its own
        quantile, from the end that its sign gives. That suits a lag, whose noise flattens a fit.
        """
        left, parts = np.empty((len(tried), len(self._shares))), np.empty(len(tried))
        for place, column in enumerate(contrasts.owners[tried]):
            by_code, codes = contrasts.by_code[tried[place]], contrasts.codes.of_column(column)
            weights = self._shares * (by_code != 0).take(codes)
            weights /= weights.sum()
            ranks = self._of_rows - weights @ self._of_rows
            shares, sums = (np.bincount(codes, w, len(by_code)) for w in (weights, weights * ranks))
            fitted = divide(sums, shares)
            if not by_means:
                quantiles = (signs[place] * np.sign(by_code[:, None] - by_code) + 1) @ shares / 2
                fitted = self._of_levels[np.searchsorted(self._up_to[:-1], quantiles)]
                fitted -= shares @ fitted
            left[place] = (ranks - fitted.take(codes)) * (weights > 0)
            parts[place] = divide(weights @ left[place] ** 2, weights @ ranks**2, 1)
        return standardised(left, self._shares, left != 0), parts.clip(0, 1)
