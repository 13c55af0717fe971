"""Growing the model: which lookup tables a chosen column gets, and what it then has gained."""

from __future__ import annotations

import numpy as np

from .._kernels.portable.views import MAX_DEPTH, N_ALONE, PAIR_DEPTH
from .gains import Gains
from .model import AdditiveModel
from .overlaps import Overlaps
from .problem import Problem
from .scan import Scanner, descending

# These three bound the time of a step. Most pairs involve an early column, as those are the strong
# ones, and a lookup table that is left out can still come by mending.
_MOST_PARTNERS, _MOST_PAIRS_OF_A_COLUMN, _MENDED_AT_ONCE = 12, 4, 4
# A product catches a smooth interaction, which shrunken bins understate by a third on 500 rows. It
# takes more evidence than the best of a few partners has by chance.
_EVIDENCE_FOR_A_PRODUCT = 2
# Finer pairs do the same for a sharp one. Their 256 cells are worth fitting only if 64 were sure.
_EVIDENCE_FOR_FINER_PAIRS = 20


class Fitter:
    """A model, with the overlaps and the scanner that must keep up with it."""

    def __init__(self, problem: Problem, n_threads: int) -> None:
        self._model = AdditiveModel(problem)
        self.overlaps = Overlaps(problem.columns, problem.target)
        self.scanner = Scanner(problem, self.overlaps, n_threads)

    def partners(self) -> list[int]:
        """Return the columns that others are crossed with."""
        return list(self._model.codes)[:_MOST_PARTNERS]

    def add(self, columns: list[int], expected: Gains) -> Gains:
        """Take in one column or a pair, and return their gains, given those that a scan found."""
        before, partners = self._model.uncertainty(), self.partners()
        for column in columns:
            self._model.add_column(column)
            self.overlaps.add(column)
        self._model.fit_new()
        self._add_details(columns[-1], partners + columns[:-1])
        self._refit()

        # A scan holds the rest of the model still and stops at second order, so it understates a
        # large gain. What the new fit achieves does not.
        achieved, total = before - self._model.uncertainty(), expected.mean_given_effect().sum()
        return expected.times(achieved / total if achieved > total > 0 else 1)

    def mend(self, least_evidence: float) -> bool:
        """Add what the model's own columns still show in the residuals; tell whether any does.

        Otherwise another column that resembles one of them would get the credit for it.
        """
        columns = list(self._model.codes)
        scan = self.scanner.scan(np.array(columns), self.partners())
        views = {}  # by pair, as a pair shows in both its columns
        for place in descending(scan.gains.evidence)[:_MENDED_AT_ONCE].tolist():
            if scan.gains.evidence[place] > least_evidence:
                view = scan.best_view(place)
                views[frozenset([columns[place], view.partner])] = columns[place], view
        for column, view in views.values():
            pair = [view.partner, column] if view.partner >= 0 else [column]
            self._model.add_lookup(pair, view.depth)
        if views:
            self._refit()
        return bool(views)

    def _add_details(self, column: int, partners: list[int]) -> None:
        """Add what a column shows once its plain effect is fitted: its finest bins, and pairs."""
        self.scanner.read_residuals()
        scan = self.scanner.scan(np.array([column]), partners)
        if scan.view_evidence[0, N_ALONE - 1] > 0:  # for many levels, or a curve with many turns
            self._model.add_lookup([column], MAX_DEPTH)
        for view in scan.pair_views(0, 0)[:_MOST_PAIRS_OF_A_COLUMN]:
            if view.evidence > _EVIDENCE_FOR_A_PRODUCT:
                self._model.add_product([view.partner, column])
            self._model.add_lookup([view.partner, column], view.depth)
            if view.depth == PAIR_DEPTH and view.evidence > _EVIDENCE_FOR_FINER_PAIRS:
                self._model.add_lookup([view.partner, column], view.depth + 1)

    def _refit(self) -> None:
        self._model.fit_new()
        self._model.fit_all()
        self.scanner.read_residuals()
