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


def combine(
    parts: Sequence[Histogram],
    flags: Array,
    capacity: int,
    n_outcomes: int,
    names: list[Any] | None,
    places: Sequence[Array] | None = None,
) -> Histogram:
    """Add up histograms of the same columns and borders, of which `flags` are already known.

    `places` says for each part where its outcomes go; by default they stay where they are.
    """
    indexes, shifts = [part.entries for part in parts], np.zeros(len(flags), dtype=np.uint8)
    for index in indexes:
        flags, shifts = flags | index.flags, np.maximum(shifts, index.shifts)
    owners = np.concatenate([np.empty(0, dtype=np.intp), *(index.columns for index in indexes)])
    borders = indexes[0].borders if indexes else None
    found = _joined_keys(indexes)
    index, entries = build_index(owners, found, flags, shifts, capacity, borders, is_sorted=True)
    check_size(sizes_of(index.offsets), n_outcomes, names)
    cells = np.zeros((len(index.keys), n_outcomes))
    places = places or [np.arange(n_outcomes)] * len(parts)
    for (_, added), outcomes in zip(parts, places, strict=True):
        if added.size:
            kernels.add_cells(added, entries[: len(added)], outcomes, cells)
        entries = entries[len(added) :]
    return Histogram(index, cells)


def side_by_side(parts: Sequence[Histogram], columns: Array) -> Histogram:
    """Join histograms of different columns, whose positions stand end to end in `columns`.

    This needs no sorting, and so takes half the time and memory of `combine` on a wide table.
    """
    indexes, order = [part.entries for part in parts], columns.argsort()
    facts = [(sizes_of(index.offsets), index.flags, index.shifts) for index in indexes]
    sizes, flags, shifts = map(np.concatenate, zip(*facts, strict=True))
    (keys, labels), cells = _joined_keys(indexes), np.concatenate([part.cells for part in parts])
    if (columns[1:] < columns[:-1]).any():
        entries = concatenated_ranges(offsets_of(sizes)[order], sizes[order])
        keys, cells = keys[entries], cells.take(entries, axis=0)
    offsets, capacity = offsets_of(sizes[order]), indexes[0].capacity
    return Histogram(Index(offsets, keys, labels, flags[order], shifts[order], capacity), cells)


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


def _joined_keys(indexes: Sequence[Index]) -> Keys:
    """Put the keys of some indexes end to end, with one sorted array of labels."""
    labels, positions = _united_labels([index.labels for index in indexes])
    keys = [
        Keys(index.keys, index.labels).moved(its_positions)
        for index, its_positions in zip(indexes, positions, strict=True)
    ]
    return Keys(np.concatenate([np.empty(0, dtype=np.int64), *keys]), labels)


def _united_labels(parts: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Unite canonical arrays of labels; also return where those of each have gone."""
    if len(parts) == 2 and all(len(part) and are_all_text(part) for part in parts):
        return united_text(*parts)  # a sixth of the time, in a stream
    codes, distinct = kernels.factorize(np.concatenate([object_array([]), *parts]))
    keys, labels = Keys(FIRST_TEXT + codes.astype(np.int64), object_array(distinct)).canonical()
    ends = np.cumsum([len(part) for part in parts], dtype=np.intp)
    return labels, np.split(keys - FIRST_TEXT, ends)[:-1]
