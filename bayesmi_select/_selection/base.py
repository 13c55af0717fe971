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

from .._binning.levels import Levels
from .._binning.sample import Options, Sample, make_options, sample_of
from .._binning.scaling import check_class_weight, check_weighted_classes
from .._counting.counts import Counts
from .._estimator.base import CountingEstimator
from .._information.share import target_shares
from .._keys.numbers import MISSING
from .._posterior.inference import empirical_information
from .._posterior.priors import NO_PRIOR
from .._reading.table import Table
from .._utils.arrays import Array, segment_sums, sizes_of, without_rounding_noise
from .._utils.parameters import (
    check_choice,
    check_count,
    check_n_jobs,
    check_non_negative,
    remembered,
)
from .._utils.threads import count_threads
from .output import TableSelector
from .parameter_warnings import (
    has_rare_class,
    is_too_large,
    warn_of_large_epsilon,
    warn_of_lost_columns,
)


@dataclass(eq=False, repr=False)
class BaseFilter(TableSelector, CountingEstimator):
    """A selector that derives everything from its counts and its current parameters."""

    epsilon: float = 0.003
    _: KW_ONLY
    prior: Any = "uniform"
    binning: str = "auto"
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
    def _scores(self, counts: Counts) -> Array:
        """Return the information of each column."""

    @abstractmethod
    def _passes(self, counts: Counts) -> Array:
        """Tell which columns the filter's rule keeps."""

    @property
    def scores_(self) -> Array:
        """The information of each column about the target, in nats."""
        self._check_parameters()
        return self._scores(self._fitted_counts()).copy()

    @property
    def ranking_(self) -> Array:
        """The rank of each column, from 1 for the best, with no ties."""
        counts = self._fitted_counts()
        self._check_parameters()
        return self._best_first(counts).argsort() + 1

    def summary(self) -> pd.DataFrame:
        """Describe each column: the decision, the evidence for it, and how it was read.

        Returns
        -------
        DataFrame
            A row for each column, in the order of `X`, with:

            - ``selected``, and ``score``, the information in nats;
            - with a posterior, its ``std`` and the ``probability`` P(I > epsilon);
            - under the adaptive and pooled priors ``evidence``, the log Bayes factor against
              independence;
            - ``empirical``, the information with no prior;
            - ``read_as``, which is ``"categorical"`` or ``"continuous"``, ``n_levels`` (levels, or
              bins of the likeliest binning) and ``missing_share``;
            - ``share``, the part of the target's entropy that the column tells on its own: near 1
              for a copy of the target, near 0 for noise, and 0 for an identifier;
            - with `groups` or ``rows="ordered"``, ``effective_rows``, the number of independent
              rows that the table is worth to the column.
        """
        selected, own, counts = self.get_support(), self._own_summary(), self._fitted_counts()
        index, levels = counts.index, self._levels(counts)
        missing = segment_sums(counts.cells.sum(1) * (index.keys == MISSING), index.offsets)
        columns = {
            "selected": selected,
            "score": self.scores_,
            **own,
            "empirical": empirical_information(self._sample(counts).crosstabs(levels), NO_PRIOR),
            "read_as": np.where(index.continuous, "continuous", "categorical"),
            "n_levels": sizes_of(levels.offsets),
            "missing_share": missing / (counts.outcomes.totals.sum() or 1),
            "share": target_shares(counts, self._options()),
        }
        if counts.design_effects is not None:
            columns["effective_rows"] = self._sample(counts).effective_rows()
        return pd.DataFrame(columns, index=pd.Index(self._feature_names(), name="feature"))

    def _own_summary(self) -> dict[str, Any]:
        return {}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        _check_filter(
            self.epsilon,
            self.binning,
            self.target,
            self.min_features,
            self.max_features,
            self.n_jobs,
        )
        check_class_weight(self.class_weight)

    def _target(self) -> str:
        return self.target

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _options(self) -> Options:
        now = self._in_force()
        return make_options(now.missing, now.weighting, check_class_weight(now.class_weight))

    def _sample(self, counts: Counts) -> Sample:
        return sample_of(counts, self._options())

    def _levels(self, counts: Counts) -> Levels:
        """Return the levels that stand for each column where one binning is needed."""
        return self._sample(counts).levels

    def _check_whole_table(self, counts: Counts) -> None:
        check_weighted_classes(self._options().class_weight, counts.outcomes)
        super()._check_whole_table(counts)

    def _warn_of_selection(self, counts: Counts) -> None:
        """Warn where the parameters, more than a whole table, decide the selection."""
        sample, is_numeric = self._sample(counts), counts.outcomes.is_numeric
        shares = sample.scaling.shares()
        if is_too_large(self.epsilon, shares):
            warn_of_large_epsilon(self.epsilon, shares, is_numeric)
        elif has_rare_class(shares) and not is_numeric:
            warn_of_lost_columns(self.epsilon, sample, self._passes_alone(counts), counts.names)

    def _passes_alone(self, counts: Counts) -> Array:
        """Tell which columns the rule keeps before it looks at any pair."""
        return self._passes(counts)

    def _start(self, counts: Counts, table: Table) -> Any:
        super()._start(counts, table)
        self._ranks_by_score = False
        return self

    def _selected_columns(self) -> Array:
        counts = self._fitted_counts()
        self._check_parameters()
        passes = self._passes(counts)
        if not self.min_features and self.max_features is None:
            return passes.nonzero()[0]
        order = self._best_first(counts)
        wanted = passes[order] | (np.arange(len(order)) < self.min_features)
        return np.sort(order[wanted][: self.max_features])

    def _best_first(self, counts: Counts) -> Array:
        """Order all columns. An identifier takes no place that another column could have."""
        order = self._ranking(counts, self._passes(counts))
        return order[self._identifiers(counts)[order].argsort(kind="stable")]

    def _ranking(self, counts: Counts, passes: Array) -> Array:
        """Order the columns: those that pass come first, and more merit before less."""
        merits = self._scores(counts) if self._ranks_by_score else self._merits(counts)
        return np.lexsort((-without_rounding_noise(merits), ~passes))

    def _identifiers(self, counts: Counts) -> Array:
        return self._sample(counts).identifiers() & (not self._ranks_by_score)

    def _merits(self, counts: Counts) -> Array:
        return self._scores(counts)


@remembered
def _check_filter(
    epsilon: Any, binning: Any, target: Any, min_features: Any, max_features: Any, n_jobs: Any
) -> None:
    check_non_negative("epsilon", epsilon)
    check_choice("binning", binning, ("auto", "mdl"))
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
