"""A filter that also drops the columns that others make redundant."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._binning.codings import CodedRows, coding_of
from .._estimator.observations import Observations
from .._posterior.model import make_model
from .._utils.arrays import Array, without_rounding_noise
from .docstrings import with_shared_docs
from .marginals import Marginals
from .redundancy import Judge
from .searching import SearchingFilter

_RESERVES_COMPARED = 20  # few callers ask for more, and the cost grows with the square
_MOST_CELLS_FOR_A_RESERVE = 2**21  # an order that may never be used is worth no larger crosstab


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

    Of the columns whose mutual information with the target probably exceeds epsilon, take the one
    with the most evidence. Drop each other column that does not probably add epsilon to it, rank
    the rest by their lowest evidence so far, and repeat. A column of identifiers comes last, and
    makes nothing redundant.

    Columns are compared with one chosen column at a time. For the best few columns, prefer
    `StepwiseFilter`; use this to learn which column makes which redundant.

    It needs all rows at once, so it has no `partial_fit` or `merge`, and uses a sample of a Dask
    collection. New parameters, other than the two limits, take effect at the next `fit`.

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
        judge_of = partial(self._judge, marginals, observations)
        candidates = np.union1d(self._passes_alone(marginals).nonzero()[0], given)
        merits = self._merits(marginals).copy()
        chosen, redundant_with = candidates, np.full(len(merits), -1)
        if len(candidates) > 1:
            choice = judge_of(candidates).choose(
                merits[candidates],
                np.searchsorted(candidates, given).tolist(),
                self.epsilon,
                self.p_bar,
            )
            chosen, merits[candidates] = candidates[choice.order], choice.merits
            redundant_with[candidates] = np.append(candidates, -1)[choice.redundant_with]
        reserves = self._reserves(marginals, judge_of, chosen, merits)
        return _Found(chosen=chosen, redundant_with=redundant_with, reserves=reserves)

    def _reserves(
        self, marginals: Marginals, judge_of: Callable[..., Judge], chosen: Array, merits: Array
    ) -> Array:
        """Order the columns that were not chosen, given the least merit that each has shown."""
        is_identifier = marginals.identifiers
        others = np.setdiff1d(np.flatnonzero(~is_identifier), chosen)
        others = others[np.argsort(-without_rounding_noise(merits[others]), kind="stable")]
        if len(others) < 2:
            return others

        # Comparing costs a pass for each pair, so only the most promising are compared.
        n_more = max(_RESERVES_COMPARED, self.min_features - len(chosen))
        chosen = chosen[~is_identifier[chosen]]
        columns = np.union1d(chosen, others[: 2 * n_more])
        judge = judge_of(columns, _MOST_CELLS_FOR_A_RESERVE)
        best = columns[judge.go_on(merits[columns], np.searchsorted(columns, chosen), n_more)]
        return np.concatenate([best, others[~np.isin(others, best)]])

    def _judge(
        self,
        marginals: Marginals,
        observations: Observations,
        columns: Array,
        most_cells: float = np.inf,
    ) -> Judge:
        """Code some columns. To keep pairs within `most_cells`, the judged one loses levels."""
        counts, sample, levels = marginals.counts, marginals.sample, marginals.levels
        tails = sample.tails.entries if marginals.parameters.is_averaged else None
        whole = coding_of(levels, columns, tails=tails)
        most_levels = max(most_cells / (whole.sizes.max() * max(sample.n_classes, 1)), 2)
        judged = coding_of(levels, columns, most_levels, tails=tails)
        is_merged = judged.sizes < whole.sizes
        as_taken = np.arange(len(columns))
        as_taken[is_merged] = len(columns) + np.arange(is_merged.sum())
        coded = CodedRows(
            observations.batch,
            counts.outcomes,
            sample,
            [judged, whole.where(is_merged)],
            dependence=observations.dependence,
        )
        # Pooling has done its work in picking the candidates.
        prior = self.prior if marginals.parameters.has_fixed_prior else "adaptive"
        model = make_model(prior, self.moments, self.distribution, self.epsilon)
        return Judge(
            coded,
            judged.total_entropies(),
            as_taken,
            marginals.identifiers[columns],
            model,
            counts.names,
            self._n_threads(),
        )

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
