"""Weights by entry and group of rows, and how several such histograms add up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._reading.containers import describe_columns
from .._reading.keys import Keys, object_array
from .._utils.arrays import Array, sizes_of
from .index import Index, build_index

MAX_CELLS = 2**28


class Histogram(NamedTuple):
    """The entries, and the weight of each in each group of rows."""

    entries: Index
    cells: Array


class Part(NamedTuple):
    """A histogram, and the places of its columns and groups in a larger one."""

    histogram: Histogram
    columns: Array
    groups: Array


def combine(
    parts: Sequence[Part], flags: Array, n_groups: int, names: list[Any] | None
) -> Histogram:
    """Add histograms up, for columns of which `flags` are already known."""
    flags, shifts = flags.copy(), np.zeros(len(flags), dtype=np.uint8)
    positions: dict[Any, int] = {}
    columns, keys = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.int64)]
    for (index, _), places, _ in parts:
        flags[places] |= index.flags
        shifts[places] = np.maximum(shifts[places], index.shifts)
        moved = [positions.setdefault(label, len(positions)) for label in index.labels]
        columns.append(places[index.columns])
        keys.append(Keys(index.keys, index.labels).moved(np.array(moved, dtype=np.int64)))
    found = Keys(np.concatenate(keys), object_array(list(positions)))
    index, entries = build_index(np.concatenate(columns), found, flags, shifts)

    check_size(sizes_of(index.offsets), n_groups, names)
    cells = np.zeros((len(index.keys), n_groups))
    for (_, added), _, groups in parts:
        mine, entries = entries[: len(added)], entries[len(added) :]
        for source, group in enumerate(groups):
            np.add.at(cells[:, group], mine, added[:, source])
    return Histogram(index, cells)


def check_size(n_entries: Array, n_groups: int, names: list[Any] | None) -> None:
    """Refuse counts that would pass the size limit, given the entries of each column."""
    n_cells = int(n_entries.sum()) * n_groups
    if n_cells > MAX_CELLS:
        largest = n_entries.argmax()
        raise ValueError(
            f"The counts would need {n_cells:,} cells, and the limit is {MAX_CELLS:,}: "
            f"{describe_columns(names, largest)} has the most levels, {n_entries[largest]:,}, "
            f"each counted in {n_groups:,} classes. Drop ID-like columns, and check that y holds "
            "classes rather than identifiers."
        )
