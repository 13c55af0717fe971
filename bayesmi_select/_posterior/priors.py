"""Priors over the chances of a table. Each is a mixture of one or more Dirichlet components."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from .._utils.arrays import Array, slices_of
from .._utils.parameters import is_number
from .._utils.tables import Stack

# The adaptive prior's components expect from 1e-5 to 2 nats, in 15 geometric steps.
_WEAKEST, _STRONGEST = 1e-5, 2.0
_STEP = (_STRONGEST / _WEAKEST) ** (1 / 15)
_CELLS_AT_ONCE = 2**18


class Update(NamedTuple):
    """Tables with the virtual counts of some components added.

    Attributes
    ----------
    components : slice
        Which components these are.
    stack : Stack
        One table for each table and component; the components vary fastest.
    log_likelihood : ndarray of shape (n_tables, n_components)
        The evidence for each component, up to a constant for each table.
    """

    components: slice
    stack: Stack
    log_likelihood: Array


class FixedPrior(NamedTuple):
    """A virtual count for each cell, plus one that is spread over the whole table."""

    per_cell: float
    per_table: float = 0.0

    @property
    def n_components(self) -> int:
        """Always 1."""
        return 1

    def virtual_total(self, n_cells: Array) -> Array:
        """Return the weight that the prior adds to tables of `n_cells` cells."""
        return self.per_cell * n_cells + self.per_table

    def updates(self, stack: Stack) -> Iterator[Update]:
        """Add the virtual counts to the tables."""
        n_rows, n_columns, n_tables = stack.cells.shape
        cells = stack.cells + (self.per_cell + self.per_table / (n_rows * n_columns))
        yield Update(slice(0, 1), stack._replace(cells=cells), np.zeros((n_tables, 1)))


class AdaptivePrior(NamedTuple):
    """Dirichlet priors centred on independence, each expecting less information than the last."""

    n_components: int

    @classmethod
    def resolving(cls, epsilon: float) -> "AdaptivePrior":
        """Return the prior whose weakest component lies far enough below `epsilon`."""
        weakest = min(_WEAKEST, max(epsilon / 100, 1e-12))
        return cls(1 + math.ceil(math.log(_STRONGEST / weakest, _STEP) - 1e-9))

    def virtual_total(self, n_cells: Array) -> Array:
        """Return 0: the prior speaks of the dependence within a table, not of its size."""
        return np.zeros(n_cells.shape)

    def updates(self, stack: Stack) -> Iterator[Update]:
        """Add each component's virtual counts to the tables, a few components at a time."""
        n_rows, n_columns, _ = stack.cells.shape
        row_sums, column_sums = stack.cells.sum(1), stack.cells.sum(0)
        rows = _smoothed_shares(row_sums + stack.row_only)[..., None]
        columns = _smoothed_shares(column_sums + stack.column_only)[..., None]
        expected = _STRONGEST / _STEP ** np.arange(self.n_components)
        for components in slices_of(self.n_components, _CELLS_AT_ONCE // stack.cells.size):
            strength = (n_rows - 1) * (n_columns - 1) / (2 * expected[components])
            virtual = strength * (rows[:, None] * columns)
            log_likelihood = (
                _log_rising(virtual, stack.cells).sum((0, 1))
                - _log_rising(strength * rows, row_sums).sum(0)
                - _log_rising(strength * columns, column_sums).sum(0)
                + _log_rising(strength, row_sums.sum(0))
            )
            updated = Stack(
                (stack.cells[..., None] + virtual).reshape(n_rows, n_columns, -1),
                stack.row_only.repeat(len(strength), axis=-1),
                stack.column_only.repeat(len(strength), axis=-1),
            )
            yield Update(components, updated, log_likelihood)


_NAMED = {
    "uniform": FixedPrior(1.0),
    "jeffreys": FixedPrior(0.5),
    "perks": FixedPrior(0.0, per_table=1.0),
    "haldane": FixedPrior(0.0),
}


def make_fixed_prior(prior: Any, other_choices: str = "") -> FixedPrior:
    """Check the name or the virtual count of a fixed prior."""
    if isinstance(prior, str) and prior in _NAMED:
        return _NAMED[prior]
    if is_number(prior) and 0 <= prior < math.inf:
        return FixedPrior(float(prior))
    raise ValueError(
        f"prior must be one of {other_choices}{', '.join(map(repr, _NAMED))}, or a finite number "
        f"of at least 0, got {prior!r}."
    )


def _smoothed_shares(counts: Array) -> Array:
    return (counts + 1 / len(counts)) / (counts.sum(0) + 1)


def _log_rising(start: Array, counts: Array) -> Array:
    """Return the log of the rising factorial; `start` has the components as a last axis."""
    counts = counts[..., None]
    result = gammaln(start + counts) - gammaln(start)
    if start.max() > 1e9:  # the difference has lost its digits
        steps = np.where(counts > 0, counts, 1)
        result = np.where(counts > 0, gammaln(steps) - betaln(start, steps), 0)
    return result
