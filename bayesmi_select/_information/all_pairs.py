"""What the forest and the matrix share: reading a table with no target, to count all its pairs."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._estimator.base import CountingEstimator
from .._estimator.distributed import is_dask
from .._posterior.model import Model, make_model
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._utils.parameters import check_n_jobs, check_non_negative
from .._utils.threads import count_threads


class PairEstimator(CountingEstimator):
    """An estimator of the information between the columns of a table."""

    epsilon: float
    prior: Any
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
        check_n_jobs(self.n_jobs)
        self._model()

    def _model(self) -> Model:
        return make_model(self.prior, "auto", "beta", self.epsilon)

    def _options(self) -> Options:
        return Options(self.missing, self.weighting)

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _read(self, X: Any, sample_weight: Any) -> tuple[Counts, Batch]:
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
        counts, _ = self._count_all(table, one_class, sample_weight)
        warn_of_other_order(X, sample_weight=sample_weight)
        return counts, Batch.checked(table, one_class, sample_weight)
