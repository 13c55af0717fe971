"""A filter that also keeps the columns that matter only together with another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.derived import Derived
from .._counting.index import capacity_for
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._posterior.inference import Posterior
from .._utils.arrays import Array, without_rounding_noise
from .._utils.parameters import check_choice, check_count
from .paired import PairedFilter
from .partners import PartnerSearch

# The partners that miss the shortlist stand together as an empty crosstab, with this much of their
# prior. All of it would be too cautious, as they do show something of a column that matters.
_LEFT_OUT = 0.5


@dataclass(eq=False, repr=False)
class InteractionFilter(PairedFilter):
    """Keep the columns that probably tell something, alone or given a partner.

    This is the filter to put in front of trees and other models that can use interactions. A
    column f is relevant if I(f; y) > epsilon, or I(f; y | z) > epsilon for a partner z. Half the
    prior goes to f alone, and half is spread over the partners, so that the search is paid for
    inside the probability. Columns that are kept get a larger share as partners, and the best of
    them also serve two at a time.

    It needs all rows at once, so it has no `partial_fit` or `merge`, takes no Dask input, and
    must be fitted again for new parameters to change its search.

    Parameters
    ----------
    epsilon : float, default=0.003
        The information, in nats, below which a column is irrelevant.
    p_bar : float, default=0.8
        The probability that keeping a column needs.
    prior : {"adaptive", "pooled"}, default="adaptive"
        As in `ForwardFilter`. A fixed prior has no evidence by which to weigh partners.
    max_partners : int, default=1000
        With more columns than this, the partners are those with the most evidence on their own,
        and the cost grows with the columns rather than their square. A pair in which neither
        column shows anything alone is then found only if one of them happens to be a partner.
    progress : bool, default=False
        Whether to show a progress bar, which needs tqdm.
    moments, distribution, binning, target, class_weight, weighting
        As in `ForwardFilter`. In pairs, numbers are cut in halves and in thirds, rare levels are
        merged, and a missing value is a level.
    discrete_features, categories, missing, min_features, max_features, n_jobs
        As in `ForwardFilter`.

    Attributes
    ----------
    probabilities_ : ndarray of shape (n_features_in_,)
        The probability that each column is relevant, alone or given a partner.
    scores_, posterior_
        The mean and the whole posterior of that information. `summary` adds ``partner``, the
        likeliest one of each column that is kept and would not be alone; of two, the stronger.
    classes_, n_samples_seen_, n_features_in_, feature_names_in_
        As in `ForwardFilter`.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesmi_select import InteractionFilter
    >>> X = np.random.default_rng(0).normal(size=(1000, 20))
    >>> selector = InteractionFilter().fit(X, X[:, 3] * X[:, 7] > 0)
    >>> selector.summary().query("selected")["partner"].to_dict()
    {'x3': 'x7', 'x7': 'x3'}
    """

    p_bar: float = 0.8
    _: KW_ONLY
    max_partners: int = 1000
    progress: bool = False

    _pair_views: list[tuple[Any, ...]] = field(init=False)
    _partners: Array = field(init=False)

    def _check_parameters(self) -> None:
        check_choice("prior", self.prior, ("adaptive", "pooled"))
        super()._check_parameters()
        check_count("max_partners", self.max_partners, 1)

    def _capacity(self, n_columns: int) -> int:
        return capacity_for(n_columns)

    def _search(self, counts: Counts, batch: Batch) -> dict[str, Any]:
        sample, alone = self._sample(counts), self._posterior_alone(counts)
        search = PartnerSearch(batch, counts.outcomes, sample, self._n_threads())
        ranking = np.lexsort(
            (-without_rounding_noise(alone.responsibilities.evidence), sample.identifiers())
        )
        ranking = ranking[np.isin(ranking, search.usable)]
        search.try_partners(ranking[: self.max_partners], self.progress)
        passes, posterior = alone.exceeds(self.epsilon, self.p_bar), alone
        while True:
            room = self.max_partners - search.is_favoured.sum()
            if len(new := ranking[(passes & ~search.is_favoured)[ranking]][:room]):
                search.favour(new)
            elif posterior is not alone and not search.try_couples(ranking):
                break
            pairs, partners = search.views(), search.partners()
            posterior = _with_partners(posterior, alone.views, pairs)
            undecided = np.flatnonzero(~search.is_favoured)
            passes[undecided] = posterior.exceeds(self.epsilon, self.p_bar, undecided)
        counts.cached(Derived.POSTERIOR_WITH_PARTNERS, alone, lambda: posterior)
        return {"_pair_views": [part.to_plain() for part in pairs], "_partners": partners}

    def _posterior(self, counts: Counts) -> Posterior:
        alone = self._posterior_alone(counts)
        pairs = list(map(Views.from_plain, self._pair_views))
        return counts.cached(
            Derived.POSTERIOR_WITH_PARTNERS,
            alone,
            lambda: _with_partners(alone, alone.views, pairs),
        )

    def _passes(self, counts: Counts) -> Array:
        return self._likely_relevant(counts, self.p_bar)

    def _own_summary(self) -> dict[str, Any]:
        counts = self._fitted_counts()
        posterior, n_pairs = self._posterior(counts), len(self._partners)
        n_views = sum(len(part.owners) for part in posterior.views)
        likeliest = posterior.responsibilities.likeliest(np.arange(n_views) < n_pairs)
        needs_one = self._passes(counts) & ~self._posterior_alone(counts).exceeds(
            self.epsilon, self.p_bar
        )
        partners = np.append(self._partners, -1)[
            np.where(needs_one, np.minimum(likeliest, n_pairs), -1)
        ]
        return {**super()._own_summary(), "partner": self._names_or_none(partners)}


def _with_partners(earlier: Posterior, alone: Sequence[Views], pairs: Sequence[Views]) -> Posterior:
    """Return the posterior in which each column alone has as much prior as all its partners."""
    n_columns = earlier.n_columns

    def prior_of(parts: Sequence[Views]) -> Array:
        sums = (np.bincount(part.owners, np.exp(part.log_prior), n_columns) for part in parts)
        return sum(sums, np.zeros(n_columns))

    log_totals = np.log(prior_of(alone))
    alone = [part._replace(log_prior=part.log_prior - log_totals[part.owners]) for part in alone]
    left_out = np.maximum(_LEFT_OUT * (1 - prior_of(pairs)), 1e-300)
    empty = Crosstabs(np.empty((0, 2)), np.zeros(n_columns + 1, dtype=np.intp))
    return earlier.with_views(
        [*pairs, *alone, Views(empty, np.arange(n_columns), np.log(left_out))]
    )
