"""Priors over the chances of a crosstab. Each is one Dirichlet, or a mixture of several."""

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
_STEP = (_STRONGEST / _WEAKEST) ** (1 / 15)

# The pooled prior's prevalence is at most this many times the fraction of columns that are found
# at this false discovery rate. It is learned as if there were some more columns, at the default.
_MOST_AHEAD = 4
_FALSE_DISCOVERY_RATE = 0.05
_N_MADE_UP = 2


class FixedPrior(NamedTuple):
    """A virtual count for each cell, plus one that is spread over the whole crosstab."""

    per_cell: float
    per_crosstab: float = 0.0

    @property
    def n_strengths(self) -> int:
        """One: it is a single Dirichlet."""
        return 1

    def sides(self) -> Array:
        """Return no sides, in the shape of `AdaptivePrior.sides`."""
        return np.empty((1, 0))

    def virtual_total(self, n_cells: Array) -> Array:
        """Return the count that the prior adds to crosstabs of `n_cells` cells."""
        return self.per_cell * n_cells + self.per_crosstab

    def added_to(self, crosstabs: Crosstabs, strengths: Array | None = None) -> Crosstabs:
        """Add the virtual counts to the crosstabs. There is only one strength to choose."""
        heights = sizes_of(crosstabs.offsets)
        virtual = self.per_cell + divide(self.per_crosstab, heights * crosstabs.width)
        return crosstabs._replace(cells=crosstabs.cells + virtual.repeat(heights)[:, None])


NO_PRIOR = FixedPrior(0.0)


class AdaptivePrior(NamedTuple):
    """Dirichlet priors centred on independence, each expecting less information than the last.

    They are its strengths, which are known by their index: 0 expects the most.

    Attributes
    ----------
    n_strengths : int
        The number of strengths.
    pooled_at : float or None
        For the pooled prior, epsilon. The strengths that expect more count as relevant, and their
        prior mass, the prevalence, is learned from the columns.
    """

    n_strengths: int
    pooled_at: float | None = None

    @classmethod
    def resolving(cls, epsilon: float, pooled: bool) -> "AdaptivePrior":
        """Return the prior whose weakest strength lies far enough below `epsilon`."""
        weakest = min(_WEAKEST, max(epsilon / 100, 1e-12))
        n_strengths = 1 + math.ceil(math.log(_STRONGEST / weakest, _STEP) - 1e-9)
        return cls(n_strengths, epsilon if pooled else None)

    def expected(self) -> Array:
        """Return the information that each strength expects."""
        return _STRONGEST / _STEP ** np.arange(self.n_strengths)

    def virtual_total(self, n_cells: Array) -> Array:
        """Return 0: the prior speaks of the dependence within a crosstab, not of its size."""
        return np.zeros(n_cells.shape)

    def added_to(self, crosstabs: Crosstabs, strengths: Array) -> Crosstabs:
        """Add the virtual counts of one strength to each crosstab."""
        cells = kernels.add_centred_prior(*crosstabs, self.expected()[strengths])
        return crosstabs._replace(cells=cells)

    def relevant_strengths(self) -> Array | None:
        """Tell which strengths count as relevant, if their mass is to be learned."""
        if self.pooled_at is None:
            return None
        relevant = self.expected() > self.pooled_at
        # At an epsilon beyond all strengths, the outermost stands for its side.
        relevant[0], relevant[-1] = True, False
        return relevant

    def sides(self) -> Array:
        """Return the prior over strengths if a column is relevant, and if it is not.

        The shape is (n_strengths, 2), or (n_strengths, 0) if the prior is not pooled. Each of the
        two is given relative to equal probabilities, so its mean is 1.
        """
        relevant = self.relevant_strengths()
        if relevant is None:
            return np.empty((self.n_strengths, 0))
        default = relevant.mean()
        return np.stack([relevant / default, ~relevant / (1 - default)], axis=1)


def learned_prevalence(relevant: Array, irrelevant: Array, default: float) -> float:
    """Return the most probable fraction of relevant columns, and at most the `default`.

    The arrays hold each column's likelihood in either case. The made-up columns keep the result
    away from 0.
    """
    n_columns = len(relevant)

    def surplus(log_prevalence: float) -> float:
        """Return by how much a step of EM would raise the prevalence: 0 at the mode."""
        prevalence = math.exp(log_prevalence)
        if_relevant = prevalence * relevant
        n_expected = (if_relevant / (if_relevant + (1 - prevalence) * irrelevant)).sum()
        return (n_expected + _N_MADE_UP * default) / (n_columns + _N_MADE_UP) / prevalence - 1

    # Correlated noise can look like many weak effects, so stay near what is safely found.
    n_found = _n_discoveries(relevant / np.maximum(irrelevant, 1e-200))
    most = min(default, _MOST_AHEAD * (n_found + 1) / max(n_columns, 1))
    if surplus(math.log(most)) >= 0:
        return most
    least = default / (n_columns + _N_MADE_UP)
    return math.exp(brentq(surplus, math.log(least), math.log(most), xtol=1e-14))


def _n_discoveries(bayes_factors: Array) -> int:
    """Count the columns that the e-BH procedure finds, which holds under any dependence."""
    n_columns = len(bayes_factors)
    ranks, descending = np.arange(1, n_columns + 1), np.sort(bayes_factors)[::-1]
    return int(ranks[descending * ranks >= n_columns / _FALSE_DISCOVERY_RATE].max(initial=0))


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
