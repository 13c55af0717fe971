"""The posterior of pairs with large crosstabs: the model of `_posterior`, from condensed terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .._kernels.portable.special import digamma_excess, log_rising
from .._posterior.mixture import Mixture
from .._posterior.model import Model
from .._posterior.moments import Moments
from .._posterior.priors import AdaptivePrior, FixedPrior
from .._utils.arrays import Array, divide, offsets_of, segment_sums
from .large_crosstabs import LargeCrosstabs, Terms

_NEGLIGIBLE = 1e-12  # a responsibility that changes no digit that the terms have right


class Support(NamedTuple):
    """How far the data support a relation in each pair. The fields are as in `Responsibilities`."""

    evidence: Array
    sides: Array


class LargePosterior:
    """The posterior of some pairs, each averaged over its views and the strengths of the prior.

    Parameters
    ----------
    crosstabs : LargeCrosstabs
        One for each view.
    owners, priors : ndarray of shape (n_views,)
        The pair of each view, ascending, and its prior probability. Each pair has a view.
    model : Model
        The prior and the fit.
    prevalence : float or None
        That of the pooled prior.
    """

    def __init__(
        self,
        crosstabs: LargeCrosstabs,
        owners: Array,
        priors: Array,
        model: Model,
        prevalence: float | None,
    ) -> None:
        self._crosstabs, self._owners, self._fit = crosstabs, owners, model.fit
        prior, zeros, views = model.prior, np.zeros(len(owners)), offsets_of(np.bincount(owners))
        # Each component's virtual count, and the log of its prior times its Bayes factor. Both have
        # shape (n_views, n_strengths).
        self._concentrations = logs = zeros[:, None]
        sides = prior.sides()
        if isinstance(prior, FixedPrior):
            n_cells = crosstabs.heights * crosstabs.widths
            self._terms = crosstabs.terms(prior.virtual_total(n_cells) / n_cells, smoothing=zeros)
        else:
            self._terms = crosstabs.terms(per_cell=zeros, smoothing=zeros + 1)
            self._concentrations, logs, strengths = _ladder(crosstabs, prior)
            sides = sides[strengths]
            seen = self._terms.where(self._terms.counts > 0)
            for concentrations, own_logs in zip(self._concentrations.T, logs.T, strict=True):
                starts = concentrations[seen.owners] * seen.shares
                own_logs += seen.sums(log_rising(starts, seen.counts), len(owners))

        peaks = np.maximum.reduceat(logs.max(1), views[:-1])
        masses = priors[:, None] * np.exp(logs - peaks[owners, None])
        evidence = peaks + np.log(segment_sums(masses.sum(1), views))
        self.responsibilities = Support(evidence, segment_sums(masses @ sides, views).T)
        if prevalence is not None:
            masses *= sides @ [prevalence, 1 - prevalence]
        self._masses = masses / segment_sums(masses.sum(1), views)[owners, None]

    @property
    def mixture(self) -> Mixture:
        """The distribution for each pair."""
        matters, crosstabs = self._masses > _NEGLIGIBLE, self._crosstabs
        moments = np.zeros((3, *matters.shape))
        moments[2] = np.log(np.minimum(crosstabs.heights, crosstabs.widths))[:, None]
        for strength in np.flatnonzero(matters.any(0)):
            terms = self._terms.where(matters[self._terms.owners, strength])
            moments[:2, :, strength] = _moments(terms, self._concentrations[:, strength])
        offsets = offsets_of(np.bincount(self._owners[matters.nonzero()[0]]))
        return Mixture(Moments(*moments[:, matters]), self._fit, self._masses[matters], offsets)

    def exceeds(self, threshold: float, probability: float) -> Array:
        """Tell where P(I > threshold) > probability."""
        return self.mixture.exceeds(threshold, probability)


def _ladder(crosstabs: LargeCrosstabs, prior: AdaptivePrior) -> tuple[Array, Array, Array]:
    """Return the concentration and the log prior of each component, and the strength of each step.

    The first strength adds a quarter of an observation to each cell, which swamps a crosstab that
    is mostly empty. So it shares its prior with further steps, down to one observation in all.
    """
    freedoms = ((crosstabs.heights - 1) * (crosstabs.widths - 1))[:, None]
    expected = prior.expected()
    step = expected[0] / expected[1]
    further = expected[0] * step ** np.arange(np.log(freedoms.max() + 1) // np.log(step), 0, -1)
    concentrations = freedoms / (2 * np.append(further, expected))
    strengths = (np.arange(concentrations.shape[1]) - len(further)).clip(0)

    is_used = concentrations >= 1
    is_used[:, len(further) :] = True
    log_priors = np.where(is_used, -np.log(prior.n_strengths), -np.inf)
    log_priors[:, strengths == 0] -= np.log(is_used[:, strengths == 0].sum(1, keepdims=True))
    return concentrations, log_priors, strengths


def _moments(terms: Terms, concentrations: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of the information, under one prior for each crosstab."""
    n_crosstabs = len(concentrations)
    counts = terms.counts + concentrations[terms.owners] * terms.shares
    totals = np.zeros(n_crosstabs)
    np.maximum.at(totals, terms.owners, counts)
    if_unrelated = totals[terms.owners] * terms.shares
    mean_logs = xlogy(counts > 0, divide(counts, if_unrelated)) + digamma_excess(counts)
    # The last two parts sum to 0, and keep the logs from cancelling each other.
    mean = divide(terms.sums(counts * mean_logs - counts + if_unrelated, n_crosstabs), totals)

    # The variance only matters near independence. There the terms vary on their own, each by its
    # mean log, and by a second order that tends to 1/2 and is right to 4% for any count.
    second_order = counts / (counts + 1) * (1 / 2 + 1 / (6 * counts + 6))
    spread = divide(terms.sums(counts * mean_logs**2 + second_order, n_crosstabs), totals)
    return mean.clip(0), (spread - mean**2).clip(0) / (totals + 1)
