"""Getting back to counts with their text as it was written.

A column of text that is read as numbers keeps every distinct text, as a late word undoes that
reading. Sorting those into one index for each batch would take quadratic time. So batches are put
aside, and added up only when that is needed, or when they have grown several times over. On
30 batches, that takes an eighth of the time.
"""

from dataclasses import replace

import numpy as np

from .._reading import flags as flag
from .._reading.table import Table
from .batches import Batch, Reader
from .counts import Counts, Written
from .crowding import Crowding
from .histogram import combine
from .margins import Values

_MOST_GROWTH = 4  # a fixed factor keeps the total time linear, and bounds what repeats waste
_FEW_ENTRIES = 2**17  # some 10 MB of text, which is not worth the time of adding up


def as_written(counts: Counts) -> Counts:
    """Return the counts with their text as it was written."""
    if counts.written is None:
        return counts
    written = without_backlog(counts)
    parts = [
        part if factor == 1 else part.scaled(factor)
        for part, factor in zip(written.parts, written.factors, strict=True)
    ]
    total = parts[0] if len(parts) == 1 else _sum_of(parts, counts)
    return replace(total, warned=counts.warned)


def without_backlog(counts: Counts) -> Written:
    """Return what some retyped counts came from, with the rows of the backlog counted."""
    assert counts.written is not None
    if not counts.written.backlog:
        return counts.written
    values, labels, weights = map(np.concatenate, zip(*counts.written.backlog, strict=True))
    reader = Reader.after(counts, "numeric" if counts.outcomes.is_numeric else "classes")
    part = reader.count_in_known_buckets(Batch(Table(values, counts.names), labels, weights))
    return counts.written._replace(backlog=()).with_part(part)


def compacted(counts: Counts) -> Counts:
    """Add up the written parts of retyped counts if it is time: they may repeat the same texts."""
    written = counts.written
    assert written is not None
    if written.n_entries <= max(_MOST_GROWTH * len(written.parts[0].index.keys), _FEW_ENTRIES):
        return counts
    return replace(counts, written=Written(delay=written.delay).with_part(as_written(counts)))


def _sum_of(parts: list[Counts], read: Counts) -> Counts:
    """Add up in one go the parts that give the counts `read` once they are retyped."""
    outcomes = read.outcomes
    places = [outcomes.merged(part.outcomes)[1][1] for part in parts]
    histograms, flags = [part.histogram for part in parts], parts[0].index.flags
    capacity, n_outcomes = read.index.capacity, len(outcomes.totals)
    index, cells = combine(histograms, flags, capacity, n_outcomes, read.names, places)

    # The ties of a retyped column are those of its numbers alone, without those that text spells.
    is_retyped = read.index.flags & flag.PARSED > 0
    noted = read.crowding.values()
    ties = [noted.take(~np.append(is_retyped, False)[noted.columns])]
    if len(bucketed := np.flatnonzero(is_retyped & (index.shifts > 0))):
        ties += [part.values_in(bucketed) for part in parts]
    crowding = Crowding(ties=Values.joined(ties))
    total = Counts(index, cells, outcomes, read.n_rows, read.names, crowding=crowding)
    return total.with_crowding_found()
