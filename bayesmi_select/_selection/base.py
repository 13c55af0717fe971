"""What all filters share: scores from the counts, limits on the selection, and the summary."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import entropy

from .._binning.levels import binning_of, tables_of
from .._counting.counts import Counts
from .._estimator.base import CountingEstimator
from .._estimator.mi_posterior import MIPosterior
from .._posterior.inference import empirical_information, infer
from .._posterior.mixture import Mixture
from .._posterior.model import Model, make_model
from .._posterior.priors import FixedPrior
from .._reading.keys import MISSING
from .._utils.arrays import Array, segment_sums, sizes_of
from .._utils.parameters import check_count, check_fraction, check_n_jobs, check_non_negative
from .._utils.tables import Tables
from .._utils.threads import count_threads
from .._utils.warnings import warn
from .output import TableSelector


class BaseFilter(TableSelector, CountingEstimator):
    """A selector that derives everything from its counts and its current parameters."""

    epsilon: float
    min_features: int
    max_features: int | None
    n_jobs: int | None

    @abstractmethod
    def _scores(self, counts: Counts) -> Array:
        """Return the information of each column."""

    @abstractmethod
    def _passes(self, counts: Counts) -> Array:
        """Tell which columns the filter's rule keeps."""

    @property
    def scores_(self) -> Array:
        """The information of each column about the class, in nats."""
        self._check_parameters()
        return self._scores(self._fitted_counts()).copy()

    def summary(self) -> pd.DataFrame:
        """Describe each column: the decision, the evidence for it, and how it was read.

        Returns
        -------
        DataFrame
            A row for each column, in the order of `X`, with ``selected``, ``score``,
            ``empirical`` (the information with no prior), ``read_as`` (``"categorical"`` or
            ``"continuous"``), ``n_levels`` (levels or bins) and ``missing_share``. Filters
            with a posterior add ``std`` and ``probability``, which is P(I > epsilon).
        """
        selected, counts = self.get_support(), self._fitted_counts()
        index = counts.index
        missing = segment_sums(counts.cells.sum(1) * (index.keys == MISSING), index.offsets)
        columns = {
            "selected": selected,
            "score": self.scores_,
            **self._own_summary(),
            "empirical": empirical_information(self._tables(counts), FixedPrior(0.0)),
            "read_as": np.where(index.continuous, "continuous", "categorical"),
            "n_levels": sizes_of(binning_of(counts, self.missing).offsets),
            "missing_share": missing / (counts.totals.sum() or 1),
        }
        return pd.DataFrame(columns, index=pd.Index(self._feature_names(), name="feature"))

    def _own_summary(self) -> dict[str, Any]:
        return {}

    def _feature_names(self) -> Array:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return np.array([f"x{column}" for column in range(self.n_features_in_)], dtype=object)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_non_negative("epsilon", self.epsilon)
        check_count("min_features", self.min_features, 0)
        check_n_jobs(self.n_jobs)
        if self.max_features is not None:
            check_count("max_features", self.max_features, 0)
            if self.max_features < self.min_features:
                raise ValueError(
                    f"max_features={self.max_features} is below min_features={self.min_features}. "
                    "Raise the one or lower the other."
                )

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _review(self, counts: Counts) -> None:
        super()._review(counts)
        totals = counts.totals[: len(counts.classes)]
        if len(totals) > 1 and self.epsilon > (most := entropy(totals)):
            warn(
                f"epsilon={self.epsilon:g} exceeds the class entropy of {most:.3g} nats, which is "
                "the most that any column can tell about the class. Use a smaller epsilon."
            )

    def _tables(self, counts: Counts) -> Tables:
        """Return the tables to score. A column never seen with a class has no levels in them."""
        tables = tables_of(counts, self.missing)
        if tables.row_only is None and not counts.index.has_declared_levels:
            return tables
        observed = segment_sums(tables.cells.sum(1), tables.offsets) > 0
        return tables if observed.all() else tables.take(counts.index.every_column, observed)

    def _selected_columns(self) -> Array:
        counts = self._fitted_counts()
        self._check_parameters()
        passes = self._passes(counts)
        columns = passes.nonzero()[0]
        size = max(len(columns), self.min_features)
        if self.max_features is not None:
            size = min(size, self.max_features)
        if size == len(columns):
            return columns
        return np.sort(self._ranking(counts, passes)[:size])

    def _ranking(self, counts: Counts, passes: Array) -> Array:
        """Order the columns: those that pass come first, and higher scores before lower."""
        return np.lexsort((-without_rounding_noise(self._scores(counts)), ~passes))


class PosteriorFilter(BaseFilter):
    """A filter whose rule is a posterior probability."""

    p_bar: float
    prior: Any
    moments: str
    distribution: str

    def __init__(
        self,
        epsilon: float = 0.003,
        p_bar: float = 0.95,
        *,
        prior: Any = "uniform",
        moments: str = "auto",
        distribution: str = "beta",
        discrete_features: Any = "auto",
        categories: Any = "auto",
        missing: str = "at_random",
        min_features: int = 0,
        max_features: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.epsilon = epsilon
        self.p_bar = p_bar
        self.prior = prior
        self.moments = moments
        self.distribution = distribution
        self.discrete_features = discrete_features
        self.categories = categories
        self.missing = missing
        self.min_features = min_features
        self.max_features = max_features
        self.n_jobs = n_jobs

    @property
    def posterior_(self) -> MIPosterior:
        """The posterior of each column's information, as it is now."""
        counts = self._fitted_counts()
        self._check_parameters()
        settings = self.prior, self.moments, self.distribution, self.epsilon
        posterior = MIPosterior._of(self._tables(counts), (self.n_features_in_,), settings)
        posterior._mixture = self._mixture(counts)
        return posterior

    @property
    def probabilities_(self) -> Array:
        """P(I > epsilon) for each column."""
        return self.posterior_.sf(self.epsilon)

    def _adopt(self, counts: Counts) -> Any:
        self.__dict__.pop("unsettled_", None)  # fit_until_settled's report was of other counts
        return super()._adopt(counts)

    def _own_summary(self) -> dict[str, Any]:
        return {"std": self.posterior_.std(), "probability": self.probabilities_}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_fraction("p_bar", self.p_bar)
        self._model()

    def _model(self) -> Model:
        return make_model(self.prior, self.moments, self.distribution, self.epsilon)

    def _mixture(self, counts: Counts) -> Mixture:
        model = self._model()
        return counts.cached(
            "mixture", (self.missing, model), lambda: infer(self._tables(counts), model)
        )

    def _scores(self, counts: Counts) -> Array:
        return self._mixture(counts).mean

    def _likely_relevant(self, counts: Counts, probability: float) -> Array:
        """Tell where P(I > epsilon) exceeds `probability`."""
        mixture = self._mixture(counts)
        return counts.cached(
            "relevant",
            (mixture, self.epsilon, probability),
            lambda: mixture.exceeds(self.epsilon, probability),
        )


def without_rounding_noise(scores: Array) -> Array:
    """Round scores so that columns with the same table tie, whatever the order of their levels."""
    fraction, exponent = np.frexp(scores)
    return np.ldexp(fraction.round(11), exponent)
