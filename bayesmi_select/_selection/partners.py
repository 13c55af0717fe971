"""The search for the partners with which a column tells most about the target.

A column has a few codings for this: a number halves and thirds, anything else its commonest levels
and, if those leave much out, also all its levels. A pair is two such coded columns, the one that is
judged and its partner. All pairs get a quick score, and only each column's few best are shortlisted
for the posterior. (`_stepwise/hidden_pairs.py` asks which pairs tell more together than apart.)
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from .._binning.codings import CodedRows, Coding, coding_of, codings_as_numbers, quantile_codings
from .._binning.formulas import total_entropy
from .._counting.pairs import most_evidence
from .._counting.row_sets import RowSets
from .._crosstabs.views import Views
from .._estimator.observations import Observations
from .._utils.arrays import Array, offsets_of, segment_sums
from .._utils.progress import with_progress
from .._utils.threads import thread_map
from .marginals import Marginals

_BEST_OF_EACH_SEARCH = 3  # the quick score is rough, but a fourth seldom has any responsibility
_MOST_LEVELS = 12  # with more on both sides, sets of rows are slower than counting a pair
_ROWS_IN_A_CELL = 5  # on emptier slices, the Bayes factor favours dependence
_MOST_COUPLED = 10  # they make 45 couples, which cost as much as a few hundred partners
# How the prior over partners is split between the three pools. A column seldom needs two partners.
_PRIOR_OF_TRIED, _PRIOR_OF_FAVOURED, _PRIOR_OF_COUPLES = 0.4, 0.4, 0.2


class PartnerSearch:
    """Builds the shortlist of pairs, and gives each its share of the prior.

    A partner comes from one of three pools: all that were tried; the favoured ones, which are the
    columns kept so far; and couples of those, which are coded as one column.

    Attributes
    ----------
    usable : ndarray of shape (n_usable,)
        The columns that have more than one code, and are no identifiers.
    is_favoured : bool ndarray of shape (n_columns,)
        Which columns are in the second pool.
    """

    def __init__(self, marginals: Marginals, observations: Observations, n_threads: int) -> None:
        sample = marginals.sample
        n_observations = np.median(sample.effective_rows()) * (1 + 1e-9)
        self._most_cells = n_observations / (_ROWS_IN_A_CELL * max(sample.n_classes, 1))
        codings = _codings(marginals, self._most_cells)
        batch, outcomes = observations.batch, marginals.counts.outcomes
        self._coded = CodedRows(batch, outcomes, sample, codings, labelled_only=True)
        # The coded columns with all their levels, which come last.
        self._whole = np.arange(len(self._coded.columns))[::-1][: len(codings[-1].columns)]

        n_columns = len(sample.index.flags)
        self._singles = np.arange(len(self._coded.columns))  # couples are numbered after these
        self._n_codings = np.bincount(self._coded.columns, minlength=n_columns)
        self.usable = np.flatnonzero(self._n_codings)
        self._is_tried = np.zeros(n_columns, dtype=bool)
        self.is_favoured = np.zeros(n_columns, dtype=bool)
        self._coupled: list[int] = []
        # The shortlist: its views, with no priors yet, and the number of the pair in each. That is
        # the partner's coded column times the number of singles, plus the judged one.
        self._shortlist: list[Views] = []
        self._listed = np.empty(0, dtype=np.intp)
        # Where rows are alike, each listed pair costs a pass over them. So it must then also rival
        # the evidence of its column alone.
        self._to_rival = np.zeros(n_columns)
        if observations.dependence is not None:
            self._to_rival = marginals.posterior.responsibilities.evidence.clip(0)
        self._dependence, self._n_threads = observations.dependence, n_threads

    def try_partners(self, columns: Array, progress: bool) -> None:
        """Fill the first pool."""
        self._is_tried[columns] = True
        self._search(self._codings_of(columns), self._singles, progress)

    def favour(self, columns: Array) -> bool:
        """Add to the second pool; tell whether there was anything to add."""
        self.is_favoured[columns] = True
        # They were mostly tried before, but among fewer partners a pair needs less evidence.
        self._search(self._codings_of(columns), self._singles)
        return len(columns) > 0

    def try_couples(self, ranking: Array) -> bool:
        """Couple the best favoured columns for the others; tell whether any couple is new."""
        favoured = ranking[self.is_favoured[ranking]].tolist()
        room = _MOST_COUPLED - len(self._coupled)
        new = [column for column in favoured if column not in self._coupled][:room]
        self._coupled += new

        columns, sizes = self._coded.columns, self._coded.sizes
        codings = (self._codings_of(np.array([column])) for column in self._coupled)
        coarsest = [own[sizes[own].argmin()] for own in codings]
        couples = [
            (first, second)
            for first, second in combinations(coarsest, 2)
            if columns[second] in new and 2 * sizes[first] * sizes[second] <= self._most_cells
        ]
        if not couples:
            return False
        undecided = self._singles[~self.is_favoured[columns[self._singles]]]
        self._search(self._coded.add_products(*np.transpose(couples)), undecided)
        return True

    def views(self) -> list[Views]:
        """Return a view for each pair of the shortlist."""
        log_priors = np.log(self._prior_of(*np.divmod(self._listed, len(self._singles))))
        stops = np.cumsum([len(part.owners) for part in self._shortlist])
        return [
            part._replace(log_prior=log_priors[stop - len(part.owners) : stop])
            for part, stop in zip(self._shortlist, stops, strict=True)
        ]

    def partner_columns(self) -> Array:
        """Return the partner's column for each of the `views`; of a couple, the stronger."""
        return self._coded.columns[self._listed // len(self._singles)]

    def _prior_of(self, partners: Array, judged: Array) -> Array:
        """Return the prior of each pair, out of 1 for all the pairs that could judge its column.

        That is the chance of drawing a pool, a partner from it, and a coding of each of the two.
        """
        own_columns, partner_columns = self._coded.columns[judged], self._coded.columns[partners]
        is_couple = partners >= len(self._singles)
        chance, prior_in_use = np.zeros(len(judged)), np.zeros(len(judged))

        for prior, in_pool in (
            (_PRIOR_OF_TRIED, self._is_tried),
            (_PRIOR_OF_FAVOURED, self.is_favoured),
        ):
            pool_size = in_pool.sum() - in_pool[own_columns]  # no column is its own partner
            n_choices = np.maximum(pool_size, 1) * self._n_codings[partner_columns]
            chance += prior * (in_pool[partner_columns] & ~is_couple) / n_choices
            prior_in_use += prior * (pool_size > 0)
        if n_couples := len(self._coded.columns) - len(self._singles):
            chance += _PRIOR_OF_COUPLES * is_couple / n_couples
            prior_in_use += _PRIOR_OF_COUPLES

        # The prior of an empty pool goes to the others.
        return chance / prior_in_use / self._n_codings[own_columns]

    def _codings_of(self, columns: Array) -> Array:
        """Return the coded columns that stand for some columns."""
        return np.flatnonzero(np.isin(self._coded.columns[self._singles], columns))

    def _search(self, partners: Array, judged: Array, progress: bool = False) -> None:
        """Shortlist the best of some coded `partners` for each of the `judged` coded columns."""
        counter = self._coded.pairs
        if not len(partners) or self._coded.sample.n_classes < 2:
            return
        sets = counter.row_sets(np.setdiff1d(partners, self._whole))
        blocks = list(counter.blocks(judged, sets))
        best = thread_map(lambda block: self._best(block, partners, sets), blocks, self._n_threads)
        found = [self._listed, *with_progress(best, progress, "block", len(blocks))]

        new = np.setdiff1d(np.concatenate(found), self._listed)
        self._listed = np.append(self._listed, new)
        partners, judged = np.divmod(new, len(self._singles))
        for some in counter.batches(partners, judged):
            crosstabs, slices = self._coded.slices(
                partners[some], judged[some], missing_is_level=True, dependence=self._dependence
            )
            owners = self._coded.columns[judged[some]]
            self._shortlist.append(Views(crosstabs, owners, np.zeros(len(owners)), slices))

    def _best(self, judged: Array, partners: Array, sets: RowSets) -> Array:
        """Return the numbers of the best few pairs for each judged column."""
        scores = self._quick_scores(judged, partners, sets)
        # A pair has about 1 / len(partners) of its pool's prior, and needs a Bayes factor of about
        # the inverse to matter. The 1 is a margin, by rule of thumb.
        least = math.log(len(partners)) - 1 + self._to_rival[self._coded.columns[judged]]
        found, each = [], np.arange(len(judged))
        for _ in range(_BEST_OF_EACH_SEARCH):
            best = scores.argmax(1)
            found.append((partners[best] * len(self._singles) + judged)[scores[each, best] > least])
            scores[each, best] = -np.inf
        return np.concatenate(found)

    def _quick_scores(self, judged: Array, partners: Array, sets: RowSets) -> Array:
        """Return about the most evidence that any strength gives, as (n_judged, n_partners)."""
        coded, sizes = self._coded, self._coded.sizes
        gains = self._gains(judged, partners, sets)
        gains = coded.sample.deflated(gains, coded.columns[judged], np.arange(len(judged) + 1))
        freedoms = np.outer((sizes[judged] - 1) * (coded.sample.n_classes - 1), sizes[partners])
        # Single precision, so that rounding breaks no tie.
        scores = most_evidence(gains, freedoms).clip(-1e38, 1e38).astype(np.float32)

        # Both columns of a couple are favoured, and couples judge no favoured column.
        scores[coded.columns[judged, None] == coded.columns[partners]] = -np.inf
        are_couples = partners[0] >= len(self._singles)
        if are_couples:
            scores[np.outer(sizes[judged], sizes[partners]) > self._most_cells] = -np.inf
        return scores

    def _gains(self, judged: Array, partners: Array, sets: RowSets) -> Array:
        """Return half the G statistic of each pair, or 0 for one that is not tried."""
        counter, columns, sizes = self._coded.pairs, self._coded.columns, self._coded.sizes
        gains = np.zeros((len(judged), len(partners)))
        n_judged, n_partners = (len(np.setdiff1d(own, self._whole)) for own in (judged, partners))
        if n_judged and n_partners:
            own_sets = counter.row_sets(judged[:n_judged])  # the whole ones come last
            gains[:n_judged, :n_partners] = counter.scores(own_sets, sets)

        # A column with all its levels has too many sets, so its pairs are counted one by one. It
        # meets another such column only whole, and any only if the rows can fill their cells.
        is_finest = ~np.isin(columns, columns[self._whole])
        is_finest[self._whole] = True
        is_counted = np.outer(is_finest[judged], is_finest[partners])
        is_counted[:n_judged, :n_partners] = False
        of_judged, of_partners = np.divmod(np.flatnonzero(is_counted), len(partners))
        fits = sizes[judged[of_judged]] * sizes[partners[of_partners]] <= self._most_cells
        of_judged, of_partners = of_judged[fits], of_partners[fits]
        firsts, seconds = partners[of_partners], judged[of_judged]
        for some in counter.batches(firsts, seconds):
            cells, n_slices = counter.count(firsts[some], seconds[some]), sizes[firsts[some]]
            slices = offsets_of(sizes[seconds[some]].repeat(n_slices))
            told = total_entropy(segment_sums(cells, slices))
            told -= segment_sums(total_entropy(cells), slices)
            gains[of_judged[some], of_partners[some]] = segment_sums(told, offsets_of(n_slices))
        return gains


def _codings(marginals: Marginals, most_cells: float) -> list[Coding]:
    """Code the columns that can take part. The last coding has all but the rare levels."""
    sample = marginals.sample
    most_levels = min(max(int(math.sqrt(most_cells)), 2), _MOST_LEVELS)
    bin_counts = (2, 3) if most_levels > 2 else (2,)
    least_rows = _ROWS_IN_A_CELL * sample.n_classes
    codings = quantile_codings(sample, bin_counts, most_levels, least_rows)
    if marginals.parameters.is_averaged:
        codings += codings_as_numbers(sample, bin_counts)
    whole = coding_of(codings[0].levels, codings[0].columns, least_rows=least_rows)
    # With up to twice as many levels, the commonest still hold about half of the rows.
    codings.append(whole.where((whole.sizes > 2 * most_levels) & (2 * whole.sizes <= most_cells)))
    is_usable = (sample.effective_rows() > 0) & ~marginals.identifiers
    return [coding.where((coding.sizes > 1) & is_usable[coding.columns]) for coding in codings]
