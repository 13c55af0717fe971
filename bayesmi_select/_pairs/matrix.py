"""The information of all pairs of columns, as square data frames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._estimator.observations import Data
from .._information.matrix import PairwiseInformation
from .._reading.table import Table
from .._selection.docstrings import with_shared_docs
from .._utils.arrays import Array
from .forest import DependencyForest


@with_shared_docs
def pairwise_information(
    X: Any,
    *,
    epsilon: float = 0.003,
    prior: Any = "adaptive",
    sample_weight: Any = None,
    groups: Any = None,
    times: Any = None,
    rows: str = "auto",
    subsample: Any = "auto",
    progress: bool = False,
    weighting: str = "counts",
    discrete_features: Any = "auto",
    categories: Any = "auto",
    missing: str = "at_random",
    n_jobs: int | None = None,
) -> PairwiseInformation:
    """Measure how much each column of a table tells of each other, and how sure that is.

    This is a correlation matrix for columns of any type, and for relations of any shape.

    Parameters
    ----------
    {table_of_pairs}
    {of_pairs}
    {row_vectors}
    {rows}
    {subsample}
    {columns}
    {n_jobs}

    Returns
    -------
    score : DataFrame of shape (n_features, n_features)
        The posterior mean of each pair's mutual information I, in nats. It is symmetric. The three
        frames come as a named tuple, and have the labels of X's columns, or else x0, x1 and so on.
    probability : DataFrame of shape (n_features, n_features)
        P(I > epsilon) for each pair. It is symmetric.
    share : DataFrame of shape (n_features, n_features)
        ``share.loc[a, b]`` is the part of b's entropy that a tells (Theil's U), beyond what chance
        gives: near 1 if a decides b, and near 0 for noise. It does not depend on the prior.

    See Also
    --------
    MatrixDisplay : Draws the result.
    DependencyForest : Keeps only the pairs that explain the others, with the same numbers.

    Notes
    -----
    A pair is judged on the rows that have both values, with numbers in equal bins. `score` and
    `probability` are averaged over 2, 4 and 8 bins. For `share`, b is in quartiles, and a in the
    best of 4, 8 and 32 bins.

    A categorical column keeps all its levels, but a long tail of levels with a row or two each
    counts as one. If a pair has more combinations of levels than rows, its `score` is rough.

    The diagonal holds each column's entropy, in 8 bins if it is numeric, a probability of 1 and a
    share of 1. A constant or empty column has 0 throughout, also on the diagonal.

    An identifier, a categorical column with about a level for each row, has 0 with every other
    column. So have two columns with no row in common.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesmi_select import pairwise_information
    >>> X = pd.DataFrame({"city": ["Bern", "Basel", "Lyon", "Paris"] * 100})
    >>> X["country"] = X["city"].isin(["Bern", "Basel"]).map({True: "CH", False: "FR"})
    >>> X["weekday"] = [1, 2, 3, 4, 5] * 80
    >>> pairwise_information(X).share.round(1)
             city  country  weekday
    city      1.0      1.0      0.0
    country   0.5      1.0      0.0
    weekday   0.0      0.0      1.0
    """
    # The forest has the same parameters, and reads a table in the same way.
    reader = DependencyForest(
        epsilon=epsilon,
        prior=prior,
        rows=rows,
        subsample=subsample,
        weighting=weighting,
        discrete_features=discrete_features,
        categories=categories,
        missing=missing,
        n_jobs=n_jobs,
    )
    pairs = reader._pairs_of(Data(X, None, sample_weight, groups, times), with_shares=True)

    def describe(block: Array) -> list[Array]:
        there, back = np.split(pairs.shares(np.hstack([block, block[::-1]])), 2)
        return [*pairs.score_and_probability(block), there, back]

    figures = pairs.map(describe, n_figures=4, progress=progress)
    pairs.warn_of_dependence(pairs.every_pair[:, figures[1] > reader.p_bar], reader.p_bar)

    score, probability, share = matrices = np.zeros((3, pairs.n_columns, pairs.n_columns))
    firsts, seconds = pairs.every_pair
    matrices[:, firsts, seconds] = figures[[0, 1, 2]]
    matrices[:, seconds, firsts] = figures[[0, 1, 3]]
    entropies, in_tails = pairs.entropies()
    # A tail was told as one level. Only another tail can also tell its levels apart.
    share[in_tails == 0] *= 1 - in_tails
    np.fill_diagonal(score, entropies)
    np.fill_diagonal(probability, 1)
    np.fill_diagonal(share, 1)
    matrices[:, entropies == 0] = matrices[:, :, entropies == 0] = 0
    labels = _labels_of(pairs.observations.batch.table)
    return PairwiseInformation(*(pd.DataFrame(matrix, labels, labels) for matrix in matrices))


def _labels_of(table: Table) -> pd.Index:
    if table.names is None:
        return pd.Index([f"x{column}" for column in range(table.shape[1])])
    if isinstance(table.data, pd.DataFrame) and table.data.columns.tolist() == table.names:
        return table.data.columns  # with its type, and its levels if it has several
    return pd.Index(table.names, tupleize_cols=False)
