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

from .._dependence.signs import _holds_times
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._reading.target_shape import check_target
from .._reading.weights import check_weights
from .._utils.arrays import Array, divide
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

    In a panel with no times, `steps` has each row's position within its group, indexed by a hash
    of the group, and `group_sizes` has the rows of each group in the whole partition.
    """

    data: Data
    strata: Array
    tickets: Array
    steps: pd.Series | None
    group_sizes: pd.Series | None


def check_subsample(value: Any) -> None:
    """Require "auto", None or a number of rows."""
    is_count = isinstance(value, int | np.integer) and not isinstance(value, bool) and value > 0
    if not (is_count or value is None or (isinstance(value, str) and value == "auto")):
        raise ValueError(
            'subsample must be "auto", None for all rows, or the most rows to use as an integer '
            f"of at least 1, such as 100_000, got {value!r}."
        )


def draw(data: Data, subsample: Any, epsilon: float, target: str | None, rows: str) -> Subsample:
    """Return the rows that an estimator is to use, given its parameters.

    `target` is None for an estimator that has no `y`.
    """
    check_subsample(subsample)
    count = partial(_census, target or "classes")
    if is_dask(data.X):
        header = header_of(data.X)
        y = data.y if target else zeros_beside(data.X)
        partitions = Partitions(data.X, **dict(zip(Data._fields[1:], (y, *data[2:]), strict=True)))
        census, row_bytes = partitions.survey(count, Census.plus)
        if subsample == "auto":
            subsample = _enough_rows(epsilon, row_bytes)
    else:
        if subsample in ("auto", None) or (table := as_table(data.X)).shape[0] <= subsample:
            return Subsample(data)
        warn_of_other_order(data.X, **dict(zip(Data._fields[1:], data[1:], strict=True)))
        header = data.X if isinstance(data.X, pd.DataFrame) else table
        y = check_target(data.y, table.shape[0]) if target else np.zeros(table.shape[0], np.int8)
        census = count(y, data.sample_weight)

    is_whole = subsample is None or census.n_rows <= subsample
    plan = None if is_whole else Plan.of(census, int(subsample))
    is_panel = data.groups is not None and rows == "ordered"
    needs_steps = is_panel and data.times is None and not _has_times(header) and not is_whole
    choose = partial(_candidates, plan, needs_steps)
    if is_dask(data.X):
        pieces = fetched(partitions.calls(choose))
    else:
        pieces = [choose(0, header, y, *data[2:])]
    if plan is None:
        return Subsample(_joined([piece.data for piece in pieces]))
    return _lowest_tickets(plan, pieces)._replace(is_numeric=census.is_numeric)


def _has_times(X: Any) -> bool:
    index = getattr(X, "index", None)
    return isinstance(index, pd.Index) and any(map(_holds_times, getattr(index, "levels", [index])))


def _enough_rows(epsilon: float, row_bytes: float) -> int:
    wanted = _ROWS_TIMES_EPSILON / min(epsilon, _LARGEST_EPSILON) if epsilon else np.inf
    return round(min(wanted, _MOST_BYTES / max(row_bytes, 1)))


def _census(target: str, y: Any, sample_weight: Any) -> Census:
    y = check_target(y, len(y) if hasattr(y, "__len__") else 0)
    return Census.of(y, check_weights(sample_weight, len(y)), target)


def _candidates(plan: Plan | None, needs_steps: bool, number: int, *arguments: Any) -> _Candidates:
    """Return the rows of a partition that may be drawn, or with no plan all of them."""
    X, y, weights, groups, times = arguments
    n_rows = X.shape[0]
    y, weights = check_target(y, n_rows), check_weights(weights, n_rows)
    groups = None if groups is None else by_position(groups, "groups", n_rows)
    times = None if times is None else by_position(times, "times", n_rows)
    data = Data(X, y, weights, groups, times)
    if plan is None:
        return _Candidates(data, np.empty(0), np.empty(0), None, None)

    strata, tickets = plan.strata_of(y), np.random.default_rng([_SEED, number]).random(n_rows)
    if weights is not None:
        tickets = divide(tickets, weights, np.inf)
    rows = np.flatnonzero(tickets < plan.bounds()[strata])
    steps = group_sizes = None
    if needs_steps:
        hashes = pd.util.hash_pandas_object(pd.DataFrame(groups), index=False).to_numpy()
        by_group = pd.Series(hashes, hashes).groupby(level=0)
        steps, group_sizes = by_group.cumcount().iloc[rows], by_group.size()
    return _Candidates(_taken(data, rows), strata[rows], tickets[rows], steps, group_sizes)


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
    if pieces[0].steps is not None:
        data = data._replace(times=_steps_in_table(pieces)[is_drawn])
    drawn_weights = np.bincount(strata, data.sample_weight, len(cutoffs))
    return Subsample(data, divide(plan.weights, drawn_weights)[strata])


def _thinned(weights: Array, tickets: Array, cutoffs: Array) -> Array:
    """Return the weights that drawn rows keep.

    A weight of 10 is drawn from as ten equal rows would be, so it keeps as many as are hit. Thus no
    heavy row is missed, and the sample claims no more evidence than it has.
    """
    n_hit = np.ceil(weights * (cutoffs - tickets))
    # Where weights are so small that hits lie under 1 apart, a hit is worth only that much.
    return np.divide(n_hit, np.maximum(cutoffs, 1), out=weights.copy(), where=cutoffs < np.inf)


def _steps_in_table(pieces: list[_Candidates]) -> Array:
    """Return the position of each candidate within its group, over all partitions."""
    earlier, steps = pd.Series([], pd.Index([], np.uint64), np.float64), []
    for *_, own_steps, group_sizes in pieces:
        assert own_steps is not None
        steps.append(
            own_steps.to_numpy() + earlier.reindex(own_steps.index, fill_value=0).to_numpy()
        )
        earlier = earlier.add(group_sizes, fill_value=0)
    return np.concatenate(steps)


def _taken(data: Data, rows: Array) -> Data:
    return Data(*(None if part is None else taken(part, rows) for part in data))


def _joined(pieces: list[Data]) -> Data:
    parts = map(list, zip(*pieces, strict=True))
    return Data(*(None if part[0] is None else joined(part) for part in parts))
