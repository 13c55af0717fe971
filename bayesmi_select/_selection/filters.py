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
from .parameter_warnings import warn_of_prior_bias, warn_of_uncut_columns
from .streaming import StreamingFilter


class ForwardFilter(StreamingFilter):
    """Keep the columns that probably tell something about the class.

    A column is kept if P(I > epsilon) > p_bar, where I is its mutual information with the target.
    Parameters other than `discrete_features`, `categories` and `target` can change without a refit.

    Parameters
    ----------
    epsilon : float, default=0.003
        The information, in nats, below which a column is irrelevant.
    p_bar : float, default=0.95
        The probability that the decision needs.
    prior : str or float, default="uniform"
        ``"uniform"``, ``"jeffreys"``, ``"perks"``, ``"haldane"`` or a number give each cell a
        fixed virtual count; see `MIPosterior.from_counts`. They let noise with many levels pass
        on small samples, and `fit` then gives a `PriorBiasWarning`. ``"adaptive"`` does not.
        ``"pooled"`` is ``"adaptive"`` for wide tables: it learns how rare relevant columns are.
    moments : {"auto", "second_order", "first_order"}, default="auto"
        The formulas for the mean and variance; see `MIPosterior.from_counts`.
    distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
        The distribution fitted to the moments.
    binning : {"auto", "mdl"}, default="auto"
        How numeric columns are cut. ``"mdl"`` takes the cuts of the MDL rule. ``"auto"`` does so
        under a fixed prior, and otherwise averages the posterior over many binnings.
    target : {"auto", "classes", "numeric"}, default="auto"
        What `y` is. With ``"auto"``, it is a quantity if it has fractions, and else classes. A
        quantity is binned by its own quantiles.
    class_weight : "balanced" or dict, default=None
        Factors on the shares of the classes; ``"balanced"`` makes those equal. This changes which
        information is asked for, not how much evidence there is.
    weighting : {"counts", "relative"}, default="counts"
        Whether `sample_weight` says how many times a row was seen, or only its ratios matter and
        the evidence is that of the effective sample size.
    discrete_features : "auto", bool or array-like, default="auto"
        Which columns are categories; the others are cut into bins. With ``"auto"``, text
        and categorical columns are, and so are numbers with at most 32 distinct whole values.
        A bool or a mask decides for every column. A list of indices or names makes those
        categories, besides text and categorical columns.
    categories : "auto" or list, default="auto"
        A list of levels, or None, for each column. Listed levels count before they are seen,
        and make the column categorical; other levels are still added as they come.
    missing : {"at_random", "category"}, default="at_random"
        Whether a missing value is unknown, as in the paper, or a level of its own.
    min_features : int, default=0
        Add the best of the other columns until this many, or all of them, are selected.
    max_features : int, default=None
        Keep only this many of the selected columns, the best. Columns rank by their evidence, or
        under a fixed prior by their score, and identifiers come last.
    n_jobs : int, default=None
        The number of threads that count, and that predict in `FilteredNaiveBayes`. None means
        one, and -1 one for each core.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        The posterior mean of each column's information.
    probabilities_ : ndarray of shape (n_features_in_,)
        P(I > epsilon) for each column.
    posterior_ : MIPosterior
        The whole posterior of each column.
    classes_ : ndarray of shape (n_classes,)
        The classes seen or declared, sorted. A quantity has none.
    n_samples_seen_ : int
        The number of rows read.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` was a data frame with text names.

    See Also
    --------
    BackwardFilter : Drops only what is probably irrelevant.
    ConditionalFilter : Also drops redundant columns.
    InteractionFilter : Also keeps columns that matter only together with another.

    Examples
    --------
    >>> from bayesmi_select import ForwardFilter
    >>> X = [["red", 1], ["red", 2], ["blue", 1], ["blue", 2]] * 20
    >>> y = ["stop", "stop", "go", "go"] * 20
    >>> ForwardFilter().fit(X, y).get_support().tolist()
    [True, False]
    """

    def _passes(self, counts: Counts) -> Array:
        return self._likely_relevant(counts, self.p_bar)

    def _warn_of_selection(self, counts: Counts) -> None:
        super()._warn_of_selection(counts)
        if self._has_fixed_prior():
            kept = self._passes(counts).nonzero()[0]
            warn_of_prior_bias(self.prior, self._sample(counts).crosstabs(), kept, counts.names)


class BackwardFilter(StreamingFilter):
    """Drop only the columns that probably tell nothing about the class.

    A column is dropped if P(I < epsilon) > p_bar. For ``p_bar >= 0.5`` this keeps all that
    `ForwardFilter` keeps, and the columns about which the data cannot tell yet.

    Parameters
    ----------
    epsilon, p_bar, prior, moments, distribution, binning, target, class_weight, weighting
        The rule and the posterior, as in `ForwardFilter`. With the MDL rule, a numeric column that
        gets no cut is dropped, and `fit` warns if that is the only reason.
    discrete_features, categories, missing, min_features, max_features, n_jobs
        As in `ForwardFilter`.

    Attributes
    ----------
    scores_, probabilities_, posterior_
        As in `ForwardFilter`; so `probabilities_` is P(I > epsilon) here too.
    classes_, n_samples_seen_, n_features_in_, feature_names_in_
        As in `ForwardFilter`.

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

    def _passes(self, counts: Counts) -> Array:
        return self._likely_relevant(counts, 1 - self.p_bar)

    def _warn_of_selection(self, counts: Counts) -> None:
        super()._warn_of_selection(counts)
        if self._tabulation(counts).is_single and counts.index.continuous.any():
            dropped = ~self._passes(counts)
            warn_of_uncut_columns(counts, self._options(), dropped, self.epsilon, self.p_bar)


@dataclass(eq=False, repr=False)
class EmpiricalFilter(BaseFilter, IncrementalEstimator):
    """Keep the columns whose empirical mutual information with the class exceeds epsilon.

    Parameters
    ----------
    epsilon : float, default=0.003
        The information, in nats, that a column must exceed.
    prior : {"uniform", "jeffreys", "perks", "haldane"} or float, default=0.0
        The virtual count added to each cell. ``"uniform"`` gives the paper's filter F.
    binning, target, class_weight, weighting
        As in `ForwardFilter`. The prior is fixed, so numeric columns are cut by the MDL rule.
    discrete_features, categories, missing, min_features, max_features, n_jobs
        As in `ForwardFilter`.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        The information of each column's frequencies, after adding the prior.
    classes_, n_samples_seen_, n_features_in_, feature_names_in_
        As in `ForwardFilter`.

    Examples
    --------
    >>> from bayesmi_select import EmpiricalFilter
    >>> X = [["red", 1], ["red", 2], ["blue", 1], ["blue", 2]]
    >>> EmpiricalFilter().fit(X, ["stop", "stop", "go", "go"]).scores_.round(3).tolist()
    [0.693, 0.0]
    """

    _: KW_ONLY
    prior: Any = 0.0

    def _check_parameters(self) -> None:
        super()._check_parameters()
        make_fixed_prior(self.prior)

    def _check_whole_table(self, counts: Counts) -> None:
        super()._check_whole_table(counts)
        self._warn_of_selection(counts)

    def _scores(self, counts: Counts) -> Array:
        prior = make_fixed_prior(self.prior)
        return counts.cached(
            Derived.EMPIRICAL,
            (self._options(), prior),
            lambda: empirical_information(self._sample(counts).crosstabs(), prior),
        )

    def _passes(self, counts: Counts) -> Array:
        return self._scores(counts) > self.epsilon
