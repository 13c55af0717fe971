"""Weights by entry and outcome, and how several such histograms add up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import kernels
from .._keys.labels import FIRST_TEXT, Keys, are_all_text, object_array, united_text
from .._reading.table import describe_columns
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, concatenated_ranges, offsets_of, sizes_of
from .index import Index, build_index

MAX_CELLS = 2**28  # 2 GB, of which deriving anything takes a few copies


class Histogram(NamedTuple):
    """The entries, and the weight of each in each outcome."""

    entries: Index
    cells: Array

    def as_part(self, outcomes: Array | None = None) -> "Part":
        """Return the histogram as a part of one with the same columns, and by default outcomes."""
        outcomes = np.arange(self.cells.shape[1]) if outcomes is None else outcomes
        return Part(self, self.entries.every_column, outcomes)


class Part(NamedTuple):
    """A histogram, and the places of its columns and outcomes in a larger one."""

    histogram: Histogram
    columns: Array
    outcomes: Array


def combine(
    parts: Sequence[Part], flags: Array, capacity: int, n_outcomes: int, names: list[Any] | None
) -> Histogram:
    """Add histograms up, for columns of which `flags` are already known.

    Parts that have borders must have all the columns, and the same borders.
    """
    flags, shifts = _facts(parts, flags)
    columns = [places[index.columns] for (index, _), places, _ in parts]
    owners = np.concatenate([np.empty(0, dtype=np.intp), *columns])
    borders = parts[0].histogram.entries.borders if parts else None
    found = _joined_keys(parts)
    index, entries = build_index(owners, found, flags, shifts, capacity, borders, is_sorted=True)
    check_size(sizes_of(index.offsets), n_outcomes, names)
    cells = np.zeros((len(index.keys), n_outcomes))
    for (_, added), _, outcomes in parts:
        if added.size:
            kernels.add_cells(added, entries[: len(added)], outcomes, cells)
        entries = entries[len(added) :]
    return Histogram(index, cells)


def side_by_side(parts: Sequence[Part], flags: Array) -> Histogram:
    """Join histograms of the same outcomes and of different columns.

    This needs no sorting, and so takes half the time and memory of `combine` on a wide table.
    """
    sizes = np.zeros(len(flags), dtype=np.intp)
    for (index, _), places, _ in parts:
        sizes[places] = sizes_of(index.offsets)
    offsets, order = offsets_of(sizes), np.concatenate([part.columns for part in parts])
    keys, labels = _joined_keys(parts)
    cells = np.concatenate([part.histogram.cells for part in parts])
    if (order[1:] < order[:-1]).any():
        entries = concatenated_ranges(offsets_of(sizes[order])[order.argsort()], sizes)
        keys, cells = keys[entries], cells.take(entries, axis=0)
    capacity = parts[0].histogram.entries.capacity
    return Histogram(Index(offsets, keys, labels, *_facts(parts, flags), capacity), cells)


def add_weights(cells: Array, entries: Array, rows: RowOutcomes) -> None:
    """Add rows to cells, given the entry of each; their arrays broadcast against `entries`."""
    places = entries * rows.n_outcomes + rows.outcomes
    # NumPy's fast loop takes flat arrays only.
    weights = 1.0 if rows.weights is None else np.broadcast_to(rows.weights, places.shape).ravel()
    np.add.at(cells.reshape(-1), places.ravel(), weights)


def check_size(n_entries: Array, n_outcomes: int, names: list[Any] | None) -> None:
    """Refuse counts that would pass the size limit, given the entries of each column."""
    n_cells = int(n_entries.sum()) * n_outcomes
    if n_cells > MAX_CELLS:
        largest = n_entries.argmax()
        raise ValueError(
            f"The counts would need {n_cells:,} cells, and the limit is {MAX_CELLS:,}: "
            f"{describe_columns(names, largest)} has the most levels, {n_entries[largest]:,}, "
            f"each counted in {n_outcomes:,} classes. Drop ID-like columns, and check that y holds "
            "classes; for a numeric target, pass target='numeric' to a filter."
        )


def _facts(parts: Sequence[Part], flags: Array) -> tuple[Array, Array]:
    """Return the flags and the shifts of all columns."""
    flags, shifts = flags.copy(), np.zeros(len(flags), dtype=np.uint8)
    for (index, _), places, _ in parts:
        flags[places] |= index.flags
        shifts[places] = np.maximum(shifts[places], index.shifts)
    return flags, shifts


def _joined_keys(parts: Sequence[Part]) -> Keys:
    """Put the keys of all parts end to end, with one sorted array of labels."""
    found = [Keys(index.keys, index.labels) for (index, _), _, _ in parts]
    labelled = [place for place, some in enumerate(found) if len(some.labels)]
    labels, positions = _united_labels([found[place].labels for place in labelled])
    keys = [some.keys for some in found]
    for place, its_positions in zip(labelled, positions, strict=True):
        keys[place] = found[place].moved(its_positions)
    return Keys(np.concatenate([np.empty(0, dtype=np.int64), *keys]), labels)


def _united_labels(parts: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Unite canonical arrays of labels; also return where those of each have gone."""
    if not parts:
        return object_array([]), []
    if len(parts) == 2 and all(map(are_all_text, parts)):  # a sixth of the time, in a stream
        return united_text(*parts)
    codes, distinct = kernels.factorize(np.concatenate(parts))
    keys, labels = Keys(FIRST_TEXT + codes.astype(np.int64), object_array(distinct)).canonical()
    ends = np.cumsum([len(part) for part in parts], dtype=np.intp)
    return labels, np.split(keys - FIRST_TEXT, ends)[:-1]
