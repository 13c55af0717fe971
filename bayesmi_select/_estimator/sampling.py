"""The parameter `subsample`: a seeded draw of rows, from a table in memory or in Dask.

A first pass counts the labels, from which a `Plan` is made. In the second, each row gets a ticket:
a random number between 0 and 1, over the row's weight. A partition hands over the few rows whose
tickets may be low enough, and of those the lowest of each stratum are the sample. This is the
priority sampling of Duffield, Lund and Thorup (2007). A table in memory is one partition.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._dependence.groups import read_groups
from .._dependence.times import Places
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._reading.target_shape import check_target
from .._reading.weights import check_weights
from .._utils.arrays import Array, divide
from .._utils.parameters import is_integer
from .distributed import Partitions, fetched, header_of, is_dask, zeros_beside
from .sampling_plan import Census, Plan
from .sampling_rows import by_position, joined, taken

# Near epsilon, a gain measured on n rows has a standard deviation of sqrt(2 * epsilon / n). So
# "auto" takes 500 / epsilon rows, which makes that 6% of epsilon, and never fewer than at 0.001.
_ROWS_TIMES_EPSILON, _LARGEST_EPSILON = 500, 0.001
_MOST_BYTES = 2e9
_SEED = 0x5A3B_91C7_E2D4  # not one that a simulated table is likely to have been made with


class Data(NamedTuple):
    """The arguments of `fit`."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    times: Any


class Subsample(NamedTuple):
    """Rows in memory, in their order.

    Attributes
    ----------
    data : Data
        The rows.
    expansions : ndarray of shape (n_rows,) or None
        The weight in the whole table that a unit of each row's weight stands for. None if these are
        all the rows.
    is_numeric : bool
        Whether the whole target was seen to be numeric, which a sample of it need not show.
    """

    data: Data
    expansions: Array | None = None
    is_numeric: bool = False


class _Candidates(NamedTuple):
    """Rows of one partition, with the stratum and the ticket of each.

    In a panel with no times, `places` has each row's position within its group, indexed by the
    group's number. `groups` has the label of each number, and its rows in the whole partition.
    """

    data: Data
    strata: Array
    tickets: Array
    places: Any = None
    groups: Any = None


def draw(
    data: Data, subsample: Any, epsilon: float, target: str | None, rows: str, class_weight: Any
) -> Subsample:
    """Return the rows that an estimator is to use, given its parameters.

    `target` is None for an estimator that has no `y`.
    """
    is_auto = isinstance(subsample, str) and subsample == "auto"
    if not (is_auto or subsample is None or (is_integer(subsample) and subsample > 0)):
        raise ValueError(
            'subsample must be "auto", None for all rows, or the most rows to use as an integer '
            f"of at least 1, such as 100_000, got {subsample!r}."
        )
    X, count = data.X, partial(Census.of, target or "classes")
    vectors = {name: vector for name, vector in data._asdict().items() if name != "X"}
    is_panel = rows == "ordered" and data.groups is not None and data.times is None
    if not is_dask(X):
        if is_auto or subsample is None or (table := as_table(X)).shape[0] <= subsample:
            return Subsample(data)
        warn_of_other_order(X, **vectors)
        y = check_target(data.y, table.shape[0]) if target else np.zeros(table.shape[0], np.int8)
        plan = Plan.of(count(y, data.sample_weight), int(subsample), class_weight is not None)
        whole = X if isinstance(X, pd.DataFrame) else table  # a frame keeps its index
        return _lowest_tickets(plan, [_candidates(plan, is_panel, 0, whole, y, *data[2:])])

    header_of(X)  # which refuses what is no table
    partitions = Partitions(X, **vectors | ({} if target else {"y": zeros_beside(X)}))
    census, row_bytes = partitions.survey(count, Census.plus)
    most_rows = _enough_rows(epsilon, row_bytes) if is_auto else subsample
    if most_rows is None or census.n_rows <= most_rows:
        return Subsample(_joined(fetched(partitions.calls(lambda _, *part: _checked(*part)))))
    plan = Plan.of(census, int(most_rows), class_weight is not None)
    return _lowest_tickets(plan, fetched(partitions.calls(partial(_candidates, plan, is_panel))))


def _enough_rows(epsilon: float, row_bytes: float) -> int:
    wanted = _ROWS_TIMES_EPSILON / min(epsilon, _LARGEST_EPSILON) if epsilon else np.inf
    return round(min(wanted, _MOST_BYTES / max(row_bytes, 1)))


def _checked(X: Any, y: Any, weights: Any, groups: Any, times: Any) -> Data:
    """Return a partition with its vectors in containers from which rows can be taken."""
    n_rows = X.shape[0]
    groups = None if groups is None else by_position(groups, "groups", n_rows)
    times = None if times is None else by_position(times, "times", n_rows)
    return Data(X, check_target(y, n_rows), check_weights(weights, n_rows), groups, times)


def _candidates(plan: Plan, is_panel: bool, number: int, *part: Any) -> _Candidates:
    """Return the rows of a partition that may be drawn."""
    data = _checked(*part)
    for name, vector in (("groups", data.groups), ("times", data.times)):
        if vector is not None and np.asarray(pd.isna(vector)).any():  # which a sample may not show
            raise ValueError(f"{name} has missing values. Fill them in, or drop those rows.")
    strata = plan.strata_of(data.y)
    tickets = np.random.default_rng([_SEED, number]).random(len(strata))
    if data.sample_weight is not None:
        tickets = divide(tickets, data.sample_weight, np.inf)
    rows = np.flatnonzero(tickets < plan.bounds()[strata])
    candidates = _Candidates(_taken(data, rows), strata[rows], tickets[rows])
    if not is_panel:
        return candidates
    numbers = read_groups(data.groups, len(strata)).numbers
    _, firsts, sizes = np.unique(numbers, return_index=True, return_counts=True)
    places = pd.Series(numbers, numbers).groupby(level=0).cumcount().iloc[rows]
    return candidates._replace(places=places, groups=(taken(data.groups, firsts), sizes))


def _lowest_tickets(plan: Plan, pieces: list[_Candidates]) -> Subsample:
    """Draw the sample from the candidates of all partitions."""
    strata = np.concatenate([piece.strata for piece in pieces])
    tickets = np.concatenate([piece.tickets for piece in pieces])
    cutoffs = plan.cutoffs(strata, tickets)
    data = _joined([_taken(p.data, np.flatnonzero(p.tickets < cutoffs[p.strata])) for p in pieces])
    is_drawn = tickets < cutoffs[strata]
    strata, tickets = strata[is_drawn], tickets[is_drawn]
    if data.sample_weight is not None:
        data = data._replace(sample_weight=_thinned(data.sample_weight, tickets, cutoffs[strata]))
    if pieces[0].places is not None:
        data = data._replace(times=_places_in_table(pieces, is_drawn))
    drawn_weights = np.bincount(strata, data.sample_weight, len(cutoffs))
    return Subsample(data, divide(plan.weights, drawn_weights)[strata], plan.is_numeric)


def _thinned(weights: Array, tickets: Array, cutoffs: Array) -> Array:
    """Return the weights that drawn rows keep.

    A weight of 10 is drawn from as ten equal rows would be, so it keeps as many as are hit. Thus no
    heavy row is missed, and the sample claims no more evidence than it has. A weight with a
    fraction must not come to look like a number of rows, so it keeps the hits to be expected.
    """
    expected, is_whole = np.maximum(weights * cutoffs, 1), weights == np.floor(weights)
    n_hit = np.where(is_whole, np.ceil(weights * (cutoffs - tickets)), expected)
    # Where weights are so small that hits lie under 1 apart, a hit is worth only that much.
    return np.divide(n_hit, np.maximum(cutoffs, 1), out=weights.copy(), where=cutoffs < np.inf)


def _places_in_table(pieces: list[_Candidates], is_drawn: Array) -> Places:
    """Return where the drawn rows stand within their groups, over all partitions."""
    labels = joined([piece.groups[0] for piece in pieces])
    numbers = read_groups(labels, len(labels)).numbers
    sizes, found = np.zeros_like(numbers), []  # of the groups so far
    for *_, places, (_, own_sizes) in pieces:
        own, numbers = np.split(numbers, [len(own_sizes)])
        found.append([own[places.index], places + sizes[own[places.index]]])
        sizes[own] += own_sizes
    groups, places = np.hstack(found)[:, is_drawn]
    return Places(places, sizes[groups])


def _taken(data: Data, rows: Array) -> Data:
    return Data(*(None if part is None else taken(part, rows) for part in data))


def _joined(pieces: list[Data]) -> Data:
    parts = map(list, zip(*pieces, strict=True))
    return Data(*(None if part[0] is None else joined(part) for part in parts))
