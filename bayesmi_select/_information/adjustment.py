"""The share of a crosstab: how much of one variable's entropy the other tells, beyond chance.

The variable down a crosstab has levels, and tells of the classes across it. Entropies here are
totals over the observations, in nats. Three of them are compared:

- `whole`, of the classes;
- `left`, of the classes within each level;
- `left_by_chance`, the mean of `left` over all shuffles of the classes.

The share is ``1 - left / left_by_chance``. On a large sample `left_by_chance` is `whole`, and this
is Theil's U. On a small one, noise still gets about 0 and a copy 1. The share is then shrunk by how
easily chance could have given as much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._binning.formulas import total_entropy
from .._crosstabs.ragged import Crosstabs
from .._utils.arrays import Array, divide, segment_sums
from .shuffling import entropy_left_by_chance

_ODDS_AGAINST = 20  # a result that chance gives once in about so many tries keeps half its share
_ROUNDING = 1e-10  # of the whole entropy: less than this is told by rounding alone


class Entropies(NamedTuple):
    """The three entropies of each crosstab, each of shape (n_crosstabs,)."""

    whole: Array
    left: Array
    left_by_chance: Array

    def share(self) -> Array:
        """Return the part of what chance leaves that the levels tell, from 0 to 1."""
        told = self.left_by_chance - self.left
        return divide(np.where(told > _ROUNDING * self.whole, told, 0), self.left_by_chance)

    def credibility(self, log_searched: Array | float = 0.0) -> Array:
        """Return a factor from 0, for what chance often gives, to 1, for what it never would."""
        whole, left, left_by_chance = self
        told = (left_by_chance - left).clip(0)
        # In a well filled crosstab, what chance tells is Gamma distributed, with a variance equal
        # to its mean. In a nearly empty one it varies less, since it can tell little more.
        variance = np.minimum(whole - left_by_chance, left_by_chance).clip(0)
        # Chernoff's bound on the tail of that distribution, as minus a log probability.
        surprise = told - variance * np.log1p(divide(told, variance))
        odds = np.expm1((surprise - log_searched).clip(0, 100))
        return odds / (odds + _ODDS_AGAINST)


def adjusted_shares(
    crosstabs: Crosstabs, log_searched: Array | float = 0.0, class_factors: Array | None = None
) -> Array:
    """Return the share of each crosstab, from its complete observations.

    Parameters
    ----------
    crosstabs : Crosstabs
        Observations by level and class.
    log_searched : ndarray of shape (n_crosstabs,) or float, default=0.0
        The log of the number of crosstabs of which each was picked as the best.
    class_factors : ndarray of shape (width,), default=None
        Class weights. They change the entropy that is asked about, but not the evidence.
    """
    entropies = _entropies(crosstabs)
    credibility = entropies.credibility(log_searched)
    if class_factors is not None:
        entropies = _entropies(crosstabs, class_factors / class_factors.max())
    return credibility * entropies.share()


def _entropies(crosstabs: Crosstabs, class_factors: Array | None = None) -> Entropies:
    cells = crosstabs.cells if class_factors is None else crosstabs.cells * class_factors
    return Entropies(
        whole=total_entropy(segment_sums(cells, crosstabs.offsets)),
        left=segment_sums(total_entropy(cells), crosstabs.offsets),
        left_by_chance=entropy_left_by_chance(crosstabs, class_factors),
    )
