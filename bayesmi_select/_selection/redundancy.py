"""Ordering columns by the least that they add to any one column that was taken before.

This is the rule of CMIM (Fleuret 2004), with evidence in place of the empirical information.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._binning.codings import CodedRows, coding_of
from .._binning.formulas import total_entropy
from .._counting.histogram import MAX_CELLS
from .._estimator.observations import Observations
from .._posterior.inference import infer
from .._posterior.model import Model
from .._reading.table import describe_columns
from .._utils.arrays import Array, segment_sums, without_rounding_noise
from .._utils.threads import thread_map
from .marginals import Marginals

# A column nearly repeats another if that leaves under this part of its entropy, as unequal bins of
# one number do. That only puts it last among the reserves; it is no test for a copy.
_LEFT_OF_A_REPEAT = 0.25
_MOST_CELLS_FOR_A_RESERVE = 2**21  # an order that may never be used is worth no larger crosstab


class RedundancySearch:
    """Judges some `columns`, ascending, given one another. All are known by their position in X.

    A column's merit is its evidence under `model`, or under a fixed prior its mean information.

    Attributes
    ----------
    redundant_with : ndarray of shape (n_columns,)
        The chosen column that made each redundant, or -1.
    """

    def __init__(
        self,
        marginals: Marginals,
        observations: Observations,
        columns: Array,
        model: Model,
        n_threads: int,
    ) -> None:
        self._marginals, self._observations = marginals, observations
        self._model, self._n_threads = model, n_threads
        tails, self._is_identifier = marginals.sample.tails, marginals.identifiers
        # A fixed prior keeps an identifier, and pools only the tails that it ranks without.
        is_pooled = marginals.parameters.is_averaged | (tails.is_most & ~self._is_identifier)
        pooled = tails.entries[is_pooled[marginals.counts.index.columns[tails.entries]]]
        self._coding = coding_of(marginals.levels, columns, tails=pooled)
        self._entropies = self._coding.total_entropies()
        self._alone = marginals.without_tails(marginals.merits(marginals.posterior))
        self._lowest = np.full(len(self._alone), np.inf)  # the least merit beside a taken column
        self._is_repeat = np.zeros(len(self._alone), dtype=bool)
        self.redundant_with = np.full(len(self._alone), -1)

    def choose(self, candidates: Array, given: Array) -> Array:
        """Take the `given`, then the best candidate in turn. Drop what adds too little to each."""
        order: list[int] = []
        left, merits = np.setdiff1d(candidates, given), self._alone
        while len(left) or len(order) < len(given):
            is_given = len(order) < len(given)
            taken = given[len(order)] if is_given else _best(left, merits, self._is_identifier)
            order.append(taken)
            left = left[left != taken]
            if len(left) and not self._is_identifier[taken]:
                self._check_size(taken, left)
                adds = self._compare(taken, left, decide=True)
                self.redundant_with[left[~adds]] = taken
                left, merits = left[adds], self._lowest
        return np.array(order, dtype=np.intp)

    def reserves(self, chosen: Array, n_best: int) -> Array:
        """Order the columns that were not chosen, but identifiers, by what they would add.

        Comparing costs a pass for each pair, so only the first `n_best` are found that way, from
        twice as many. Repeats come last among those.
        """
        others = np.setdiff1d(np.flatnonzero(~self._is_identifier), chosen)
        others = others[np.argsort(-without_rounding_noise(self._least()[others]), kind="stable")]
        left = np.intersect1d(others[: 2 * n_best], self._coding.columns)
        order: list[int] = []
        not_compared = chosen[~self._is_identifier[chosen]].tolist()
        while len(left) and len(order) < n_best:
            for taken in not_compared:
                fits = self._n_cells(taken, left) <= _MOST_CELLS_FOR_A_RESERVE
                if len(left) > 1 and fits.any():
                    self._compare(taken, left[fits], decide=False)
            order.append(_best(left, self._least(), self._is_repeat))
            left, not_compared = left[left != order[-1]], order[-1:]
        return np.append(np.array(order, dtype=np.intp), others[~np.isin(others, order)])

    def _least(self) -> Array:
        return np.minimum(self._lowest, self._alone)

    @cached_property
    def _coded(self) -> CodedRows:
        """The rows, which are not read again unless there is something to compare."""
        batch, outcomes = self._observations.batch, self._marginals.counts.outcomes
        return CodedRows(batch, outcomes, self._marginals.sample, [self._coding])

    def _compare(self, taken: int, others: Array, decide: bool) -> Array:
        """Note the merits of some columns given the one taken. With `decide`, tell which add."""
        coded, parameters = self._coded, self._marginals.parameters
        firsts, seconds = coded.columns.searchsorted([np.full(len(others), taken), others])
        # The design effect of a pair costs a pass over the rows, which only a decision is worth.
        dependence = self._observations.dependence if decide else None

        def judge(some: slice) -> tuple[Array, Array, Array]:
            crosstabs, slices = coded.slices(firsts[some], seconds[some], False, dependence)
            posterior = infer(crosstabs, self._model, slices)
            merits = self._marginals.merits(posterior)
            adds = np.ones(len(merits), dtype=bool)
            if decide:
                adds = posterior.exceeds(parameters.epsilon, parameters.p_bar)
            in_slices = total_entropy(crosstabs.cells.sum(1), crosstabs.offsets)
            return merits, adds, segment_sums(in_slices, slices)

        found = thread_map(judge, coded.pairs.batches(firsts, seconds), self._n_threads)
        merits, adds, entropy_left = map(np.concatenate, zip(*found, strict=True))
        self._lowest[others] = np.minimum(self._lowest[others], merits)
        self._is_repeat[others] |= entropy_left < _LEFT_OF_A_REPEAT * self._entropies[seconds]
        return adds

    def _n_cells(self, taken: int, others: Array) -> Array:
        sizes = self._coding.sizes[self._coding.columns.searchsorted(np.append(taken, others))]
        return float(sizes[0]) * sizes[1:] * self._marginals.sample.cells.shape[1]

    def _check_size(self, taken: int, others: Array) -> None:
        if (n_cells := self._n_cells(taken, others)).max() > MAX_CELLS:
            pair = np.array([taken, others[n_cells.argmax()]])
            raise ValueError(
                f"The pair table of {describe_columns(self._marginals.counts.names, pair)} would "
                f"pass the limit of {MAX_CELLS:,} cells. Drop one, or merge its rare levels."
            )


def _best(left: Array, merits: Array, comes_last: Array) -> int:
    """Return the one of the columns `left` with the most merit, the earliest of equals."""
    return left[np.lexsort((-without_rounding_noise(merits[left]), comes_last[left]))[0]]
