"""Each column on its own: from the counts to its views, its posterior and its levels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._binning.levels import Levels
from .._binning.sample import Sample, sample_of
from .._binning.views import Tabulation
from .._counting.counts import Counts
from .._counting.derived import Derived
from .._crosstabs.ragged import Crosstabs
from .._posterior.inference import Posterior, empirical_information, infer
from .._posterior.priors import FixedPrior
from .._utils.arrays import Array
from .parameters import Parameters


class Marginals(NamedTuple):
    """Counts under a filter's parameters. Each result is derived when asked for, and cached."""

    counts: Counts
    parameters: Parameters

    @property
    def sample(self) -> Sample:
        """The counts as observations."""
        return sample_of(self.counts, self.parameters.options)

    @property
    def tabulation(self) -> Tabulation:
        """The views of all columns."""
        counts, settings = self.counts, (self.parameters.options, self.parameters.is_averaged)
        return counts.cached(Derived.TABULATION, settings, lambda: Tabulation(counts, *settings))

    @property
    def posterior(self) -> Posterior:
        """The posterior of each column's information."""
        counts, parameters = self

        def derive() -> Posterior:
            if parameters.has_fixed_prior:
                return infer(self.sample.crosstabs(), parameters.model)
            return Posterior(self.tabulation.views, len(counts.index.flags), parameters.model)

        settings = parameters.options, parameters.is_averaged, parameters.model
        return counts.cached(Derived.POSTERIOR, settings, derive)

    @property
    def levels(self) -> Levels:
        """The levels of each column's likeliest reading and binning."""
        tabulation = self.tabulation
        if tabulation.is_single:
            return tabulation.sample.levels
        posterior = self.posterior
        return self.counts.cached(
            Derived.LEVELS,
            posterior,
            lambda: tabulation.likeliest_levels(posterior.responsibilities.likeliest),
        )

    @property
    def crosstabs(self) -> Crosstabs:
        """The crosstab of each column under those levels."""
        return self.sample.crosstabs(self.levels)

    @property
    def identifiers(self) -> Array:
        """Which columns do no more than name their rows or their groups."""
        return self.sample.identifiers(both_readings=self.parameters.is_averaged)

    def without_tails(self, merits: Array) -> Array:
        """Under a fixed prior, rank a column that is mostly a long tail with that tail pooled.

        Its score stays the paper's, which grows with the number of levels whatever they tell.
        """
        sample, prior = self.sample, self.parameters.model.prior
        if not (isinstance(prior, FixedPrior) and sample.tails.is_most.any()):
            return merits
        pooled = empirical_information(sample.crosstabs(sample.pooled_levels()), prior)
        return np.where(sample.tails.is_most, pooled, merits)

    def likely_relevant(self, posterior: Posterior, probability: float) -> Array:
        """Tell where P(I > epsilon) exceeds `probability`, under this or a wider posterior."""
        settings = posterior, self.parameters.epsilon, probability
        return self.counts.cached(
            Derived.LIKELY_RELEVANT, settings, lambda: posterior.exceeds(*settings[1:])
        )

    def merits(self, posterior: Posterior) -> Array:
        """Return what columns are ranked by: the evidence, or under a fixed prior the mean."""
        if self.parameters.has_fixed_prior:
            return posterior.mean_and_variance()[0]
        return posterior.responsibilities.evidence
