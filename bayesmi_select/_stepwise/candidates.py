"""The columns that are left, and what each would add.

Crossing every column with every partner at every step would take most of the time. So a step
crosses them only with the newest partners, and remembers what each gained from earlier ones. Just
the most promising get the full scan.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logit

from .._kernels.portable.views import N_ALONE
from .._posterior.priors import learned_prevalence
from .._utils.arrays import Array
from .gains import PREVALENCE, Gains
from .problem import Problem
from .scan import Scan, Scanner, descending

# A good column that is not among so many is only late, as the search scans all before it stops.
_MOST_PROMISING = 12
_EVIDENCE_OF_A_RELATION = 2  # a Bayes factor of 7, which noise seldom reaches
_MOST_FAVOUR = 8  # as much as that Bayes factor, so that favour cannot outweigh clear evidence


class Candidates:
    """The state of all columns.

    Attributes
    ----------
    is_left : bool ndarray of shape (n_columns,)
        Which columns a step may still take.
    gains : Gains
        What each column showed when it was last scanned.
    """

    def __init__(self, problem: Problem, scanner: Scanner, is_pooled: bool) -> None:
        self._problem, self._scanner, self._is_pooled = problem, scanner, is_pooled
        n_columns = len(problem.design_effects)
        self.is_left, self.gains = np.ones(n_columns, dtype=bool), Gains.nothing(n_columns)
        self._synergies = np.zeros(n_columns)  # how much more evidence a partner gave
        self._n_partners_tried = 0
        self._is_related: Array | None = None  # which columns told something in the first scan

    def rule_out(self, columns: Array) -> None:
        """Note that some columns add nothing."""
        self.is_left[columns] = False
        self.gains.put(columns, Gains.nothing(len(columns)))

    def scan_all(self, partners: list[int]) -> Scan:
        """Scan every column that is left with every partner."""
        return self._scan_fully(self.is_left.nonzero()[0], partners)

    def scan_promising(self, partners: list[int]) -> Scan:
        """Scan the columns that probably include the best."""
        left, new_partners = self.is_left.nonzero()[0], partners[self._n_partners_tried :]
        if len(left) <= 2 * _MOST_PROMISING or new_partners == partners:
            return self._scan_fully(left, partners)
        glance = self._scanner.glance(left, new_partners)
        self.gains.put(left, glance.gains)
        self._synergies[left] = np.maximum(self._synergies[left], _synergies_in(glance))
        promise = glance.view_evidence[:, :N_ALONE].max(1) + self._synergies[left]
        best = descending(self._problem.merits(left, promise))[:_MOST_PROMISING]
        return self._scan_fully(np.sort(left[best]), partners)

    def _scan_fully(self, columns: Array, partners: list[int]) -> Scan:
        scan = self._scanner.scan(columns, partners)
        self._synergies[columns], self._n_partners_tried = _synergies_in(scan), len(partners)
        if self._is_pooled:
            self.gains.evidence[columns] = scan.gains.evidence
            scan.gains.log_prior_odds[:] = logit(self._prevalence())
        scan = scan._replace(gains=scan.gains.favouring_strong_effects(self._favours(scan)))
        self.gains.put(columns, scan.gains)
        return scan

    def _favours(self, scan: Scan) -> Array:
        """Return the factor on each column's prior odds of a strong effect.

        The more columns the target has proved to need, the likelier it needs another of those
        that are related to it. A column that never showed anything gets no favour. Without
        this, the search stops too soon on a small table with many weak effects.
        """
        if self._is_related is None:
            self._is_related = np.zeros(len(self.is_left), dtype=bool)
            self._is_related[scan.columns] = scan.gains.evidence > _EVIDENCE_OF_A_RELATION
        favour = min(max(len(scan.partners), 1), _MOST_FAVOUR)
        return np.where(self._is_related[scan.columns], favour, 1)

    def _prevalence(self) -> float:
        """Learn how common an effect is, from the columns that are left and those chosen."""
        evidence = self.gains.evidence
        with_effect, without = np.exp(evidence.clip(-300, 0)), np.exp(-evidence.clip(0, 300))
        return learned_prevalence(with_effect, without, PREVALENCE)


def _synergies_in(scan: Scan) -> Array:
    return scan.view_evidence.max(1) - scan.view_evidence[:, :N_ALONE].max(1)
