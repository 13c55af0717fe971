"""The public face of the posterior: a frozen distribution over one crosstab or many."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._estimator.packing import packed
from .._estimator.pickling import VersionedPickleMixin
from .._posterior.inference import Posterior, empirical_information
from .._posterior.priors import NO_PRIOR
from .._posterior.sampling import draw
from .._posterior.tail import lower_tail
from .._utils.arrays import Array
from .broadcasting import checked_argument, evaluate, shape_of_draws
from .given_counts import source_of_counts
from .given_samples import source_of_samples
from .source import Settings, Source


class MIPosterior(VersionedPickleMixin):
    """The posterior distribution of mutual information, in nats.

    Build one with `from_counts` or `from_samples`, or take a fitted filter's ``posterior_``.
    It behaves as a frozen `scipy.stats` distribution. Its mean and variance are computed, and
    `pdf`, `cdf`, `sf`, `ppf` and `interval` come from a distribution that is fitted to them.

    If it was made from several tables at once (a stack), each method returns one value for each
    table, and arguments broadcast against the shape of the stack.

    Attributes
    ----------
    empirical : float or ndarray
        The mutual information of the observed frequencies, with no prior.

    References
    ----------
    M. Hutter and M. Zaffalon, "Distribution of Mutual Information from Complete and Incomplete
    Data", Computational Statistics & Data Analysis, 2005.

    Examples
    --------
    >>> from bayesmi_select import MIPosterior
    >>> posterior = MIPosterior.from_counts([[39, 9], [19, 79]])
    >>> print(f"{posterior.mean():.4f} +- {posterior.std():.4f}")
    0.1759 +- 0.0432
    >>> print(f"{posterior.sf(0.1):.3f}")
    0.972
    """

    _source: Source

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Use MIPosterior.from_counts or MIPosterior.from_samples.")

    @classmethod
    def from_counts(
        cls,
        table: Any,
        *,
        row_only: Any = None,
        column_only: Any = None,
        prior: Any = "uniform",
        moments: str = "auto",
        distribution: str = "beta",
    ) -> MIPosterior:
        """Return the posterior for a contingency table, or for a stack of them.

        Parameters
        ----------
        table : array-like of shape (..., r, s)
            The counts of the observations of both variables. They need not be whole.
        row_only : array-like of shape (..., r), default=None
            The counts of the observations in which the column variable is missing.
        column_only : array-like of shape (..., s), default=None
            The counts of the observations in which the row variable is missing.
        prior : str, float or array-like, default="uniform"
            The virtual count of each cell: 1 for ``"uniform"``, 1/2 for ``"jeffreys"``, 1/rs
            for ``"perks"``, 0 for ``"haldane"``, a number, or an array that broadcasts to the
            table. ``"adaptive"`` averages over priors that expect from almost no dependence to a
            strong one, so noise stays near 0; it resolves information down to about 1e-4.
            ``"pooled"`` also learns from the stack how rare tables with more than 0.003 nats are.
        moments : {"auto", "second_order", "first_order"}, default="auto"
            The formulas for the mean and variance. ``"auto"`` is exact if no value is missing, and
            approximate otherwise. The others are the paper's approximations. Where their variance
            is not positive, or too large for any distribution, that of ``"auto"`` is used.
        distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
            The distribution fitted to the moments. ``"four_moment"`` also matches skewness and
            kurtosis, and falls back to Beta where that gives no density.

        Returns
        -------
        MIPosterior
            The posterior, with the shape of the stack.
        """
        settings = Settings(prior, moments, distribution)
        return cls._of(source_of_counts(table, row_only, column_only, settings))

    @classmethod
    def from_samples(
        cls,
        x: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        prior: Any = "uniform",
        moments: str = "auto",
        distribution: str = "beta",
    ) -> MIPosterior:
        """Return the posterior for paired observations of two variables.

        Parameters
        ----------
        x : array-like of shape (n_samples,)
            Categories, such as text or whole numbers, or else numbers with fractions, or dates.
        y : array-like of shape (n_samples,)
            Categories, or numbers with fractions; to have whole numbers binned, add 0.5 to them.
            Values of either variable may be missing.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each pair counts.
        prior : str, float or array-like, default="uniform"
            The virtual count of each cell: 1 for ``"uniform"``, 1/2 for ``"jeffreys"``, 1/rs for
            ``"perks"``, 0 for ``"haldane"``, or a number. If `y` holds categories, it may be an
            array with a row for each sorted value of `y` and a column for each of `x`.
            ``"adaptive"`` averages over priors that expect from almost no dependence to a strong
            one. It keeps noise near 0, and is the better choice for numbers.
        moments : {"auto", "second_order", "first_order"}, default="auto"
            The formulas for the mean and variance: exact where possible, or the paper's expansions.
        distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
            The distribution fitted to the moments.

        Returns
        -------
        MIPosterior
            The posterior.

        Notes
        -----
        If `y` holds categories, a numeric `x` is cut where its classes change, by the MDL rule.

        If `y` is numeric, it is put in 2 to 32 equal bins, and so is `x` unless it holds text or at
        most 32 distinct whole numbers. A fixed prior takes the number of bins that Akaike's
        criterion prefers, and the adaptive prior averages over all. Bins lose some information, so
        the result lies low for a strong dependence.

        Examples
        --------
        Two normal variables with a correlation of 0.5 have 0.144 nats.

        >>> import numpy as np
        >>> from bayesmi_select import MIPosterior
        >>> rng = np.random.default_rng(0)
        >>> x, y = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 20_000).T
        >>> print(f"{MIPosterior.from_samples(x, y).mean():.2f}")
        0.14
        """
        settings = Settings(prior, moments, distribution)
        return cls._of(source_of_samples(x, y, sample_weight, settings))

    @property
    def empirical(self) -> Any:
        """The information of the data's own frequencies, with no prior."""
        return self._shaped(empirical_information(self._source.crosstabs, NO_PRIOR))

    def mean(self) -> Any:
        """Return the posterior mean."""
        return self._shaped(self._posterior.mixture.mean.copy())

    def var(self) -> Any:
        """Return the posterior variance."""
        return self._shaped(self._posterior.mixture.variance.copy())

    def std(self) -> Any:
        """Return the posterior standard deviation."""
        return np.sqrt(self.var())

    def skewness(self) -> Any:
        """Return the skewness, by the paper's expansion in 1/n.

        It is poor on small or nearly independent tables; there, take it from `rvs`.
        """
        return self._shaped(self._posterior.mixture_of(None, higher=True).skewness())

    def kurtosis(self) -> Any:
        """Return Pearson's kurtosis, 3 for a normal distribution, by the paper's expansion in 1/n.

        It is poor on small or nearly independent tables; there, take it from `rvs`.
        """
        return self._shaped(self._posterior.mixture_of(None, higher=True).kurtosis())

    def pdf(self, x: Any) -> Any:
        """Return the density of the fitted distribution at `x`."""
        return self._at(self._posterior.mixture.pdf, x)

    def cdf(self, x: Any) -> Any:
        """Return P(I <= x) under the fitted distribution."""
        return self._at(self._posterior.mixture.cdf, x)

    def sf(self, x: Any) -> Any:
        """Return P(I > x) under the fitted distribution."""
        return self._at(self._posterior.mixture.sf, x)

    def ppf(self, q: Any) -> Any:
        """Return the `q` quantile of the fitted distribution."""
        return self._at(self._posterior.mixture.ppf, q, "q", 0, 1)

    def interval(self, confidence: Any = 0.95) -> tuple[Any, Any]:
        """Return the ends of the credible interval that leaves equal tails."""
        tail = (1 - checked_argument(confidence, "confidence", self._source.shape, 0, 1)) / 2
        return self.ppf(tail), self.ppf(1 - tail)

    def lower_tail(self, x: Any) -> Any:
        """Return P(I < x) for very small `x`, where the fitted distributions are far off.

        This is the leading term as x goes to 0, so ``n * x`` must be well below 1. It does not
        exist if a cell is 0, or a row or column is nearly empty, after adding the prior; `cdf`
        is returned for such a table.
        """
        return self._at(partial(lower_tail, posterior=self._posterior), x)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draw from the exact posterior, not from the fitted distribution.

        Parameters
        ----------
        size : int or tuple of int, default=None
            The shape of the draws for each table. As in SciPy, a tuple may also be the whole
            shape, ending in that of the stack.
        random_state : int, Generator or RandomState, default=None
            The source of randomness.

        Returns
        -------
        float or ndarray of shape ``(*size, *stack)``
            Independent draws; where both variables go missing, thinned Gibbs samples.
        """
        shape = shape_of_draws(size, self._source.shape)
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        draws = draw(self._posterior, math.prod(shape), np.random.default_rng(random_state))
        return draws.reshape(shape + self._source.shape)[()]

    def __repr__(self) -> str:
        if self._source.shape:
            return f"<MIPosterior of shape {self._source.shape}>"
        return f"<MIPosterior with mean {self.mean():.4g} and std {self.std():.4g}>"

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_posterior", None)
        source = state.pop("_source")
        return {**state, **packed(source.to_plain())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        plain = {key: self.__dict__.pop(key) for key in Source.PICKLED_KEYS}
        self._source = Source.from_plain(plain)

    @classmethod
    def _of(cls, source: Source) -> MIPosterior:
        """Wrap what has been checked."""
        wrapped = cls.__new__(cls)
        wrapped._source = source
        return wrapped

    @classmethod
    def _of_columns(
        cls, posterior: Posterior, crosstabs: Crosstabs, settings: tuple[Any, str, str, float]
    ) -> MIPosterior:
        """Wrap a filter's posterior; `crosstabs` are each column's likeliest."""
        shape = (posterior.n_columns,)
        wrapped = cls._of(Source(crosstabs, shape, Settings(*settings), views=posterior.views))
        wrapped._posterior = posterior
        return wrapped

    def _single(self, index: int | None) -> MIPosterior:
        """Return the posterior of one crosstab of the stack."""
        n_crosstabs = self._posterior.n_columns
        if index is None and n_crosstabs == 1:
            index = 0
        if not (isinstance(index, int | np.integer) and 0 <= index < n_crosstabs):
            raise ValueError(
                f"index must pick one of the posterior's {n_crosstabs} tables, from 0, got "
                f"{index!r}."
            )
        return self._of(self._source.single(index, self._posterior))

    @cached_property
    def _posterior(self) -> Posterior:
        return self._source.posterior()

    def _shaped(self, values: Array) -> Any:
        """Give one value for each crosstab the shape of the stack; a single one is a scalar."""
        return values.reshape(self._source.shape)[()]

    def _at(self, method: Any, x: Any, name: str = "x", *bounds: float) -> Any:
        """Check an argument, and evaluate a method of the distribution there."""
        stack = self._source.shape
        return evaluate(method, checked_argument(x, name, stack, *bounds), stack)
