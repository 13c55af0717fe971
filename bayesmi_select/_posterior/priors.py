"""Priors over the chances of a crosstab. Each is a mixture of one or more Dirichlet components."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._crosstabs.ragged import Crosstabs
from .._kernels import kernels
from .._utils.arrays import Array, divide, sizes_of
from .._utils.parameters import is_number

# The adaptive prior's components expect from 1e-5 to 2 nats, in 15 geometric steps.
_WEAKEST, _STRONGEST = 1e-5, 2.0
_AHEAD = 4
_STEP = (_STRONGEST / _WEAKEST) ** (1 / 15)


class FixedPrior(NamedTuple):
    """A virtual count for each cell, plus one that is spread over the whole crosstab."""

    per_cell: float
    per_crosstab: float = 0.0

    def virtual_total(self, n_cells: Array) -> Array:
        """Return the weight that the prior adds to crosstabs of `n_cells` cells."""
        return self.per_cell * n_cells + self.per_crosstab

    def added_to(self, crosstabs: Crosstabs) -> Crosstabs:
        """Add the virtual counts to the crosstabs."""
        sizes = sizes_of(crosstabs.offsets)
        virtual = self.per_cell + divide(self.per_crosstab, sizes * crosstabs.cells.shape[1])
        return crosstabs._replace(cells=crosstabs.cells + virtual.repeat(sizes)[:, None])


NO_PRIOR = FixedPrior(0.0)


class AdaptivePrior(NamedTuple):
    """Dirichlet priors centred on independence, each expecting less information than the last.

    Attributes
    ----------
    n_strengths : int
        The number of priors.
    pooled_at : float or None
        If the mass of those that expect more than this is to be learned from the columns.
    """

    n_strengths: int
    pooled_at: float | None = None

    @classmethod
    def resolving(cls, epsilon: float, pooled: bool) -> "AdaptivePrior":
        """Return the prior whose weakest component lies far enough below `epsilon`."""
        weakest = min(_WEAKEST, max(epsilon / 100, 1e-12))
        n_strengths = 1 + math.ceil(math.log(_STRONGEST / weakest, _STEP) - 1e-9)
        return cls(n_strengths, epsilon if pooled else None)

    def expected(self) -> Array:
        """Return the information that each component expects."""
        return _STRONGEST / _STEP ** np.arange(self.n_strengths)

    def virtual_total(self, n_cells: Array) -> Array:
        """Return 0: the prior speaks of the dependence within a crosstab, not of its size."""
        return np.zeros(n_cells.shape)

    def added_to(self, crosstabs: Crosstabs, strengths: Array) -> Crosstabs:
        """Add the virtual counts of one component to each crosstab."""
        return crosstabs._replace(
            cells=kernels.add_centred_prior(*crosstabs, self.expected()[strengths])
        )

    def relevant_strengths(self) -> Array | None:
        """Tell which components count as relevant, if their mass is to be learned."""
        if self.pooled_at is None:
            return None
        # At an epsilon beyond all components, the outermost stands for its side.
        n_relevant = np.clip(
            np.count_nonzero(self.expected() > self.pooled_at), 1, self.n_strengths - 1
        )
        return np.arange(self.n_strengths) < n_relevant


def learned_share(relevant: Array, irrelevant: Array, default: float) -> float:
    """Return the most probable share of relevant columns, and at most the `default`.

    The arrays hold each column's likelihood in either case. Two made-up columns at the default
    keep the share away from 0.
    """
    # Correlated noise can look like many weak effects, so the share may not run far ahead of the
    # columns that the e-BH procedure finds at 5%, which holds under any dependence.
    n_columns, ranks = len(relevant), np.arange(1, len(relevant) + 1)
    factors = np.sort(relevant / np.maximum(irrelevant, 1e-200))[::-1]
    n_found = ranks[factors * ranks >= 20 * n_columns].max(initial=0)
    most = min(default, _AHEAD * (n_found + 1) / max(n_columns, 1))

    def surplus(log_share: float) -> float:
        share = math.exp(log_share)
        expected = (share * relevant / (share * relevant + (1 - share) * irrelevant)).sum()
        return (expected + 2 * default) / (n_columns + 2) / share - 1

    if surplus(math.log(most)) >= 0:
        return most
    least = default / (n_columns + 2)
    return math.exp(brentq(surplus, math.log(least), math.log(most), xtol=1e-14))


_NAMED = {
    "uniform": FixedPrior(1.0),
    "jeffreys": FixedPrior(0.5),
    "perks": FixedPrior(0.0, per_crosstab=1.0),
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
