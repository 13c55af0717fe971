"""The components of a posterior: one for each view and each strength of the prior."""

from __future__ import annotations

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import representatives
from .._crosstabs.views import Views
from .._kernels import kernels
from .._kernels.portable.special import beta_higher_moments
from .._utils.arrays import (
    Array,
    divide,
    offsets_of,
    owners_of,
    segment_batches,
    segment_sums,
    sizes_of,
)
from .model import Model
from .moments import crosstab_moments
from .priors import NO_PRIOR, FixedPrior

_CELLS_AT_ONCE = 2**16


class Components:
    """The components of some views. Equal crosstabs, which are common, are worked out once."""

    def __init__(self, views: Views, model: Model) -> None:
        self.views, self.model = views, model
        self._twins = kernels.find_twins(*views.crosstabs)
        if not isinstance(model.prior, FixedPrior):
            kept, self._places = representatives(self._twins)
            self._factors = kernels.log_bayes_factors(
                *views.crosstabs.take(kept), model.prior.expected()
            )

    def log_bayes_factors(self) -> Array:
        """Return the log Bayes factors against independence, by view and strength."""
        if isinstance(self.model.prior, FixedPrior):
            return np.zeros((len(self.views.owners), 1))
        factors = self._factors.take(self._places, axis=0)
        return factors if self.views.slices is None else segment_sums(factors, self.views.slices)

    def moments(self, views: Array, strengths: Array, higher: bool) -> Array:
        """Return the fields of `Moments`, one a row, for pairs of a view and a strength."""
        if self.views.slices is None:
            return self._crosstab_moments(views, strengths, higher)
        crosstabs, offsets = self.views.crosstabs_of(views)
        pair = owners_of(offsets)
        mean, variance, upper = self._crosstab_moments(crosstabs, strengths[pair], False)
        sizes = self.slice_sizes()[crosstabs]
        total = segment_sums(sizes, offsets)
        shares = divide(sizes, total[pair])
        pair_mean = segment_sums(shares * mean, offsets)
        spread = (sizes + 1) * variance + (mean - pair_mean[pair]) ** 2
        variance = segment_sums(shares * spread, offsets) / (total + 1)
        upper = np.maximum.reduceat(upper, offsets[:-1])
        if not higher:
            return np.array([pair_mean, variance, upper])
        # No expansion is known here, so the higher moments are those of the Beta fit.
        strength = (divide(pair_mean * (upper - pair_mean), variance, np.inf) - 1).clip(0)
        third, fourth = beta_higher_moments(divide(pair_mean, upper), strength)
        return np.array([pair_mean, variance, upper, third * upper**3, fourth * upper**4])

    def slice_sizes(self) -> Array:
        """Return the size of each crosstab, which a Dirichlet over the slices has as its counts."""
        crosstabs = self.views.crosstabs
        return crosstabs.totals() + self.model.prior.virtual_total(
            sizes_of(crosstabs.offsets) * crosstabs.cells.shape[1]
        )

    def updated(self, crosstabs: Array, strengths: Array) -> Crosstabs:
        """Return some crosstabs, each with the virtual counts of one strength added."""
        prior, taken = self.model.prior, self.views.crosstabs.take(crosstabs)
        return (
            prior.added_to(taken)
            if isinstance(prior, FixedPrior)
            else prior.added_to(taken, strengths)
        )

    def _crosstab_moments(self, crosstabs: Array, strengths: Array, higher: bool) -> Array:
        n_strengths = int(strengths.max(initial=0)) + 1
        pairs = self._twins[crosstabs] * n_strengths + strengths
        wanted = np.zeros(len(self._twins) * n_strengths, dtype=bool)
        wanted[pairs] = True
        distinct = np.flatnonzero(wanted)
        crosstabs, strengths = np.divmod(distinct, n_strengths)
        cells, offsets = self.views.crosstabs[:2]
        moments = np.empty((5 if higher else 3, len(distinct)))
        n_rows = offsets_of(offsets[crosstabs + 1] - offsets[crosstabs])
        for some in segment_batches(n_rows, _CELLS_AT_ONCE // max(cells.shape[1], 1)):
            updated = self.updated(crosstabs[some], strengths[some])
            moments[:, some] = crosstab_moments(updated, NO_PRIOR, self.model.moments, higher)
        places = np.empty(len(wanted), dtype=np.int32)
        places[distinct] = np.arange(len(distinct))
        return moments.take(places[pairs], axis=1)
