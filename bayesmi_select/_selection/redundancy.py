"""Ordering columns by the least that they add to any one column that was taken before.

This is the rule of CMIM (Fleuret 2004), with evidence in place of the empirical information.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from .._binning.codings import CodedRows
from .._counting.histogram import MAX_CELLS
from .._crosstabs.ragged import Crosstabs
from .._posterior.inference import Posterior, infer
from .._posterior.model import Model
from .._posterior.priors import FixedPrior
from .._reading.table import describe_columns
from .._utils.arrays import Array, segment_sums, without_rounding_noise
from .._utils.threads import thread_map

# A column is a copy of another if that leaves less than this much of its entropy.
_LEFT_OF_A_COPY = 0.25


class Choice(NamedTuple):
    """What `Judge.choose` found, in terms of its coded columns.

    Attributes
    ----------
    order : list of int
        The chosen ones.
    redundant_with : ndarray of shape (n_coded,)
        The chosen one that made each redundant, or -1.
    merits : ndarray of shape (n_coded,)
        The least merit that each has shown.
    """

    order: list[int]
    redundant_with: Array
    merits: Array


@dataclass
class Judge:
    """Judges coded columns given one another.

    Attributes
    ----------
    coded : CodedRows
        The rows, with one coding of each column that takes part.
    model : Model
        The prior and the formulas. A merit is evidence, or under a fixed prior the mean.
    names : list or None
        The names of the table's columns, for a message.
    n_threads : int
        How many batches of pairs to judge at once.
    """

    coded: CodedRows
    model: Model
    names: list[Any] | None
    n_threads: int

    def choose(self, merits_alone: Array, given: list[int], epsilon: float, p_bar: float) -> Choice:
        """Take the best column, drop those that add too little to it, and repeat.

        `merits_alone`, of shape (n_coded,), rank the columns until there is one to compare with.
        """
        is_identifier = self.coded.sample.identifiers()[self.coded.columns]
        lowest = np.full(len(merits_alone), np.inf)
        redundant_with = np.full(len(merits_alone), -1)
        order: list[int] = []
        left = np.setdiff1d(np.arange(len(merits_alone)), given)
        merits = merits_alone
        while len(left):
            is_given = len(order) < len(given)
            taken = given[len(order)] if is_given else _best(left, merits, is_identifier)
            order.append(taken)
            left = left[left != taken]
            if len(left) and not is_identifier[taken]:
                merits_given, adds = self._what_they_add(left, taken, epsilon, p_bar)
                lowest[left] = np.minimum(lowest[left], merits_given)
                redundant_with[left[~adds]] = taken
                merits, left = lowest, left[adds]
        return Choice(order + given[len(order) :], redundant_with, np.minimum(lowest, merits_alone))

    def go_on(self, merits: Array, chosen: Array, n_more: int) -> list[int]:
        """Order up to `n_more` coded columns after the `chosen`, dropping none. Copies come last.

        `merits`, of shape (n_coded,), are the least that each column has shown so far.
        """
        lowest, is_copy = merits.copy(), np.zeros(len(merits), dtype=bool)
        entropy = self._entropy_of_codes()
        left = np.setdiff1d(np.arange(len(merits)), chosen)
        order: list[int] = []
        not_compared = chosen.tolist()
        while len(left) and len(order) < n_more:
            for taken in not_compared:
                for some, crosstabs, slices in self._slices(left, taken):
                    merits_given = self._merits(infer(crosstabs, self.model, slices))
                    lowest[some] = np.minimum(lowest[some], merits_given)
                    entropy_left = segment_sums(_total_entropy(crosstabs), slices)
                    is_copy[some] |= entropy_left < _LEFT_OF_A_COPY * entropy[some]
            order.append(_best(left, lowest, is_copy))
            left, not_compared = left[left != order[-1]], order[-1:]
        return order

    def _what_they_add(
        self, others: Array, taken: int, epsilon: float, p_bar: float
    ) -> tuple[Array, Array]:
        """Return each other column's merit given `taken`, and whether it probably adds epsilon."""
        self._check_size(others, taken)
        firsts = np.full(len(others), taken)

        def judge(some: slice) -> tuple[Array, Array]:
            crosstabs, slices = self.coded.slices(
                firsts[some], others[some], missing_is_level=False
            )
            posterior = infer(crosstabs, self.model, slices)
            return self._merits(posterior), posterior.exceeds(epsilon, p_bar)

        batches = self.coded.pairs.batches(firsts, others)
        merits, adds = zip(*thread_map(judge, batches, self.n_threads), strict=True)
        return np.concatenate(merits), np.concatenate(adds)

    def _slices(self, others: Array, taken: int) -> Iterator[tuple[Array, Crosstabs, Array]]:
        """Yield some of the others at a time, with their crosstabs within the codes of `taken`."""
        firsts = np.full(len(others), taken)
        for some in self.coded.pairs.batches(firsts, others):
            yield (
                others[some],
                *self.coded.slices(firsts[some], others[some], missing_is_level=False),
            )

    def _merits(self, posterior: Posterior) -> Array:
        if isinstance(self.model.prior, FixedPrior):
            return posterior.mixture.mean
        return posterior.responsibilities.evidence

    def _entropy_of_codes(self) -> Array:
        """Return the `_total_entropy` of each coded column alone."""
        each = np.arange(len(self.coded.columns))
        entropy = np.empty(len(each))
        for some in self.coded.pairs.batches(each, each):
            # Given itself, a column has one slice for each of its codes.
            crosstabs, slices = self.coded.slices(each[some], each[some], missing_is_level=False)
            in_codes = segment_sums(crosstabs.cells, crosstabs.offsets)
            entropy[some] = _total_entropy(Crosstabs(in_codes, slices))
        return entropy

    def _check_size(self, others: Array, taken: int) -> None:
        sizes = self.coded.sizes
        widest = others[sizes[others].argmax()]
        if int(sizes[taken]) * int(sizes[widest]) * self.coded.pairs.rows.n_outcomes > MAX_CELLS:
            pair = describe_columns(self.names, self.coded.columns[[taken, widest]])
            raise ValueError(
                f"The pair table of {pair} would pass the limit of {MAX_CELLS:,} cells. Drop one, "
                "or merge its rare levels."
            )


def _best(left: Array, merits: Array, comes_last: Array) -> int:
    """Return the one of the columns `left` with the most merit, the earliest of equals."""
    return left[np.lexsort((-without_rounding_noise(merits[left]), comes_last[left]))[0]]


def _total_entropy(crosstabs: Crosstabs) -> Array:
    """Return the entropy of the levels in each crosstab, times its number of observations."""
    in_levels = crosstabs.cells.sum(1)
    totals = segment_sums(in_levels, crosstabs.offsets)
    return xlogy(totals, totals) - segment_sums(xlogy(in_levels, in_levels), crosstabs.offsets)
