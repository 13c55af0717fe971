"""What the parameters `rows`, `groups` and `times` do, for every estimator that has them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._reading.alignment import warn_of_other_order
from .._utils.parameters import check_choice
from .._utils.warnings import DependentRowsWarning, warn
from .copies import find_copies
from .design_effects import RowDependence
from .groups import Groups, read_groups
from .times import clocks_of, index_of_times

# A smaller design effect can tip a column only if that was on the edge anyway.
NOTABLE_EFFECT = 1.25


def check_rows(rows: Any) -> None:
    """Check the parameter `rows`."""
    check_choice("rows", rows, ("auto", "independent", "ordered"))


def declared_dependence(
    X: Any,
    counts: Counts,
    batch: Batch,
    options: Options,
    rows: str,
    groups: Any,
    times: Any = None,
) -> RowDependence | None:
    """Return the dependence that the caller declares for the rows of `X`, if any."""
    if times is not None and rows == "independent":
        raise ValueError(
            'times says that rows near each other in time may be alike, and rows="independent" '
            'that they are not. Leave out times, or pass rows="auto".'
        )
    is_ordered = rows == "ordered" or times is not None
    if groups is None and not is_ordered:
        return None
    dependence = _dependence(X, counts, batch, options, groups, times, is_ordered)
    warn_of_other_order(X, groups=groups, times=times)
    return dependence


def warn_of_undeclared_dependence(
    X: Any,
    counts: Counts,
    batch: Batch,
    options: Options,
    groups: Any,
    what_changes: Callable[[RowDependence], str | None],
) -> None:
    """Warn of a plain sign that rows are not independent, if it matters.

    `what_changes` names the part of the result that a dependence would change, or gives None.
    """
    if groups is None and (copies := find_copies(counts, batch)) is not None:
        dependence = RowDependence(counts, batch, options, Groups(copies))
        if changed := what_changes(dependence):
            share = 1 - len(np.unique(copies)) / len(copies)
            warn(
                f"{share:.0%} of the rows are copies of others, far more than chance gives, and "
                f"taking them as independent decides {changed}. Select before any bootstrap or "
                "oversampling, or pass as groups the row that each came from. If they are "
                'separate observations, pass rows="independent".',
                DependentRowsWarning,
            )
    # Order alone is no sign, since published tables are often sorted or enumerated.
    if index_of_times(X) is not None:
        dependence = _dependence(X, counts, batch, options, groups, None, is_ordered=True)
        if changed := what_changes(dependence):
            is_sorted = X.index.is_monotonic_increasing or X.index.is_monotonic_decreasing
            warn(
                f"X has {'a sorted' if is_sorted else 'an'} index of times, and rows near each "
                f"other in time are alike. Taking them as independent decides {changed}. Pass "
                'rows="ordered", or rows="independent" if that is meant.',
                DependentRowsWarning,
            )


def _dependence(
    X: Any,
    counts: Counts,
    batch: Batch,
    options: Options,
    labels: Any,
    times: Any,
    is_ordered: bool,
) -> RowDependence:
    n_rows = batch.table.shape[0]
    groups = None if labels is None else read_groups(labels, n_rows)
    numbers = None if groups is None else groups.numbers
    clocks = clocks_of(X, n_rows, numbers, times) if is_ordered else []
    return RowDependence(counts, batch, options, groups, clocks)
