"""A filter that also drops the columns that others make redundant."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._binning.codings import CodedRows, coding_of
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.declarations import as_columns, column_positions
from .._counting.histogram import MAX_CELLS
from .._posterior.inference import infer
from .._posterior.model import make_model
from .._reading.table import describe_columns
from .._utils.arrays import Array, without_rounding_noise
from .._utils.threads import thread_map
from .paired import PairedFilter


class _Found(TypedDict):
    """The outcome of the search.

    Attributes
    ----------
    chosen : ndarray of shape (n_chosen,)
        The columns in their order of choice.
    n_given : int
        How many of them, at the start, were given.
    redundant_with : ndarray of shape (n_columns,)
        The chosen column that made each redundant, or -1.
    """

    chosen: Array
    n_given: int
    redundant_with: Array


@dataclass(eq=False, repr=False)
class ConditionalFilter(PairedFilter):
    """Keep the columns that probably tell something that no other kept column tells.

    Of the columns that `ForwardFilter` would keep, take the one with the most evidence. Drop each
    other column f for which P(I(f; class | taken) > epsilon) is not above p_bar, rank the rest by
    their lowest evidence so far, and repeat. The number of columns is found, not given. A column
    of identifiers comes last, and makes nothing redundant.

    It needs all rows at once, so it has no `partial_fit` or `merge`, takes no Dask input, and
    must be fitted again for new parameters to change its choice.

    Parameters
    ----------
    epsilon, p_bar, prior, moments, distribution
        As in `ForwardFilter`, except that `prior` is ``"adaptive"`` by default: slices of the
        data are small, and that is where a fixed prior lets noise pass. A fixed prior has no
        evidence, so columns then rank by their mean.
    given : list of int or str, default=None
        Columns that are always kept, even beyond `max_features`. They are taken first, in this
        order, and the others are judged against each.
    binning, target, class_weight, weighting
        As in `ForwardFilter`. Pairs are counted in each column's likeliest binning.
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

    _: KW_ONLY
    given: Any = None

    _found: _Found = field(init=False)

    def _search(self, counts: Counts, batch: Batch) -> _Found:
        given = self._given_columns(counts)
        columns = np.union1d(self._likely_relevant(counts, self.p_bar).nonzero()[0], given)
        chosen, redundant_with = columns, np.full(len(counts.index.flags), -1)
        if len(columns) > 1:
            coding = coding_of(self._levels(counts), columns)
            rows = CodedRows(batch, counts.outcomes, self._sample(counts), [coding])
            order, culprits = self._choose(counts, rows, np.searchsorted(columns, given).tolist())
            chosen, redundant_with[columns] = columns[order], np.append(columns, -1)[culprits]
        return _Found(chosen=chosen, n_given=len(given), redundant_with=redundant_with)

    def _given_columns(self, counts: Counts) -> Array:
        listed = as_columns([] if self.given is None else self.given, "given")
        if listed.ndim != 1:
            raise ValueError(
                f"given must be a list of column indices or names, got {self.given!r}."
            )
        positions = column_positions("given", listed, len(counts.index.flags), counts.names)
        return np.array(list(dict.fromkeys(positions)), dtype=np.intp)

    def _choose(self, counts: Counts, rows: CodedRows, given: list[int]) -> tuple[list[int], Array]:
        """Return the chosen of the coded columns in order, and what made each redundant, or -1."""
        is_identifier, ranks = (
            rows.sample.identifiers()[rows.columns],
            self._merits(counts)[rows.columns],
        )
        lowest, culprits = np.full(len(ranks), np.inf), np.full(len(ranks), -1)
        chosen: list[int] = []
        left = np.setdiff1d(np.arange(len(ranks)), given)
        while len(left):
            if len(chosen) < len(given):
                taken = given[len(chosen)]
            else:
                taken = left[
                    np.lexsort((-without_rounding_noise(ranks[left]), is_identifier[left]))[0]
                ]
            chosen.append(taken)
            left = left[left != taken]
            if len(left) and not is_identifier[taken]:
                merits, adds = self._judge(rows, taken, left, counts.names)
                lowest[left] = np.minimum(lowest[left], merits)
                culprits[left[~adds]] = taken
                ranks, left = lowest, left[adds]
        return chosen + given[len(chosen) :], culprits

    def _judge(
        self, rows: CodedRows, taken: int, others: Array, names: list[Any] | None
    ) -> tuple[Array, Array]:
        """Return each other column's merit given `taken`, and whether it passes."""
        widest = others[rows.sizes[others].argmax()]
        if (
            int(rows.sizes[taken]) * int(rows.sizes[widest]) * rows.pairs.rows.n_outcomes
            > MAX_CELLS
        ):
            raise ValueError(
                f"The pair table of {describe_columns(names, rows.columns[[taken, widest]])} would "
                f"pass the limit of {MAX_CELLS:,} cells. Drop one, or merge its rare levels."
            )
        # Pooling has done its work in picking the candidates.
        is_fixed = self._has_fixed_prior()
        model = make_model(
            self.prior if is_fixed else "adaptive", self.moments, self.distribution, self.epsilon
        )
        firsts = np.full(len(others), taken)

        def judge(some: slice) -> tuple[Array, Array]:
            crosstabs, slices = rows.slices(firsts[some], others[some], missing_is_level=False)
            posterior = infer(crosstabs, model, slices)
            merits = posterior.mixture.mean if is_fixed else posterior.responsibilities.evidence
            return merits, posterior.exceeds(self.epsilon, self.p_bar)

        merits, adds = zip(
            *thread_map(judge, rows.pairs.batches(firsts, others), self._n_threads()), strict=True
        )
        return np.concatenate(merits), np.concatenate(adds)

    def _fitted_given(self) -> Array:
        return self._found["chosen"][: self._found["n_given"]]

    def _passes(self, counts: Counts) -> Array:
        return np.isin(counts.index.every_column, self._found["chosen"])

    def _selected_columns(self) -> Array:
        return np.union1d(super()._selected_columns(), self._fitted_given())

    def _identifiers(self, counts: Counts) -> Array:
        return super()._identifiers(counts) & ~np.isin(
            counts.index.every_column, self._fitted_given()
        )

    def _ranking(self, counts: Counts, passes: Array) -> Array:
        return np.concatenate(
            [self._found["chosen"], super()._ranking(counts, passes)[len(self._found["chosen"]) :]]
        )

    def _own_summary(self) -> dict[str, Any]:
        order = pd.array([None] * self.n_features_in_, dtype="Int64")
        order[self._found["chosen"]] = np.arange(1, len(self._found["chosen"]) + 1)
        culprits = self._names_or_none(self._found["redundant_with"])
        return {**super()._own_summary(), "order": order, "redundant_with": culprits}
