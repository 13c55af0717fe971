"""The posterior of the information between two columns of one table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._binning.codings import CodedRows, quantile_codings
from .._binning.sample import Options, sample_of
from .._binning.target import BIN_COUNTS
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._posterior.inference import Posterior
from .._posterior.model import Model
from .._posterior.priors import FixedPrior, learned_share
from .._utils.arrays import Array, concatenated_ranges, offsets_of, segment_batches
from .._utils.threads import thread_map

_MOST_LEVELS = 100
_CELLS_AT_ONCE = 2**18


class ColumnPairs:
    """Pairs of columns, which come as arrays of shape (2, n_pairs).

    A pair with a numeric column has a view for each number of bins.
    """

    def __init__(self, counts: Counts, batch: Batch, options: Options, model: Model) -> None:
        sample = sample_of(counts, options)
        bin_counts = BIN_COUNTS[:1] if isinstance(model.prior, FixedPrior) else BIN_COUNTS
        codings = quantile_codings(sample, bin_counts, _MOST_LEVELS)
        self._rows, self._model = CodedRows(batch, counts.outcomes, sample, codings), model
        self._coded = np.tile(counts.index.every_column, (len(codings), 1))
        starts = offsets_of(np.array([len(coding.columns) for coding in codings]))
        for place, coding in enumerate(codings):
            self._coded[place, coding.columns] = np.arange(starts[place], starts[place + 1])

    def batches(self, pairs: Array) -> Iterator[slice]:
        """Split pairs into batches whose crosstabs take little memory."""
        sizes = self._rows.sizes[self._coded].max(0)
        return segment_batches(offsets_of(sizes[pairs].prod(0) + 16), _CELLS_AT_ONCE)

    def posterior(self, pairs: Array, share: float | None) -> Posterior:
        """Return the posterior of each pair; `share` is from `learn_share`."""
        firsts, seconds = self._coded[:, pairs[0]], self._coded[:, pairs[1]]
        is_view = (firsts != firsts[0]) | (seconds != seconds[0])
        is_view[0] = True
        owners, firsts, seconds = is_view.nonzero()[1], firsts[is_view], seconds[is_view]
        # Tables that stand together need the same number of columns.
        kinds = 2 * self._rows.sizes[seconds] + self._rows.has_missing[seconds]
        views = [
            Views(
                self._crosstabs(firsts[alike], seconds[alike]), owners[alike], np.zeros(len(alike))
            )
            for alike in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        ]
        return Posterior(views, pairs.shape[1], self._model, share)

    def learn_share(self, blocks: Sequence[Array], n_threads: int) -> float | None:
        """Return the share of related pairs in all blocks, if the prior is pooled."""
        prior = self._model.prior
        if (
            isinstance(prior, FixedPrior)
            or (relevant := prior.relevant_strengths()) is None
            or not blocks
        ):
            return None
        default = float(relevant.mean())
        sides = thread_map(
            lambda block: self.posterior(block, default).responsibilities.sides, blocks, n_threads
        )
        related, unrelated = np.hstack(list(sides))
        return learned_share(related, unrelated, default)

    def _crosstabs(self, firsts: Array, seconds: Array) -> Crosstabs:
        """Count the rows in which both values are present."""
        sizes, has_missing = self._rows.sizes, self._rows.has_missing
        cells = self._rows.pairs.count(firsts, seconds).reshape(-1, sizes[seconds[0]])
        heights = sizes[firsts] - has_missing[firsts]
        rows = concatenated_ranges(offsets_of(sizes[firsts])[:-1], heights)
        width = sizes[seconds[0]] - has_missing[seconds[0]]
        return Crosstabs(np.ascontiguousarray(cells[rows, :width]), offsets_of(heights))
