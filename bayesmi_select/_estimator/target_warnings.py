"""Warnings on a target and weights that were probably not meant as they are read."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._counting.batches import Batch, Reader, counted_rows
from .._counting.counts import Counts
from .._counting.histogram import check_size
from .._counting.many_outcomes import index_of, may_be_large
from .._counting.outcomes import Outcomes
from .._reading.target import are_numbers, read_labels
from .._utils.arrays import divide, sizes_of
from .._utils.warnings import TargetWarning, warn

_MANY_CLASSES = "many classes"  # what a stream notes once it has been warned
_WARNED_CELLS, _REFUSED_CELLS = 2**25, 2**27  # where the classes are in doubt
_SAMPLED_LABELS = 2048
_FEW_CLASSES = 20
_ALPHABET = 26
_LEAST_CLAIM, _MOST_CLAIM = 1 / 5, 3  # counted rows for each effective one; too many is worse


def checked_before_counting(
    before: Counts, batch: Batch, target: str, labelled_only: bool
) -> Counts:
    """Warn of doubtful classes that are about to make the counts large, or refuse them.

    The result is `before`, with any warning noted.
    """
    outcomes = before.outcomes
    most_classes = len(outcomes.classes) + len(batch.y)
    if most_classes <= _FEW_CLASSES or outcomes.is_numeric or target in ("numeric", "classes"):
        return before
    is_large = before.cells.size > _WARNED_CELLS
    if not (is_large or (may_be_large(batch.table, most_classes) and _varies_much(batch.y))):
        return before

    reader = Reader.after(before, target, labelled_only)
    its_outcomes, rows = reader.outcomes_of(batch)
    outcomes, _ = before.outcomes.merged(its_outcomes)
    n_rows = before.n_rows + len(batch.y)
    if (doubt := _doubt_about_classes(outcomes, n_rows)) is None:
        return before
    table, _ = counted_rows(batch.table, rows)
    its_index = index_of(table, reader.flags, reader.capacity)
    sizes = np.maximum(sizes_of(before.index.offsets), sizes_of(its_index.offsets))
    check_size(sizes, len(outcomes.totals), before.names)
    n_cells = int(sizes.sum()) * len(outcomes.totals)
    if n_cells > _REFUSED_CELLS and _looks_numeric(outcomes, n_rows):
        raise ValueError(f"The counts would take {n_cells * 8 / 1e9:.1f} GB. {doubt}")
    if n_cells <= _WARNED_CELLS or _MANY_CLASSES in before.warned:
        return before
    warn(doubt, TargetWarning)
    return replace(before, warned=before.warned | {_MANY_CLASSES})


def warn_of_many_classes(counts: Counts, target: str) -> None:
    """Warn of classes that look like a numeric target or like identifiers."""
    if target == "classes" or _MANY_CLASSES in counts.warned:
        return
    if doubt := _doubt_about_classes(counts.outcomes, counts.n_rows):
        warn(doubt, TargetWarning)


def _varies_much(y: Any) -> bool:
    """Tell from a sample whether there may be many classes, which spares reading few twice."""
    sample = y[:: len(y) // _SAMPLED_LABELS + 1]
    return len(read_labels(sample)[0]) > _FEW_CLASSES


def _doubt_about_classes(outcomes: Outcomes, n_rows: int) -> str | None:
    n_classes = len(outcomes.classes)
    if outcomes.is_numeric:
        return None
    if _looks_numeric(outcomes, n_rows):
        return (
            f"y has {n_classes:,} classes in {n_rows:,} rows, as whole numbers are classes, "
            'but it looks like a numeric target. If it is one, give a filter target="numeric", '
            'or bin it for a classifier. If not, give the filter target="classes".'
        )
    if n_rows > _FEW_CLASSES and 2 * n_classes > n_rows:
        return (
            f"y has {n_classes:,} classes in {n_rows:,} rows, so it looks like an identifier or a "
            'numeric target. For the latter, give a filter numbers and target="numeric", or bin it.'
        )
    return None


def _looks_numeric(outcomes: Outcomes, n_rows: int) -> bool:
    n_classes = len(outcomes.classes)
    if n_classes <= _FEW_CLASSES or not are_numbers(outcomes.classes):
        return False
    sizes = divide(outcomes.totals, outcomes.norms)[:n_classes] ** 2
    # A numeric target thins out towards its ends, where even unequal classes seldom do.
    is_thin = n_classes > _ALPHABET and np.mean(sizes <= max(sizes.mean() / 10, 2.5)) >= 0.1
    return bool(is_thin or 5 * n_classes > n_rows)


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
    if _LEAST_CLAIM < claims[worst] < _MOST_CLAIM:
        return
    message = (
        f"sample_weight is read as counts of rows, but has fractions: rows worth about "
        f"{effective[worst]:,.0f} observations count as {totals[worst]:.4g}. If only the "
        'ratios of the weights are meant, pass weighting="relative".'
    )
    if claims[worst] < 1:
        message += (
            " But if the weights are small because rows repeat or are alike, that would let noise "
            "in. Keep them as they are then, or for a filter, pass groups to fit in their place."
        )
    warn(message, TargetWarning)
