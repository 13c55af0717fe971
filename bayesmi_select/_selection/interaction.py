"""A filter that also keeps the columns that matter only together with another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._counting.derived import Derived
from .._counting.index import capacity_for
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._estimator.observations import Observations
from .._posterior.inference import Posterior
from .._utils.arrays import Array, without_rounding_noise
from .._utils.parameters import check_choice, check_count
from .docstrings import with_shared_docs
from .marginals import Marginals
from .partners import PartnerSearch
from .searching import SearchingFilter

# The partners that miss the shortlist stand together as an empty crosstab, with this much of their
# prior. All of it would be too cautious, as they do show something of a column that matters.
# `Responsibilities` scales each column's priors to sum to 1, so the column alone ends up with
# between a half and two thirds.
_LEFT_OUT = 0.5
_NO_PARTNER = -1


class _Found(TypedDict):
    """The shortlisted pairs, as parts of plain `Views`, and the partner's column in each pair."""

    pair_views: list[tuple[Any, ...]]
    partners: Array


class _WithPartners(NamedTuple):
    """The posterior over all views, and the partner in each view, of shape (n_views,)."""

    posterior: Posterior
    partner_of_view: Array


@with_shared_docs
@dataclass(eq=False, repr=False)
class InteractionFilter(SearchingFilter):
    """Keep the columns that probably tell something, alone or given a partner.

    This is the filter to put in front of trees and other models that can use interactions. A column
    is relevant if its mutual information with the target exceeds epsilon, alone or given another
    column, its partner. The column alone gets as much prior as all its partners together, so that
    the search is paid for inside the probability. Columns that are kept count for more as partners,
    and the best of them also serve two at a time.

    Columns in `given` are always kept and are the first partners, so a column that matters only
    together with one of them is found. Nothing is dropped for being redundant: copies and proxies
    of a relevant column are all kept, also of a given one. To drop those, use `StepwiseFilter`.

    In a pair, numbers are cut in halves and in thirds, and a missing value is a level. Levels with
    under five rows for each class are merged. Two columns with too many levels for the rows meet
    with their twelve commonest, or fewer on a small sample.

    It needs all rows at once, so it has no `partial_fit` or `merge`, and uses a sample of a Dask
    collection. New parameters, other than the two limits, take effect at the next `fit`.

    Parameters
    ----------
    {epsilon}
    p_bar : float, default=0.8
        The probability that keeping a column needs.
    prior : {"adaptive", "pooled"}, default="adaptive"
        {priors}
    max_partners : int, default=1000
        With more columns than this, the partners are the given ones and those with the most
        evidence on their own, and the cost grows with the columns rather than their square. A pair
        in which neither shows anything alone is then found only if one of them is a partner.
    progress : bool, default=False
        Whether to show a progress bar, which needs tqdm.
    {given}
    {rows}
    {subsample}
    {binning}
    {target}
    {columns}
    {limits}
    {n_jobs}
    {formulas}

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        The posterior mean of each column's information, in nats, alone or given a partner.
    probabilities_ : ndarray of shape (n_features_in_,)
        The probability that this information exceeds `epsilon`.
    posterior_ : MIPosterior
        Its whole posterior distribution.
    {ranking}
    {table_attributes}

    Notes
    -----
    `summary` adds ``partner``: the likeliest one, for each column that is kept and would not be
    alone. Of two that serve together, it names the stronger.

    References
    ----------
    {paper}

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
    binning: str = "auto"
    moments: str = "auto"
    distribution: str = "beta"

    _found: _Found = field(init=False)

    def _check_parameters(self) -> None:
        check_choice("prior", self.prior, ("adaptive", "pooled"))
        super()._check_parameters()
        check_count("max_partners", self.max_partners, 1)

    def _capacity(self, n_columns: int) -> int:
        return capacity_for(n_columns)

    def _search(self, marginals: Marginals, observations: Observations, given: Array) -> _Found:
        counts, alone = marginals.counts, marginals.posterior
        search = PartnerSearch(marginals, observations, self._n_threads())
        is_given = np.isin(counts.index.every_column, given)
        evidence = without_rounding_noise(alone.responsibilities.evidence)
        ranking = np.lexsort((-evidence, ~is_given))
        ranking = ranking[np.isin(ranking, search.usable)]
        is_kept = self._passes_alone(marginals) | is_given

        def favour_newly_kept() -> bool:
            new = ranking[(is_kept & ~search.is_favoured)[ranking]]
            return search.favour(new[: self.max_partners - search.is_favoured.sum()])

        def judge_again(earlier: Posterior) -> _WithPartners:
            judged = _with_partners(alone, search.views(), search.partner_columns(), earlier)
            undecided = np.flatnonzero(~search.is_favoured)
            is_kept[undecided] = judged.posterior.exceeds(self.epsilon, self.p_bar, undecided)
            return judged

        search.try_partners(ranking[: self.max_partners], self.progress)
        favour_newly_kept()
        judged = judge_again(alone)
        # A kept column is a likelier partner, which may let more be kept. Couples come last.
        # The loop ends because each round adds to one of those two pools, and both are capped.
        while favour_newly_kept() or search.try_couples(ranking):
            judged = judge_again(judged.posterior)

        counts.cached(Derived.POSTERIOR_WITH_PARTNERS, alone, lambda: judged)
        pair_views = [part.to_plain() for part in search.views()]
        return _Found(pair_views=pair_views, partners=search.partner_columns())

    def _judged(self, marginals: Marginals) -> _WithPartners:
        alone = marginals.posterior

        def derive() -> _WithPartners:
            pair_views = list(map(Views.from_plain, self._found["pair_views"]))
            return _with_partners(alone, pair_views, self._found["partners"], alone)

        return marginals.counts.cached(Derived.POSTERIOR_WITH_PARTNERS, alone, derive)

    def _posterior(self, marginals: Marginals) -> Posterior:
        return self._judged(marginals).posterior

    def _passes(self, marginals: Marginals) -> Array:
        return marginals.likely_relevant(self._posterior(marginals), marginals.parameters.p_bar)

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        posterior, partner_of_view = self._judged(marginals)
        likeliest_view = posterior.responsibilities.likeliest(partner_of_view != _NO_PARTNER)
        needs_partner = self._passes(marginals) & ~self._passes_alone(marginals)
        partners = np.where(needs_partner, partner_of_view[likeliest_view], _NO_PARTNER)
        return {**super()._own_summary(marginals), "partner": self._names_or_none(partners)}


def _with_partners(
    alone: Posterior, pair_views: Sequence[Views], partners: Array, earlier: Posterior
) -> _WithPartners:
    """Return the posterior in which each column alone has as much prior as all its partners.

    `partners` has a column for each of the `pair_views`. The Bayes factors of an `earlier`
    posterior are used again.
    """
    n_columns = alone.n_columns
    log_totals = np.log(_prior_by_column(alone.views, n_columns))
    views_alone = [
        part._replace(log_prior=part.log_prior - log_totals[part.owners]) for part in alone.views
    ]
    prior_left_out = np.maximum(_LEFT_OUT * (1 - _prior_by_column(pair_views, n_columns)), 1e-300)
    # With no levels, the information is 0 whatever the width.
    empty = Crosstabs(np.empty((0, 2)), np.zeros(n_columns + 1, dtype=np.intp))
    without_partner = [*views_alone, Views(empty, np.arange(n_columns), np.log(prior_left_out))]

    n_without = sum(len(part.owners) for part in without_partner)
    return _WithPartners(
        earlier.with_views([*pair_views, *without_partner]),
        np.concatenate([partners, np.full(n_without, _NO_PARTNER)]),
    )


def _prior_by_column(views: Sequence[Views], n_columns: int) -> Array:
    sums = (np.bincount(part.owners, np.exp(part.log_prior), n_columns) for part in views)
    return sum(sums, np.zeros(n_columns))
