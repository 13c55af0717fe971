"""Looking for each column in the residuals, averaged over its views and over the prior."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._kernels import kernels
from .._kernels.portable.views import ALONE_DEPTHS, N_ALONE, N_PRECISIONS, PAIR_DEPTH
from .._utils.arrays import Array, slices_of
from .._utils.threads import thread_map
from .gains import PREVALENCE, Gains
from .overlaps import Overlaps
from .problem import Problem

# Effects on the logit, or in standard deviations of the noise, from about 1 down to 0.008, which is
# far below any usual epsilon. So the prior expects large and negligible effects alike.
_PRECISIONS = 4.0 ** np.arange(N_PRECISIONS)
# The prior of the views of a column alone: its trend, and its bins at each depth. Most effects of a
# number are smooth. Categories need their own bins, and the coarser views part common from rare.
_PRIOR_OF_CATEGORIES = np.array([1e-30, 0.05, 0.05, 0.05, 0.05, 0.8])
_PRIOR_OF_NUMBERS = np.array([0.4, 0.15, 0.15, 0.15, 0.13, 0.02])
_PRIOR_OF_BOTH = (_PRIOR_OF_CATEGORIES + _PRIOR_OF_NUMBERS) / 2
_LOG_PRIORS_ALONE = np.log([_PRIOR_OF_CATEGORIES, _PRIOR_OF_NUMBERS, _PRIOR_OF_BOTH])
# The results of so many views stay in the cache. But each call also passes over all rows, even of a
# sparse table, so a long one is judged in larger batches.
_VIEWS_AT_ONCE, _ROWS_FOR_A_VIEW = 2**12, 16
_VALUES_FOR_A_THREAD = 2**18  # fewer take no longer than starting one


class View(NamedTuple):
    """The depth of a column's bins, its partner or -1, and the log Bayes factor."""

    depth: int
    partner: int
    evidence: float


class Scan(NamedTuple):
    """What some columns show in the residuals.

    Attributes
    ----------
    columns : ndarray of shape (n_scanned,)
        The columns.
    partners : list of int
        The columns that they were crossed with.
    gains : Gains
        What each would add.
    view_evidence : ndarray of shape (n_scanned, N_ALONE + PAIR_DEPTH * n_partners)
        The log Bayes factor of each view.
    """

    columns: Array
    partners: list[int]
    gains: Gains
    view_evidence: Array

    def pair_views(self, place: int, least_evidence: float) -> list[View]:
        """Return a column's best view with each partner, if it has the evidence; best first."""
        by_partner = self.view_evidence[place, N_ALONE:].reshape(-1, PAIR_DEPTH)
        depths, evidence = first_best(by_partner) + 1, by_partner.max(1)
        return [
            View(int(depths[which]), self.partners[which], evidence[which])
            for which in descending(evidence)
            if evidence[which] > least_evidence and self.partners[which] != self.columns[place]
        ]

    def best_view(self, place: int) -> View:
        """Return the view of a column with the most evidence, once a partner is paid for."""
        alone = self.view_evidence[place, :N_ALONE]
        cost = math.log(max(len(self.partners), 1))
        paired = self.pair_views(place, max(alone.max(), 0) + cost)
        best = int(first_best(alone[1:]))
        return paired[0] if paired else View(ALONE_DEPTHS[best], -1, alone[1 + best])


class Scanner:
    """Scans columns against the residuals of a target."""

    def __init__(self, problem: Problem, overlaps: Overlaps, n_threads: int) -> None:
        self._problem, self._columns, self._target = problem, problem.columns, problem.target
        self._overlaps, self._n_threads = overlaps, n_threads
        # Scans take turns among a few lists of partners.
        self._codes_of = lru_cache(maxsize=3)(problem.columns.as_partners)
        self.read_residuals()

    def read_residuals(self) -> None:
        """Catch up with the model, once it has changed."""
        self._residuals, self._to_nats = self._target.residuals(), self._target.to_nats()
        self._overlap = self._overlaps.given(self._residuals.values)

    def scan(self, columns: Array, partners: list[int]) -> Scan:
        """Judge each column alone, and crossed with each partner.

        What the model leaves can be more alike from row to row than the target is, above all in a
        pair. That takes long to find out, so it is done only for each column's best view, and only
        while the column shows evidence.
        """
        design_effects = self._problem.design_effects[columns, None].repeat(1 + len(partners), 1)
        scan = self._scan_under(design_effects, columns, partners)
        if not self._problem.is_dependent:
            return scan
        is_checked = np.zeros(design_effects.shape, dtype=bool)
        while True:
            places = np.flatnonzero(scan.gains.evidence > 0)
            shares = scan.view_evidence[places] + self._log_priors(columns[places], len(partners))
            slots = (shares.argmax(1) - N_ALONE).clip(-1) // PAIR_DEPTH + 1  # 0 is for no partner
            places, slots = np.compress(~is_checked[places, slots], [places, slots], axis=1)
            if not len(places):
                return scan
            for slot in np.unique(slots):
                some, partner = places[slots == slot], [-1, *partners][slot]
                found = self._problem.design_effects_against(
                    self._residuals, columns[some], partner
                )
                design_effects[some, slot] = np.maximum(design_effects[some, slot], found)
            is_checked[places, slots] = True
            again = self._scan_under(design_effects[places], columns[places], partners)
            scan.gains.put(places, again.gains)
            scan.view_evidence[places] = again.view_evidence

    def glance(self, columns: Array, partners: list[int]) -> Scan:
        """Scan roughly: under each column's design effect against the whole target."""
        design_effects = self._problem.design_effects[columns, None].repeat(1 + len(partners), 1)
        return self._scan_under(design_effects, columns, partners)

    def _scan_under(self, design_effects: Array, columns: Array, partners: list[int]) -> Scan:
        """Scan under design effects of shape (n_columns, 1 + n_partners)."""
        partner_codes = self._codes_of(tuple(partners))
        n_columns, n_views = len(columns), N_ALONE + PAIR_DEPTH * len(partners)
        scan = Scan(columns, partners, Gains.nothing(n_columns), np.empty((n_columns, n_views)))

        def judge(some: slice) -> None:
            gains, scan.view_evidence[some] = self._judge(
                columns[some], partner_codes, design_effects[some]
            )
            scan.gains.put(some, gains)

        starts = self._columns.layout.starts
        n_values = int((starts[columns + 1] - starts[columns]).sum()) * (len(partners) + 1)
        n_threads = max(min(self._n_threads, n_values // _VALUES_FOR_A_THREAD), 1)
        at_once = max(_VIEWS_AT_ONCE, self._columns.n_rows // _ROWS_FOR_A_VIEW)
        step = min(at_once // n_views, math.ceil(n_columns / n_threads))
        list(thread_map(judge, slices_of(n_columns, step), n_threads))
        return scan

    def _judge(
        self, columns: Array, partner_codes: Array, design_effects: Array
    ) -> tuple[Gains, Array]:
        """Return the gains of a few columns, and their `view_evidence`."""
        views = kernels.judge_views(
            self._columns.flat,
            self._columns.layout,
            columns,
            partner_codes,
            self._residuals,
            design_effects,
            self._overlap,
            _PRECISIONS,
        )
        # With the columns last, NumPy sums over the short axes three times as fast.
        log_factors, means, variances = np.ascontiguousarray(np.moveaxis(views, 1, -1))
        largest = log_factors.max(1)  # of shape (n_views, n_columns)
        factors = np.exp(log_factors - largest[:, None])
        view_evidence = largest + np.log(factors.mean(1))

        log_responsibilities = largest + self._log_priors(columns, partner_codes.shape[1]).T
        top = log_responsibilities.max(0)
        factors *= np.exp(log_responsibilities - top)[:, None]
        factors += 1e-200  # so that every precision has moments
        totals = factors.sum(0)
        mean = (factors * means).sum(0) / totals
        variance = (factors * (variances + (means - mean) ** 2)).sum(0) / totals
        evidence, responsibilities = top + np.log(totals.mean(0)), totals / totals.sum(0)
        odds, to_nats = np.full(len(columns), logit(PREVALENCE)), self._to_nats
        gains = Gains(evidence, odds, responsibilities.T, mean.T * to_nats, variance.T * to_nats**2)
        return gains, view_evidence.T

    def _log_priors(self, columns: Array, n_partners: int) -> Array:
        """Return the prior of each view: half for the column alone, and half for the pairs."""
        is_ordered = self._columns.bins.is_ordered[columns]
        alone = _LOG_PRIORS_ALONE[np.where(self._problem.has_both_readings[columns], 2, is_ordered)]
        n_paired = PAIR_DEPTH * n_partners
        if not n_paired:
            return alone
        paired = np.full((len(columns), n_paired), -math.log(n_paired))
        return np.hstack([alone, paired]) - math.log(2)


def descending(evidence: Array) -> Array:
    """Order by evidence, in single precision so that rounding breaks no tie."""
    return np.argsort(-(evidence + 1).astype(np.float32), kind="stable")


def first_best(values: Array) -> Array:
    """Return where the last axis has its maximum; the first, of those that only rounding parts."""
    best = values.max(-1, keepdims=True)
    return (values >= best - 1e-9 * (1 + abs(best))).argmax(-1)
