"""The search for the partners with which a column tells most about the target."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from .._binning.codings import CodedRows, quantile_codings
from .._binning.sample import Sample
from .._counting.batches import Batch
from .._counting.outcomes import Outcomes
from .._counting.pairs import RowSets
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._utils.arrays import Array
from .._utils.progress import with_progress
from .._utils.threads import thread_map

_SHORTLIST = 3
_MOST_LEVELS = 12
_ROWS_IN_A_CELL = 5
_MOST_COUPLED = 10
_SHARES = np.array([0.4, 0.4, 0.2])  # of all partners, of the favoured ones, and of couples


class PartnerSearch:
    """Ranks pairs by a quick score, and keeps each column's few best for the posterior.

    The prior over partners has three pools: all that were tried, the favoured ones, which are the
    columns kept so far, and couples of those.

    Attributes
    ----------
    usable : ndarray
        The columns that have more than one value.
    is_favoured : bool ndarray of shape (n_columns,)
        Which columns are in the second pool.
    """

    def __init__(self, batch: Batch, outcomes: Outcomes, sample: Sample, n_threads: int) -> None:
        # On nearly empty slices the Bayes factor favours dependence, so few rows get few levels.
        n_rows, n_columns = sample.scaling.sizes.sum() * (1 + 1e-9), len(sample.index.flags)
        self._most_cells = n_rows / (_ROWS_IN_A_CELL * max(sample.n_classes, 1))
        most_levels = min(max(int(math.sqrt(self._most_cells)), 2), _MOST_LEVELS)
        codings = quantile_codings(
            sample, (2, 3)[: most_levels - 1], most_levels, _ROWS_IN_A_CELL * sample.n_classes
        )
        codings = [coding.where(coding.sizes > 1) for coding in codings]
        self._rows = CodedRows(batch, outcomes, sample, codings, labelled_only=True)
        self._n_single = len(self._rows.columns)
        self._n_codings = np.bincount(self._rows.columns, minlength=n_columns)
        self._n_threads, self.usable = n_threads, self._n_codings.nonzero()[0]
        self._is_partner, self.is_favoured = np.zeros((2, n_columns), dtype=bool)
        self._coupled: list[int] = []
        self._shortlist: list[tuple[Array, Crosstabs, Array]] = []

    def try_partners(self, partners: Array, progress: bool) -> None:
        """Fill the first pool."""
        self._is_partner[partners] = True
        self._try(self._coded(partners), np.arange(self._n_single), progress)

    def favour(self, partners: Array) -> None:
        """Add to the second pool."""
        self.is_favoured[partners] = True
        self._try(self._coded(partners), np.arange(self._n_single))

    def try_couples(self, ranking: Array) -> bool:
        """Couple the best favoured columns for the others; tell whether any couple is new."""
        best = ranking[self.is_favoured[ranking]].tolist()
        room = _MOST_COUPLED - len(self._coupled)
        new = [column for column in best if column not in self._coupled][:room]
        self._coupled += new
        rows = self._rows
        coarsest = [self._coded(np.array([column]))[0] for column in self._coupled]
        couples = [
            (first, second)
            for first, second in combinations(coarsest, 2)
            if rows.columns[second] in new
            and 2 * rows.sizes[first] * rows.sizes[second] <= self._most_cells
        ]
        if couples:
            rows.add_products(*np.transpose(couples))
            others = np.flatnonzero(~self.is_favoured[rows.columns[: self._n_single]])
            self._try(np.arange(len(rows.columns))[-len(couples) :], others)
        return bool(couples)

    def views(self) -> tuple[list[Views], Array]:
        """Return the shortlist as views, with their share of the prior, and the partner of each."""
        columns, n_couples = self._rows.columns, len(self._rows.columns) - self._n_single
        pools, views = np.array([self._is_partner, self.is_favoured]), []
        for (given, own), crosstabs, slices in self._shortlist:
            owners, partners, is_couple = columns[own], columns[given], given >= self._n_single
            sizes = np.vstack(
                [pools.sum(1)[:, None] - pools[:, owners], np.full(len(own), n_couples)]
            )
            is_in = np.vstack(
                [pools[:, partners] * ~is_couple / self._n_codings[partners], is_couple]
            )
            shares = _SHARES @ (is_in / sizes.clip(1)) / (_SHARES @ (sizes > 0))
            views.append(Views(crosstabs, owners, np.log(shares / self._n_codings[owners]), slices))
        return views, columns[self._listed()[0]]

    def _listed(self) -> Array:
        return np.hstack(
            [np.empty((2, 0), dtype=np.intp), *(pairs for pairs, _, _ in self._shortlist)]
        )

    def _coded(self, columns: Array) -> Array:
        return np.flatnonzero(np.isin(self._rows.columns[: self._n_single], columns))

    def _try(self, given: Array, others: Array, progress: bool = False) -> None:
        """Add the best among `given` for each of the `others` to the shortlist."""
        rows = self._rows
        if not len(given) or rows.sample.n_classes < 2:
            return
        sets = rows.pairs.row_sets(given)
        blocks = list(rows.pairs.blocks(others, sets))
        found = thread_map(lambda block: self._best(block, given, sets), blocks, self._n_threads)
        pairs = np.hstack([self._listed(), *with_progress(found, progress, "block", len(blocks))])
        _, firsts = np.unique(pairs[0] * self._n_single + pairs[1], return_index=True)
        new = pairs.take(firsts[firsts >= self._listed().shape[1]], axis=1)
        for some in rows.pairs.batches(*new):
            self._shortlist.append(
                (new[:, some], *rows.slices(new[0, some], new[1, some], missing_is_level=True))
            )

    def _best(self, block: Array, given: Array, sets: RowSets) -> Array:
        rows = self._rows
        gains = rows.pairs.scores(rows.pairs.row_sets(block), sets)
        # Noise gains this much. The score is the largest log Bayes factor that any strength gives.
        usual = np.outer(
            (rows.sizes[block] - 1) * (rows.sample.n_classes - 1) / 2, rows.sizes[given]
        )
        ratios = np.maximum(gains / usual, 1e-9)
        scores = np.copysign(usual * (ratios - 1 - np.log(ratios)), ratios - 1).astype(np.float32)
        scores[rows.columns[block, None] == rows.columns[given]] = -np.inf
        if given[0] >= self._n_single:
            scores[np.outer(rows.sizes[block], rows.sizes[given]) > self._most_cells] = -np.inf
        # Below this, a pair's Bayes factor cannot make up for its small share of the prior.
        least = math.log(len(given)) - 1
        found, own = [], np.arange(len(block))
        for _ in range(_SHORTLIST):
            best = scores.argmax(1)
            found.append(np.array([given[best], block])[:, scores[own, best] > least])
            scores[own, best] = -np.inf
        return np.hstack(found)
