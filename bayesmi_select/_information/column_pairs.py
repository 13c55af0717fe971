"""The posterior of the information between two columns of one table.

Each column is coded once for each number of equal bins; a categorical column, whose levels do not
depend on that number, only once. A view of a pair is the crosstab of two such coded columns.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import entr

from .._binning.codings import CodedRows, Coding, quantile_codings
from .._binning.sample import Options, sample_of
from .._binning.scaling import snapped
from .._binning.target import BIN_COUNTS
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._posterior.inference import Posterior
from .._posterior.model import Model
from .._posterior.priors import FixedPrior, learned_prevalence
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    owners_of,
    segment_batches,
    segment_sums,
)
from .._utils.threads import thread_map
from .adjustment import adjusted_shares
from .identifiers import names_rows

_MOST_LEVELS = 100
_ROWS_PER_IDENTIFIER = 1.1  # a few may be repeated
# For a share. Finer bins find a threshold that lies between two quartiles.
_TELLING_BINS, _TOLD_BINS = (4, 8, 32), 4
_CELLS_AT_ONCE = 2**18
_CELLS_FOR_STRENGTHS = 16  # besides its cells, a crosstab has a number for each strength


class ColumnPairs:
    """The pairs of a table's columns.

    Methods take `pairs` as an array of shape (2, n_pairs), of the positions of the columns.

    Parameters
    ----------
    counts : Counts
        The counts of the table, with all rows in one class.
    batch : Batch
        The rows that were counted.
    options : Options
        How to read weights and missing values.
    model : Model
        The prior. A fixed one cannot compare views, so it gets quartiles alone.
    with_shares : bool, default=False
        Whether to code the columns for `shares` and `entropies` too.

    Attributes
    ----------
    design_effects : ndarray of shape (n_columns, n_columns)
        How many rows make one observation of each pair: 1, until `deflated` sets it.
    """

    def __init__(
        self,
        counts: Counts,
        batch: Batch,
        options: Options,
        model: Model,
        with_shares: bool = False,
    ) -> None:
        self.n_columns, self.model = len(counts.index.flags), model
        self.design_effects = np.broadcast_to(1.0, (self.n_columns, self.n_columns))
        self._view_bins = BIN_COUNTS[:1] if isinstance(model.prior, FixedPrior) else BIN_COUNTS
        bin_counts = list(dict.fromkeys(self._view_bins + (_TELLING_BINS if with_shares else ())))
        sample = sample_of(counts, options)
        codings = quantile_codings(sample, bin_counts, _MOST_LEVELS)
        self._is_identifier = names_rows(
            sample, counts.outcomes, options.weighting, _ROWS_PER_IDENTIFIER
        )
        self._rows = CodedRows(batch, counts.outcomes, sample, codings)
        self._levels = dict(zip(bin_counts, (coding.levels for coding in codings), strict=True))
        self._coded = dict(zip(bin_counts, _coded_columns(codings, self.n_columns), strict=True))

    def deflated(self, design_effects: Array) -> ColumnPairs:
        """Return the same pairs, with their crosstabs divided by these design effects."""
        pairs = copy.copy(self)
        pairs.design_effects = design_effects
        return pairs

    def blocks(self, pairs: Array | None = None) -> list[Array]:
        """Split pairs, by default each one once, into blocks whose crosstabs take little memory."""
        if pairs is None:
            pairs = np.array(np.triu_indices(self.n_columns, 1))
        most_codes = np.max([self._rows.sizes[coded] for coded in self._coded.values()], axis=0)
        n_cells = most_codes[pairs[0]] * most_codes[pairs[1]] + _CELLS_FOR_STRENGTHS
        return [pairs[:, some] for some in segment_batches(offsets_of(n_cells), _CELLS_AT_ONCE)]

    def posterior(self, pairs: Array, prevalence: float | None) -> Posterior:
        """Return the posterior of each pair; `prevalence` is from `learn_prevalence`."""
        parts = self._views(pairs, self._view_bins, self._view_bins)
        return Posterior(list(parts), pairs.shape[1], self.model, prevalence)

    def shares(self, pairs: Array) -> Array:
        """Return the part of each second column's entropy that the first tells."""
        shares = np.zeros(pairs.shape[1])
        for views in self._views(pairs, _TELLING_BINS, (_TOLD_BINS,) * len(_TELLING_BINS)):
            np.maximum.at(shares, views.owners, adjusted_shares(views.crosstabs))
        return shares

    def entropies(self) -> Array:
        """Return the entropy of each column's frequencies, in the finest bins that a view has."""
        levels = self._levels[max(BIN_COUNTS)]
        sizes = levels.cells[:, 0]
        totals = segment_sums(sizes, levels.offsets)[owners_of(levels.offsets)]
        return segment_sums(entr(divide(sizes, totals)), levels.offsets)

    def learn_prevalence(self, n_threads: int) -> float | None:
        """Return the fraction of all pairs that are related; None unless the prior is pooled."""
        prior = self.model.prior
        is_relevant = None if isinstance(prior, FixedPrior) else prior.relevant_strengths()
        if is_relevant is None or self.n_columns < 2:
            return None
        default = float(is_relevant.mean())

        def likelihoods_of(block: Array) -> Array:
            return self.posterior(block, default).responsibilities.sides

        by_block = thread_map(likelihoods_of, self.blocks(), n_threads)
        if_related, if_unrelated = np.hstack(list(by_block))
        return learned_prevalence(if_related, if_unrelated, default)

    def _views(
        self, pairs: Array, first_bins: Sequence[int], second_bins: Sequence[int]
    ) -> Iterator[Views]:
        """Yield a view of each pair for each two numbers of bins, in parts of one width."""
        # Coded columns, in shape (n_binnings, n_pairs).
        firsts = np.array([self._coded[n_bins][pairs[0]] for n_bins in first_bins])
        seconds = np.array([self._coded[n_bins][pairs[1]] for n_bins in second_bins])
        # A pair that is coded alike in every binning, as two categorical columns are, has one view.
        is_view = (firsts != firsts[0]) | (seconds != seconds[0])
        is_view[0] = True
        _, pair_of_view = is_view.nonzero()
        firsts, seconds = firsts[is_view], seconds[is_view]

        layouts = 2 * self._rows.sizes[seconds] + self._rows.has_missing[seconds]
        for layout in np.unique(layouts):
            alike = np.flatnonzero(layouts == layout)
            crosstabs = self._crosstabs(firsts[alike], seconds[alike])
            yield Views(crosstabs, pair_of_view[alike], log_prior=np.zeros(len(alike)))

    def _crosstabs(self, firsts: Array, seconds: Array) -> Crosstabs:
        """Count pairs of coded columns in independent observations, on the rows with both values.

        Every crosstab of a pair comes from here. The codes of the first run down it. Those of the
        second run across, so all `seconds` must have as many, and all or none a last one for
        missing values.
        """
        n_codes, has_missing = self._rows.sizes, self._rows.has_missing
        with_missing = self._rows.pairs.count(firsts, seconds).reshape(-1, n_codes[seconds[0]])
        heights = n_codes[firsts] - has_missing[firsts]
        width = n_codes[seconds[0]] - has_missing[seconds[0]]
        present = concatenated_ranges(offsets_of(n_codes[firsts])[:-1], heights)
        cells = np.ascontiguousarray(with_missing[present, :width])
        pairs = self._rows.columns[np.array([firsts, seconds])]
        effects = self.design_effects[pairs[0], pairs[1]]
        if (effects > 1).any():
            cells = snapped(cells / effects.repeat(heights)[:, None])
        crosstabs = Crosstabs(cells, offsets_of(heights))

        # With no rows, a crosstab has no information, exactly. Left as it is, an empty one would
        # repeat the prior. An identifier's would show which of its levels happened to be merged.
        can_tell = (crosstabs.totals() > 0) & ~self._is_identifier[pairs].any(0)
        return crosstabs if can_tell.all() else crosstabs.take(np.arange(len(firsts)), can_tell)


def _coded_columns(codings: Sequence[Coding], n_columns: int) -> Array:
    """Return the coded column for each coding and column, in shape (n_codings, n_columns).

    `CodedRows` numbers them on from one coding to the next. The first coding has every column, and
    stands in where a later one has none.
    """
    coded = np.tile(np.arange(n_columns), (len(codings), 1))
    starts = offsets_of(np.array([len(coding.columns) for coding in codings]))
    for place, coding in enumerate(codings):
        coded[place, coding.columns] = np.arange(starts[place], starts[place + 1])
    return coded
