"""A filter that also drops the columns that others make redundant."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._binning.levels import binning_of
from .._binning.pairs import PairCounter
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._estimator.distributed import is_dask
from .._posterior.inference import infer_conditional
from .._utils.arrays import Array
from .._utils.threads import thread_map
from .base import PosteriorFilter, without_rounding_noise


class ConditionalFilter(PosteriorFilter):
    """Keep the columns that probably tell something that no other kept column tells.

    Of the columns that `ForwardFilter` would keep, take the most informative. Drop each other
    column f for which P(I(f; class | taken) > epsilon) is not above p_bar, rank the rest by
    their lowest conditional mean so far, and repeat. The number of columns is found, not given.

    It needs all rows at once, so it has no `partial_fit` or `merge`, takes no Dask input, and
    must be fitted again for new parameters to change its choice.

    Parameters
    ----------
    epsilon, p_bar, prior, moments, distribution
        As in `ForwardFilter`, except that `prior` is ``"adaptive"`` by default: slices of the
        data are small, and that is where a fixed prior lets noise pass.
    discrete_features, categories, missing, min_features, n_jobs
        As in `ForwardFilter`.
    max_features : int, default=None
        Keep only this many columns, the earliest chosen.

    Attributes
    ----------
    scores_, probabilities_, posterior_
        As in `ForwardFilter`: they describe each column on its own. `summary` adds ``order``,
        the place in the order of choice from 1, and ``redundant_with``, the chosen column that
        made a dropped one redundant.
    classes_, n_samples_seen_, n_features_in_, feature_names_in_
        As in `ForwardFilter`.

    Examples
    --------
    >>> from bayesmi_select import ConditionalFilter
    >>> X = [["red", "rouge"], ["blue", "bleu"]] * 50
    >>> selector = ConditionalFilter().fit(X, ["stop", "go"] * 50)
    >>> selector.get_support().tolist()
    [True, False]
    >>> selector.summary().loc["x1", "redundant_with"]
    'x0'
    """

    _chosen: Array
    _redundant_with: Array

    def __init__(
        self,
        epsilon: float = 0.003,
        p_bar: float = 0.95,
        *,
        prior: Any = "adaptive",
        moments: str = "auto",
        distribution: str = "beta",
        discrete_features: Any = "auto",
        categories: Any = "auto",
        missing: str = "at_random",
        min_features: int = 0,
        max_features: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            epsilon,
            p_bar,
            prior=prior,
            moments=moments,
            distribution=distribution,
            discrete_features=discrete_features,
            categories=categories,
            missing=missing,
            min_features=min_features,
            max_features=max_features,
            n_jobs=n_jobs,
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> ConditionalFilter:
        """Choose the columns. The arguments are those of `ForwardFilter.fit`, Dask aside."""
        if is_dask(X):
            raise TypeError(
                "ConditionalFilter needs X in memory, got a Dask collection. Narrow it with "
                "ForwardFilter, then compute it."
            )
        counts, table = self._count(X, y, sample_weight, None)
        counts.check_labelled()
        self._review(counts)
        choice = self._choose(counts, Batch.checked(table, y, sample_weight))
        self._start(counts, table)
        self._chosen, self._redundant_with = choice
        return self

    def _choose(self, counts: Counts, batch: Batch) -> tuple[Array, Array]:
        """Return the chosen columns in order, and what made each column redundant, or -1."""
        redundant_with = np.full(len(counts.index.flags), -1)
        columns = self._likely_relevant(counts, self.p_bar).nonzero()[0]
        if len(columns) < 2:
            return columns, redundant_with

        pairs = PairCounter(batch, columns, binning_of(counts, self.missing), counts.names)
        chosen, left = [], np.arange(len(columns))
        ranks, lowest = self._scores(counts)[columns], np.full(len(columns), np.inf)
        while len(left):
            taken = left[without_rounding_noise(ranks[left]).argmax()]
            chosen.append(taken)
            left = left[left != taken]
            if len(left):
                means, adds = self._given(pairs, taken, left)
                lowest[left] = np.minimum(lowest[left], means)
                redundant_with[columns[left[~adds]]] = columns[taken]
                ranks, left = lowest, left[adds]
        return columns[chosen], redundant_with

    def _given(self, pairs: PairCounter, taken: int, others: Array) -> tuple[Array, Array]:
        """Return each other column's mean information given `taken`, and whether it passes."""
        model = self._model()
        mixtures = list(
            thread_map(
                lambda slices: infer_conditional(*slices, model),
                pairs.slices(taken, others),
                self._n_threads(),
            )
        )
        return (
            np.concatenate([mixture.mean for mixture in mixtures]),
            np.concatenate([mixture.exceeds(self.epsilon, self.p_bar) for mixture in mixtures]),
        )

    def _passes(self, counts: Counts) -> Array:
        return np.isin(counts.index.every_column, self._chosen)

    def _ranking(self, counts: Counts, passes: Array) -> Array:
        return np.concatenate([self._chosen, super()._ranking(counts, passes)[len(self._chosen) :]])

    def _own_summary(self) -> dict[str, Any]:
        order = pd.array([None] * self.n_features_in_, dtype="Int64")
        order[self._chosen] = np.arange(1, len(self._chosen) + 1)
        names = self._feature_names()[self._redundant_with]
        names[self._redundant_with < 0] = None
        return {**super()._own_summary(), "order": order, "redundant_with": names}
