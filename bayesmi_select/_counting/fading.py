"""Forgetting: letting all counts weigh less."""

from dataclasses import replace

import numpy as np

from .._keys.labels import Keys
from .._reading import flags as flag
from .._utils.arrays import divide, offsets_of
from .counts import Counts

_FADED = 1e-4


def faded(counts: Counts, factor: float, relative: bool) -> Counts:
    """Multiply the counts, and let go of what weighs next to nothing beside a typical row."""
    index, outcomes = counts.index, counts.outcomes
    typical = np.ones(len(outcomes.totals))
    if relative:
        totals, norms = outcomes.totals, outcomes.norms
        if outcomes.is_numeric:
            totals, norms = (
                totals.sum(keepdims=True),
                np.hypot.reduce(norms, keepdims=True, initial=0),
            )
        typical *= divide(norms, totals) * norms
    cells = counts.cells * factor
    outcomes = outcomes._replace(totals=outcomes.totals * factor, norms=outcomes.norms * factor)
    kept = divide(cells, typical).sum(1) >= _FADED
    kept |= (index.flags & flag.DECLARED > 0)[index.columns]
    if outcomes.is_numeric:
        alive = outcomes.totals >= _FADED * typical
        classes = outcomes.classes[alive[: len(outcomes.classes)]]
        outcomes = outcomes._replace(
            classes=classes, totals=outcomes.totals[alive], norms=outcomes.norms[alive]
        )
        cells = np.ascontiguousarray(cells[:, alive])
    if not kept.all():
        keys, labels = Keys(index.keys[kept], index.labels).canonical()
        offsets = offsets_of(np.bincount(index.columns[kept], minlength=len(index.flags)))
        index, cells = replace(index, offsets=offsets, keys=keys, labels=labels), cells[kept]
    return Counts(index, cells, outcomes, counts.n_rows, counts.names)
