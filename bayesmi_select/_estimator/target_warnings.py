"""Warnings on a target and weights that were probably not meant as they are read."""

import numpy as np

from .._counting.counts import Counts
from .._counting.outcomes import Outcomes
from .._reading.target import are_numbers
from .._utils.arrays import divide
from .._utils.warnings import warn

_FEW_CLASSES = 20
_ALPHABET = 26
_LEAST_CLAIM, _MOST_CLAIM = 1 / 5, 3  # counted rows for each effective one; too many is worse


def warn_of_many_classes(counts: Counts, target: str) -> None:
    """Warn of classes that look like a numeric target or like identifiers."""
    outcomes, n_rows = counts.outcomes, counts.n_rows
    n_classes = len(outcomes.classes)
    if outcomes.is_numeric or target == "classes":
        return
    if n_classes > _FEW_CLASSES and are_numbers(outcomes.classes):
        sizes = divide(outcomes.totals, outcomes.norms)[:n_classes] ** 2
        # A numeric target thins out towards its ends, where even unequal classes seldom do.
        is_thin = n_classes > _ALPHABET and np.mean(sizes <= max(sizes.mean() / 10, 2.5)) >= 0.1
        if is_thin or 5 * n_classes > n_rows:
            warn(
                f"y has {n_classes:,} classes in {n_rows:,} rows, as whole numbers are classes, "
                'but it looks like a numeric target. If it is one, give a filter target="numeric", '
                'or bin it for a classifier. If not, give the filter target="classes".'
            )
            return
    if n_rows > _FEW_CLASSES and 2 * n_classes > n_rows:
        warn(
            f"y has {n_classes:,} classes in {n_rows:,} rows, so it looks like an identifier or a "
            'numeric target. For the latter, give a filter numbers and target="numeric", or bin it.'
        )


def warn_of_weights(outcomes: Outcomes, weighting: str) -> None:
    """Warn of weights that are read as counts, are none, and claim far more or less evidence."""
    if weighting != "counts" or outcomes.whole_weights:
        return
    totals, norms = (sums[: len(outcomes.classes)] for sums in (outcomes.totals, outcomes.norms))
    if outcomes.is_numeric:
        totals, norms = totals.sum(keepdims=True), np.hypot.reduce(norms, keepdims=True)
    totals, norms = totals[totals > 0], norms[totals > 0]
    effective = (totals / norms) ** 2
    claims = totals / effective
    worst = np.maximum(claims / _MOST_CLAIM, _LEAST_CLAIM / claims).argmax()
    if not _LEAST_CLAIM < claims[worst] < _MOST_CLAIM:
        warn(
            f"sample_weight is read as counts of rows, but has fractions: rows worth about "
            f"{effective[worst]:,.0f} observations count as {totals[worst]:.4g}. If only the "
            'ratios of the weights are meant, pass weighting="relative".'
        )
