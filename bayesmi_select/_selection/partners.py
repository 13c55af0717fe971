"""The search for the partners with which a column tells most about the target."""

from __future__ import annotations

import math

import numpy as np

from .._binning.codings import CodedRows, quantile_codings
from .._binning.sample import Sample
from .._counting.batches import Batch
from .._counting.groups import Groups
from .._counting.pairs import RowSets
from .._utils.arrays import Array
from .._utils.progress import with_progress
from .._utils.tables import Views
from .._utils.threads import thread_map

_SHORTLIST = 3
_MOST_LEVELS = 12
_ROWS_IN_A_CELL = 5


class PartnerSearch:
    """Ranks all pairs by a quick score, and keeps each column's few best for the posterior.

    Attributes
    ----------
    usable : ndarray
        The columns that have more than one value.
    """

    def __init__(self, batch: Batch, groups: Groups, sample: Sample, n_threads: int) -> None:
        # On nearly empty slices the Bayes factor favours dependence, so few rows get few levels.
        cells = (
            sample.weighing.sizes.sum() * (1 + 1e-9) / (_ROWS_IN_A_CELL * max(sample.n_classes, 1))
        )
        most_levels = min(max(int(math.sqrt(cells)), 2), _MOST_LEVELS)
        codings = quantile_codings(sample, (2, 3)[: most_levels - 1], most_levels)
        codings = [coding.where(coding.sizes > 1) for coding in codings]
        self._rows = CodedRows(batch, groups, sample, codings, labelled_only=True)
        self._n_codings = np.bincount(self._rows.columns, minlength=len(sample.index.flags))
        self._n_threads, self.usable = n_threads, self._n_codings.nonzero()[0]
        self._shortlisted = np.empty((2, 0), dtype=np.intp)

    def try_partners(self, partners: Array, progress: bool = False) -> None:
        """Add each column's best among some partners to the shortlist."""
        rows = self._rows
        given = np.flatnonzero(np.isin(rows.columns, partners))
        if not len(given) or rows.sample.n_classes < 2:
            return
        sets = rows.pairs.row_sets(given)
        blocks = list(rows.pairs.blocks(np.arange(len(rows.columns)), sets))
        found = thread_map(lambda block: self._best(block, given, sets), blocks, self._n_threads)
        pairs = np.hstack(
            [self._shortlisted, *with_progress(found, progress, "block", len(blocks))]
        )
        self._shortlisted = np.array(
            np.divmod(np.unique(pairs[0] * len(rows.columns) + pairs[1]), len(rows.columns))
        )

    def views(self) -> tuple[Views, Array]:
        """Return the shortlist as views, and the partner of each.

        The prior of a view is its share of that of its pair of columns.
        """
        (given, own), columns = self._shortlisted, self._rows.columns
        tables, slices = self._rows.slices(given, own, gap_is_level=True)
        log_prior = -np.log(self._n_codings[columns[given]] * self._n_codings[columns[own]])
        return Views(tables, columns[own], log_prior, slices), columns[given]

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
        found, own = [], np.arange(len(block))
        for _ in range(_SHORTLIST):
            best = scores.argmax(1)
            found.append(np.array([given[best], block])[:, scores[own, best] > -np.inf])
            scores[own, best] = -np.inf
        return np.hstack(found)
