"""What the forest and the matrix share: reading a table with no target, to count all its pairs."""

from __future__ import annotations

from typing import Any, ClassVar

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
from .._estimator.observations import Data, Observations, observe
from .._posterior.model import Model, make_model
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._utils.arrays import Array
from .._utils.parameters import check_n_jobs, check_non_negative
from .._utils.threads import count_threads
from .column_pairs import ColumnPairs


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

    def _read(self, data: Data, with_shares: bool = False) -> tuple[Observations, ColumnPairs]:
        """Check a table, code its columns, and allow for the rows that are declared to be alike."""
        self._check_parameters()
        options, n_threads = self._options(), count_threads(self.n_jobs)
        observations = observe(self, data, options, self.rows)
        counts, batch = observations.counts, observations.batch
        pairs = ColumnPairs(counts, batch, options, self._model(), n_threads, with_shares)
        if observations.dependence is not None:
            pairs = pairs.deflated(observations.dependence.between_columns())
        pairs.learn_prevalence()
        return observations, pairs

    def _warn_of_dependence(
        self, observations: Observations, pairs: ColumnPairs, related: Array, p_bar: float
    ) -> None:
        """Warn of a plain sign that rows are alike, if allowing for it would drop a pair.

        `related` has shape (2, n_related), and holds pairs whose probability exceeds `p_bar`.
        """

        def what_changes(dependence: RowDependence) -> str | None:
            deflated = pairs.deflated(dependence.between_columns())
            is_affected = deflated.design_effects > NOTABLE_EFFECT * pairs.design_effects
            is_dropped = deflated.map(
                lambda block: ~deflated.posterior(block).exceeds(self.epsilon, p_bar),
                n_figures=1,
                pairs=related[:, is_affected[tuple(related)]],
            )
            n_dropped = np.count_nonzero(is_dropped)
            return f"{n_dropped:,} of the {related.shape[1]:,} related pairs" if n_dropped else None

        if related.size:
            observations.warn_of_dependence(what_changes)

    def _count_all(self, X: Any, y: Any, weights: Any) -> tuple[Counts, Batch]:
        """Check a table and count each column, with all rows in one class."""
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
