"""What the filters share that have a posterior and can go on counting."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._counting.counts import Counts
from .._estimator.base import IncrementalEstimator
from .._posterior.chance import mean_under_independence
from .._utils.arrays import Array
from .posterior_filter import PosteriorFilter


class StreamingFilter(PosteriorFilter, IncrementalEstimator):
    """A filter that can tell whether more rows would change its selection."""

    # What `_settle` found, until the counts change.
    _unsettled: Array | None = None

    @property
    def unsettled_(self) -> Array:
        """A mask of the columns that `fit_until_settled` left open."""
        if self._unsettled is None:
            raise AttributeError("unsettled_ exists only after fit_until_settled.")
        return self._unsettled

    def _check_can_update(self, method: str) -> None:
        was_deflated = hasattr(self, "_counts") and self._counts.design_effects is not None
        if was_deflated or self.rows == "ordered":
            raise ValueError(
                f'{method} cannot be used with groups or rows="ordered", since how alike the rows '
                "are is found from all of them at once. Call fit on all the rows."
            )

    def _adopt(self, counts: Counts) -> Any:
        self._unsettled = None
        return super()._adopt(counts)

    def _settle(self, tolerance: float) -> bool:
        """Note which columns more rows may yet change, and tell whether there is none."""
        counts, epsilon, p_bar = self._fitted_counts(), self.epsilon, self.p_bar
        mixture, sample = self._posterior(counts).mixture, self._sample(counts)
        bias = mean_under_independence(sample.crosstabs(self._levels(counts)), self._model())
        is_relevant = mixture.sf(epsilon * (1 - tolerance) + bias) > p_bar
        is_irrelevant = ~mixture.exceeds(epsilon * (1 + tolerance), 1 - p_bar)

        # A column with one level so far, or no MDL cut, has I = 0 "exactly". That says little
        # until a split worth epsilon would pay for its description, and nothing with one class.
        n_classes, n_labelled = sample.n_classes, sample.scaling.sizes.sum()
        cost_of_a_split = math.log1p(n_labelled) + n_classes * math.log(3)
        if n_classes < 2 or n_labelled * epsilon < cost_of_a_split:
            is_irrelevant &= mixture.variance > 0

        self._unsettled = ~np.where(self._passes(counts), is_relevant, is_irrelevant)
        return not self._unsettled.any()
