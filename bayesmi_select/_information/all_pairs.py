"""What the forest and the matrix share: reading a table with no target, to count all its pairs."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.utils import Tags

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._dependence.declarations import (
    NOTABLE_EFFECT,
    check_rows,
)
from .._dependence.design_effects import RowDependence
from .._estimator.base import CountingEstimator
from .._estimator.distributed import is_dask
from .._estimator.observations import Data, Observations, observe
from .._posterior.model import Model, make_model
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._utils.arrays import Array
from .._utils.parameters import check_n_jobs, check_non_negative
from .._utils.threads import count_threads
from .column_pairs import ColumnPairs


class Reading(NamedTuple):
    """A table as it was read, its pairs, and the prevalence if the prior is pooled."""

    observations: Observations
    pairs: ColumnPairs
    prevalence: float | None


class PairEstimator(CountingEstimator):
    """An estimator of the information between the columns of a table."""

    epsilon: float
    prior: Any
    rows: str
    subsample: Any
    n_jobs: int | None

    _public_name: ClassVar[str]  # for messages
    _most_columns: ClassVar[int]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_non_negative("epsilon", self.epsilon)
        check_rows(self.rows)
        check_n_jobs(self.n_jobs)
        self._model()

    def _model(self) -> Model:
        return make_model(self.prior, "auto", "beta", self.epsilon)

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _read(self, data: Data, with_shares: bool = False) -> Reading:
        """Check a table, code its columns, and allow for the rows that are declared to be alike."""
        self._check_parameters()
        observations = observe(self, data, self._options(), self.rows)
        counts, batch = observations.counts, observations.batch
        pairs = ColumnPairs(counts, batch, self._options(), self._model(), with_shares)
        if observations.dependence is not None:
            pairs = pairs.deflated(observations.dependence.between_columns())
        return Reading(observations, pairs, pairs.learn_prevalence(self._n_threads()))

    def _warn_of_dependence(self, reading: Reading, related: Array, p_bar: float) -> None:
        """Warn of a plain sign that rows are alike, if allowing for it would drop a pair.

        `related` has shape (2, n_related), and holds pairs whose probability exceeds `p_bar`.
        """
        if not related.size:
            return
        observations, pairs, prevalence = reading

        def what_changes(dependence: RowDependence) -> str | None:
            effects = dependence.between_columns()
            is_affected = effects > NOTABLE_EFFECT * pairs.design_effects
            deflated = pairs.deflated(effects)
            n_dropped = sum(
                np.count_nonzero(
                    ~deflated.posterior(block, prevalence).exceeds(self.epsilon, p_bar)
                )
                for block in pairs.blocks(related[:, is_affected[related[0], related[1]]])
            )
            return f"{n_dropped:,} of the {related.shape[1]:,} related pairs" if n_dropped else None

        observations.warn_of_dependence(what_changes)

    def _count_all(self, X: Any, y: Any, weights: Any) -> tuple[Counts, Batch]:
        """Check a table and count each column, with all rows in one class."""
        if is_dask(X):
            raise TypeError(
                f"{self._public_name} needs X in memory, got a Dask collection. Compute it, or a "
                "sample of its rows, or the columns that ForwardFilter keeps."
            )
        table = as_table(X)
        n_rows, n_columns = table.shape
        if n_columns > self._most_columns:
            raise ValueError(
                f"X has {n_columns:,} columns, and {self._public_name} takes at most "
                f"{self._most_columns:,}, since it counts all pairs. Narrow X first, with a filter."
            )
        one_class = np.zeros(n_rows, dtype=np.int8)
        counts, batch = super()._count_all(table, one_class, weights)
        warn_of_other_order(X, sample_weight=weights)
        return counts, batch
