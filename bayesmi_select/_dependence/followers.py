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

# The remainder counts only if its design effect is a quarter or less, and leaves 40 effective rows.
# Unrelated random walks leave about ten, and noise on top of them lowers it only a little.
_LEAST_SAVING, _FEWEST_EFFECTIVE_ROWS = 4, 40
_LEAST_CORRELATION = 0.3  # a weaker column leaves the target nearly as it was


def followers(
    contrasts: ColumnContrasts, chosen: Array, excesses: Array, target: Array, layout: Layout
) -> Iterator[tuple[Array, Array]]:
    """Yield the columns that follow the target, a few at a time, with the excess of each.

    `excesses` are those of the `chosen` contrasts against `target`, the target's contrasts by row.
    """
    rows = layout.rows
    most = np.minimum(
        (rows.alone + excesses) / _LEAST_SAVING, rows.n_observations / _FEWEST_EFFECTIVE_ROWS
    )
    chosen, most = chosen[most >= rows.alone], most[most >= rows.alone]
    # Within groups, since a trait of a few groups can match their levels by chance.
    varying = target
    if layout.groups is not None and len(chosen):
        varying = standardised(less_means(target, layout.groups, rows.shares), rows.shares)
    correlations, weighted = np.zeros((len(chosen), len(target))), (varying * rows.shares).T
    for some, batch in contrasts.batches(chosen):
        correlations[some] = batch.stored.T @ weighted

    # Each column is tried in its strongest pair of contrasts.
    strengths = abs(correlations).max(1).astype(np.float32)  # so that rounding breaks no tie
    order = np.argsort(-strengths, kind="stable")
    best = order[np.unique(contrasts.owners[chosen[order]], return_index=True)[1]]
    best = best[strengths[best] >= _LEAST_CORRELATION]
    of_target = abs(correlations[best]).argmax(1)
    for which in np.unique(of_target):
        own, ranks = best[of_target == which], _Ranks(target[which], rows.shares)
        for some in slices_of(len(own), VALUES_AT_ONCE // target.shape[1]):
            tried, signs = chosen[own[some]], np.sign(correlations[own[some], which])
            left, parts = ranks.remainders(contrasts, tried, signs)
            profiles = layout.profiles(Contrasts.plain(left.T))
            lower = layout.excesses(tried, profiles, is_paired=True).sum(0)
            follows = rows.alone + lower <= most[own[some]]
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
        self, contrasts: ColumnContrasts, tried: Array, signs: Array
    ) -> tuple[Array, Array]:
        """Return what some contrasts leave of the ranks, standardised, and its part of them.

        The shapes are (n_tried, n_rows) and (n_tried,). Times its sign, a contrast rises with the
        target. It predicts the target's value at the same quantile, so only one slope is fitted.
        """
        left, parts = np.empty((len(tried), len(self._shares))), np.empty(len(tried))
        for place, column in enumerate(contrasts.owners[tried]):
            by_code, codes = contrasts.by_code[tried[place]], contrasts.codes.of_column(column)
            weights = self._shares * (by_code != 0).take(codes)
            weights /= weights.sum()
            shares = np.bincount(codes, weights, len(by_code))
            quantiles = (signs[place] * np.sign(by_code[:, None] - by_code) + 1) @ shares / 2
            predicted = self._of_levels[np.searchsorted(self._up_to[:-1], quantiles)]
            predicted = (predicted - shares @ predicted).take(codes)
            ranks = self._of_rows - weights @ self._of_rows
            slope = divide(weights @ (predicted * ranks), weights @ predicted**2)
            left[place] = (ranks - slope * predicted) * (weights > 0)
            parts[place] = divide(weights @ left[place] ** 2, weights @ ranks**2, 1)
        return standardised(left, self._shares, left != 0), parts
