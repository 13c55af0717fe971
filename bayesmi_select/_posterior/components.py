"""The components of a posterior: one for each view and each strength of the prior."""

from __future__ import annotations

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._kernels import kernels
from .._kernels.portable.special import beta_higher_moments
from .._utils.arrays import Array, divide, owners_of, segment_sums, sizes_of
from .bayes_factors import BayesFactors
from .model import Model
from .moments import crosstab_moments, n_moments
from .priors import NO_PRIOR

_CELLS_AT_ONCE = 2**16  # half a megabyte, which stays in the cache


class Components:
    """The components of one part of the views. Nothing here depends on the views' priors.

    Methods take components as two arrays of one length: their views, or crosstabs, and their
    strengths. Equal crosstabs, which are common in a wide table, are worked out once.

    Attributes
    ----------
    views : Views
        The views.
    model : Model
        The prior, and the formulas for the moments.
    bayes_factors : BayesFactors
        Those of all components.
    """

    def __init__(self, views: Views, model: Model) -> None:
        self.views, self.model = views, model
        self._twins = kernels.find_twins(*views.crosstabs)
        self.bayes_factors = BayesFactors(views, self._twins, model.prior)

    def moments(self, views: Array, strengths: Array, higher: bool) -> tuple[Array, Array]:
        """Return the moments of some components, with those that are equal given once.

        Returns
        -------
        moments : ndarray of shape (n_moments, n_distinct)
            The fields of `Moments`.
        copies : ndarray of shape (n_components,)
            Which of those each component has.
        """
        if self.views.slices is None:
            return self._crosstab_moments(views, strengths, higher)
        moments = self._conditional_moments(views, strengths)
        if higher:  # no expansion is known here, so these are those of the Beta fit
            moments = np.vstack([moments, _higher_moments_of_beta(*moments)])
        return moments, np.arange(len(views))

    def slice_sizes(self, crosstabs: Array) -> Array:
        """Return the sizes of some slices, which the Dirichlet over the slices has as counts."""
        taken = self.views.crosstabs.take(crosstabs)
        n_cells = sizes_of(taken.offsets) * taken.width
        return taken.totals() + self.model.prior.virtual_total(n_cells)

    def updated(self, crosstabs: Array, strengths: Array) -> Crosstabs:
        """Return some crosstabs, each with the virtual counts of one strength added."""
        return self.model.prior.added_to(self.views.crosstabs.take(crosstabs), strengths)

    def _conditional_moments(self, views: Array, strengths: Array) -> Array:
        """Return the mean, variance and largest value of the information given a third variable.

        That is the information in each slice, times the slice's chance. docs/mathematics.md has the
        formulas.
        """
        slices, offsets = self.views.crosstabs_of(views)
        component = owners_of(offsets)  # of each slice
        moments, copies = self._crosstab_moments(slices, strengths[component], False)
        means, variances, uppers = moments.take(copies, axis=1)
        distinct, copies = _distinct(slices, len(self._twins))
        sizes = self.slice_sizes(distinct)[copies]
        total = segment_sums(sizes, offsets)
        chances = divide(sizes, total[component])

        mean = segment_sums(chances * means, offsets)
        within, between = (sizes + 1) * variances, (means - mean[component]) ** 2
        variance = segment_sums(chances * (within + between), offsets) / (total + 1)
        return np.array([mean, variance, np.maximum.reduceat(uppers, offsets[:-1])])

    def _crosstab_moments(
        self, crosstabs: Array, strengths: Array, higher: bool
    ) -> tuple[Array, Array]:
        """Do as `moments` does, for crosstabs that each have a strength."""
        n_strengths = self.model.prior.n_strengths
        twins, places = _distinct(self._twins[crosstabs], len(self._twins))
        # One number names each pair of a twin and a strength.
        pairs, copies = _distinct(places * n_strengths + strengths, len(twins) * n_strengths)
        places, strengths = np.divmod(pairs, n_strengths)
        crosstabs = twins[places]

        moments = np.empty((n_moments(higher), len(pairs)))
        for some in self.views.crosstabs.batches(crosstabs, _CELLS_AT_ONCE):
            updated = self.updated(crosstabs[some], strengths[some])
            moments[:, some] = crosstab_moments(updated, NO_PRIOR, self.model.moments, higher)
        return moments, copies


def _distinct(numbers: Array, stop: int) -> tuple[Array, Array]:
    """Do as ``np.unique(numbers, return_inverse=True)``, with no sort, for numbers below `stop`."""
    is_present = np.zeros(stop, dtype=bool)
    is_present[numbers] = True
    distinct = np.flatnonzero(is_present)
    places = np.empty(stop, dtype=np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[numbers]


def _higher_moments_of_beta(mean: Array, variance: Array, upper: Array) -> Array:
    """Return the third and fourth central moments of a Beta variable between 0 and `upper`."""
    concentration = (divide(mean * (upper - mean), variance, np.inf) - 1).clip(0)
    third, fourth = beta_higher_moments(divide(mean, upper), concentration)
    return np.array([third * upper**3, fourth * upper**4])
