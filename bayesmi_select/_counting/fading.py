"""Forgetting: letting all counts weigh less, and letting go of what has faded.

Letting go bounds the memory of a stream. It also keeps an outcome that no longer arrives from
being revived: relative weights and balanced classes would scale it up however little is left.
"""

from dataclasses import replace

import numpy as np

from .._keys.labels import Keys
from .._reading import flags as flag
from .._reading.target import unite_classes
from .._utils.arrays import Array, divide
from .counts import Counts
from .outcomes import Outcomes

_FADED = 1e-4  # of a row
_LEAST_TOTAL = 1e-300  # near the end of float64, below which weights lose their digits


def faded(counts: Counts, factor: float, relative: bool) -> Counts:
    """Multiply the counts, and let go of what weighs next to nothing beside a typical row.

    A typical row weighs 1, unless weights are `relative`.
    """
    outcomes = counts.outcomes
    totals, norms = outcomes.totals, outcomes.norms
    row = _typical_weight(totals.sum(), np.hypot.reduce(norms, initial=0)) if relative else 1.0
    is_only_declared = totals == 0
    alive = is_only_declared | (totals * factor >= max(_FADED * row, _LEAST_TOTAL))
    cells = counts.cells.compress(alive, axis=1) * factor

    if relative and not outcomes.is_numeric:  # each class is scaled on its own
        row = _typical_weight(totals[alive], norms[alive])
    kept = divide(cells, np.asarray(row)).sum(1) >= _FADED
    index = counts.index
    kept |= (index.flags & flag.DECLARED > 0)[index.columns]
    if not kept.all():
        keys, labels = Keys(index.keys[kept], index.labels).without_unused_labels()
        index = replace(index.with_entries(index.columns[kept], keys), labels=labels)
        cells = cells[kept]
    return Counts(
        index, cells, _faded_outcomes(outcomes, factor, alive), counts.n_rows, counts.names
    )


def _typical_weight(totals: Array, norms: Array) -> Array:
    """Return the weight of one observation: a total over its effective sample size."""
    return divide(norms, totals) * norms


def _faded_outcomes(outcomes: Outcomes, factor: float, alive: Array) -> Outcomes:
    """Scale the outcomes that are `alive`. Any other class becomes one whose rows all weigh 0."""
    outcomes = outcomes._replace(
        totals=outcomes.totals[alive] * factor, norms=outcomes.norms[alive] * factor
    )
    stays = alive[: len(outcomes.classes)]
    if stays.all():
        return outcomes
    weightless = outcomes.weightless
    if not outcomes.is_numeric:
        weightless = unite_classes(weightless, outcomes.classes[~stays])
    return outcomes._replace(classes=outcomes.classes[stays], weightless=weightless)
