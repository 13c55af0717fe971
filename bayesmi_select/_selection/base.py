"""What all filters share: their parameters, scores from the counts, limits, and the summary.

The parameters are fields of data classes, which gives each filter the explicit signature that
scikit-learn reads, with each parameter written once. `docstrings` describes them.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_selection import SelectorMixin

from .._binning.sample import Options
from .._binning.scaling import check_class_weight, check_weighted_classes
from .._counting.counts import Counts
from .._counting.declarations import listed_columns
from .._estimator.base import CountingEstimator
from .._estimator.distributed import header_of, is_dask
from .._information.share import target_shares
from .._keys.numbers import MISSING
from .._posterior.inference import empirical_information
from .._posterior.priors import NO_PRIOR
from .._reading.containers import as_table
from .._reading.output import select_columns, table_to_select_from
from .._reading.table import Table
from .._utils.arrays import Array, segment_sums, sizes_of, without_rounding_noise
from .._utils.parameters import check_choice, check_count, check_n_jobs, remembered
from .._utils.threads import count_threads
from .._utils.warnings import warn
from .column_warnings import warn_of_telling_gaps, warn_of_telling_identifiers
from .marginals import Marginals
from .output import lazy_on_dask, wanted_output, with_zeros_between
from .parameter_warnings import warn_of_uneven_target
from .parameters import Parameters

_NO_COLUMNS = np.empty(0, dtype=np.intp)


@lazy_on_dask
@dataclass(eq=False, repr=False)
class BaseFilter(SelectorMixin, CountingEstimator):
    """A selector that derives everything from its counts and its current parameters."""

    epsilon: float = 0.003
    _: KW_ONLY
    prior: Any = "uniform"
    given: Any = None
    target: str = "auto"
    class_weight: Any = None
    weighting: str = "counts"
    discrete_features: Any = "auto"
    categories: Any = "auto"
    missing: str = "at_random"
    min_features: int = 0
    max_features: int | None = None
    n_jobs: int | None = None

    # True in a pickle of format 1, which goes on ranking as it did until it is fitted again.
    _ranks_by_score: bool = field(default=False, init=False)

    @abstractmethod
    def _scores(self, marginals: Marginals) -> Array:
        """Return the information of each column."""

    @abstractmethod
    def _passes_alone(self, marginals: Marginals) -> Array:
        """Tell which columns the filter's rule keeps, judging each on its own."""

    @property
    def scores_(self) -> Array:
        """The information of each column about the target, in nats."""
        return self._scores(self._fitted()).copy()

    @property
    def ranking_(self) -> Array:
        """The rank of each column, from 1 for the best, with no ties."""
        return self._best_first(self._fitted()).argsort() + 1

    def transform(self, X: Any) -> Any:
        """Keep the selected columns, with their values and missing values as they are.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The columns seen in fitting.

        Returns
        -------
        table of shape (n_samples, n_selected)
            Sparse for sparse input and lazy for Dask input; otherwise an array, or the data
            frame that `set_output` asks for.
        """
        if is_dask(X):
            columns = self._columns_to_keep(as_table(header_of(X)))
            return X.iloc[:, columns.tolist()] if hasattr(X, "columns") else X[:, columns]
        table = table_to_select_from(X, self._known_names())
        return select_columns(X, table, self._columns_to_keep(table), wanted_output(self))

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back in their places, with zeros for the dropped ones."""
        if sparse.issparse(X):
            return super().inverse_transform(X)
        return with_zeros_between(X, self._selected_columns(), self.n_features_in_)

    def summary(self) -> pd.DataFrame:
        """Describe each column: the decision, the evidence for it, and how it was read.

        Returns
        -------
        DataFrame
            A row for each column, in the order of `X`, with:

            - ``selected``, whether `transform` keeps the column;
            - ``score``, as in ``scores_``: its information about the target, in nats, which for
              `StepwiseFilter` is what it adds to the other columns;
            - with a posterior, ``std``, the uncertainty of the score as a standard deviation, and
              ``probability``, the probability that the information exceeds `epsilon`;
            - under the adaptive and pooled priors ``evidence``, the log Bayes factor of dependence
              against independence;
            - ``empirical``, the plain estimate from the observed frequencies;
            - ``read_as``, which is ``"categorical"`` or ``"continuous"`` (the likelier of the
              two, for whole numbers that can be either);
            - ``n_levels``, the number of categories, or of bins in the likeliest binning;
            - ``missing_share``, the fraction of missing values;
            - ``share``, the part of the target's entropy that the column tells on its own: near 1
              for a copy of the target, near 0 for noise, and 0 for an identifier;
            - with `groups`, `times` or ``rows="ordered"``, ``effective_rows``, the number of
              independent rows that the table is worth to the column;
            - from a filter that searches, ``order``, ``partner`` or ``redundant_with``, which its
              class describes.
        """
        marginals = self._fitted()
        counts, index = marginals.counts, marginals.counts.index
        expansions = counts.outcomes.expansions  # of a subsample, to the whole table
        sizes = counts.cells.sum(1) if expansions is None else counts.cells @ expansions
        missing = segment_sums(sizes * (index.keys == MISSING), index.offsets)
        columns = {
            "selected": self.get_support(),
            "score": self.scores_,
            **self._own_summary(marginals),
            "empirical": empirical_information(marginals.crosstabs, NO_PRIOR),
            "read_as": np.where(marginals.levels.entries.continuous, "continuous", "categorical"),
            "n_levels": sizes_of(marginals.levels.offsets),
            "missing_share": missing / (counts.outcomes.table_totals.sum() or 1),
            "share": target_shares(counts, marginals.parameters.options),
        }
        if counts.design_effects is not None:
            columns["effective_rows"] = marginals.sample.effective_rows()
        return pd.DataFrame(columns, index=pd.Index(self._feature_names(), name="feature"))

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        return {}

    # The parameters

    def _check_parameters(self) -> None:
        Parameters.of(vars(self))
        _check_filter(self.target, self.min_features, self.max_features, self.n_jobs)

    def _parameters(self) -> Parameters:
        """Return the parameters in force, which the results follow."""
        return Parameters.of(vars(self))

    def _given(self, counts: Counts) -> Array:
        """Return the positions of the columns that are always kept."""
        if self.given is None:
            return _NO_COLUMNS
        return listed_columns(
            "given", self.given, len(counts.index.flags), counts.names, quiet=True
        )

    def _not_given(self, marginals: Marginals, where: Array) -> Array:
        """Return the positions in a mask of those columns that the rule decides on."""
        return np.setdiff1d(np.flatnonzero(where), self._given(marginals.counts))

    def _options(self) -> Options:
        return self._parameters().options

    def _target(self) -> str:
        return self.target

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    # Fitting

    def _check_columns_listed(self, table: Table) -> None:
        if self.given is not None:
            listed_columns("given", self.given, table.shape[1], table.names)

    def _check_whole_table(self, counts: Counts) -> None:
        check_weighted_classes(check_class_weight(self.class_weight), counts.outcomes)
        super()._check_whole_table(counts)

    def _warn_of_selection(self, marginals: Marginals) -> None:
        """Warn where the parameters, more than a whole table, decide the selection."""
        warn_of_uneven_target(marginals, self._passes_alone)
        warn_of_telling_gaps(marginals, self._passes_alone)
        if getattr(self, "rows", None) != "independent":
            warn_of_telling_identifiers(marginals)

    def _start(self, counts: Counts, table: Table) -> Any:
        super()._start(counts, table)
        self._ranks_by_score = False
        return self

    # The selection

    def _fitted(self) -> Marginals:
        """Return the counts under the parameters in force."""
        counts = self._fitted_counts()
        self._check_parameters()
        return Marginals(counts, self._parameters())

    def _passes(self, marginals: Marginals) -> Array:
        """Tell which columns the filter's rule keeps."""
        return self._passes_alone(marginals)

    def _merits(self, marginals: Marginals) -> Array:
        """Return what columns are ranked by."""
        return self._scores(marginals)

    def _ranking(self, marginals: Marginals) -> Array:
        """Order the columns: those that pass come first, and more merit before less."""
        if self._ranks_by_score:
            merits = self._scores(marginals)
        else:
            merits = marginals.without_tails(self._merits(marginals))
        return np.lexsort((-without_rounding_noise(merits), ~self._passes(marginals)))

    def _best_first(self, marginals: Marginals) -> Array:
        """Order all columns: the given ones, then by `_ranking`, and identifiers last."""
        order, given = self._ranking(marginals), self._given(marginals.counts)
        if not self._ranks_by_score:
            order = order[marginals.identifiers[order].argsort(kind="stable")]
        return np.concatenate([given, order[~np.isin(order, given)]])

    def _selected_columns(self) -> Array:
        """Return the ascending positions of the selected columns."""
        marginals = self._fitted()
        passes, given = self._passes(marginals), self._given(marginals.counts)
        if not (self.min_features or len(given)) and self.max_features is None:
            return passes.nonzero()[0]
        order = self._best_first(marginals)
        is_required = np.arange(len(order)) < max(self.min_features, len(given))
        return np.union1d(order[passes[order] | is_required][: self.max_features], given)

    def _get_support_mask(self) -> Array:
        columns = self._selected_columns()
        mask = np.zeros(self.n_features_in_, dtype=bool)
        mask[columns] = True
        return mask

    def _columns_to_keep(self, table: Table) -> Array:
        columns = self._selected_columns()
        self._check_columns(table)
        if not len(columns):
            warn(
                "No features were selected. Lower epsilon or p_bar, or set min_features to keep "
                "the best columns regardless.",
                UserWarning,  # as from the selectors of scikit-learn
            )
        return columns


@remembered
def _check_filter(target: Any, min_features: Any, max_features: Any, n_jobs: Any) -> None:
    check_choice("target", target, ("auto", "classes", "numeric"))
    check_count("min_features", min_features, 0)
    check_n_jobs(n_jobs)
    if max_features is not None:
        check_count("max_features", max_features, 0)
        if max_features < min_features:
            raise ValueError(
                f"max_features={max_features} is below min_features={min_features}. Raise the one "
                "or lower the other."
            )
