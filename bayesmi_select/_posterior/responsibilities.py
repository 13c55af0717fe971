"""The posterior probability of each view of a column and each strength of the prior.

That of a component is called its responsibility. By Bayes' rule it is

    prior of the view  x  prior of the strength  x  Bayes factor  /  their sum over the column.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._crosstabs.views import Views, split_by_part
from .._utils.arrays import Array, concatenated_ranges, offsets_of, sizes_of
from .bayes_factors import LOWEST_LOG, BayesFactors
from .priors import AdaptivePrior, FixedPrior, learned_prevalence

_NEGLIGIBLE = 1e-12  # even a thousand such components leave nine digits of a probability alone
_ROUNDING = 1e-9  # views this close are equal but for the order of their sums


class Chosen(NamedTuple):
    """Some components, column after column. Each column has at least one.

    Attributes
    ----------
    views, strengths, responsibilities : ndarray of shape (n_components,)
        Which they are, and their posterior probability.
    offsets : ndarray of shape (n_columns + 1,)
        The component at which each column starts.
    """

    views: Array
    strengths: Array
    responsibilities: Array
    offsets: Array


class Responsibilities:
    """The posterior probability of every component.

    Only a few numbers are kept for each view, in arrays that are sorted by column. A component's
    responsibility is worked out when it is asked for, as the product of its view's scale, its
    strength's factor and its relative Bayes factor.

    Parameters
    ----------
    views : sequence of Views
        At least one view of each column, numbered on from one part to the next.
    factors : sequence of BayesFactors
        Those of each part.
    n_columns : int
        The number of columns.
    prior : FixedPrior or AdaptivePrior
        The prior over strengths.
    prevalence : float or None
        The pooled prior's fraction of relevant columns; None to learn it from these.

    Attributes
    ----------
    evidence : ndarray of shape (n_columns,)
        The log Bayes factor against independence, with all strengths equally likely.
    prevalence : float or None
        As given, or as learned.
    sides : ndarray of shape (2, n_columns)
        Only under the pooled prior: each column's likelihood if it is relevant and if it is not, up
        to a factor.
    n_views : ndarray of shape (n_columns,)
        The number of views of each column.
    """

    def __init__(
        self,
        views: Sequence[Views],
        factors: Sequence[BayesFactors],
        n_columns: int,
        prior: FixedPrior | AdaptivePrior,
        prevalence: float | None,
    ) -> None:
        self._views, self._factors, self._n_strengths = views, factors, prior.n_strengths
        self._order, self.n_views = _by_column(views, n_columns)
        self._starts = offsets_of(self.n_views)[:-1]

        scales, log_largest = self._relative_peaks()

        # A view's mass is what its components have together, before the division by their sum.
        masses = scales * self._sorted(part.sums for part in factors)
        self.evidence = log_largest + np.log(self._column_sums(masses) / prior.n_strengths)

        self.prevalence = prevalence
        self._strength_factors: Array | None = None  # None while all strengths are equally likely
        if prior.sides().size:
            masses = self._pool(prior.sides(), scales, masses)

        totals = self._for_views(self._column_sums(masses))
        scales /= totals
        masses /= totals
        self._scales, self._of_views = scales, masses

    def chosen(self, columns: Array) -> Chosen:
        """Return all but the negligible components of some columns, scaled to sum to 1 in each."""
        # A column with one view keeps every strength, so that even its far tails are exact.
        least = np.where(self.n_views[columns] > 1, _NEGLIGIBLE, 0)
        places, offsets = self._places_of(columns)
        kept, offsets = _at_least(self._of_views[places], offsets, least)
        places = places[kept]
        chosen = self._components_at_least(places, offsets, self._at(places), least)

        responsibilities, offsets = chosen.responsibilities, chosen.offsets
        if len(columns):
            totals = np.add.reduceat(responsibilities, offsets[:-1])
            responsibilities /= totals.repeat(sizes_of(offsets))
        return chosen

    def heaviest(self, columns: Array, fraction: float) -> Chosen:
        """Return some of the components that have at least `fraction` of their column's heaviest.

        Only the views that are that heavy themselves are looked at. The responsibilities are the
        true ones, so they sum to less than 1.
        """
        places, offsets = self._places_of(columns)
        of_views = self._of_views[places]
        least = fraction * np.maximum.reduceat(of_views, offsets[:-1])
        kept, offsets = _at_least(of_views, offsets, least)
        places = places[kept]

        by_strength = self._at(places)
        starts = offsets[:-1] * by_strength.shape[1]
        least = fraction * np.maximum.reduceat(by_strength.ravel(), starts)
        return self._components_at_least(places, offsets, by_strength, least)

    def likeliest(self, allowed: Array) -> Array:
        """Return each column's most probable view among those allowed; the earliest, of equals."""
        of_views = np.where(allowed[self._order], self._of_views, -1)
        best = self._for_views(np.maximum.reduceat(of_views, self._starts))
        is_best = of_views >= best - _ROUNDING * abs(best)
        places = np.where(is_best, np.arange(len(of_views)), len(of_views))
        return self._order[np.minimum.reduceat(places, self._starts)]

    def _relative_peaks(self) -> tuple[Array, Array]:
        """Return each view's prior times its peak, relative to the largest in its column.

        The second result is the log of that largest product, by column.
        """
        logs = self._log_priors()
        logs += self._sorted(part.log_peaks for part in self._factors)
        log_largest = np.maximum.reduceat(logs, self._starts)
        logs -= self._for_views(log_largest)
        return np.exp(np.maximum(logs, LOWEST_LOG, out=logs), out=logs), log_largest

    def _log_priors(self) -> Array:
        """Return the log priors of the views, scaled to sum to 1 in each column."""
        logs = self._sorted(part.log_prior for part in self._views)
        logs -= self._for_views(np.maximum.reduceat(logs, self._starts))
        return logs - self._for_views(np.log(self._column_sums(np.exp(logs))))

    def _pool(self, sides: Array, scales: Array, masses: Array) -> Array:
        """Give the relevant strengths the prevalence as their prior, and return the new masses."""
        side_masses = scales[:, None] * self._sorted(part.side_sums for part in self._factors)
        self.sides = self._column_sums(side_masses).T
        default = float(np.mean(sides[:, 0] > 0))
        if self.prevalence is None:
            self.prevalence = learned_prevalence(self.sides[0], self.sides[1], default)
        if self.prevalence == default:  # this is the adaptive prior, to the last bit
            return masses
        side_priors = np.array([self.prevalence, 1 - self.prevalence])
        self._strength_factors = sides @ side_priors
        return side_masses @ side_priors

    def _at(self, places: Array) -> Array:
        """Return the responsibilities at some places, with shape (len(places), n_strengths)."""
        result = np.empty((len(places), self._n_strengths))
        for number, own, own_views in split_by_part(self._views, self._order[places]):
            result[own] = self._factors[number].relative(own_views)
        result *= self._scales[places, None]
        if self._strength_factors is not None:
            result *= self._strength_factors
        return result

    def _components_at_least(
        self, places: Array, offsets: Array, by_strength: Array, least: Array
    ) -> Chosen:
        """Keep the components that reach their column's `least`; `offsets` cuts up `places`."""
        n_strengths = by_strength.shape[1]
        kept, offsets = _at_least(by_strength.ravel(), offsets * n_strengths, least)
        positions, strengths = np.divmod(kept, n_strengths)
        return Chosen(self._order[places][positions], strengths, by_strength.take(kept), offsets)

    def _places_of(self, columns: Array) -> tuple[Array, Array]:
        """Return the places of some columns' views, and where those of each column start."""
        n_views = self.n_views[columns]
        return concatenated_ranges(self._starts[columns], n_views), offsets_of(n_views)

    def _sorted(self, parts: Iterable[Array]) -> Array:
        """Join what each part has for its views, and sort it by column."""
        return np.concatenate(list(parts)).take(self._order, axis=0)

    def _column_sums(self, of_views: Array) -> Array:
        return np.add.reduceat(of_views, self._starts)

    def _for_views(self, of_columns: Array) -> Array:
        return of_columns.repeat(self.n_views)


def _by_column(views: Sequence[Views], n_columns: int) -> tuple[Array, Array]:
    """Return the view at each place, once they are sorted by column, and how many each has."""
    owners = np.concatenate([part.owners for part in views])
    return owners.argsort(kind="stable"), np.bincount(owners, minlength=n_columns)


def _at_least(values: Array, offsets: Array, least: Array) -> tuple[Array, Array]:
    """Return the positions of the values that reach their segment's `least`, and their offsets."""
    kept = np.flatnonzero(values >= least.repeat(sizes_of(offsets)))
    return kept, np.searchsorted(kept, offsets)
