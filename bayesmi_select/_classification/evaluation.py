"""Sequential evaluation as in the paper: predict, then learn, and compare two such runs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.base import clone

from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table, sliceable
from .._reading.target import read_labels
from .._reading.target_shape import check_target
from .._utils.arrays import Array, divide, slices_of
from .._utils.parameters import check_count, check_fraction
from .._utils.progress import with_progress


class PrequentialRun(NamedTuple):
    """The result of `prequential`, with one item in each array for each prediction.

    Attributes
    ----------
    correct : ndarray of bool
        Whether the prediction was right.
    accuracy : ndarray of float
        The share of right predictions so far.
    n_selected : ndarray of int
        The number of columns that the prediction used.
    """

    correct: Array
    accuracy: Array
    n_selected: Array


class RunComparison(NamedTuple):
    """The result of `compare_runs`. Item ``k`` of an array is for the first ``k + 1`` predictions.

    Attributes
    ----------
    difference : ndarray
        The first run's accuracy less the second's.
    statistic : ndarray
        The paired t statistic; 0 while the runs agree, and for a single prediction.
    pvalue : ndarray
        Its two-tailed p-value.
    significant_ranges : list of (int, int)
        Each ``(start, stop)`` is a slice of the arrays in which the p-value is below the level.
    """

    difference: Array
    statistic: Array
    pvalue: Array
    significant_ranges: list[tuple[int, int]]


def prequential(
    estimator: Any, X: Any, y: Any, *, batch_size: int = 1, progress: bool = False
) -> PrequentialRun:
    """Go through the rows in order, predicting each batch before learning from it.

    Parameters
    ----------
    estimator : classifier with ``partial_fit``
        It is cloned, and not changed. The clone is told all classes with its first batch.
    X : table of shape (n_samples, n_features)
        The rows, in the order of arrival.
    y : array-like of shape (n_samples,)
        Their classes. A row with none is learned from, but not scored.
    batch_size : int, default=1
        The number of rows in a batch. The first batch is only learned.
    progress : bool, default=False
        Whether to show a progress bar, which needs tqdm.

    Returns
    -------
    PrequentialRun
        A named tuple of ``correct``, the running ``accuracy`` and ``n_selected``, with an item
        for each labelled row after the first batch. ``n_selected`` comes from the estimator's
        ``selector_``, and is the number of all columns if it has none.

    Examples
    --------
    >>> from bayesmi_select import FilteredNaiveBayes, prequential
    >>> X = [["red", 1], ["blue", 1], ["red", 2], ["blue", 2]] * 25
    >>> run = prequential(FilteredNaiveBayes(), X, ["stop", "go"] * 50)
    >>> len(run.correct), bool(run.accuracy[-1] > 0.9), int(run.n_selected[-1])
    (99, True, 1)
    """
    if not (hasattr(estimator, "partial_fit") and hasattr(estimator, "predict")):
        raise TypeError(
            f"estimator must have partial_fit and predict, got {estimator!r}. To use a filter in "
            "a stream, wrap it in FilteredNaiveBayes."
        )
    check_count("batch_size", batch_size, 1)
    (n_rows, n_columns), by_row = as_table(X).shape, sliceable(X)
    warn_of_other_order(X, y=y)
    y = check_target(y, n_rows)
    if len(y) <= batch_size:
        raise ValueError(
            f"batch_size={batch_size} leaves none of the {len(y)} rows to predict, as the first "
            "batch is only learned. Use a smaller one."
        )
    classes, codes = read_labels(y)
    first, *batches = slices_of(len(y), batch_size)
    model = clone(estimator)
    model.partial_fit(by_row[first], y[first], classes=classes)

    predicted, n_selected = [], []
    for rows in with_progress(batches, progress, "batch"):
        batch = by_row[rows]
        predicted.append(model.predict(batch))
        selector = getattr(model, "selector_", None)
        n_selected.append(n_columns if selector is None else selector.get_support().sum())
        model.partial_fit(batch, y[rows])

    codes = codes[batch_size:]
    scored = codes < len(classes)
    correct = np.concatenate(predicted)[scored] == classes[codes[scored]]
    accuracy = correct.cumsum() / np.arange(1, len(correct) + 1)
    return PrequentialRun(
        correct, accuracy, np.repeat(n_selected, batch_size)[: len(codes)][scored]
    )


def compare_runs(first: Any, second: Any, *, level: float = 0.05) -> RunComparison:
    """Test at each point of a stream whether two runs differ in their accuracy so far.

    The test is a two-tailed paired t test. As in the paper, nothing corrects for testing at many
    points, so a short significant range may be chance.

    Parameters
    ----------
    first, second : PrequentialRun or array-like of bool
        Results of `prequential`, or whether each prediction was right.
    level : float, default=0.05
        The p-value below which a difference is significant.

    Returns
    -------
    RunComparison
        A named tuple of ``difference`` in accuracy, t ``statistic`` and ``pvalue`` for each
        prefix, and ``significant_ranges``, a list of ``(start, stop)`` slices of those arrays.

    Examples
    --------
    >>> from bayesmi_select import compare_runs
    >>> compare_runs([True] * 20, [True, False] * 10).significant_ranges
    [(7, 20)]
    """
    check_fraction("level", level)
    one, other = _correctness(first, "first"), _correctness(second, "second")
    if len(one) != len(other):
        raise ValueError(
            f"first has {len(one)} predictions and second has {len(other)}. A paired test needs "
            "two runs on the same rows, with the same batch_size."
        )
    differences, n = one - other, np.arange(1, len(one) + 1)
    sums, squares = differences.cumsum(), abs(differences).cumsum()
    spread = np.sqrt(n * squares - sums**2)
    statistic = divide(sums * np.sqrt(n - 1), spread)
    unanimous = (spread == 0) & (sums != 0) & (n > 1)
    statistic[unanimous] = np.copysign(np.inf, sums[unanimous])
    pvalue = 2 * stats.t.sf(abs(statistic), np.maximum(n - 1, 1))
    borders = np.flatnonzero(np.diff(pvalue < level, prepend=False, append=False)).tolist()
    ranges = list(zip(borders[::2], borders[1::2], strict=True))
    return RunComparison(sums / n, statistic, pvalue, ranges)


def _correctness(run: Any, name: str) -> Array:
    correct = np.asarray(getattr(run, "correct", run))
    if correct.ndim != 1 or not np.isin(correct, (0, 1)).all():
        raise ValueError(
            f"{name} must be a result of prequential, or one boolean for each prediction, got "
            f"{run!r:.100}."
        )
    return correct.astype(np.int64)
