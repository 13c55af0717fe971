"""Giving two counts the same borders, so that they can be added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._keys.numbers import INFINITY, float_keys, key_values
from .._utils.arrays import Array
from .borders import NO_BORDERS, Buckets, Pieces, common_borders
from .histogram import Histogram
from .outcomes import TARGET_BUCKETS, Outcomes


def align_columns(
    histograms: Sequence[Histogram], crowded: set[int], capacity: int
) -> Sequence[Histogram]:
    """Return two histograms with the same borders. The `crowded` columns get new ones.

    The keys of the result may repeat, so it is fit only for `combine`.
    """
    first, second = (histogram.entries for histogram in histograms)
    if not crowded and first.has_borders_of(second):
        return histograms
    borders: dict[int, Array] = {}
    pieces: dict[int, list[Pieces]] = {}
    for column in sorted({*first.borders, *second.borders, *crowded}):
        sides = [_buckets_of_column(histogram, column) for histogram in histograms]
        borders[column], its_pieces = _aligned(sides, column in crowded, capacity)
        if its_pieces:
            pieces[column] = its_pieces
    return [
        _in_pieces(histogram, {column: both[side] for column, both in pieces.items()}, borders)
        for side, histogram in enumerate(histograms)
    ]


def align_targets(
    histograms: Sequence[Histogram], both: Sequence[Outcomes], is_crowded: bool
) -> tuple[Sequence[Histogram], Sequence[Outcomes]]:
    """Return two histograms and their outcomes, with the same borders for a numeric target."""
    if not is_crowded and np.array_equal(both[0].borders, both[1].borders):
        return histograms, both
    both = [outcomes.as_numeric() for outcomes in both]
    borders, pieces = _aligned(
        [_buckets_of_target(outcomes) for outcomes in both], is_crowded, TARGET_BUCKETS
    )
    if not pieces:
        return histograms, [outcomes._replace(borders=borders) for outcomes in both]

    new_histograms, new_outcomes = [], []
    for (index, cells), outcomes, (keys, places, fractions) in zip(
        histograms, both, pieces, strict=True
    ):
        if outcomes.has_unlabelled:
            places, fractions = np.append(places, len(outcomes.classes)), np.append(fractions, 1)
        totals, norms = outcomes.totals[places], outcomes.norms[places]
        new_histograms.append(Histogram(index, cells.take(places, axis=1) * fractions))
        new_outcomes.append(
            outcomes._replace(
                classes=key_values(keys),
                totals=totals * fractions,
                norms=norms * np.sqrt(fractions),
                borders=borders,
            )
        )
    return new_histograms, new_outcomes


def _aligned(
    sides: Sequence[Buckets], is_crowded: bool, capacity: int
) -> tuple[Array, list[Pieces]]:
    """Return borders for two sides, and the pieces to cut each into if that is needed."""
    first, second = sides
    for side, other in (first, second), (second, first):
        # Exact values go in any buckets.
        other_fits = not other.shift or np.array_equal(side.borders, other.borders)
        if len(side.borders) and other_fits and not is_crowded:
            return side.borders, []
    return common_borders(first, second, capacity)


def _buckets_of_column(histogram: Histogram, column: int) -> Buckets:
    index, cells = histogram
    keys, weights = index.keys[index.entries_of(column)], cells[index.entries_of(column)].sum(1)
    is_number, borders = keys <= INFINITY, index.borders.get(column, NO_BORDERS)
    return Buckets(keys[is_number], weights[is_number], int(index.shifts[column]), borders)


def _buckets_of_target(outcomes: Outcomes) -> Buckets:
    keys = float_keys(outcomes.classes)
    return Buckets(keys, outcomes.totals[: len(keys)], outcomes.shift or 0, outcomes.borders)


def _in_pieces(
    histogram: Histogram, pieces: dict[int, Pieces], borders: dict[int, Array]
) -> Histogram:
    """Put pieces in the place of the buckets of some columns."""
    index, cells = histogram
    kept = np.flatnonzero(~(np.isin(index.columns, list(pieces)) & (index.keys <= INFINITY)))
    sources, keys, fractions = [kept], [index.keys[kept]], [np.ones(len(kept))]
    for column, some in pieces.items():
        sources.append(index.offsets[column] + some.buckets)
        keys.append(some.keys)
        fractions.append(some.fractions)
    order = np.concatenate(sources).argsort(kind="stable")
    entries = np.concatenate(sources)[order]
    new_keys, factors = np.concatenate(keys)[order], np.concatenate(fractions)[order]
    borders = {column: some for column, some in borders.items() if len(some)}
    new_index = replace(index.with_entries(index.columns[entries], new_keys), borders=borders)
    return Histogram(new_index, cells[entries] * factors[:, None])
