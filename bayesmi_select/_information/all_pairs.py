"""What the forest and the matrix share: reading a table with no target, to count all its pairs."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.utils import Tags

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._dependence.declarations import (
    NOTABLE_EFFECT,
    check_rows,
    declared_dependence,
    warn_of_undeclared_dependence,
)
from .._dependence.design_effects import RowDependence
from .._estimator.base import CountingEstimator
from .._estimator.distributed import is_dask
from .._posterior.model import Model, make_model
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._utils.arrays import Array
from .._utils.parameters import check_n_jobs, check_non_negative
from .._utils.threads import count_threads
from .column_pairs import ColumnPairs


class Reading(NamedTuple):
    """A table as it was read: counts, rows, pairs, and the prevalence if the prior is pooled."""

    counts: Counts
    batch: Batch
    pairs: ColumnPairs
    prevalence: float | None


class PairEstimator(CountingEstimator):
    """An estimator of the information between the columns of a table."""

    epsilon: float
    prior: Any
    rows: str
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

    def _options(self) -> Options:
        return Options(self.missing, self.weighting)

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _read(self, X: Any, sample_weight: Any, groups: Any, with_shares: bool = False) -> Reading:
        """Check a table, code its columns, and allow for the rows that are declared to be alike."""
        counts, batch = self._count_columns(X, sample_weight)
        options = self._options()
        pairs = ColumnPairs(counts, batch, options, self._model(), with_shares)
        dependence = declared_dependence(X, counts, batch, options, self.rows, groups)
        if dependence is not None:
            pairs = pairs.deflated(dependence.between_columns())
        prevalence = pairs.learn_prevalence(self._n_threads())
        return Reading(counts, batch, pairs, prevalence)

    def _warn_of_dependence(
        self, X: Any, groups: Any, reading: Reading, related: Array, p_bar: float
    ) -> None:
        """Warn of a plain sign that rows are alike, if allowing for it would drop a pair.

        `related` has shape (2, n_related), and holds pairs whose probability exceeds `p_bar`.
        """
        if self.rows != "auto" or not related.size:
            return
        counts, batch, pairs, prevalence = reading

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

        warn_of_undeclared_dependence(X, counts, batch, self._options(), groups, what_changes)

    def _count_columns(self, X: Any, sample_weight: Any) -> tuple[Counts, Batch]:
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
        counts, batch = self._count_all(table, one_class, sample_weight)
        warn_of_other_order(X, sample_weight=sample_weight)
        return counts, batch
