"""What the filters share whose rule is a posterior probability."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._binning.sample import Options
from .._counting.counts import Counts
from .._counting.derived import Derived
from .._dependence.declarations import NOTABLE_EFFECT, check_rows
from .._dependence.design_effects import RowDependence
from .._estimator.observations import Data, Observations, observe
from .._estimator.routing import ROW_METADATA, routing_of
from .._information.mi_posterior import MIPosterior
from .._posterior.inference import Posterior
from .._reading.table import describe_columns
from .._utils.arrays import Array, divide
from .base import BaseFilter
from .docstrings import with_shared_docs
from .marginals import Marginals
from .parameters import Parameters

Self = TypeVar("Self", bound="PosteriorFilter")


@dataclass(eq=False, repr=False)
class PosteriorFilter(BaseFilter):
    """A filter whose rule is a posterior probability."""

    p_bar: float = 0.95
    _: KW_ONLY
    rows: str = "auto"

    __metadata_request__fit: ClassVar = ROW_METADATA

    @with_shared_docs
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, times: Any = None
    ) -> Self:
        """Learn from a table, forgetting what was learned before.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            An array, a list of rows or of dictionaries, a pandas, polars or Arrow table, a sparse
            matrix or a Dask collection, with text, numbers, dates and missing values as they are.
        y : array-like of shape (n_samples,)
            The class of each row, or a numeric target. Some may be missing. Rows are paired with
            `X` by position.
        {row_vectors}

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        self._check_parameters()
        parameters = Parameters.of(vars(self))
        data = Data(X, y, sample_weight, groups, times)
        observations = observe(self, data, self._options_of_contrasts(parameters), self.rows)
        counts, dependence = observations.counts, observations.dependence
        if dependence is not None:
            counts = dependence.counts_with_design_effects()
        marginals = Marginals(counts, parameters)
        observations.warn_of_dependence(partial(self._columns_changed_by, marginals))
        self._warn_of_selection(marginals)
        return self._learn(marginals, observations)

    @property
    def posterior_(self) -> MIPosterior:
        """The posterior of each column's information, as it is now."""
        marginals = self._fitted()
        now = marginals.parameters
        settings = now.prior, now.moments, now.distribution, now.epsilon
        return MIPosterior._of_columns(self._posterior(marginals), marginals.crosstabs, settings)

    @property
    def probabilities_(self) -> Array:
        """P(I > epsilon) for each column."""
        marginals = self._fitted()
        posterior, epsilon = self._posterior(marginals), marginals.parameters.epsilon
        return marginals.counts.cached(
            Derived.PROBABILITIES, (posterior, epsilon), lambda: posterior.sf(epsilon)
        ).copy()

    def get_metadata_routing(self) -> Any:
        """Return what the filter requests, for scikit-learn's metadata routing."""
        return routing_of(self, super().get_metadata_routing())

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        posterior = self._posterior(marginals)
        variances = posterior.mean_and_variance()[1]
        columns = {"std": np.sqrt(variances), "probability": self.probabilities_}
        if not marginals.parameters.has_fixed_prior:
            columns["evidence"] = posterior.responsibilities.evidence
        return columns

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_rows(self.rows)

    def _options_of_contrasts(self, parameters: Parameters) -> Options:
        return parameters.options

    def _columns_changed_by(self, marginals: Marginals, dependence: RowDependence) -> str | None:
        """Name the columns that a dependence between the rows would have kept or dropped."""
        deflated = marginals._replace(counts=dependence.counts_with_design_effects())
        shrinkage = divide(marginals.sample.effective_rows(), deflated.sample.effective_rows())
        if not (is_affected := shrinkage > NOTABLE_EFFECT).any():
            return None
        is_changed = is_affected & (self._passes_alone(marginals) != self._passes_alone(deflated))
        changed = np.flatnonzero(is_changed)
        return describe_columns(marginals.counts.names, changed) if len(changed) else None

    def _learn(self: Self, marginals: Marginals, observations: Observations) -> Self:
        """Take on a table that has passed all checks."""
        return self._start(marginals.counts, observations.batch.table)

    def _adopt(self: Self, counts: Counts) -> Self:
        self.__dict__.pop("unsettled_", None)  # `fit_until_settled` found it for other counts
        return super()._adopt(counts)

    def _posterior(self, marginals: Marginals) -> Posterior:
        """Return the posterior that the rule goes by."""
        return marginals.posterior

    def _passes_alone(self, marginals: Marginals) -> Array:
        return marginals.likely_relevant(marginals.posterior, marginals.parameters.p_bar)

    def _scores(self, marginals: Marginals) -> Array:
        return self._posterior(marginals).mean_and_variance()[0]

    def _merits(self, marginals: Marginals) -> Array:
        return marginals.merits(self._posterior(marginals))
