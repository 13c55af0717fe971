"""From the views of columns to the posterior of their information."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import representatives
from .._crosstabs.views import Views
from .._kernels import kernels
from .._utils.arrays import (
    Array,
    offsets_of,
    segment_batches,
    sizes_of,
)
from .components import Components
from .expansions import Expansion
from .fits import BetaFit
from .likelihood import most_likely_chances
from .mixture import Mixture
from .model import Model
from .moments import Moments, crosstab_moments
from .priors import FixedPrior
from .responsibilities import Chosen, Responsibilities

# With fewer crosstabs, looking for equal ones costs more than it saves.
_MANY_TABLES = 1024
# Shares of a column's heaviest component. The few above these mostly settle a decision.
_SCREENS = (0.8, 0.03)
_VIEWS_AT_ONCE = 2**15


class Posterior:
    """The posterior of each column: a mixture over its views and the strengths of the prior.

    The weights of the components come first. Moments are worked out only as they are needed.

    Parameters
    ----------
    views : sequence of Views
        At least one view of each column. They are numbered on from one part to the next. Under a
        fixed prior, each column has just one.
    n_columns : int
        The number of columns.
    model : Model
        The prior, the formulas and the fit.
    share : float, default=None
        The pooled prior's share of relevant columns, if it is not to be learned from these.
    """

    def __init__(
        self, views: Sequence[Views], n_columns: int, model: Model, share: float | None = None
    ) -> None:
        self.views, self.n_columns, self.model, self._share = views, n_columns, model, share
        self._mixture: Mixture | None = None
        self._responsibilities: Responsibilities | None = None
        self._spread: Array | None = None
        self._known: list[Components] = []

    @property
    def responsibilities(self) -> Responsibilities:
        """The weights of all components, and the evidence."""
        if self._responsibilities is None:
            known = {id(part.views.crosstabs): part for part in self._known}
            parts = [
                known.get(id(part.crosstabs)) or Components(part, self.model) for part in self.views
            ]
            self._responsibilities = Responsibilities(
                self.views, parts, self.n_columns, self._share
            )
        return self._responsibilities

    def with_views(self, views: Sequence[Views]) -> Posterior:
        """Return the posterior for other views, reusing the evidence of this one's crosstabs."""
        posterior = Posterior(views, self.n_columns, self.model)
        posterior._known = self.responsibilities.parts
        return posterior

    @property
    def mixture(self) -> Mixture:
        """The distribution for all columns."""
        if self._mixture is None:
            self._mixture = self.mixture_of(None)
        return self._mixture

    def mixture_of(self, columns: Array | None, higher: bool = False) -> Mixture:
        """Return the distribution for some columns; `higher` adds the third and fourth moments."""
        (prior, method, family), first = self.model, self.views[0]
        if family.needs_higher_moments and any(part.slices is not None for part in self.views):
            family = BetaFit
        higher = higher or family.needs_higher_moments
        if (
            isinstance(prior, FixedPrior)
            and columns is None
            and len(self.views) == 1
            and first.slices is None
        ):
            return Mixture(
                Moments(*_fixed_prior_moments(first.crosstabs, prior, method, higher)), family
            )
        chosen = self.responsibilities.chosen(
            np.arange(self.n_columns) if columns is None else columns
        )
        moments = Moments(*self._moments(chosen, higher))
        if len(chosen.views) == len(chosen.offsets) - 1:
            return Mixture(moments, family)
        return Mixture(moments, family, chosen.weights, chosen.offsets)

    def mean_and_variance(self) -> Array:
        """Return both for all columns. Unlike `mixture`, this keeps no more than it returns."""
        if self._spread is None:
            self._spread = self._by_block(lambda mixture: [mixture.mean, mixture.variance])
        return self._spread

    def sf(self, threshold: float) -> Array:
        """Return P(I > threshold) for all columns, likewise."""
        x = np.array(threshold)
        found = self._by_block(lambda mixture: [mixture.mean, mixture.variance, mixture.sf(x)])
        self._spread = found[:2]
        return found[2]

    def exceeds(self, threshold: float, probability: float, columns: Array | None = None) -> Array:
        """Tell, for all columns or some, where P(I > threshold) > probability."""
        if self._mixture is not None or isinstance(self.model.prior, FixedPrior):
            above = self.mixture.exceeds(threshold, probability)
            return above if columns is None else above[columns]
        columns = np.arange(self.n_columns) if columns is None else columns
        blocks = [self._exceeds(threshold, probability, some) for some in self._blocks(columns)]
        return np.concatenate([np.empty(0, dtype=bool), *blocks])

    def _blocks(self, columns: Array) -> Iterator[Array]:
        """Split columns into blocks whose components take little memory."""
        n_views = sizes_of(self.responsibilities.offsets)[columns]
        return (columns[some] for some in segment_batches(offsets_of(n_views), _VIEWS_AT_ONCE))

    def by_part(self, views: Array) -> Iterator[tuple[Components, Array, Array]]:
        """Yield each part, the positions of its own among `views`, and their numbers within it."""
        first = 0
        for part in self.responsibilities.parts:
            stop = first + len(part.views.owners)
            own = np.flatnonzero((views >= first) & (views < stop))
            if len(own):
                yield part, own, views[own] - first
            first = stop

    def _by_block(self, describe: Callable[[Mixture], list[Array]]) -> Array:
        if (
            isinstance(self.model.prior, FixedPrior)
            or self.responsibilities.offsets[-1] <= _VIEWS_AT_ONCE
        ):
            return np.array(describe(self.mixture))
        blocks = self._blocks(np.arange(self.n_columns))
        return np.hstack([describe(self.mixture_of(columns)) for columns in blocks])

    def _exceeds(self, threshold: float, probability: float, columns: Array) -> Array:
        """Bound the probability by Cantelli's inequality on the heavy components, then on all."""
        above, undecided = np.zeros(len(columns), dtype=bool), np.arange(len(columns))
        for floor in _SCREENS:
            chosen = self.responsibilities.chosen(columns[undecided], floor)
            mean, variance = self._moments(chosen, False)[:2]
            distance = mean - threshold
            certain = chosen.weights * distance**2 / (distance**2 + variance + 1e-300) * (1 - 1e-9)
            is_above = np.add.reduceat(certain * (distance > 0), chosen.offsets[:-1]) > probability
            is_below = (
                np.add.reduceat(certain * (distance < 0), chosen.offsets[:-1]) > 1 - probability
            )
            above[undecided[is_above]] = True
            undecided = undecided[~(is_above | is_below)]
            if not len(undecided):
                return above
        above[undecided] = self.mixture_of(columns[undecided]).exceeds(threshold, probability)
        return above

    def _moments(self, chosen: Chosen, higher: bool) -> Array:
        if len(self.views) == 1:
            return self.responsibilities.parts[0].moments(chosen.views, chosen.strengths, higher)
        moments = np.empty((5 if higher else 3, len(chosen.views)))
        for part, own, views in self.by_part(chosen.views):
            moments[:, own] = part.moments(views, chosen.strengths[own], higher)
        return moments


def _fixed_prior_moments(
    crosstabs: Crosstabs, prior: FixedPrior, method: str, higher: bool
) -> Array:
    if crosstabs.n_crosstabs < _MANY_TABLES:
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
        stack, copies = stack.distinct()
        information[which] = Expansion(most_likely_chances(stack)).information[copies]
    return information
