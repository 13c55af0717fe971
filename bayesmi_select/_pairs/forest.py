"""Which columns go together: a Chow-Liu forest with only the edges that are probably real."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.utils import Tags

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._dependence.declarations import check_rows
from .._estimator.base import CountingEstimator
from .._estimator.observations import Data, observe
from .._estimator.routing import ROW_METADATA
from .._posterior.model import make_model
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._selection.docstrings import with_shared_docs
from .._utils.arrays import Array, without_rounding_noise
from .._utils.parameters import check_fraction, check_n_jobs, check_non_negative
from .._utils.threads import count_threads
from .column_pairs import ColumnPairs

_MOST_COLUMNS = 2000  # beyond these, all pairs take minutes


@with_shared_docs
@dataclass(eq=False, repr=False)
class DependencyForest(CountingEstimator):
    """Find which columns go together, as a forest whose edges are probably real.

    Of the pairs of columns whose mutual information I has P(I > epsilon) > p_bar, it takes the
    spanning forest with the most evidence against independence, or under a fixed prior the most
    information. Unlike in a Chow-Liu tree, a column that is related to no other stays unconnected.

    Parameters
    ----------
    {of_pairs}
    p_bar : float, default=0.95
        The probability that an edge needs.
    {rows}
    {subsample}
    {columns}
    {n_jobs}

    Attributes
    ----------
    n_samples_seen_ : int
        The number of rows read.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` was a data frame with text names.

    See Also
    --------
    ForestDisplay : Draws the forest.
    pairwise_information : Gives the same numbers for all pairs.

    Notes
    -----
    A pair is judged on the rows that have both values, and a numeric column in it is averaged over
    2, 4 and 8 equal bins. A long tail of categories with a row or two each counts as one category,
    and an ID column gets no edge.

    References
    ----------
    {paper}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayesmi_select import DependencyForest
    >>> X = load_iris(as_frame=True).data.assign(shelf=["top", "low"] * 75)
    >>> edges = DependencyForest().fit(X).summary()
    >>> len(edges), edges.loc[0, ["first", "second"]].tolist()
    (3, ['petal length (cm)', 'petal width (cm)'])
    """

    epsilon: float = 0.003
    p_bar: float = 0.95
    _: KW_ONLY
    prior: Any = "adaptive"
    rows: str = "auto"
    subsample: Any = "auto"
    progress: bool = False
    weighting: str = "counts"
    discrete_features: Any = "auto"
    categories: Any = "auto"
    missing: str = "at_random"
    n_jobs: int | None = None

    _edges: Array = field(init=False)  # (2, n_edges): the positions of the columns
    _edge_scores: Array = field(init=False)  # (n_edges,)
    _edge_probabilities: Array = field(init=False)  # (n_edges,)

    __metadata_request__fit: ClassVar = ROW_METADATA

    @property
    def classes_(self) -> Array:
        """Absent, as there is no target."""
        raise AttributeError("DependencyForest has no target, and so no classes_.")

    @with_shared_docs
    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        times: Any = None,
    ) -> DependencyForest:
        """Find the forest.

        Parameters
        ----------
        {table_of_pairs}
        y : None
            Ignored. To see the target in the forest, make it a column.
        {row_vectors}

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        pairs = self._pairs_of(Data(X, None, sample_weight, groups, times))
        (merits,) = pairs.map(
            lambda block: pairs.merits_if_probable(block, self.p_bar), 1, progress=self.progress
        )
        probable = np.flatnonzero(~np.isnan(merits))
        edges = _spanning_forest(pairs.every_pair[:, probable], merits[probable], pairs.n_columns)
        scores, probabilities = pairs.map(pairs.score_and_probability, 2, edges)
        pairs.warn_of_dependence(edges, self.p_bar)
        self._start(pairs.observations.counts, pairs.observations.batch.table)
        self._edges, self._edge_scores, self._edge_probabilities = edges, scores, probabilities
        return self

    def summary(self) -> pd.DataFrame:
        """Describe the edges.

        Returns
        -------
        DataFrame
            A row for each edge, the best supported first: its columns ``first`` and ``second``,
            the posterior mean of their information as ``score``, and P(I > epsilon) as
            ``probability``.
        """
        self._fitted_counts()
        first, second = self._feature_names()[self._edges]
        return pd.DataFrame(
            {
                "first": first,
                "second": second,
                "score": self._edge_scores,
                "probability": self._edge_probabilities,
            }
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags

    def _pairs_of(self, data: Data, with_shares: bool = False) -> ColumnPairs:
        """Check the parameters and read a table, also for `pairwise_information`."""
        self._check_parameters()
        check_non_negative("epsilon", self.epsilon)
        check_fraction("p_bar", self.p_bar)
        check_rows(self.rows)
        check_n_jobs(self.n_jobs)
        model = make_model(self.prior, "auto", "beta", self.epsilon)
        observations = observe(self, data, self._options(), self.rows)
        n_threads = count_threads(self.n_jobs)
        return ColumnPairs(observations, model, self.epsilon, n_threads, with_shares)

    def _count_all(self, X: Any, y: Any, weights: Any) -> tuple[Counts, Batch]:
        """Count each column, with all rows in one class."""
        table = as_table(X)
        n_rows, n_columns = table.shape
        if not (n_rows and n_columns):  # worded as in scikit-learn, for either caller
            raise ValueError(
                f"Found X with 0 {'feature' if n_rows else 'sample'}(s) "
                f"(shape={n_rows, n_columns}) while a minimum of 1 is required."
            )
        if n_columns > _MOST_COLUMNS:
            raise ValueError(
                f"X has {n_columns:,} columns, but all pairs can be counted for at most "
                f"{_MOST_COLUMNS:,}. Narrow X first, with a filter."
            )
        counts, batch = super()._count_all(table, np.zeros(n_rows, dtype=np.int8), weights)
        warn_of_other_order(X, sample_weight=weights)
        return counts, batch


def _spanning_forest(edges: Array, merits: Array, n_columns: int) -> Array:
    """Keep the edges, of shape (2, n_edges), of the forest with the most merit; the best first."""
    ranked = edges[:, np.argsort(-without_rounding_noise(merits), kind="stable")]
    # The forest depends on the order of the edges alone. With its rank as its length, each edge
    # can be told from the lengths that SciPy returns. They start at 1, since 0 means no edge.
    ranks = np.arange(1.0, len(merits) + 1)
    graph = sparse.csr_array((ranks, tuple(ranked.astype(np.int32))), (n_columns, n_columns))
    kept_ranks = np.sort(minimum_spanning_tree(graph).data).astype(np.intp)
    return ranked[:, kept_ranks - 1]
