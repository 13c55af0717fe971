"""A shortlist of the pairs of columns that tell much more together than apart, as in XOR.

No step would take either column of such a pair, so the search tries them two at a time.
`PartnerSearch` uses the same quick scores, but lists the partners of each column by all that it
tells beside them. Here that would fill the list with pairs of a strong column and any other.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._counting.pairs import PairCounter, most_evidence
from .._kernels.portable.views import PAIR_DEPTH
from .._utils.arrays import Array, slices_of
from .._utils.threads import thread_map
from .problem import Problem
from .scan import descending

# About all pairs of 2,000 columns. A wider table pairs all columns with its most promising ones.
_MOST_PAIRS = 2**21
_FEWEST_FIRSTS = 32  # however wide it is, as that costs less than the first scan
_FIRSTS_AT_ONCE = 64  # their sets of rows stay in the cache
_SHORTLIST = 32  # each may need a scan at every step; a short list takes far fewer pairs
# A column with this share of rows in one bin can hide little. Most of a sparse table is like that.
_NEARLY_CONSTANT = 0.99 - 1e-9
_MOST_VALUES_KEPT_APART = 4  # such as genotypes; numbers with more are screened by halves
_COST_OF_CODES = (2**PAIR_DEPTH - 1) ** 2  # times that of halves, for a pair


class HiddenPair(NamedTuple):
    """Two columns, and about the most evidence that their interaction can have."""

    first: int
    second: int
    evidence: float


def hidden_pairs(
    problem: Problem, best_first: Array, n_threads: int
) -> tuple[list[HiddenPair], float]:
    """Return the best pairs, each column in one at most, and the log of the number tried.

    `best_first` lists the columns that may take part, by their evidence alone.
    """
    bins = problem.columns.bins
    is_spread = np.maximum(bins.commonest, 1 - bins.present) < _NEARLY_CONSTANT
    best_first = best_first[is_spread[best_first]]
    n_columns = len(best_first)
    if n_columns < 2:
        return [], 0.0
    n_firsts = n_columns
    if math.comb(n_columns, 2) > _MOST_PAIRS:
        n_firsts = max(_MOST_PAIRS // n_columns, _FEWEST_FIRSTS)
    cost = math.log(math.comb(n_columns, 2) - math.comb(n_columns - n_firsts, 2))

    as_codes = ~bins.is_ordered | (bins.n_filled <= _MOST_VALUES_KEPT_APART)
    readings = [(as_codes, n_firsts)]
    if problem.has_both_readings[best_first].any():  # once more, as far as the same time allows
        most_firsts = max(_MOST_PAIRS // _COST_OF_CODES // n_columns, 1)
        readings.append((as_codes | problem.has_both_readings, min(n_firsts, most_firsts)))
    parts: list[Array] = []
    for is_kept_apart, n_tried in readings:
        screen = _Screen(problem, best_first, is_kept_apart, cost)
        parts += thread_map(screen.pairs_of, slices_of(n_tried, _FIRSTS_AT_ONCE), n_threads)
    found = np.hstack(parts)
    shortlist: list[HiddenPair] = []
    is_taken = np.zeros(len(is_spread), dtype=bool)
    found = found[:, descending(found[2])]
    while found.size and len(shortlist) < _SHORTLIST:
        shortlist.append(HiddenPair(int(found[0, 0]), int(found[1, 0]), found[2, 0]))
        is_taken[found[:2, 0].astype(np.intp)] = True
        found = found[:, ~is_taken[found[:2].astype(np.intp)].any(0)]
    return shortlist, cost


class _Screen:
    """Scores pairs by the G statistic of their interaction, on halves or on a few levels."""

    def __init__(self, problem: Problem, best_first: Array, as_codes: Array, cost: float) -> None:
        bins, self._columns, self._cost = problem.columns.bins, best_first, cost
        depths = np.where(as_codes, bins.depths.clip(max=PAIR_DEPTH), 1)
        self._counter = PairCounter(problem.columns.coarsened(depths), problem.rows)
        self._sets = self._counter.row_sets(best_first)
        self._alone = self._counter.scores_alone(self._sets)
        n_codes = np.minimum(2**depths, bins.n_filled) + bins.has_missing
        self._freedoms = (n_codes - 1)[best_first]
        self._design_effects = problem.design_effects[best_first]

    def pairs_of(self, firsts: slice) -> Array:
        """Pair some columns with all later ones; return rows of firsts, seconds and evidence."""
        n_outcomes, sets = self._counter.rows.n_outcomes, self._sets.take(firsts)
        step = 2**20 // (len(sets.bits) * n_outcomes * 2**PAIR_DEPTH) + 1
        found = []
        for start in range(firsts.start, len(self._columns), step):
            seconds = slice(start, min(start + step, len(self._columns)))
            gains = self._counter.scores(sets, self._sets.take(seconds))
            gains -= self._alone[firsts, None]
            first, second = (gains > self._cost).nonzero()
            gains, first, second = gains[first, second], first + firsts.start, second + start
            gains /= np.maximum(self._design_effects[first], self._design_effects[second])
            freedoms = self._freedoms[first] * self._freedoms[second] * (n_outcomes - 1)
            evidence = most_evidence(gains, freedoms)
            pairs = np.array([self._columns[first], self._columns[second], evidence])
            found.append(pairs[:, (evidence > self._cost) & (first < second)])
        return np.hstack(found)
