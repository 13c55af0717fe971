"""The Bayes factors of views against independence, under each strength of the prior."""

from __future__ import annotations

import numpy as np

from .._crosstabs.stack import representatives
from .._crosstabs.views import Views
from .._kernels import kernels
from .._utils.arrays import Array, segment_sums, slices_of
from .priors import AdaptivePrior, FixedPrior

LOWEST_LOG = -700  # its exponential is still a normal float, and so fast to work with
_MOST_KEPT = 2**22  # 32 MB
_VIEWS_AT_ONCE = 2**14  # their factors take 2 MB, and so stay in the cache


class BayesFactors:
    """The Bayes factors of some views, worked out once for views with equal crosstabs.

    They would overflow, so each view's come in two pieces: the log of its largest, the peak, and
    all of them relative to that. The relative factors of a very wide table would outweigh the table
    itself. Only their sums are then kept, and the few that a decision needs are worked out again.

    Parameters
    ----------
    views : Views
        The views.
    twins : ndarray of shape (n_crosstabs,)
        For each of their crosstabs, the one that stands for its equals.
    prior : FixedPrior or AdaptivePrior
        A fixed prior has one strength, whose factor is 1.

    Attributes
    ----------
    log_peaks, sums : ndarray of shape (n_views,)
        The log of each view's largest factor, and the sum of its relative factors.
    side_sums : ndarray of shape (n_views, n_sides)
        That sum on each of the prior's `sides`.
    """

    def __init__(self, views: Views, twins: Array, prior: FixedPrior | AdaptivePrior) -> None:
        self._views, self._prior = views, prior
        # The views that stand for their equals, and where each view's is among them.
        view_twins = twins if views.slices is None else np.arange(len(views.owners))
        distinct, places = representatives(view_twins)
        self._places = places

        sides = prior.sides()
        log_peaks, sums = np.empty((2, len(distinct)))
        side_sums = np.empty((len(distinct), sides.shape[1]))
        is_small = len(distinct) * prior.n_strengths <= _MOST_KEPT
        self._kept = np.empty((len(distinct), prior.n_strengths)) if is_small else None
        for some in slices_of(len(distinct), _VIEWS_AT_ONCE):
            log_peaks[some], relative = self._work_out(distinct[some])
            sums[some] = np.einsum("vs->v", relative)
            side_sums[some] = relative @ sides
            if self._kept is not None:
                self._kept[some] = relative
        self.log_peaks, self.sums = log_peaks[places], sums[places]
        self.side_sums = side_sums.take(places, axis=0)

    def relative(self, views: Array) -> Array:
        """Return the relative factors of some views, with shape (len(views), n_strengths)."""
        if self._kept is not None:
            return self._kept.take(self._places[views], axis=0)
        _, relative = self._work_out(views)
        return relative

    def _work_out(self, views: Array) -> tuple[Array, Array]:
        """Return the log peaks and the relative factors of some views."""
        logs = self._log_factors(views)
        log_peaks = logs.max(axis=1)
        logs -= log_peaks[:, None]
        return log_peaks, np.exp(np.maximum(logs, LOWEST_LOG, out=logs), out=logs)

    def _log_factors(self, views: Array) -> Array:
        if isinstance(self._prior, FixedPrior):
            return np.zeros((len(views), 1))
        crosstabs, offsets = self._views.crosstabs_of(views)
        taken = self._views.crosstabs.take(crosstabs)
        logs = kernels.log_bayes_factors(*taken, self._prior.expected())
        # The slices of a view share one strength, so their factors multiply.
        return logs if self._views.slices is None else segment_sums(logs, offsets)
