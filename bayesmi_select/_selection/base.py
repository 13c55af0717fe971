"""What all filters share: their parameters, scores from the counts, limits, and the summary.

The parameters are fields of data classes, which gives each filter the explicit signature that
scikit-learn reads, with each parameter written once. `docstrings` describes them.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import WARN

from .._binning.levels import Levels
from .._binning.sample import Options, Sample, make_options, sample_of
from .._binning.scaling import check_class_weight, check_weighted_classes
from .._binning.views import Tabulation
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.derived import Derived
from .._dependence.declarations import (
    NOTABLE_EFFECT,
    check_rows,
    declared_dependence,
    warn_of_undeclared_dependence,
)
from .._dependence.design_effects import RowDependence
from .._estimator.base import CountingEstimator
from .._estimator.distributed import is_dask
from .._information.mi_posterior import MIPosterior
from .._information.share import target_shares
from .._keys.numbers import MISSING
from .._posterior.inference import Posterior, empirical_information, infer
from .._posterior.model import Model, make_model
from .._posterior.priors import NO_PRIOR, FixedPrior
from .._reading.table import Table, describe_columns
from .._utils.arrays import Array, divide, segment_sums, sizes_of, without_rounding_noise
from .._utils.parameters import (
    check_choice,
    check_count,
    check_fraction,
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

Self = TypeVar("Self", bound="PosteriorFilter")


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

    def _in_force(self) -> Any:
        """Return the object whose attributes are the parameters that the results follow."""
        return self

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


@dataclass(eq=False, repr=False)
class PosteriorFilter(BaseFilter):
    """A filter whose rule is a posterior probability."""

    p_bar: float = 0.95
    _: KW_ONLY
    moments: str = "auto"
    distribution: str = "beta"
    rows: str = "auto"

    # Code that routes groups to a splitter alone must go on working.
    __metadata_request__fit: ClassVar = {"groups": WARN}

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Learn from a table, forgetting what was learned before.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            An array, a list of rows or of dictionaries, a pandas, polars or Arrow table, or a
            sparse matrix, with text, numbers, dates and missing values as they are. A filter that
            has `partial_fit` also takes a Dask collection.
        y : array-like of shape (n_samples,)
            The class of each row, or a numeric target. Some may be missing. Rows are paired with
            `X` by position.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts, or with ``weighting="relative"``, how much.
        groups : array-like of shape (n_samples,), default=None
            A label for each row, such as the patient. Rows of one group may be alike, and then
            count for less. A column that only names the group is dropped.

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        counts, table, _ = self._count_observations(X, y, sample_weight, groups)
        return self._start(counts, table)

    @property
    def posterior_(self) -> MIPosterior:
        """The posterior of each column's information, as it is now."""
        counts = self._fitted_counts()
        self._check_parameters()
        now = self._in_force()
        settings = now.prior, now.moments, now.distribution, now.epsilon
        crosstabs = self._sample(counts).crosstabs(self._levels(counts))
        return MIPosterior._of_columns(self._posterior(counts), crosstabs, settings)

    @property
    def probabilities_(self) -> Array:
        """P(I > epsilon) for each column."""
        counts = self._fitted_counts()
        self._check_parameters()
        posterior, epsilon = self._posterior(counts), self._in_force().epsilon
        settings = posterior, epsilon
        return counts.cached(Derived.PROBABILITIES, settings, lambda: posterior.sf(epsilon)).copy()

    def _own_summary(self) -> dict[str, Any]:
        probabilities, posterior = self.probabilities_, self._posterior(self._fitted_counts())
        columns = {"std": np.sqrt(posterior.mean_and_variance()[1]), "probability": probabilities}
        return (
            columns
            if self._has_fixed_prior()
            else {**columns, "evidence": posterior.responsibilities.evidence}
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_fraction("p_bar", self.p_bar)
        check_rows(self.rows)
        make_model(self.prior, self.moments, self.distribution, self.epsilon)

    def _count_observations(
        self, X: Any, y: Any, weights: Any, groups: Any
    ) -> tuple[Counts, Table, RowDependence | None]:
        """Count a whole table, and allow for the rows that are declared to be alike."""
        if is_dask(X) and (groups is not None or self.rows == "ordered"):
            raise TypeError(
                'groups and rows="ordered" need X in memory, got a Dask collection. Compute it, or '
                "a part with whole groups or an unbroken run of rows."
            )
        counted, table = self._count_all(X, y, weights)
        counts, dependence = counted, None
        if not is_dask(X):
            batch, options = Batch.checked(table, y, weights), self._options_of_contrasts()
            dependence = declared_dependence(X, counted, batch, options, self.rows, groups)
            if dependence is not None:
                counts = dependence.counts_with_design_effects()
            if self.rows == "auto":
                what_changes = partial(self._columns_changed_by, counts)
                warn_of_undeclared_dependence(X, counted, batch, options, groups, what_changes)
        self._warn_of_selection(counts)
        return counts, table, dependence

    def _options_of_contrasts(self) -> Options:
        return self._options()

    def _columns_changed_by(self, counts: Counts, dependence: RowDependence) -> str | None:
        """Name the columns that a dependence between the rows would have kept or dropped."""
        deflated = dependence.counts_with_design_effects()
        shrinkage = divide(
            self._sample(counts).effective_rows(), self._sample(deflated).effective_rows()
        )
        if not (is_affected := shrinkage > NOTABLE_EFFECT).any():
            return None
        is_changed = is_affected & (self._passes_alone(counts) != self._passes_alone(deflated))
        return describe_columns(counts.names, is_changed.nonzero()[0]) if is_changed.any() else None

    def _model(self) -> Model:
        now = self._in_force()
        return make_model(now.prior, now.moments, now.distribution, now.epsilon)

    def _has_fixed_prior(self) -> bool:
        return isinstance(self._model().prior, FixedPrior)

    def _tabulation(self, counts: Counts) -> Tabulation:
        is_averaged = self._in_force().binning == "auto" and not self._has_fixed_prior()
        settings = self._options(), is_averaged
        return counts.cached(Derived.TABULATION, settings, lambda: Tabulation(counts, *settings))

    def _posterior_alone(self, counts: Counts) -> Posterior:
        """Return the posterior of each column on its own."""
        model, options = self._model(), self._options()

        def derive() -> Posterior:
            if isinstance(model.prior, FixedPrior):
                return infer(sample_of(counts, options).crosstabs(), model)
            return Posterior(self._tabulation(counts).views, len(counts.index.flags), model)

        return counts.cached(Derived.POSTERIOR, (options, self._in_force().binning, model), derive)

    def _posterior(self, counts: Counts) -> Posterior:
        return self._posterior_alone(counts)

    def _levels(self, counts: Counts) -> Levels:
        tabulation, posterior = self._tabulation(counts), self._posterior_alone(counts)
        if tabulation.is_single:
            return tabulation.sample.levels
        return counts.cached(
            Derived.LEVELS,
            posterior,
            lambda: tabulation.levels_of(
                posterior.responsibilities.likeliest(tabulation.real_binnings())
            ),
        )

    def _scores(self, counts: Counts) -> Array:
        return self._posterior(counts).mean_and_variance()[0]

    def _merits(self, counts: Counts) -> Array:
        if self._has_fixed_prior():
            return self._scores(counts)
        return self._posterior(counts).responsibilities.evidence

    def _likely_relevant(self, counts: Counts, probability: float) -> Array:
        """Tell where P(I > epsilon) exceeds `probability`."""
        posterior, epsilon = self._posterior(counts), self._in_force().epsilon
        return counts.cached(
            Derived.LIKELY_RELEVANT,
            (posterior, epsilon, probability),
            lambda: posterior.exceeds(epsilon, probability),
        )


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
