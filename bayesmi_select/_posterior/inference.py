"""From the views of columns to the posterior of their information."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import representatives
from .._crosstabs.views import Views, split_by_part
from .._kernels import kernels
from .._utils.arrays import Array, offsets_of, segment_batches
from .components import Components
from .expansions import Expansion
from .fits import BetaFit
from .likelihood import most_likely_chances
from .mixture import Mixture
from .model import Model
from .moments import Moments, crosstab_moments, n_moments
from .priors import FixedPrior
from .responsibilities import Chosen, Responsibilities

# With fewer crosstabs, looking for equal ones costs more than it saves.
_MANY_CROSSTABS = 1024
# A decision is tried on the components with at least these fractions of a column's heaviest, in
# turn. Any such series gives the same decisions; this one was the quickest on wide tables.
_SCREENS = (1.0, 0.5, 0.03)
_FEW_CELLS = 256  # all their components cost less than those tries, as in a stream of a few columns
_VIEWS_AT_ONCE = 2**15  # half a million components, whose arrays take 4 MB each


class Posterior:
    """The posterior of each column: a mixture over its views and the strengths of the prior.

    The responsibilities of the components come first. Their moments cost far more, and are worked
    out only as they are needed.

    Parameters
    ----------
    views : sequence of Views
        At least one view of each column. They are numbered on from one part to the next. Under a
        fixed prior, each column has just one.
    n_columns : int
        The number of columns.
    model : Model
        The prior, the formulas and the fit.
    prevalence : float, default=None
        The pooled prior's fraction of relevant columns, if it is not to be learned from these.
    """

    def __init__(
        self, views: Sequence[Views], n_columns: int, model: Model, prevalence: float | None = None
    ) -> None:
        self.views, self.n_columns, self.model = views, n_columns, model
        self._prevalence = prevalence
        # Filled when first needed. Before Python 3.12, `cached_property` makes threads take turns.
        self._parts: list[Components] | None = None
        self._responsibilities: Responsibilities | None = None
        self._mixture: Mixture | None = None
        self._mean_and_variance: Array | None = None

    @property
    def parts(self) -> list[Components]:
        """The components of each part of the views."""
        if self._parts is None:
            self._parts = [Components(views, self.model) for views in self.views]
        return self._parts

    @property
    def responsibilities(self) -> Responsibilities:
        """The posterior probabilities of all components, and the evidence."""
        if self._responsibilities is None:
            factors = [part.bayes_factors for part in self.parts]
            self._responsibilities = Responsibilities(
                self.views, factors, self.n_columns, self.model.prior, self._prevalence
            )
        return self._responsibilities

    @property
    def mixture(self) -> Mixture:
        """The distribution for all columns."""
        if self._mixture is None:
            self._mixture = self.mixture_of(None)
        return self._mixture

    def with_views(self, views: Sequence[Views]) -> Posterior:
        """Return the posterior for other views of the same columns.

        A part whose `crosstabs` are the very object that this posterior has keeps its Bayes
        factors, whatever its new priors. This posterior lets go of its responsibilities, which are
        large, and cheap to work out again.
        """
        self._responsibilities = None
        known = {id(part.views.crosstabs): part for part in self.parts}
        posterior = Posterior(views, self.n_columns, self.model)
        posterior._parts = [
            known.get(id(part.crosstabs)) or Components(part, self.model) for part in views
        ]
        return posterior

    def mixture_of(self, columns: Array | None, higher: bool = False) -> Mixture:
        """Return the distribution for some columns; `higher` adds the third and fourth moments."""
        (prior, method, fit), first = self.model, self.views[0]
        if fit.needs_higher_moments and any(part.slices is not None for part in self.views):
            fit = BetaFit  # conditional information has no higher moments of its own
        higher = higher or fit.needs_higher_moments

        if columns is None:
            if isinstance(prior, FixedPrior) and len(self.views) == 1 and first.slices is None:
                # Each crosstab is a column's only component. A stream comes here for every row.
                moments = _fixed_prior_moments(first.crosstabs, prior, method, higher)
                # Indexing takes half the time of iterating over an array.
                return Mixture(Moments(*[moments[k] for k in range(len(moments))]), fit)
            columns = np.arange(self.n_columns)
        chosen = self.responsibilities.chosen(columns)
        moments, copies = self._moments(chosen, higher)
        if len(chosen.views) == len(columns):  # one component each, whose quantiles need no search
            return Mixture(Moments(*moments.take(copies, axis=1)), fit)
        return Mixture(Moments(*moments), fit, chosen.responsibilities, chosen.offsets, copies)

    def mean_and_variance(self) -> Array:
        """Return both for all columns. Unlike `mixture`, this keeps no more than it returns."""
        if self._mean_and_variance is None:
            self._mean_and_variance = self._by_block(lambda block: [block.mean, block.variance])
        return self._mean_and_variance

    def sf(self, threshold: float) -> Array:
        """Return P(I > threshold) for all columns. The mean and variance come free with it."""
        x = np.array(threshold)
        found = self._by_block(lambda block: [block.mean, block.variance, block.sf(x)])
        self._mean_and_variance = found[:2]
        return found[2]

    def exceeds(self, threshold: float, probability: float, columns: Array | None = None) -> Array:
        """Tell, for all columns or some, where P(I > threshold) > probability."""
        is_fixed = isinstance(self.model.prior, FixedPrior)
        if is_fixed or self._mixture is not None or self._n_cells() <= _FEW_CELLS:
            above = self.mixture.exceeds(threshold, probability)
            return above if columns is None else above[columns]
        columns = np.arange(self.n_columns) if columns is None else columns
        blocks = [self._exceeds(threshold, probability, some) for some in self._blocks(columns)]
        return np.concatenate([np.empty(0, dtype=bool), *blocks])

    def by_part(self, views: Array) -> Iterator[tuple[Components, Array, Array]]:
        """Yield each part, the positions of its own among `views`, and their numbers within it."""
        for number, own, own_views in split_by_part(self.views, views):
            yield self.parts[number], own, own_views

    def _n_cells(self) -> int:
        return sum(part.crosstabs.cells.size for part in self.views)

    def _blocks(self, columns: Array) -> Iterator[Array]:
        """Split columns into blocks whose components take little memory."""
        offsets = offsets_of(self.responsibilities.n_views[columns])
        return (columns[some] for some in segment_batches(offsets, _VIEWS_AT_ONCE))

    def _by_block(self, describe: Callable[[Mixture], list[Array]]) -> Array:
        """Describe all columns, a block at a time. The result has shape (n_figures, n_columns)."""
        is_fixed = isinstance(self.model.prior, FixedPrior)
        if is_fixed or self.responsibilities.n_views.sum() <= _VIEWS_AT_ONCE:
            return np.array(describe(self.mixture))
        blocks = self._blocks(np.arange(self.n_columns))
        return np.hstack([describe(self.mixture_of(columns)) for columns in blocks])

    def _exceeds(self, threshold: float, probability: float, columns: Array) -> Array:
        """Decide from the heaviest components where they suffice, and from all elsewhere."""
        is_above = np.zeros(len(columns), dtype=bool)
        undecided = np.arange(len(columns))  # positions in `columns`
        for fraction in _SCREENS:
            heavy = self.responsibilities.heaviest(columns[undecided], fraction)
            mass_above, mass_below = self._certain_masses(heavy, threshold)
            passes, fails = mass_above > probability, mass_below > 1 - probability
            is_above[undecided[passes]] = True
            undecided = undecided[~(passes | fails)]
            if not len(undecided):
                return is_above
        is_above[undecided] = self.mixture_of(columns[undecided]).exceeds(threshold, probability)
        return is_above

    def _certain_masses(self, chosen: Chosen, threshold: float) -> tuple[Array, Array]:
        """Return lower bounds on each column's P(I > threshold), and on its P(I < threshold).

        By Cantelli's inequality, any distribution whose mean lies at a distance d from the
        threshold has at least ``d**2 / (d**2 + variance)`` on that side. Components that were not
        chosen can only add to either side.
        """
        moments, copies = self._moments(chosen, higher=False)
        mean, variance, _ = moments.take(copies, axis=1)
        distance = mean - threshold
        on_own_side = distance**2 / (distance**2 + variance + 1e-300)
        masses = chosen.responsibilities * on_own_side * (1 - 1e-9)  # a margin for rounding
        starts = chosen.offsets[:-1]
        return (
            np.add.reduceat(masses * (distance > 0), starts),
            np.add.reduceat(masses * (distance < 0), starts),
        )

    def _moments(self, chosen: Chosen, higher: bool) -> tuple[Array, Array]:
        """Do as `Components.moments` does, for components from all parts."""
        copies = np.empty(len(chosen.views), dtype=np.intp)
        found, n_found = [np.empty((n_moments(higher), 0))], 0
        for part, own, views in self.by_part(chosen.views):
            moments, own_copies = part.moments(views, chosen.strengths[own], higher)
            copies[own] = n_found + own_copies
            found.append(moments)
            n_found += moments.shape[1]
        return np.hstack(found), copies


def _fixed_prior_moments(
    crosstabs: Crosstabs, prior: FixedPrior, method: str, higher: bool
) -> Array:
    if crosstabs.n_crosstabs < _MANY_CROSSTABS:
        return crosstab_moments(crosstabs, prior, method, higher)
    kept, places = representatives(kernels.find_twins(*crosstabs))
    return crosstab_moments(crosstabs.take(kept), prior, method, higher).take(places, axis=1)


def infer(crosstabs: Crosstabs, model: Model, slices: Array | None = None) -> Posterior:
    """Return the posterior of each crosstab, or of each run of slices."""
    views = Views.one_each(crosstabs, slices)
    return Posterior([views], len(views.owners), model)


def empirical_information(crosstabs: Crosstabs, prior: FixedPrior) -> Array:
    """Return the information of the most likely chances, after adding the prior's counts."""
    information = np.zeros(crosstabs.n_crosstabs)
    for which, stack in prior.added_to(crosstabs).stacks():
        information[which] = Expansion(most_likely_chances(stack)).information
    return information
