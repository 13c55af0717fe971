"""The Bayes factors of views against independence, under each strength of the prior."""

from __future__ import annotations

import numpy as np

from .._crosstabs.stack import representatives
from .._crosstabs.views import Views
from .._kernels import kernels
from .._utils.arrays import Array, segment_sums, slices_of
from .priors import AdaptivePrior, FixedPrior

LOWEST_LOG = -700  # its exponential is still a normal float, and so fast to work with
_MOST_KEPT = 2**22
_VIEWS_AT_ONCE = 2**14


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
    """

    def __init__(self, views: Views, twins: Array, prior: FixedPrior | AdaptivePrior) -> None:
        self._views, self._twins, self._prior = views, twins, prior
        self.n_strengths = prior.n_strengths
        # The views that stand for their equals, and where each view's is among them.
        if views.slices is None:
            self._distinct, self._places = representatives(twins)
        else:
            self._distinct = self._places = np.arange(len(views.owners))

        n_distinct, sides = len(self._distinct), prior.sides()
        self._log_peaks, self._sums = np.empty((2, n_distinct))
        self._side_sums = np.empty((n_distinct, sides.shape[1]))
        is_small = n_distinct * prior.n_strengths <= _MOST_KEPT
        self._kept = np.empty((n_distinct, prior.n_strengths)) if is_small else None
        for some in slices_of(n_distinct, _VIEWS_AT_ONCE):
            self._log_peaks[some], relative = self._work_out(self._distinct[some])
            self._sums[some] = np.einsum("vs->v", relative)
            self._side_sums[some] = relative @ sides
            if self._kept is not None:
                self._kept[some] = relative

    def log_peaks(self) -> Array:
        """Return the log of each view's largest factor."""
        return self._log_peaks[self._places]

    def sums(self) -> Array:
        """Return the sum of each view's relative factors."""
        return self._sums[self._places]

    def side_sums(self) -> Array:
        """Return those sums on each of the prior's `sides`, with shape (n_views, n_sides)."""
        return self._side_sums.take(self._places, axis=0)

    def relative(self, views: Array) -> Array:
        """Return the relative factors of some views, with shape (len(views), n_strengths)."""
        places = self._places[views]
        if self._kept is not None:
            return self._kept.take(places, axis=0)
        wanted, copies = np.unique(places, return_inverse=True)
        _, relative = self._work_out(self._distinct[wanted])
        return relative.take(copies, axis=0)

    def _work_out(self, views: Array) -> tuple[Array, Array]:
        """Return the log peaks and the relative factors of some views."""
        logs = self._log_factors(views)
        # NumPy is much slower to reduce along a short last axis.
        log_peaks = np.maximum.reduceat(logs.ravel(), np.arange(0, logs.size, logs.shape[1]))
        logs -= log_peaks[:, None]
        return log_peaks, np.exp(np.maximum(logs, LOWEST_LOG, out=logs), out=logs)

    def _log_factors(self, views: Array) -> Array:
        if isinstance(self._prior, FixedPrior):
            return np.zeros((len(views), 1))
        crosstabs, expected = self._views.crosstabs, self._prior.expected()
        if self._views.slices is None:
            return kernels.log_bayes_factors(*crosstabs.take(views), expected)
        # The slices of a view share one strength, so their factors multiply.
        slices, offsets = self._views.crosstabs_of(views)
        distinct, copies = np.unique(self._twins[slices], return_inverse=True)
        logs = kernels.log_bayes_factors(*crosstabs.take(distinct), expected)
        return segment_sums(logs.take(copies, axis=0), offsets)
