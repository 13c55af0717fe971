"""Which columns go together: a Chow-Liu forest with only the edges that are probably real."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.utils import Tags

from .._binning.sample import Options
from .._counting.batches import Batch
from .._estimator.base import CountingEstimator
from .._estimator.distributed import refuse_dask
from .._posterior.model import make_model
from .._posterior.priors import FixedPrior
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._utils.arrays import Array, without_rounding_noise
from .._utils.parameters import check_fraction, check_n_jobs, check_non_negative
from .._utils.progress import with_progress
from .._utils.threads import count_threads, thread_map
from .column_pairs import ColumnPairs

MAX_COLUMNS = 1000


@dataclass(eq=False, repr=False)
class DependencyForest(CountingEstimator):
    """Find which columns go together, as a forest whose edges are probably real.

    Of the pairs of columns with P(I > epsilon) > p_bar, it takes the spanning forest with the most
    evidence. Unlike a Chow-Liu tree, it leaves a column alone that goes with no other. All pairs
    are counted, so it takes at most 1,000 columns, and no Dask input.

    Parameters
    ----------
    epsilon : float, default=0.003
        The information, in nats, below which two columns are unrelated.
    p_bar : float, default=0.95
        The probability that an edge needs.
    prior : str or float, default="adaptive"
        As in `ForwardFilter`; ``"pooled"`` learns how rare related pairs are. Numbers are averaged
        over 2, 4 and 8 equal bins. A fixed prior takes quartiles, and ranks edges by their score.
    progress : bool, default=False
        Whether to show a progress bar, which needs tqdm.
    weighting, discrete_features, categories, missing, n_jobs
        As in `ForwardFilter`. A pair is judged on the rows that have both values, unless a missing
        value is a level. Beyond 100 levels, the rarest are merged.

    Attributes
    ----------
    n_samples_seen_, n_features_in_, feature_names_in_
        As in `ForwardFilter`.

    See Also
    --------
    ForestDisplay : Draws the forest.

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
    progress: bool = False
    weighting: str = "counts"
    discrete_features: Any = "auto"
    categories: Any = "auto"
    missing: str = "at_random"
    n_jobs: int | None = None

    _edges: Array = field(init=False)  # (2, n_edges): the positions of the columns
    _edge_scores: Array = field(init=False)  # (n_edges,)
    _edge_probabilities: Array = field(init=False)  # (n_edges,)

    @property
    def classes_(self) -> Array:
        """Absent, as there is no target."""
        raise AttributeError("DependencyForest has no target, and so no classes_.")

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> DependencyForest:
        """Find the forest.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            As in `ForwardFilter.fit`, Dask aside.
        y : None
            Ignored. To see the target in the forest, make it a column.
        sample_weight : array-like of shape (n_samples,), default=None
            As in `ForwardFilter.fit`.

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        refuse_dask(self, X)
        table = as_table(X)
        if table.shape[1] > MAX_COLUMNS:
            raise ValueError(
                f"X has {table.shape[1]:,} columns, and DependencyForest takes at most "
                f"{MAX_COLUMNS:,}, since it counts all pairs. Narrow X first, with a filter."
            )
        one_class = np.zeros(table.shape[0], dtype=np.int8)
        counts, _ = self._count_all(table, one_class, sample_weight)
        warn_of_other_order(X, sample_weight=sample_weight)
        batch = Batch.checked(table, one_class, sample_weight)
        model = make_model(self.prior, "auto", "beta", self.epsilon)
        pairs = ColumnPairs(counts, batch, Options(self.missing, self.weighting), model)
        found = self._find_edges(pairs)
        self._start(counts, table)
        self._edges, self._edge_scores, self._edge_probabilities = found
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_non_negative("epsilon", self.epsilon)
        check_fraction("p_bar", self.p_bar)
        check_n_jobs(self.n_jobs)
        make_model(self.prior, "auto", "beta", self.epsilon)

    def _n_threads(self) -> int:
        return count_threads(self.n_jobs)

    def _find_edges(self, pairs: ColumnPairs) -> tuple[Array, Array, Array]:
        """Return the edges, the best first, with their scores and their probabilities."""
        blocks = pairs.blocks()
        prevalence = pairs.learn_prevalence(blocks, self._n_threads())

        def probable_pairs(block: Array) -> tuple[Array, Array]:
            posterior = pairs.posterior(block, prevalence)
            if isinstance(pairs.model.prior, FixedPrior):
                merits = posterior.mixture.mean
            else:
                merits = posterior.responsibilities.evidence
            is_probable = posterior.exceeds(self.epsilon, self.p_bar)
            return block[:, is_probable], merits[is_probable]

        candidates, merits = [np.empty((2, 0), dtype=np.intp)], [np.empty(0)]
        found = thread_map(probable_pairs, blocks, self._n_threads())
        for some, their_merits in with_progress(found, self.progress, "block", len(blocks)):
            candidates.append(some)
            merits.append(their_merits)
        edges = _spanning_forest(np.hstack(candidates), np.hstack(merits), pairs.n_columns)
        if not edges.size:
            return edges, np.empty(0), np.empty(0)
        mixture = pairs.posterior(edges, prevalence).mixture
        return edges, mixture.mean, mixture.sf(np.array(self.epsilon))


def _spanning_forest(edges: Array, merits: Array, n_columns: int) -> Array:
    """Keep the edges, of shape (2, n_edges), of the forest with the most merit; the best first."""
    ranked = edges[:, np.argsort(-without_rounding_noise(merits), kind="stable")]
    # The forest depends on the order of the edges alone. With its rank as its length, each edge
    # can be told from the lengths that SciPy returns. They start at 1, since 0 means no edge.
    ranks = np.arange(1.0, len(merits) + 1)
    graph = sparse.csr_array((ranks, tuple(ranked.astype(np.int32))), (n_columns, n_columns))
    kept_ranks = np.sort(minimum_spanning_tree(graph).data).astype(np.intp)
    return ranked[:, kept_ranks - 1]
