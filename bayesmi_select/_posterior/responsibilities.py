"""The posterior probability of each view of a column and each strength of the prior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._crosstabs.views import Views
from .._utils.arrays import Array, concatenated_ranges, offsets_of, owners_of, sizes_of
from .components import Components
from .priors import FixedPrior, learned_share

_NEGLIGIBLE_WEIGHT = 1e-12


class Chosen(NamedTuple):
    """Some components, by column.

    Attributes
    ----------
    views, strengths, weights : ndarray of shape (n_components,)
        Which they are, and their posterior probability.
    offsets : ndarray of shape (n_columns + 1,)
        The component at which each column starts.
    """

    views: Array
    strengths: Array
    weights: Array
    offsets: Array


class Responsibilities:
    """The posterior probability of every component.

    Attributes
    ----------
    evidence : ndarray of shape (n_columns,)
        The log Bayes factor against independence, with all strengths equally likely.
    share : float or None
        The pooled prior's share of relevant columns.
    sides : ndarray of shape (2, n_columns)
        Under that prior, each column's likelihood if it is relevant and if not, up to a factor.
    offsets : ndarray of shape (n_columns + 1,)
        Where each column starts, once the views are sorted by column.
    """

    def __init__(
        self, views: Sequence[Views], parts: list[Components], n_columns: int, share: float | None
    ) -> None:
        self.parts, model = parts, parts[0].model
        owners = np.concatenate([part.owners for part in views])
        self._order = owners.argsort(kind="stable")
        self.offsets = offsets_of(np.bincount(owners, minlength=n_columns))
        starts, sizes = self.offsets[:-1], sizes_of(self.offsets)
        log_prior = np.concatenate([part.log_prior for part in views])[self._order]
        log_prior -= np.logaddexp.reduceat(log_prior, starts).repeat(sizes)

        weights = self._sorted_log_factors()
        weights += log_prior[:, None]
        largest = np.maximum.reduceat(weights.ravel(), starts * weights.shape[1])
        weights -= largest.repeat(sizes)[:, None]
        np.exp(np.maximum(weights, -700, out=weights), out=weights)
        n_strengths = weights.shape[1]
        self.evidence = largest + np.log(
            np.add.reduceat(weights.ravel(), starts * n_strengths) / n_strengths
        )

        self.share = share
        if (
            not isinstance(model.prior, FixedPrior)
            and (relevant := model.prior.relevant_strengths()) is not None
        ):
            default = float(relevant.mean())
            on_each_side = np.stack([relevant / default, ~relevant / (1 - default)], axis=1)
            self.sides = np.add.reduceat(weights @ on_each_side, starts).T
            if self.share is None:
                self.share = learned_share(self.sides[0], self.sides[1], default)
            weights *= np.where(relevant, self.share / default, (1 - self.share) / (1 - default))
        weights /= np.add.reduceat(weights.ravel(), starts * n_strengths).repeat(sizes)[:, None]
        self._weights = weights

    def chosen(self, columns: Array, floor: float = 0.0) -> Chosen:
        """Return the components of some columns; `floor` is a least share of the heaviest."""
        sizes, n_strengths = sizes_of(self.offsets)[columns], self._weights.shape[1]
        rows, starts = (
            concatenated_ranges(self.offsets[columns], sizes),
            offsets_of(sizes) * n_strengths,
        )
        weights = self._weights.take(rows, axis=0)
        # A single crosstab keeps every strength, so that even its far tails are exact.
        least = np.where(sizes > 1, _NEGLIGIBLE_WEIGHT, 0)
        if floor:
            least = floor * np.maximum.reduceat(weights.ravel(), starts[:-1])
        places = np.flatnonzero(weights >= least.repeat(sizes)[:, None])
        view, strengths = np.divmod(places, n_strengths)
        offsets, weights = np.searchsorted(places, starts), weights.take(places)
        if not floor and len(places):
            weights /= np.add.reduceat(weights, offsets[:-1]).repeat(sizes_of(offsets))
        return Chosen(self._order[rows[view]], strengths, weights, offsets)

    def likeliest(self, allowed: Array) -> Array:
        """Return each column's most probable view among those allowed; the earliest, of equals."""
        weights = np.where(allowed[self._order], self._weights.sum(1), -1)
        best = np.maximum.reduceat(weights, self.offsets[:-1])[owners_of(self.offsets)]
        places = np.where(weights >= best - 1e-9 * abs(best), np.arange(len(weights)), len(weights))
        return self._order[np.minimum.reduceat(places, self.offsets[:-1])]

    def _sorted_log_factors(self) -> Array:
        if len(self.parts) == 1 and (np.diff(self._order) > 0).all():
            return self.parts[0].log_bayes_factors()
        places = np.empty_like(self._order)
        places[self._order] = np.arange(len(places))
        factors = None
        for part in self.parts:
            own = part.log_bayes_factors()
            factors = np.empty((len(self._order), own.shape[1])) if factors is None else factors
            factors[places[: len(own)]], places = own, places[len(own) :]
        assert factors is not None
        return factors
