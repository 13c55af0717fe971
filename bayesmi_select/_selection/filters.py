"""The three filters of the paper. Each judges every column on its own."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._counting.counts import Counts
from .._counting.derived import Derived
from .._estimator.base import IncrementalEstimator
from .._posterior.inference import empirical_information
from .._posterior.priors import make_fixed_prior
from .._utils.arrays import Array
from .base import BaseFilter
from .docstrings import with_shared_docs
from .marginals import Marginals
from .parameter_warnings import warn_of_prior_bias, warn_of_uncut_columns
from .posterior_filter import PosteriorFilter


@with_shared_docs
@dataclass(eq=False, repr=False)
class ForwardFilter(PosteriorFilter, IncrementalEstimator):
    """Keep the columns that probably tell something about the target.

    A column is kept if P(I > epsilon) > p_bar, where I is its mutual information with the target.
    "Forward" is the paper's name for this burden of proof: a column is out until the data speak for
    it. This is not sequential selection, for which see `StepwiseFilter`.

    For most tables, pass ``prior="adaptive"``. The default is the paper's prior, and `fit` gives a
    `PriorBiasWarning` if that lets noise pass. `set_params` changes the selection without a new
    `fit`, except for `discrete_features`, `categories`, `target` and `rows`.

    Parameters
    ----------
    {epsilon}
    p_bar : float, default=0.95
        How sure the filter must be to keep a column: the probability that its information exceeds
        `epsilon` has to be above this.
    prior : str or float, default="uniform"
        {priors}
        {fixed_priors}
    {given}
    {rows}
    {binning}
    {target}
    {columns}
    {limits}
    {n_jobs}
    {formulas}

    Attributes
    ----------
    {posterior_attributes}
    {ranking}
    {table_attributes}

    See Also
    --------
    BackwardFilter : Drops only what is probably irrelevant.
    StepwiseFilter : Finds a few columns that tell most together.
    InteractionFilter : Also keeps columns that matter only together with another.

    References
    ----------
    {paper}

    Examples
    --------
    >>> from bayesmi_select import ForwardFilter
    >>> X = [["red", 1], ["red", 2], ["blue", 1], ["blue", 2]] * 20
    >>> y = ["stop", "stop", "go", "go"] * 20
    >>> ForwardFilter().fit(X, y).get_support().tolist()
    [True, False]
    """

    _: KW_ONLY
    binning: str = "auto"
    moments: str = "auto"
    distribution: str = "beta"

    def _warn_of_selection(self, marginals: Marginals) -> None:
        super()._warn_of_selection(marginals)
        if marginals.parameters.has_fixed_prior:
            warn_of_prior_bias(marginals, self._not_given(marginals, self._passes(marginals)))


@with_shared_docs
@dataclass(eq=False, repr=False)
class BackwardFilter(PosteriorFilter, IncrementalEstimator):
    """Drop only the columns that probably tell nothing about the target.

    A column is dropped if P(I < epsilon) > p_bar, where I is its mutual information with the
    target. "Backward" is the paper's name for this burden of proof: a column is in until the data
    speak against it. This is not backward elimination. For ``p_bar >= 0.5`` it keeps all that
    `ForwardFilter` keeps, and the columns about which the data cannot tell yet.

    With the MDL rule, a numeric column that gets no cut is dropped, and `fit` warns if that is the
    only reason. `set_params` changes the selection without a new `fit`, except for
    `discrete_features`, `categories`, `target` and `rows`.

    Parameters
    ----------
    {epsilon}
    p_bar : float, default=0.95
        How sure the filter must be to drop a column: the probability that its information is below
        `epsilon` has to be above this.
    prior : str or float, default="uniform"
        {priors}
        {fixed_priors}
    {given}
    {rows}
    {binning}
    {target}
    {columns}
    {limits}
    {n_jobs}
    {formulas}

    Attributes
    ----------
    {posterior_attributes}
    {ranking}
    {table_attributes}

    References
    ----------
    {paper}

    Examples
    --------
    >>> from bayesmi_select import BackwardFilter
    >>> X = [["red", 1], ["red", 2], ["blue", 1], ["blue", 2]]
    >>> y = ["stop", "stop", "go", "go"]
    >>> BackwardFilter().fit(X * 20, y * 20).get_support().tolist()
    [True, True]
    >>> BackwardFilter().fit(X * 500, y * 500).get_support().tolist()
    [True, False]
    """

    _: KW_ONLY
    binning: str = "auto"
    moments: str = "auto"
    distribution: str = "beta"

    def _passes_alone(self, marginals: Marginals) -> Array:
        return marginals.likely_relevant(marginals.posterior, 1 - self.p_bar)

    def _warn_of_selection(self, marginals: Marginals) -> None:
        super()._warn_of_selection(marginals)
        if not marginals.parameters.is_averaged:
            warn_of_uncut_columns(marginals, self._not_given(marginals, ~self._passes(marginals)))


@with_shared_docs
@dataclass(eq=False, repr=False)
class EmpiricalFilter(BaseFilter, IncrementalEstimator):
    """Keep the columns whose empirical mutual information with the target exceeds epsilon.

    This is the classic baseline. It has no posterior, so it ignores the size of the sample and
    favours columns with many levels.

    Parameters
    ----------
    {epsilon}
    prior : {"uniform", "jeffreys", "perks", "haldane"} or float, default=0.0
        {fixed_priors}
        ``"uniform"`` gives the paper's filter F.
    {given}
    binning : {"auto", "mdl"}, default="auto"
        It has no effect here: numeric columns are always cut by the MDL rule. It is accepted so
        that one set of parameters serves all three filters of the paper.
    {target}
    {columns}
    {limits}
    {n_jobs}

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        The information of each column's frequencies, in nats, after adding the prior.
    {ranking}
    {table_attributes}

    References
    ----------
    {paper}

    Examples
    --------
    >>> from bayesmi_select import EmpiricalFilter
    >>> X = [["red", 1], ["red", 2], ["blue", 1], ["blue", 2]]
    >>> EmpiricalFilter().fit(X, ["stop", "stop", "go", "go"]).scores_.round(3).tolist()
    [0.693, 0.0]
    """

    _: KW_ONLY
    prior: Any = 0.0
    binning: str = "auto"

    def _check_parameters(self) -> None:
        make_fixed_prior(self.prior)
        super()._check_parameters()

    def _check_whole_table(self, counts: Counts) -> None:
        super()._check_whole_table(counts)
        self._warn_of_selection(Marginals(counts, self._parameters()))

    def _scores(self, marginals: Marginals) -> Array:
        prior = make_fixed_prior(self.prior)
        return marginals.counts.cached(
            Derived.EMPIRICAL,
            (marginals.parameters.options, prior),
            lambda: empirical_information(marginals.sample.crosstabs(), prior),
        )

    def _passes_alone(self, marginals: Marginals) -> Array:
        return self._scores(marginals) > self.epsilon
