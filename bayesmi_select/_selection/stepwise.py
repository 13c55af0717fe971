"""A filter that finds the best few columns, one step at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._estimator.observations import Observations
from .._information.mi_posterior import MIPosterior
from .._information.source import Settings, Source
from .._posterior.mixture import Mixture
from .._stepwise.gains import Gains
from .._stepwise.posterior import GainPosterior
from .._stepwise.problem import Problem, usable_columns
from .._stepwise.search import Rule, Search
from .._utils.arrays import Array
from .._utils.parameters import check_choice
from .._utils.progress import with_progress
from .._utils.warnings import warn
from .docstrings import with_shared_docs
from .marginals import Marginals
from .parameter_warnings import warn_of_lost_gains
from .searching import SearchingFilter


class _Found(TypedDict):
    """The outcome of the search.

    Attributes
    ----------
    ranking : ndarray of shape (n_columns,)
        All columns, the best first.
    n_passed, n_steps : int
        How many of them, from the start, came before the stop, and had a step.
    ending : str
        Why there were no more, as from `Search.ending`.
    partners : ndarray of shape (n_columns,)
        The column that each step's gain comes with, or -1.
    judged : ndarray of shape (n_judged,)
        The columns that can tell anything. The others gain nothing.
    gains : dict of ndarray
        The fields of `Gains`, for those.
    most_gain : float
        The upper end of their distributions.
    """

    ranking: Array
    n_passed: int
    n_steps: int
    ending: str
    partners: Array
    judged: Array
    gains: dict[str, Array]
    most_gain: float


@with_shared_docs
@dataclass(eq=False, repr=False)
class StepwiseFilter(SearchingFilter):
    """Find the best few columns: each step adds the one that tells most beyond those chosen.

    A small model of the chosen columns predicts the target, and each other column is judged by
    what it shows in that model's residuals, alone or with one of the first twelve chosen. Two
    columns that matter only together, as in XOR, enter together. The search stops when no column
    probably adds `epsilon`. For exactly k columns, set both `min_features` and `max_features`.

    It needs no seed, and the order of rows and columns does not matter, exact ties aside. It needs
    all rows at once, so it has no `partial_fit` or `merge`, and of a Dask collection it takes a
    sample. After fitting, only `min_features` and `max_features` can change the choice, by moving
    along `ranking_`.

    Parameters
    ----------
    epsilon : float, default=0.001
        The gain, in nats, below which a column is not worth adding.
    p_bar : float, default=0.8
        The probability of a gain above `epsilon` that a step needs.
    prior : {"adaptive", "pooled"}, default="adaptive"
        ``"adaptive"`` starts every column at the same odds, and lets about one noise column in 200
        pass. ``"pooled"`` is for wide tables: it learns from all columns how rare a gain is.
    given : list of int or str, default=None
        Columns that are always kept, even beyond `max_features`. They are the first steps, in this
        order, and the others are judged by what they add to them.
    min_features : int, default=0
        Keep at least this many columns, by going on in the same way past the stop.
    max_features : int, default=None
        Keep at most this many columns. The search ends there, which saves time.
    {target}
    {rows}
    {subsample}
    {columns}
    {n_jobs}
    progress : bool, default=False
        Whether to show a progress bar of the steps, which needs tqdm.

    Attributes
    ----------
    ranking_ : ndarray of shape (n_features_in_,)
        The rank of each column, from 1: the steps in their order, then the other columns by the
        evidence that they would add something, then copies and constants, and last identifiers.
    scores_ : ndarray of shape (n_features_in_,)
        The mean gain of each column, in nats: at its step, or beside all chosen columns if it was
        left out. Two columns that enter together get half of their gain each.
    probabilities_ : ndarray of shape (n_features_in_,)
        The probability that this gain exceeds `epsilon`.
    posterior_ : MIPosterior
        The whole posterior of the gains. `summary` adds ``order``, the step from 1, and
        ``partner``, the column that a step's gain comes with, if any.
    {table_attributes}

    Notes
    -----
    Of a numeric target, a column is judged by what it tells of the mean, so one that changes only
    the spread has no gain. Far outliers are clipped. Where they hold most of the variance, only the
    ranks of the values are used.

    References
    ----------
    C. R. Rao, "Large sample tests of statistical hypotheses concerning several parameters with
    applications to problems of estimation", 1948, for the score test on residuals.

    T. Hastie and R. Tibshirani, "Generalized Additive Models", 1986, for fitting the model.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesmi_select import StepwiseFilter
    >>> a, b, c, noise = np.random.default_rng(0).normal(size=(4, 1000))
    >>> X = np.column_stack([a, b, a + b, c])
    >>> selector = StepwiseFilter().fit(X, a + b + c + noise)
    >>> selector.summary().query("selected")["order"].to_dict()
    {'x2': 1, 'x3': 2}
    """

    epsilon: float = 0.001
    p_bar: float = 0.8
    _: KW_ONLY
    progress: bool = False

    _found: _Found = field(init=False)

    @property
    def posterior_(self) -> MIPosterior:
        """The posterior of what each column adds."""
        marginals = self._fitted()
        now = marginals.parameters
        settings = Settings(now.prior, now.moments, now.distribution)
        source = Source(marginals.crosstabs, (self.n_features_in_,), settings)
        return GainPosterior.of(self._mixture(), source, self)

    @property
    def probabilities_(self) -> Array:
        """The probability that each column adds more than epsilon."""
        epsilon = self._fitted().parameters.epsilon
        return self._measure(lambda mixture: mixture.sf(np.array(epsilon)))

    def _check_parameters(self) -> None:
        check_choice("prior", self.prior, ("adaptive", "pooled"))
        super()._check_parameters()

    def _search(self, marginals: Marginals, observations: Observations, given: Array) -> _Found:
        n_columns = len(marginals.counts.index.flags)
        judged = usable_columns(marginals.sample, marginals.counts.n_rows)
        has_step = np.isin(given, judged, kind="table")
        n_idle = int(np.count_nonzero(~has_step))  # the other given columns only take up room
        found = _Found(
            ranking=np.arange(n_columns),
            n_passed=n_idle,
            n_steps=n_idle,
            ending="none left",
            partners=np.full(n_columns, -1),
            judged=judged,
            gains=Gains.nothing(0)._asdict(),
            most_gain=1.0,
        )
        if len(judged):
            most = math.inf if self.max_features is None else self.max_features
            limits = self.min_features - n_idle, most - n_idle
            rule = Rule(self.epsilon, self.p_bar, self.prior == "pooled", *limits)
            search = Search(
                Problem(observations, marginals.sample, judged), rule, self._n_threads()
            )
            steps = search.steps(judged.searchsorted(given[has_step]).tolist())
            for _ in with_progress(steps, self.progress, "column", self.max_features):
                pass
            found["ranking"] = np.append(judged[search.ranking()], found["ranking"])
            found["n_passed"] += search.n_passed
            found["n_steps"] += len(search.chosen)
            found["partners"][judged] = np.append(judged, -1)[search.partners]
            found["ending"], found["most_gain"] = search.ending(), search.most_gain
            found["gains"] = search.gains._asdict()
            if search.ending() == "stop":
                of_judged = search.gains.mean_given_effect(), search.gains.evidence
                gains, evidence = (np.bincount(judged, part, n_columns) for part in of_judged)
                is_kept = np.isin(np.arange(n_columns), judged[search.chosen[: search.n_passed]])
                warn_of_lost_gains(marginals, gains, evidence, is_kept)
        found["ranking"] = pd.unique(np.append(given, found["ranking"]))
        return found

    def _selected_columns(self) -> Array:
        selected = super()._selected_columns()
        n_steps, ending = self._found["n_steps"], self._found["ending"]
        name = "max_features" if ending == "limit" else "min_features"
        limit = getattr(self, name)
        if ending != "none left" and (limit is None or limit > n_steps):
            warn(
                f"{name}={limit} asks for more than the {n_steps} steps after which the search "
                "ended. Fit again to go on with it.",
                UserWarning,
            )
        return selected

    def _gains(self) -> Gains:
        return Gains(**self._found["gains"])

    def _mixture(self) -> Mixture:
        gains = Gains.nothing(self.n_features_in_)
        gains.put(self._found["judged"], self._gains())
        return gains.mixture(self._found["most_gain"])

    def _measure(self, measure: Callable[[Mixture], Array]) -> Array:
        """Return a number for each column from the posterior of its gain; 0 if it has none."""
        return self._for_all(self._gains().measure(measure, self._found["most_gain"]))

    def _for_all(self, of_judged: Array) -> Array:
        return np.bincount(self._found["judged"], of_judged, self.n_features_in_).astype(float)

    def _is_among_first(self, n_columns: int) -> Array:
        return self._found["ranking"].argsort() < n_columns

    def _scores(self, marginals: Marginals) -> Array:
        return self._measure(lambda mixture: mixture.mean)

    def _passes(self, marginals: Marginals) -> Array:
        return self._is_among_first(self._found["n_passed"])

    def _ranking(self, marginals: Marginals) -> Array:
        return self._found["ranking"]

    def _own_summary(self, marginals: Marginals) -> dict[str, Any]:
        order = pd.array(self.ranking_, dtype="Int64")
        order[~(self.get_support() | self._is_among_first(self._found["n_steps"]))] = None
        return {
            "std": np.sqrt(self._measure(lambda mixture: mixture.variance)),
            "probability": self.probabilities_,
            "evidence": self._for_all(self._gains().evidence),
            "order": order,
            "partner": self._names_or_none(self._found["partners"]),
        }
