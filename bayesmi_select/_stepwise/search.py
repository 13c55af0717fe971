"""The steps: scan, take the column with the most evidence into the model, and fit it again.

The search goes through four states, each a loop or a line of `Search.steps`: the given columns, the
steps that pass, the steps that only `min_features` asks for, and a last scan of the columns left.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array
from .candidates import Candidates
from .copies import LEAST_CORRELATION, is_copy
from .fitting import Fitter
from .gains import Gains
from .hidden_pairs import HiddenPair, hidden_pairs
from .problem import Problem
from .scan import Scan, descending, first_best

# A scan understates a gain from about this many nats, so a large epsilon would stop too soon. Such
# a step gets a trial fit, but only if it is beyond chance even as the best of 20,000 columns.
_LARGE_GAIN, _SURE_EVIDENCE = 0.02, 10
_NOVELTY_OF_A_NEAR_COPY = 0.05  # below it, what the model has missed can outweigh what is new
_MOST_MENDINGS = 6  # each costs a scan, and the bins can always be found a little too coarse


class Rule(NamedTuple):
    """When a column is worth a step, and how many steps there may be."""

    epsilon: float
    p_bar: float
    is_pooled: bool
    min_features: int
    max_features: float


class _Step(NamedTuple):
    """One column or a hidden pair, with the gain and the partner of each."""

    columns: list[int]
    gains: Gains
    partners: list[int]
    passes: bool


class Search:
    """A forward search.

    Attributes
    ----------
    chosen : list of int
        The columns so far, in their order.
    n_passed : int
        How many of them came before the stop.
    gains : Gains
        Of all columns: at their step, or beside all chosen ones.
    most_gain : float
        The upper end of their distributions.
    partners : ndarray of shape (n_columns,)
        The column that each step's gain comes with, or -1.
    """

    def __init__(self, problem: Problem, rule: Rule, n_threads: int) -> None:
        self._problem, self._rule, self._n_threads = problem, rule, n_threads
        self._fitter = Fitter(problem, n_threads)
        n_columns = len(problem.design_effects)
        self._candidates = Candidates(problem, self._fitter.scanner, rule.is_pooled)
        self._hidden: tuple[list[HiddenPair], float] | None = None
        self.chosen: list[int] = []
        self.n_passed, self._has_stopped, self._are_gains_stale = 0, False, True
        self.gains, self.most_gain = self._candidates.gains, problem.target.most_gain
        self.partners = np.full(n_columns, -1)

    def steps(self, given: list[int]) -> Iterator[int]:
        """Run the search, and yield each column as it is chosen."""
        for column in given:
            yield from self._take_given(column)
        while self._has_room(self._rule.max_features) and not self._has_stopped:
            yield from self._take_best_or_stop()
        while self._has_room(self._rule.min_features):
            yield from self._take_past_the_stop()
        if self._are_gains_stale and self._candidates.is_left.any():
            self._candidates.scan_all(self._fitter.partners())

    def ending(self) -> str:
        """Say why there are no more steps: "none left", "stop" or "limit"."""
        if not self._candidates.is_left.any():
            return "none left"
        return "stop" if self._has_stopped else "limit"

    def ranking(self) -> Array:
        """Order all columns: the steps, then the others as the next step would prefer them."""
        steps = np.full(len(self.partners), len(self.chosen))
        steps[self.chosen] = np.arange(len(self.chosen))
        order = descending(self.gains.evidence)
        tiers = ~self._passes(self.gains), ~self._candidates.is_left, steps
        return order[np.lexsort([tier[order] for tier in tiers])]

    def _has_room(self, n_columns: float) -> bool:
        return len(self.chosen) < n_columns and bool(self._candidates.is_left.any())

    def _take_given(self, column: int) -> list[int]:
        if not self._candidates.is_left[column]:  # a copy, which is kept though it adds nothing
            self.chosen.append(column)
            self.n_passed += 1
            return [column]
        scan = self._fitter.scanner.scan(np.array([column]), self._fitter.partners())
        return self._record(self._fitted(_single_step(scan, 0, passes=True)))

    def _take_best_or_stop(self) -> list[int]:
        """Take the best step if it passes. If not, stop, and take it only for `min_features`."""
        step, is_required = self._next_step(), len(self.chosen) < self._rule.min_features
        self._are_gains_stale = False
        if not step.passes and self._deserves_a_trial(step.gains):
            step = self._fitted(step)
            step = step._replace(passes=bool(self._passes(step.gains)[0]))
        elif step.passes or is_required:
            step = self._fitted(step)
        self._has_stopped = not step.passes
        return self._record(step) if step.passes or is_required else []

    def _take_past_the_stop(self) -> list[int]:
        step = self._best_step(self._candidates.scan_promising(self._fitter.partners()))
        return self._record(self._fitted(step)._replace(passes=False))

    def _fitted(self, step: _Step) -> _Step:
        """Put a step in the model, and return it with the gains that it achieves there."""
        return step._replace(gains=self._fitter.add(step.columns, step.gains))

    def _passes(self, gains: Gains) -> Array:
        epsilon, p_bar = self._rule.epsilon, self._rule.p_bar
        return gains.measure(lambda mixture: mixture.exceeds(epsilon, p_bar), self.most_gain)

    def _deserves_a_trial(self, gains: Gains) -> bool:
        """Tell whether a gain is sure, large, and so near epsilon that only a fit can decide."""
        is_large = gains.evidence[0] > _SURE_EVIDENCE and gains.mean_given_effect()[0] > _LARGE_GAIN
        return is_large and bool(self._passes(gains.times(2))[0])

    def _next_step(self) -> _Step:
        """Return the best step. If it does not pass, all columns have just had a full scan."""
        partners, n_mendings = self._fitter.partners(), 0
        while True:
            scan = self._candidates.scan_promising(partners)
            step = self._best_step(scan)
            if not step.passes and len(scan.columns) < self._candidates.is_left.sum():
                step = self._best_step(self._candidates.scan_all(partners))
            # A column that is much like a chosen one must not get the credit for what the model
            # has missed of that one. So where a chosen column shows half as much, add that first.
            rival = max(step.gains.evidence[0] / 2, 0)
            if n_mendings >= self._most_mendings(step) or not self._fitter.mend(rival):
                return step
            n_mendings += 1

    def _most_mendings(self, step: _Step) -> int:
        """Return how often to mend the model before trusting a step."""
        if not step.passes:
            return 0
        if self._fitter.overlaps.novelties()[step.columns].min() < _NOVELTY_OF_A_NEAR_COPY:
            return _MOST_MENDINGS
        # A function of a chosen column shows nothing alone, but can show that column's pairs.
        return int(step.partners[0] in self.chosen)

    def _best_step(self, scan: Scan) -> _Step:
        """Return the best step among those that pass, or else the one with the most evidence."""
        evidence, is_passing = scan.gains.evidence, self._passes(scan.gains)
        passes, place = bool(is_passing.any()), int(first_best(evidence))
        if passes:
            merits = self._problem.merits(scan.columns, evidence)
            place = int(first_best(np.where(is_passing, merits, -np.inf)))
        pair = self._best_pair(max(evidence[place], 0) if passes else 0)
        return pair or _single_step(scan, place, passes)

    def _best_pair(self, to_beat: float) -> _Step | None:
        """Return the best hidden pair that passes, with more evidence a column than `to_beat`."""
        is_left = self._candidates.is_left
        if self._hidden is None:
            order = descending(self.gains.evidence)
            best_first = order[is_left[order]]
            self._hidden = hidden_pairs(self._problem, best_first, self._n_threads)
        (pairs, cost), best = self._hidden, None
        for first, second, most_evidence in pairs:
            if (most_evidence - cost) / 2 <= to_beat:
                break
            if not (is_left[first] and is_left[second]):
                continue
            together = self._fitter.scanner.scan(np.array([second]), [first])
            view, evidence = together.best_view(0), together.gains.evidence - cost
            halves = together.gains._replace(evidence=evidence).times(0.5)
            if view.partner == first and evidence[0] / 2 > to_beat and self._passes(halves)[0]:
                best = _Step([first, second], halves.take([0, 0]), [second, first], True)
                to_beat = evidence[0] / 2
        return best

    def _record(self, step: _Step) -> list[int]:
        """Note a step that the model has taken, and rule out the copies of its columns."""
        self.gains.put(step.columns, step.gains)
        self.partners[step.columns] = step.partners
        self.chosen += step.columns
        self.n_passed += step.passes * len(step.columns)
        is_left, self._are_gains_stale = self._candidates.is_left, True
        is_left[step.columns] = False
        for column in step.columns:
            is_close = abs(self._fitter.overlaps.correlations[column]) > LEAST_CORRELATION
            keys_of, is_ordered = self._problem.keys_of, self._problem.columns.bins.is_ordered
            for other in np.flatnonzero(is_close & is_left).tolist():
                if is_copy(keys_of(other), keys_of(column), is_ordered[column]):
                    self._candidates.rule_out(np.array([other]))
        return step.columns


def _single_step(scan: Scan, place: int, passes: bool) -> _Step:
    column, partner = int(scan.columns[place]), scan.best_view(place).partner
    return _Step([column], scan.gains.take([place]), [partner], passes)
