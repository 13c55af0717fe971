"""A filter that also keeps the columns that matter only together with another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypedDict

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


class _Found(TypedDict):
    """The shortlisted pairs, as parts of plain `Views`, and the partner's column in each pair."""

    pair_views: list[tuple[Any, ...]]
    partners: Array


@with_shared_docs
@dataclass(eq=False, repr=False)
class InteractionFilter(SearchingFilter):
    """Keep the columns that probably tell something, alone or given a partner.

    This is the filter to put in front of trees and other models that can use interactions. A column
    is relevant if its mutual information with the target exceeds epsilon, alone or given another
    column, its partner. The probability allows for the number of partners that were tried, so a
    wide search does not let noise in. The best kept columns are also tried two at a time.

    Columns in `given` are always kept and are the first partners, so a column that matters only
    together with one of them is found. Nothing is dropped for being redundant: copies and proxies
    of a relevant column are all kept, also of a given one. To drop those, use `StepwiseFilter`.

    It needs all rows at once, so it has no `partial_fit` or `merge`, and uses a sample of a Dask
    collection. After fitting, `min_features` and `max_features` take effect at once. Any other
    parameter needs a new `fit`.

    Parameters
    ----------
    {epsilon}
    p_bar : float, default=0.8
        The probability that keeping a column needs.
    prior : {"adaptive", "pooled"}, default="adaptive"
        {priors}
    max_partners : int, default=1000
        The most columns to try as partners. In a wider table these are the given columns and those
        that are strongest on their own, which keeps the time linear in the number of columns. A
        pair in which neither column shows anything alone can then be missed.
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
    `summary` has one more column, ``partner``: the column without which this one would have been
    dropped. Of two that serve together, it names the stronger.

    To judge a pair, numbers are cut into halves and thirds, a missing value is a category, and rare
    categories are merged. So an interaction in fine detail can be missed.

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

        def judge_again(earlier: Posterior) -> Posterior:
            judged = _with_partners(alone, search.views(), earlier)
            undecided = np.flatnonzero(~search.is_favoured)
            is_kept[undecided] = judged.exceeds(self.epsilon, self.p_bar, undecided)
            return judged

        search.try_partners(ranking[: self.max_partners], self.progress)
        favour_newly_kept()
        judged = judge_again(alone)
        # A kept column is a likelier partner, which may let more be kept. Couples come last.
        # The loop ends because each round adds to one of those two pools, and both are capped.
        while favour_newly_kept() or search.try_couples(ranking):
            judged = judge_again(judged)

        counts.cached(Derived.POSTERIOR_WITH_PARTNERS, alone, lambda: judged)
        pair_views = [part.to_plain() for part in search.views()]
        return _Found(pair_views=pair_views, partners=search.partner_columns())

    def _posterior(self, marginals: Marginals) -> Posterior:
        alone = marginals.posterior

        def derive() -> Posterior:
            pair_views = list(map(Views.from_plain, self._found["pair_views"]))
            return _with_partners(alone, pair_views, alone)

        return marginals.counts.cached(Derived.POSTERIOR_WITH_PARTNERS, alone, derive)

    def _passes(self, marginals: Marginals) -> Array:
        return marginals.likely_relevant(self._posterior(marginals), marginals.parameters.p_bar)

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        posterior, of_pairs = self._posterior(marginals), self._found["partners"]
        partner_of_view = np.full(sum(len(part.owners) for part in posterior.views), -1)
        partner_of_view[: len(of_pairs)] = of_pairs
        likeliest_view = posterior.responsibilities.likeliest(partner_of_view >= 0)
        needs_partner = self._passes(marginals) & ~self._passes_alone(marginals)
        partners = np.where(needs_partner, partner_of_view[likeliest_view], -1)
        return {**super()._own_summary(marginals), "partner": self._names_or_none(partners)}


def _with_partners(alone: Posterior, pair_views: Sequence[Views], earlier: Posterior) -> Posterior:
    """Return the posterior in which each column alone has as much prior as all its partners.

    The `pair_views` come first in it. The Bayes factors of an `earlier` posterior are used again.
    """
    n_columns = alone.n_columns
    log_totals = np.log(_prior_by_column(alone.views, n_columns))
    views_alone = [
        part._replace(log_prior=part.log_prior - log_totals[part.owners]) for part in alone.views
    ]
    prior_left_out = np.maximum(_LEFT_OUT * (1 - _prior_by_column(pair_views, n_columns)), 1e-300)
    # With no levels, the information is 0 whatever the width.
    empty = Crosstabs(np.empty((0, 2)), np.zeros(n_columns + 1, dtype=np.intp))
    left_out = Views(empty, np.arange(n_columns), np.log(prior_left_out))
    return earlier.with_views([*pair_views, *views_alone, left_out])


def _prior_by_column(views: Sequence[Views], n_columns: int) -> Array:
    sums = (np.bincount(part.owners, np.exp(part.log_prior), n_columns) for part in views)
    return sum(sums, np.zeros(n_columns))
