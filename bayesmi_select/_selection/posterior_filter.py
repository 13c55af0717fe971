"""What the filters share whose rule is a posterior probability.

`fit` counts, and allows for rows that are not independent. The rest is derived when asked for:
the views of the columns, their posterior, and from that the scores and the probabilities.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.utils.metadata_routing import WARN

from .._binning.levels import Levels
from .._binning.sample import Options, sample_of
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
from .._estimator.distributed import is_dask
from .._information.mi_posterior import MIPosterior
from .._posterior.inference import Posterior, infer
from .._posterior.model import Model, make_model
from .._posterior.priors import FixedPrior
from .._reading.table import describe_columns
from .._utils.arrays import Array, divide
from .._utils.parameters import check_fraction, remembered
from .base import BaseFilter

Self = TypeVar("Self", bound="PosteriorFilter")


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
        counts, batch, _ = self._count_observations(X, y, sample_weight, groups)
        return self._start(counts, batch.table)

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
        _check_rule(
            self.p_bar, self.rows, self.prior, self.moments, self.distribution, self.epsilon
        )

    def _count_observations(
        self, X: Any, y: Any, weights: Any, groups: Any
    ) -> tuple[Counts, Batch, RowDependence | None]:
        """Count a whole table, and allow for the rows that are declared to be alike."""
        if is_dask(X) and (groups is not None or self.rows == "ordered"):
            raise TypeError(
                'groups and rows="ordered" need X in memory, got a Dask collection. Compute it, or '
                "a part with whole groups or an unbroken run of rows."
            )
        counted, batch = self._count_all(X, y, weights)
        counts, dependence = counted, None
        if not is_dask(X):
            options = self._options_of_contrasts()
            dependence = declared_dependence(X, counted, batch, options, self.rows, groups)
            if dependence is not None:
                counts = dependence.counts_with_design_effects()
            if self.rows == "auto":
                what_changes = partial(self._columns_changed_by, counts)
                warn_of_undeclared_dependence(X, counted, batch, options, groups, what_changes)
        self._warn_of_selection(counts)
        return counts, batch, dependence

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
def _check_rule(
    p_bar: Any, rows: Any, prior: Any, moments: Any, distribution: Any, epsilon: Any
) -> None:
    check_fraction("p_bar", p_bar)
    check_rows(rows)
    make_model(prior, moments, distribution, epsilon)
