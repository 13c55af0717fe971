"""The steps: scan, take the column with the most evidence into the model, and fit it again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._kernels.portable.views import MAX_DEPTH, N_ALONE, PAIR_DEPTH
from .._utils.arrays import Array
from .candidates import Candidates
from .copies import copies_of
from .gains import Gains
from .hidden_pairs import HiddenPair, hidden_pairs
from .model import AdditiveModel
from .overlaps import Overlaps
from .problem import Problem
from .scan import Scan, Scanner, descending, first_best

_MOST_PARTNERS = 12
_MOST_PAIRS_OF_A_COLUMN = 4
_EVIDENCE_FOR_A_PRODUCT = 2
_EVIDENCE_FOR_FINER_PAIRS = 20
_SURE = 10  # evidence
_LARGE = 0.02  # nats; a scan is accurate for smaller gains
_MOST_MENDINGS = 6
_MENDED_AT_ONCE = 4
_RIVAL = 0.5  # the part of a step's evidence that a column of the model must show to be mended
_ALIKE = 0.05  # the novelty below which a column is nearly a copy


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
        columns, target, is_usable = problem.columns, problem.target, problem.is_usable
        self._columns, self._rows = columns, problem.rows
        self._rule, self._n_threads = rule, n_threads
        self._model = AdditiveModel(columns, target)
        self._overlaps = Overlaps(columns, target.observations)
        self._scanner = Scanner(problem, self._overlaps, n_threads)
        self._candidates = Candidates(self._scanner, is_usable, rule.is_pooled)
        self._hidden: tuple[list[HiddenPair], float] | None = None
        self.chosen: list[int] = []
        self.n_passed = 0
        self.gains, self.most_gain = self._candidates.gains, target.most_gain
        self.partners = np.full(len(is_usable), -1)

    def steps(self, given: list[int]) -> Iterator[int]:
        """Run the search, and yield each column as it is chosen."""
        is_left, rule = self._candidates.is_left, self._rule
        for column in given:
            if is_left[column]:
                scan = self._scanner.scan(np.array([column]), self._partner_columns())
                step = _single_step(scan, 0, passes=True)
                self._record(step, self._fit(step), passes=True)
            else:
                self.chosen.append(column)
                self.n_passed += 1
            yield column

        has_stopped = False
        while is_left.any() and len(self.chosen) < rule.max_features:
            is_required = len(self.chosen) < rule.min_features
            if has_stopped and not is_required:
                break
            step = self._step_past_the_stop() if has_stopped else self._next_step()
            deserves_a_fit = step.passes or self._may_be_understated(step.gains)
            if not (deserves_a_fit or is_required):
                return
            gains = self._fit(step)
            has_stopped |= not (step.passes or (deserves_a_fit and self._passes(gains)[0]))
            if has_stopped and not is_required:
                return
            self._record(step, gains, passes=not has_stopped)
            yield from step.columns
        if is_left.any():
            self._candidates.scan_all(self._partner_columns())

    def ranking(self) -> Array:
        """Order all columns: the steps, then the others as the next step would prefer them."""
        steps = np.full(len(self.partners), len(self.chosen))
        steps[self.chosen] = np.arange(len(self.chosen))
        order = descending(self.gains.evidence)
        tiers = ~self._passes(self.gains), ~self._candidates.is_left, steps
        return order[np.lexsort([tier[order] for tier in tiers])]

    def _partner_columns(self) -> list[int]:
        return self._model.columns[:_MOST_PARTNERS]

    def _passes(self, gains: Gains) -> Array:
        return gains.mixture(self.most_gain).exceeds(self._rule.epsilon, self._rule.p_bar)

    def _may_be_understated(self, gains: Gains) -> bool:
        """Tell whether a gain is sure, large, and so near epsilon that only a fit can decide."""
        is_large = gains.evidence[0] > _SURE and gains.mean_given_effect()[0] > _LARGE
        return is_large and bool(self._passes(gains.times(2))[0])

    def _next_step(self) -> _Step:
        """Return the best step. If it does not pass, all columns have just had a full scan."""
        partners, n_mendings = self._partner_columns(), 0
        while True:
            scan = self._candidates.scan_promising(partners)
            step = self._best_step(scan)
            if not step.passes and len(scan.columns) < self._candidates.is_left.sum():
                step = self._best_step(self._candidates.scan_all(partners))
            if n_mendings >= self._most_mendings(step) or not self._mend(step):
                return step
            n_mendings += 1

    def _step_past_the_stop(self) -> _Step:
        return self._best_step(self._candidates.scan_promising(self._partner_columns()))

    def _most_mendings(self, step: _Step) -> int:
        """Return how often to mend the model before trusting a step."""
        if not step.passes:
            return 0
        if self._overlaps.novelties()[step.columns].min() < _ALIKE:
            return _MOST_MENDINGS
        # A function of a chosen column shows nothing alone, but can show that column's pairs.
        return int(step.partners[0] in self._model.columns)

    def _best_step(self, scan: Scan) -> _Step:
        """Return the step with the most evidence among those that pass, or else among all."""
        evidence = scan.gains.evidence
        place = int(first_best(evidence))
        passes = bool(self._passes(scan.gains.take([place]))[0])
        if not passes and (passing := self._passes(scan.gains).nonzero()[0]).size:
            place, passes = int(passing[first_best(evidence[passing])]), True
        pair = self._best_pair(max(evidence[place], 0) if passes else 0)
        return pair or _single_step(scan, place, passes)

    def _best_pair(self, to_beat: float) -> _Step | None:
        """Return the best hidden pair that passes, with more evidence a column than `to_beat`."""
        is_left = self._candidates.is_left
        if self._hidden is None:
            order = descending(self.gains.evidence)
            best_first = order[is_left[order]]
            self._hidden = hidden_pairs(self._columns, self._rows, best_first, self._n_threads)
        (pairs, cost), best = self._hidden, None
        for first, second, most_evidence in pairs:
            if (most_evidence - cost) / 2 <= to_beat:
                break
            if not (is_left[first] and is_left[second]):
                continue
            together = self._scanner.scan(np.array([second]), [first])
            view, evidence = together.best_view(0), together.gains.evidence - cost
            halves = together.gains._replace(evidence=evidence).times(0.5)
            if view.partner == first and evidence[0] / 2 > to_beat and self._passes(halves)[0]:
                best = _Step([first, second], halves.take([0, 0]), [second, first], True)
                to_beat = evidence[0] / 2
        return best

    def _mend(self, step: _Step) -> bool:
        """Add what the model's own columns still show, where it rivals a step; tell if any does.

        Otherwise a column that is much like one of them would get the credit for it.
        """
        if not self._model.columns:
            return False
        scan = self._scanner.scan(np.array(self._model.columns), self._partner_columns())
        rivals = descending(scan.gains.evidence)[:_MENDED_AT_ONCE]
        rivals = rivals[scan.gains.evidence[rivals] > max(step.gains.evidence[0] * _RIVAL, 0)]
        views = {}
        for place in rivals.tolist():
            column, view = self._model.columns[place], scan.best_view(place)
            views[frozenset([column, view.partner])] = column, view
        for column, view in views.values():
            self._model.add_lookup(column, view.depth, view.partner)
        if views:
            self._refit()
        return bool(views)

    def _fit(self, step: _Step) -> Gains:
        """Put the columns of a step in the model, and return their gains."""
        before, partners = self._model.uncertainty(), self._partner_columns()
        for column in step.columns:
            self._model.add_column(column)
            self._overlaps.add(column)
        self._model.fit_new()
        self._add_details(step.columns[-1], partners + step.columns[:-1])
        self._refit()

        # A scan holds the rest of the model still and stops at second order, so it understates a
        # large gain. What the new fit achieves does not.
        expected = step.gains.mean_given_effect().sum()
        achieved = before - self._model.uncertainty()
        return step.gains.times(achieved / expected if achieved > expected > 0 else 1)

    def _record(self, step: _Step, gains: Gains, passes: bool) -> None:
        """Note a step that the model has taken, and rule out the copies of its columns."""
        self.gains.put(step.columns, gains)
        self.partners[step.columns] = step.partners
        self.chosen += step.columns
        self.n_passed += passes * len(step.columns)
        is_left = self._candidates.is_left
        is_left[step.columns] = False
        for column in step.columns:
            correlations = self._overlaps.correlations[column]
            copies = copies_of(self._columns, column, is_left.nonzero()[0], correlations)
            self._candidates.rule_out(copies)

    def _add_details(self, column: int, partners: list[int]) -> None:
        """Add what a column shows once its plain effect is fitted: pairs, and its finest bins."""
        self._scanner.read_residuals()
        scan = self._scanner.scan(np.array([column]), partners)
        if scan.view_evidence[0, N_ALONE - 1] > 0:
            self._model.add_lookup(column, MAX_DEPTH)
        for view in scan.pair_views(0, 0)[:_MOST_PAIRS_OF_A_COLUMN]:
            if view.evidence > _EVIDENCE_FOR_A_PRODUCT:
                self._model.add_product(column, view.partner)
            self._model.add_lookup(column, view.depth, view.partner)
            if view.depth == PAIR_DEPTH and view.evidence > _EVIDENCE_FOR_FINER_PAIRS:
                self._model.add_lookup(column, view.depth + 1, view.partner)

    def _refit(self) -> None:
        self._model.fit_new()
        self._model.fit_all()
        self._scanner.read_residuals()


def _single_step(scan: Scan, place: int, passes: bool) -> _Step:
    column, partner = int(scan.columns[place]), scan.best_view(place).partner
    return _Step([column], scan.gains.take([place]), [partner], passes)
