"""Ordering columns by the least that they add to any one column that was taken before.

This is the rule of CMIM (Fleuret 2004), with evidence in place of the empirical information.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._binning.codings import CodedRows
from .._binning.formulas import total_entropy
from .._counting.histogram import MAX_CELLS
from .._posterior.inference import infer
from .._posterior.model import Model
from .._posterior.priors import FixedPrior
from .._reading.table import describe_columns
from .._utils.arrays import Array, segment_sums, without_rounding_noise
from .._utils.threads import thread_map

# A column nearly repeats another if that leaves under this part of its entropy, as unequal bins of
# one number do. That only puts it last among the reserves; it is no test for a copy.
_LEFT_OF_A_REPEAT = 0.25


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
        The rows. The first `n_coded` coded columns are those that take part, as they are judged.
    entropies : ndarray of shape (n_coded,)
        The total entropy of their codes, without missing values.
    as_taken : ndarray of shape (n_coded,)
        The coded column that stands for each once it is taken, with all its levels.
    is_identifier : bool ndarray of shape (n_coded,)
        Which come last, and make nothing redundant.
    model : Model
        The prior and the formulas. A merit is evidence, or under a fixed prior the mean.
    names : list or None
        The names of the table's columns, for a message.
    n_threads : int
        How many batches of pairs to judge at once.
    """

    coded: CodedRows
    entropies: Array
    as_taken: Array
    is_identifier: Array
    model: Model
    names: list[Any] | None
    n_threads: int

    def choose(self, merits_alone: Array, given: list[int], epsilon: float, p_bar: float) -> Choice:
        """Take the best column, drop those that add too little to it, and repeat.

        `merits_alone`, of shape (n_coded,), rank the columns until there is one to compare with.
        """
        is_identifier = self.is_identifier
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
                merits_given, adds, _ = self._beside(taken, left, (epsilon, p_bar))
                lowest[left] = np.minimum(lowest[left], merits_given)
                redundant_with[left[~adds]] = taken
                merits, left = lowest, left[adds]
        return Choice(order + given[len(order) :], redundant_with, np.minimum(lowest, merits_alone))

    def go_on(self, merits: Array, chosen: Array, n_more: int) -> list[int]:
        """Order up to `n_more` coded columns after the `chosen`, dropping none. Repeats come last.

        `merits`, of shape (n_coded,), are the least that each column has shown so far.
        """
        lowest, repeats = merits.copy(), np.zeros(len(merits), dtype=bool)
        left = np.setdiff1d(np.arange(len(merits)), chosen)
        order: list[int] = []
        not_compared = chosen.tolist()
        while len(left) and len(order) < n_more:
            for taken in not_compared:
                merits_given, _, entropy_left = self._beside(taken, left)
                lowest[left] = np.minimum(lowest[left], merits_given)
                repeats[left] |= entropy_left < _LEFT_OF_A_REPEAT * self.entropies[left]
            order.append(_best(left, lowest, repeats))
            left, not_compared = left[left != order[-1]], order[-1:]
        return order

    def _beside(
        self, taken: int, others: Array, rule: tuple[float, float] | None = None
    ) -> tuple[Array, ...]:
        """Judge some columns given the one that was taken.

        Return their merits, whether they pass a `rule` of epsilon and p_bar, and the total entropy
        that is left of them.
        """
        firsts = np.full(len(others), self.as_taken[taken])
        self._check_size(others, firsts[0])

        def judge(some: slice) -> tuple[Array, Array, Array]:
            crosstabs, slices = self.coded.slices(
                firsts[some], others[some], missing_is_level=False
            )
            posterior = infer(crosstabs, self.model, slices)
            is_fixed = isinstance(self.model.prior, FixedPrior)
            merits = posterior.mixture.mean if is_fixed else posterior.responsibilities.evidence
            passes = posterior.exceeds(*rule) if rule else np.ones(len(merits), dtype=bool)
            in_slices = total_entropy(crosstabs.cells.sum(1), crosstabs.offsets)
            return merits, passes, segment_sums(in_slices, slices)

        found = thread_map(judge, self.coded.pairs.batches(firsts, others), self.n_threads)
        return tuple(map(np.concatenate, zip(*found, strict=True)))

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
