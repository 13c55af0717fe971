"""The posterior of what columns would add, in nats.

It is a mixture: no effect at all, or an effect under one of the precisions of the prior.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._kernels.portable.views import N_PRECISIONS
from .._posterior.fits import BetaFit
from .._posterior.mixture import Mixture
from .._posterior.moments import Moments
from .._utils.arrays import Array, divide, slices_of

# The prior probability that a column has any effect, unless it is learned from the columns. It
# is this high because the larger precisions stand for effects that are as good as none.
PREVALENCE = 0.8
# Bins only approximate a column, so even endless rows leave this relative error in a gain.
_ERROR_OF_THE_MODEL = 0.05
_MEASURED_AT_ONCE = 2**13  # a mixture takes some 2 kB for each column


class Gains(NamedTuple):
    """The posterior gains of some columns.

    Attributes
    ----------
    evidence : ndarray of shape (n_columns,)
        The log Bayes factor of an effect against none.
    log_prior_odds : ndarray of shape (n_columns,)
        Those of an effect.
    responsibilities, means, variances : ndarray of shape (n_columns, N_PRECISIONS)
        Given an effect, the probability of each precision, and the moments of the gain under it.
    """

    evidence: Array
    log_prior_odds: Array
    responsibilities: Array
    means: Array
    variances: Array

    @classmethod
    def nothing(cls, n_columns: int) -> Gains:
        """Return gains that are surely 0."""
        even = np.full((n_columns, N_PRECISIONS), 1 / N_PRECISIONS)
        return cls(np.zeros(n_columns), np.zeros(n_columns), even, 0 * even, 0 * even)

    def take(self, which: Array | list[int] | slice) -> Gains:
        """Pick columns by position or mask."""
        return Gains(*(part[which] for part in self))

    def put(self, which: Array | list[int] | slice, others: Gains) -> None:
        """Overwrite some columns."""
        for part, theirs in zip(self, others, strict=True):
            part[which] = theirs

    def favouring_strong_effects(self, factors: Array) -> Gains:
        """Multiply each column's prior odds of the stronger half of the effects."""
        responsibilities = self.responsibilities.copy()
        responsibilities[:, : N_PRECISIONS // 2] *= factors[:, None]
        growth = responsibilities.sum(1)
        return self._replace(
            log_prior_odds=self.log_prior_odds + np.log(growth),
            responsibilities=responsibilities / growth[:, None],
        )

    def times(self, factor: float) -> Gains:
        """Multiply the gains. As for any information, the variance grows with the mean."""
        return self._replace(means=self.means * factor, variances=self.variances * factor)

    def mean_given_effect(self) -> Array:
        """Return each column's mean gain if it has an effect."""
        return (self.responsibilities * self.means).sum(1)

    def measure(self, measure: Callable[[Mixture], Array], most_gain: float) -> Array:
        """Return one number for each column from its `mixture`, a few columns at a time."""
        parts = slices_of(max(len(self.evidence), 1), _MEASURED_AT_ONCE)
        return np.concatenate([measure(self.take(some).mixture(most_gain)) for some in parts])

    def mixture(self, most_gain: float) -> Mixture:
        """Return the distributions, which lie between 0 and `most_gain`."""
        n_columns, log_odds = len(self.evidence), self.evidence + self.log_prior_odds
        responsibilities = np.column_stack(
            [expit(-log_odds), expit(log_odds)[:, None] * self.responsibilities]
        )
        means, variances = np.zeros((2, n_columns, N_PRECISIONS + 1))
        means[:, 1:] = np.minimum(self.means, most_gain * (1 - 1e-6))
        # Near its upper end, a distribution has no room to spread.
        room = most_gain - means[:, 1:]
        with_error = self.variances + (_ERROR_OF_THE_MODEL * self.means) ** 2
        variances[:, 1:] = np.minimum(with_error, room * np.minimum(room, means[:, 1:] / 2))
        variances *= divide(means, np.array(most_gain)) > 1e-100
        moments = Moments(means.ravel(), variances.ravel(), np.full(means.size, most_gain))
        offsets = np.arange(n_columns + 1) * (N_PRECISIONS + 1)
        return Mixture(moments, BetaFit, responsibilities.ravel(), offsets)
