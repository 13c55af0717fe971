"""The list of ways to bin a numeric column. Its posterior is an average over them all.

Each way is a member of the family. Members are placed by the column's own quantiles, never by the
class, so trying them all costs no more than their share of the prior. The family serves the
adaptive and pooled priors, for columns on their own. Pairs have their own bins, in `codings`.

To add a way to bin a column:

- If it cuts at fixed quantiles, add a `Member` to `MEMBERS`. Nothing else changes. A prior of
  about 0.03 is usual, and enough observations for about four in the smallest bin.
- If its bins are of a new kind, also name it in `Member`, give it slots in `SLOTS`, and fill them
  in `family._running_sums`.
- If its cuts are fitted to the classes, it is no member. It goes beside the MDL cuts in
  `views._binnings_of`, with a prior that pays for the fitting.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from .._utils.arrays import Array, offsets_of, owners_of

# The prior of the MDL cuts, about that of one member. Those that take part share the rest.
MDL_PRIOR = 0.05


class Member(NamedTuple):
    """One way to bin a numeric column.

    Attributes
    ----------
    kind : {"plain", "folded", "shift", "spread"}
        Plain bins are intervals. Folded bins join the two tails, from the outside in. The last two
        are the smooth views of `smooth`, which have one cut, at 0.5.
    cuts : tuple of float
        The quantiles between the bins, ascending. A folded cut at q also cuts at 1 - q.
    prior : float
        Its prior probability, up to a factor.
    least_observations : float
        The sample size from which it takes part.
    """

    kind: Literal["plain", "folded", "shift", "spread"]
    cuts: tuple[float, ...]
    prior: float
    least_observations: float


def _single_cuts() -> list[Member]:
    """Return the cuts that part off a tail, at either end, once it holds four observations."""
    return [
        Member("plain", (cut,), 0.02 if tail > 0.1 else 0.01, 4 / tail)
        for tail in (3 / 8, *2.0 ** -np.arange(2, 11))
        for cut in (tail, 1 - tail)
    ]


def _equal_bins(n_bins: int) -> Member:
    return Member("plain", tuple(np.arange(1, n_bins) / n_bins), 0.04, 5 * n_bins)


# Of views that are equally probable, the earliest here gives the column its levels.
MEMBERS = [
    Member("plain", (1 / 2,), 0.03, 0),
    *_single_cuts(),
    *map(_equal_bins, (3, 4, 8, 16, 32)),
    Member("plain", (1 / 8, 7 / 8), 0.03, 32),
    Member("plain", (1 / 8, 1 / 2, 7 / 8), 0.03, 32),
    Member("folded", (1 / 16, 1 / 8, 1 / 4), 0.06, 48),
    Member("folded", (1 / 64, 1 / 16, 1 / 8, 3 / 16, 5 / 16), 0.06, 192),
    Member("shift", (0.5,), 0.4, 10),
    Member("spread", (0.5,), 0.1, 10),
]

# The folded cuts, and every quantile at which some member has a border. Both ascend.
FOLDS = np.unique([cut for member in MEMBERS if member.kind == "folded" for cut in member.cuts])
QUANTILES = np.unique([0, 1, *(cut for member in MEMBERS for cut in member.cuts), *(1 - FOLDS)])

# A column is summed once, into a running sum for each slot. A bin of any member is then the sum
# in one slot less that in another: the second of four equal bins is ("plain", 1/2) less
# ("plain", 1/4).
SLOTS = [
    *(("plain", quantile) for quantile in QUANTILES),  # the numbers below the quantile
    *(("folded", quantile) for quantile in FOLDS),  # those below it, or above its mirror image
    ("shift", 0.5),  # the first of the two bins of each smooth view
    ("spread", 0.5),
    ("missing", 1),  # the missing values
]
NO_NUMBERS = SLOTS.index(("plain", 0))
ALL_NUMBERS = SLOTS.index(("plain", 1))
MISSING_VALUES = SLOTS.index(("missing", 1))


class Layout(NamedTuple):
    """The members as arrays, with their bins end to end. Each ends with one for missing values.

    Attributes
    ----------
    priors, least_observations : ndarray of shape (n_members,)
        As in `Member`.
    is_plain : bool ndarray of shape (n_members,)
        Which are of that kind.
    offsets : ndarray of shape (n_members + 1,)
        The bin at which each member starts.
    members : ndarray of shape (n_bins,)
        The member of each bin.
    lower, upper : ndarray of shape (n_bins,)
        Each bin is the running sum in slot `upper` less that in slot `lower`.
    """

    priors: Array
    least_observations: Array
    is_plain: Array
    offsets: Array
    members: Array
    lower: Array
    upper: Array


def _layout_of(members: list[Member]) -> Layout:
    lower, upper = [], []
    for member in members:
        cuts = [SLOTS.index((member.kind, cut)) for cut in member.cuts]
        lower += [NO_NUMBERS, *cuts, NO_NUMBERS]
        upper += [*cuts, ALL_NUMBERS, MISSING_VALUES]
    offsets = offsets_of(np.array([len(member.cuts) + 2 for member in members]))
    return Layout(
        priors=np.array([member.prior for member in members]),
        least_observations=np.array([member.least_observations for member in members]),
        is_plain=np.array([member.kind == "plain" for member in members]),
        offsets=offsets,
        members=owners_of(offsets),
        lower=np.array(lower),
        upper=np.array(upper),
    )


LAYOUT = _layout_of(MEMBERS)
