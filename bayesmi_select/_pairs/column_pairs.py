"""The posterior of the information between two columns of one table.

A number is coded once for each count of equal bins, and a categorical column once, by its levels.
Whole numbers that may be either get both. A view of a pair is the crosstab of two coded columns.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from .._binning.codings import CodedRows, codings_as_numbers, quantile_codings
from .._binning.formulas import total_entropy
from .._binning.sample import sample_of
from .._binning.scaling import snapped
from .._binning.target import BIN_COUNTS
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._dependence.declarations import NOTABLE_EFFECT
from .._dependence.design_effects import RowDependence
from .._estimator.observations import Observations
from .._information.adjustment import adjusted_shares
from .._posterior.inference import Posterior
from .._posterior.model import Model
from .._posterior.priors import FixedPrior, learned_prevalence
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    segment_batches,
    segment_sums,
)
from .._utils.progress import with_progress
from .._utils.threads import thread_map
from .large_crosstabs import LargeCrosstabs
from .large_posterior import LargePosterior

# For a share. Finer bins find a threshold that lies between two quartiles.
_TELLING_BINS, _TOLD_BINS = (4, 8, 32), 4
# Larger ones are `LargeCrosstabs`, which take a seventh of the time at 100 levels a side. They
# cannot serve for all, as they take three times as long on pairs of numbers.
_MOST_PLAIN_CELLS = 1024
_CELLS_AT_ONCE = 2**18  # 2 MB for each array of a block
_CELLS_FOR_STRENGTHS = 16  # besides its cells, a crosstab has a number for each strength


class ColumnPairs:
    """The pairs of a table's columns.

    Methods take `pairs` as an array of shape (2, n_pairs), of the positions of the columns.

    Parameters
    ----------
    observations : Observations
        The table, counted with all rows in one class.
    model : Model
        The prior. A fixed one cannot compare views, so it gets quartiles alone, and one reading.
    epsilon : float
        The information above which a pair is related.
    n_threads : int
        How many blocks of pairs to work on at once.
    with_shares : bool
        Whether to code the columns for `shares` too.

    Attributes
    ----------
    every_pair : ndarray of shape (2, n_pairs)
        Each pair once.
    """

    def __init__(
        self,
        observations: Observations,
        model: Model,
        epsilon: float,
        n_threads: int,
        with_shares: bool,
    ) -> None:
        counts, dependence, prior = observations.counts, observations.dependence, model.prior
        self.observations, self.n_columns = observations, len(counts.index.flags)
        self.every_pair = np.array(np.triu_indices(self.n_columns, 1))
        self._model, self._epsilon, self._n_threads = model, epsilon, n_threads
        self._sample = sample = sample_of(counts, observations.options)
        self._is_averaged = not isinstance(prior, FixedPrior)
        self._view_bins = BIN_COUNTS if self._is_averaged else BIN_COUNTS[:1]
        bin_counts = list(dict.fromkeys(self._view_bins + (_TELLING_BINS if with_shares else ())))

        codings = quantile_codings(sample, bin_counts, tails=sample.tails.entries)
        codings += codings_as_numbers(sample, bin_counts)
        self._rows = CodedRows(observations.batch, counts.outcomes, sample, codings)
        self._n_levels = self._rows.sizes - self._rows.has_missing
        # For each count of bins, the coded columns as counted and as numbers: shape (2, n_columns).
        # The first coding has every column, and stands in where another has none.
        self._coded = {n_bins: np.tile(sample.index.every_column, (2, 1)) for n_bins in bin_counts}
        start = 0
        for (reading, n_bins), coding in zip(product((0, 1), bin_counts), codings, strict=True):
            self._coded[n_bins][reading:, coding.columns] = start + np.arange(len(coding.columns))
            start += len(coding.columns)
        self._most_levels = self._n_levels[self._coded[max(self._view_bins)][0]]

        ones = np.broadcast_to(1.0, (self.n_columns, self.n_columns))
        self._design_effects = ones if dependence is None else dependence.between_columns()
        # The pooled prior learns the fraction of related pairs from all blocks together.
        self._prevalence: float | None = None
        is_relevant = None if isinstance(prior, FixedPrior) else prior.relevant_strengths()
        if is_relevant is not None and self.n_columns > 1:
            self._prevalence = default = float(is_relevant.mean())
            sides = self.map(lambda block: self._posterior(block).responsibilities.sides, 2)
            self._prevalence = learned_prevalence(sides[0], sides[1], default)

    def map(
        self,
        describe: Callable[[Array], Array | Sequence[Array]],
        n_figures: int,
        pairs: Array | None = None,
        progress: bool = False,
    ) -> Array:
        """Describe some pairs, or each one, by blocks. The result is (n_figures, n_pairs).

        A block takes little memory, and its pairs are all large or all not.
        """
        pairs = self.every_pair if pairs is None else pairs
        n_cells = self._most_levels[pairs].prod(0)
        n_kept = np.minimum(n_cells, len(self._rows.takes_part) + _MOST_PLAIN_CELLS)
        blocks = []
        for own in map(np.flatnonzero, (n_cells <= _MOST_PLAIN_CELLS, n_cells > _MOST_PLAIN_CELLS)):
            offsets = offsets_of(n_kept[own] + _CELLS_FOR_STRENGTHS)
            blocks += [own[some] for some in segment_batches(offsets, _CELLS_AT_ONCE)]
        figures = np.empty((n_figures, pairs.shape[1]))
        found = thread_map(describe, (pairs[:, own] for own in blocks), self._n_threads)
        for own, own_figures in zip(
            blocks, with_progress(found, progress, "block", len(blocks)), strict=True
        ):
            figures[:, own] = own_figures
        return figures

    def score_and_probability(self, block: Array) -> list[Array]:
        """Return the posterior mean of each pair's information I, and P(I > epsilon)."""
        mixture = self._posterior(block).mixture
        return [mixture.mean, mixture.sf(np.array(self._epsilon))]

    def merits_if_probable(self, block: Array, p_bar: float) -> Array:
        """Return the evidence, or under a fixed prior the mean; NaN for a pair below `p_bar`."""
        posterior = self._posterior(block)
        merits = (
            posterior.responsibilities.evidence if self._is_averaged else posterior.mixture.mean
        )
        return np.where(posterior.exceeds(self._epsilon, p_bar), merits, np.nan)

    def warn_of_dependence(self, related: Array, p_bar: float) -> None:
        """Warn of a plain sign that rows are alike, if allowing for it drops a related pair."""

        def what_changes(dependence: RowDependence) -> str | None:
            deflated = copy.copy(self)
            deflated._design_effects = dependence.between_columns()
            is_affected = deflated._design_effects > NOTABLE_EFFECT * self._design_effects
            affected = related[:, is_affected[tuple(related)]]
            merits = deflated.map(partial(deflated.merits_if_probable, p_bar=p_bar), 1, affected)
            n_dropped = np.isnan(merits).sum()
            return f"{n_dropped:,} of the {related.shape[1]:,} related pairs" if n_dropped else None

        if related.size:
            self.observations.warn_of_dependence(what_changes)

    def _posterior(self, block: Array) -> Posterior | LargePosterior:
        """Return the posterior of each pair of a block."""
        readings = product((0, 1) if self._is_averaged else (0,), repeat=2)
        coded = [
            [self._coded[n_bins][one, block[0]], self._coded[n_bins][other, block[1]]]
            for (one, other), n_bins in product(readings, self._view_bins)
        ]
        owners, views, priors = self._distinct_views(np.array(coded))
        effects = self._effects_of(views, self._sample.identifiers(both_readings=self._is_averaged))
        if self._are_large(block):
            large = self._large_crosstabs(views, effects)
            return LargePosterior(large, owners, priors, self._model, self._prevalence)
        parts = [
            Views(crosstabs, owners[own], np.log(priors[own]))
            for own, crosstabs in self._crosstabs(views, effects)
        ]
        return Posterior(parts, block.shape[1], self._model, self._prevalence)

    def shares(self, block: Array) -> Array:
        """Return the part of each second column's entropy that the first tells."""
        # Whole numbers are told exactly, unless most of them are too rare for that.
        told = self._coded[_TOLD_BINS][self._sample.tails.is_most[block[1]].astype(int), block[1]]
        coded = [
            [self._coded[n_bins][reading, block[0]], told]
            for reading, n_bins in product((0, 1), _TELLING_BINS)
        ]
        owners, views, _ = self._distinct_views(np.array(coded))
        shares = np.zeros(block.shape[1])
        effects = self._effects_of(views, self._sample.identifiers())
        if self._are_large(block):
            np.maximum.at(shares, owners, self._large_crosstabs(views, effects).shares())
        else:
            for own, crosstabs in self._crosstabs(views, effects):
                np.maximum.at(shares, owners[own], adjusted_shares(crosstabs))
        return shares

    def entropies(self) -> tuple[Array, Array]:
        """Return each column's entropy in the finest bins of a view, and the part in its tail."""
        sample, tails = self._sample, self._sample.tails.entries
        levels = quantile_codings(sample, [max(BIN_COUNTS)])[0].levels
        whole = total_entropy(levels.cells[:, 0], levels.offsets)
        in_tails = total_entropy(sample.cells[tails, 0], tails.searchsorted(sample.index.offsets))
        in_tails[sample.has_both_readings & sample.tails.is_most] = 0  # they are told as numbers
        n_observations = segment_sums(levels.cells[:, 0], levels.offsets)
        return divide(whole, n_observations), divide(in_tails, whole)

    def _are_large(self, block: Array) -> bool:
        return self._most_levels[block[:, 0]].prod() > _MOST_PLAIN_CELLS

    def _distinct_views(self, coded: Array) -> tuple[Array, Array, Array]:
        """Unite those of some equally likely views, of shape (k, 2, n_pairs), that are the same.

        Return the pair of each view that is left, its two coded columns, and its prior.
        """
        shape = coded.shape[2], len(self._n_levels), len(self._n_levels)
        numbers = np.ravel_multi_index((np.arange(shape[0]), coded[:, 0], coded[:, 1]), shape)
        distinct, n_times = np.unique(numbers, return_counts=True)
        owners, *views = np.unravel_index(distinct, shape)
        return owners, np.array(views), n_times / len(coded)

    def _effects_of(self, views: Array, is_identifier: Array) -> Array:
        """Return how many rows make one observation of each view. With an identifier, none do.

        That belongs to the pair and not to one column, so `Sample.deflated` cannot serve.
        """
        columns = self._rows.columns[views]
        return np.where(is_identifier[columns].any(0), np.inf, self._design_effects[tuple(columns)])

    def _crosstabs(self, views: Array, effects: Array) -> Iterator[tuple[Array, Crosstabs]]:
        """Count views in observations, on the rows with both values, with the first's codes down.

        Yield the positions of the views that are laid out alike, and their crosstabs.
        """
        n_codes = self._rows.sizes
        layouts = 2 * n_codes[views[1]] + self._rows.has_missing[views[1]]
        for layout in np.unique(layouts):
            own = np.flatnonzero(layouts == layout)
            firsts, seconds = views[0, own], views[1, own]
            with_missing = self._rows.pairs.count(firsts, seconds).reshape(-1, n_codes[seconds[0]])
            heights, width = self._n_levels[firsts], self._n_levels[seconds[0]]
            present = concatenated_ranges(offsets_of(n_codes[firsts])[:-1], heights)
            cells = np.ascontiguousarray(with_missing[present, :width])
            if (effects[own] > 1).any():
                cells = snapped(cells / effects[own].repeat(heights)[:, None])
            crosstabs = Crosstabs(cells, offsets_of(heights))
            # Without levels, a crosstab has no information, exactly. An empty one has the prior's.
            yield own, crosstabs.take(np.arange(len(own)), crosstabs.totals() > 0)

    def _large_crosstabs(self, views: Array, effects: Array) -> LargeCrosstabs:
        """Count views as `_crosstabs` does. One that can tell nothing has a single empty cell."""
        shapes, filled = self._n_levels[views], []
        for view, effect, shape in zip(views.T, effects, shapes.T, strict=True):
            rows, columns, counts = self._rows.pairs.filled_cells(*view)
            counts = counts / effect
            is_kept = (rows < shape[0]) & (columns < shape[1]) & (counts > 0) & (shape.min() > 1)
            if not is_kept.any():
                shape[:] = 1
            filled.append((rows[is_kept], columns[is_kept], counts[is_kept]))
        return LargeCrosstabs(filled, *shapes)
