"""A filter that also drops the columns that others make redundant."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._estimator.observations import Observations
from .._posterior.model import make_model
from .._utils.arrays import Array, without_rounding_noise
from .docstrings import with_shared_docs
from .marginals import Marginals
from .redundancy import RedundancySearch
from .searching import SearchingFilter

_RESERVES_COMPARED = 20  # few callers ask for more, and the cost grows with the square


class _Found(TypedDict):
    """The outcome of the search.

    Attributes
    ----------
    chosen : ndarray of shape (n_chosen,)
        The columns in their order of choice.
    redundant_with : ndarray of shape (n_columns,)
        The chosen column that made each redundant, or -1.
    reserves : ndarray
        The other columns but identifiers, in the order in which `min_features` adds them.
    """

    chosen: Array
    redundant_with: Array
    reserves: Array


@with_shared_docs
@dataclass(eq=False, repr=False)
class ConditionalFilter(SearchingFilter):
    """Keep the columns that probably tell something that no other kept column tells.

    It starts with the columns that probably matter on their own, and chooses the strongest. It then
    drops each column that is unlikely to add `epsilon` to that one, chooses the strongest of the
    rest, and so on. An ID column comes last, and makes nothing redundant.

    Columns are compared with one chosen column at a time, so use this filter to learn which column
    makes which redundant. For the best few columns, use `StepwiseFilter`. Do so too to control for
    a numeric confounder, since this filter lets its proxies through.

    It needs all rows at once, so it has no `partial_fit` or `merge`, and uses a sample of a Dask
    collection. After fitting, `min_features` and `max_features` take effect at once. Any other
    parameter needs a new `fit`.

    Parameters
    ----------
    {epsilon}
    p_bar : float, default=0.95
        The probability that keeping a column needs, alone and beside each chosen one.
    prior : str or float, default="adaptive"
        {priors}
        {fixed_priors}
    given : list of int or str, default=None
        Columns that are always kept, even beyond `max_features`. They are taken first, in this
        order, and the others are judged against each.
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
    {posterior_attributes}
    ranking_ : ndarray of shape (n_features_in_,)
        The rank of each column, from 1: the chosen ones in their order, then the others by what
        they would add, with copies and identifiers last.
    {table_attributes}

    Notes
    -----
    `summary` adds ``order``, the place in the order of choice from 1, and ``redundant_with``, the
    chosen column that made a dropped one redundant.

    References
    ----------
    {paper}

    F. Fleuret, "Fast Binary Feature Selection with Conditional Mutual Information", 2004.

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

    _: KW_ONLY
    binning: str = "auto"
    moments: str = "auto"
    distribution: str = "beta"

    _found: _Found = field(init=False)

    def _search(self, marginals: Marginals, observations: Observations, given: Array) -> _Found:
        candidates = np.union1d(self._passes_alone(marginals).nonzero()[0], given)
        # Only those are coded, and the others that may come first among the reserves.
        others = np.setdiff1d(np.flatnonzero(~marginals.identifiers), candidates)
        merits = without_rounding_noise(self._merits(marginals)[others])
        promising = np.argsort(-merits, kind="stable")
        n_promising = 2 * max(_RESERVES_COMPARED, self.min_features)
        columns = np.union1d(candidates, others[promising[:n_promising]])
        # Pooling has done its work in picking the candidates.
        prior = self.prior if marginals.parameters.has_fixed_prior else "adaptive"
        model = make_model(prior, self.moments, self.distribution, self.epsilon)

        search = RedundancySearch(marginals, observations, columns, model, self._n_threads())
        chosen = search.choose(candidates, given)
        reserves = search.reserves(chosen, max(_RESERVES_COMPARED, self.min_features - len(chosen)))
        return _Found(chosen=chosen, redundant_with=search.redundant_with, reserves=reserves)

    def _passes(self, marginals: Marginals) -> Array:
        return np.isin(marginals.counts.index.every_column, self._found["chosen"])

    def _ranking(self, marginals: Marginals) -> Array:
        ordered = np.concatenate([self._found["chosen"], self._found["reserves"]])
        alone = super()._ranking(marginals)
        return np.concatenate([ordered, alone[~np.isin(alone, ordered)]])

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        order = pd.array([None] * self.n_features_in_, dtype="Int64")
        order[self._found["chosen"]] = np.arange(1, len(self._found["chosen"]) + 1)
        culprits = self._names_or_none(self._found["redundant_with"])
        return {**super()._own_summary(marginals), "order": order, "redundant_with": culprits}
