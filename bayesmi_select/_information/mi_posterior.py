"""The public face of the posterior: a frozen distribution over one table or many."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._binning.sample import Options, sample_of
from .._counting.batches import Batch, Reader
from .._counting.retyping import retyped
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._estimator.pickling import VersionedPickleMixin
from .._posterior.inference import Posterior, empirical_information
from .._posterior.model import make_model
from .._posterior.priors import NO_PRIOR
from .._posterior.sampling import draw
from .._posterior.tail import lower_tail
from .._reading import flags as flag
from .._reading.containers import as_table, as_vector
from .._reading.target import check_counts
from .._utils.arrays import Array

_USUAL_EPSILON = 0.003


class MIPosterior(VersionedPickleMixin):
    """The posterior distribution of mutual information, in nats.

    Build one with `from_counts` or `from_samples`, or take a fitted filter's ``posterior_``.
    It behaves as a frozen `scipy.stats` distribution: over a stack of tables, each method gives
    one value for each table, and arguments broadcast against the shape of the stack.

    References
    ----------
    M. Hutter and M. Zaffalon, "Distribution of Mutual Information from Complete and Incomplete
    Data".

    Examples
    --------
    >>> from bayesmi_select import MIPosterior
    >>> posterior = MIPosterior.from_counts([[39, 9], [19, 79]])
    >>> print(f"{posterior.mean():.4f} +- {posterior.std():.4f}")
    0.1759 +- 0.0432
    >>> print(f"{posterior.sf(0.1):.3f}")
    0.972
    """

    _data: tuple[Any, ...]
    _virtual_counts: Array | None
    _shape: tuple[int, ...]
    _settings: tuple[Any, str, str, float]
    _views: list[tuple[Any, ...]] | None
    _share: float | None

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
            table. ``"adaptive"`` is a mixture centred on independence, under which noise stays
            near 0; it resolves information down to about 1e-4. ``"pooled"`` also learns from the
            stack how rare tables with more than 0.003 nats are.
        moments : {"auto", "second_order", "first_order"}, default="auto"
            ``"auto"`` is exact for a complete table, and extends that without a jump to an
            incomplete one. The others are the paper's expansions. Where their variance is not
            positive, or too large for any distribution, that of ``"auto"`` is used.
        distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
            The distribution fitted to the moments. ``"four_moment"`` also matches skewness and
            kurtosis, and falls back to Beta where that gives no density.

        Returns
        -------
        MIPosterior
            The posterior, with the shape of the stack.
        """
        cells = check_counts(table, "table").copy(order="C")
        if cells.ndim < 2 or 0 in cells.shape[-2:]:
            raise ValueError(
                f"table must have at least one row and one column, got shape {cells.shape}. To "
                "start from observations, use MIPosterior.from_samples."
            )
        *stack, n_rows, n_columns = cells.shape
        crosstabs = Crosstabs(
            cells.reshape(-1, n_columns),
            np.arange(math.prod(stack) + 1) * n_rows,
            _spread(row_only, "row_only", (*stack, n_rows), 1, (-1,)),
            _spread(column_only, "column_only", (*stack, n_columns), 1, (-1, n_columns)),
        )
        virtual_counts = None
        if np.ndim(prior) > 0:
            virtual_counts, prior = _spread(prior, "prior", cells.shape, 0, (-1, n_columns)), 0.0
        settings = prior, moments, distribution, _USUAL_EPSILON
        make_model(*settings)
        return cls._of(crosstabs, tuple(stack), settings, virtual_counts)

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
            Categories, such as text or whole numbers. Fractions and dates are cut by MDL.
        y : array-like of shape (n_samples,)
            Categories. Values of either variable may be missing.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each pair counts.
        prior, moments, distribution
            As in `from_counts`. An array prior has a row for each sorted value of `y`, and a
            column for each sorted value of `x`.

        Returns
        -------
        MIPosterior
            The posterior.
        """
        x = as_vector(x, "x")
        if x.ndim != 1 or not len(x):
            raise ValueError(
                f"x must be one variable with at least one value, got shape {x.shape}. For the "
                "columns of a table, use ForwardFilter().fit(X, y).posterior_."
            )
        column = x[:, None] if isinstance(x, np.ndarray) else pd.DataFrame({"x": x})
        flags = np.array([flag.CATEGORICAL if _holds_codes(x) else 0], dtype=flag.DTYPE)
        batch = Batch.checked(as_table(column), y, sample_weight)
        counts = retyped(Reader(flags, ["x"]).count(batch))
        counts.check_labelled()
        sample = sample_of(counts, Options())
        cells, _, x_only, y_only = sample.tabulate(
            sample.levels.cells, sample.levels.offsets, sample.levels.missing
        )
        return cls.from_counts(
            cells.T if len(cells) else np.zeros((sample.n_classes, 1)),
            row_only=None if y_only is None else y_only[0],
            column_only=x_only if len(cells) else None,
            prior=prior,
            moments=moments,
            distribution=distribution,
        )

    @property
    def empirical(self) -> Any:
        """The information of the data's own frequencies, with no prior."""
        information = empirical_information(Crosstabs(*self._data), NO_PRIOR)
        return information.reshape(self._shape)[()]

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
        return self._shaped(
            self._posterior.mixture_of(None, higher=True).skewness_and_kurtosis()[0]
        )

    def kurtosis(self) -> Any:
        """Return Pearson's kurtosis, 3 for a normal distribution, by the paper's expansion in 1/n.

        It is poor on small or nearly independent tables; there, take it from `rvs`.
        """
        return self._shaped(
            self._posterior.mixture_of(None, higher=True).skewness_and_kurtosis()[1]
        )

    def pdf(self, x: Any) -> Any:
        """Return the density of the fitted distribution at `x`."""
        return self._evaluate(self._posterior.mixture.pdf, self._argument(x, "x"))

    def cdf(self, x: Any) -> Any:
        """Return P(I <= x) under the fitted distribution."""
        return self._evaluate(self._posterior.mixture.cdf, self._argument(x, "x"))

    def sf(self, x: Any) -> Any:
        """Return P(I > x) under the fitted distribution."""
        return self._evaluate(self._posterior.mixture.sf, self._argument(x, "x"))

    def ppf(self, q: Any) -> Any:
        """Return the `q` quantile of the fitted distribution."""
        return self._evaluate(self._posterior.mixture.ppf, self._argument(q, "q", 0, 1))

    def interval(self, confidence: Any = 0.95) -> tuple[Any, Any]:
        """Return the ends of the credible interval that leaves equal tails."""
        tail = (1 - self._argument(confidence, "confidence", 0, 1)) / 2
        return self.ppf(tail), self.ppf(1 - tail)

    def lower_tail(self, x: Any) -> Any:
        """Return P(I < x) for very small `x`, where the fitted distributions are far off.

        This is the leading term as x goes to 0, so ``n * x`` must be well below 1. It does not
        exist if a cell is 0, or a row or column is nearly empty, after adding the prior; `cdf`
        is returned for such a table.
        """
        return self._evaluate(
            partial(lower_tail, posterior=self._posterior), self._argument(x, "x")
        )

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draw from the posterior of the chances itself, not from the fitted distribution.

        Parameters
        ----------
        size : int or tuple of int, default=None
            The shape of the draws for each table. As in SciPy, a tuple may also be the whole
            shape, ending in that of the stack.
        random_state : int, Generator or RandomState, default=None
            The source of randomness.

        Returns
        -------
        float or ndarray of shape (*size, *stack)
            Independent draws; where both variables go missing, thinned Gibbs samples.
        """
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        if not all(type(length) is int and length >= 0 for length in shape):
            raise ValueError(f"size must be None, or integers of at least 0, got {size!r}.")
        if isinstance(size, tuple) and self._shape and shape[-len(self._shape) :] == self._shape:
            shape = shape[: -len(self._shape)]
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        draws = draw(self._posterior, math.prod(shape), np.random.default_rng(random_state))
        return draws.reshape(shape + self._shape)[()]

    def __repr__(self) -> str:
        if self._shape:
            return f"<MIPosterior of shape {self._shape}>"
        return f"<MIPosterior with mean {self.mean():.4g} and std {self.std():.4g}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in super().__getstate__().items() if name != "_posterior"
        }

    @classmethod
    def _of(
        cls,
        crosstabs: Crosstabs,
        shape: tuple[int, ...],
        settings: tuple[Any, str, str, float],
        virtual_counts: Array | None = None,
    ) -> MIPosterior:
        """Wrap checked crosstabs; `settings` are the arguments of `make_model`."""
        posterior = cls.__new__(cls)
        posterior._data, posterior._virtual_counts = tuple(crosstabs), virtual_counts
        posterior._shape, posterior._settings = shape, settings
        posterior._views = posterior._share = None
        return posterior

    @classmethod
    def _of_columns(
        cls, posterior: Posterior, crosstabs: Crosstabs, settings: tuple[Any, str, str, float]
    ) -> MIPosterior:
        """Wrap a filter's posterior; `crosstabs` are the likeliest, which give `empirical`."""
        wrapped = cls._of(crosstabs, (posterior.n_columns,), settings)
        wrapped._views, wrapped._posterior = (
            [part.to_plain() for part in posterior.views],
            posterior,
        )
        return wrapped

    def _single(self, index: int | None) -> MIPosterior:
        """Return the posterior of one table of the stack."""
        n_crosstabs = self._posterior.n_columns
        if index is None and n_crosstabs == 1:
            index = 0
        if not (isinstance(index, int | np.integer) and 0 <= index < n_crosstabs):
            raise ValueError(
                f"index must pick one of the posterior's {n_crosstabs} tables, from 0, got "
                f"{index!r}."
            )
        single = self._of(Crosstabs(*self._data).take(np.array([index])), (), self._settings)
        parts = [part.take(np.flatnonzero(part.owners == index)) for part in self._posterior.views]
        single._views = [part._replace(owners=part.owners * 0).to_plain() for part in parts]
        single._share = self._posterior.responsibilities.share
        return single

    @cached_property
    def _posterior(self) -> Posterior:
        crosstabs = Crosstabs(*self._data)
        if self._virtual_counts is not None:
            crosstabs = crosstabs._replace(cells=crosstabs.cells + self._virtual_counts)
        views = (
            [Views.one_each(crosstabs)]
            if self._views is None
            else list(map(Views.from_plain, self._views))
        )
        return Posterior(views, crosstabs.n_crosstabs, make_model(*self._settings), self._share)

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self._shape)[()]

    def _evaluate(self, method: Callable[[Array], Array], x: Array) -> Any:
        """Call a method that takes the crosstabs along one last axis."""
        shape = np.broadcast_shapes(x.shape, self._shape)
        crosstabs = np.broadcast_to(np.arange(math.prod(self._shape)).reshape(self._shape), shape)
        if not crosstabs.size:
            return np.empty(shape)
        order = crosstabs.ravel().argsort(kind="stable").reshape(math.prod(self._shape), -1).T
        result = np.empty(crosstabs.size)
        result[order] = method(np.broadcast_to(x, shape).ravel()[order])
        return result.reshape(shape)[()]

    def _argument(self, value: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
        array = np.asarray(value, dtype=np.float64)
        if not ((array >= low) & (array <= high)).all():
            raise ValueError(f"{name} must be a number from {low} to {high}, got {value!r}.")
        try:
            np.broadcast_shapes(array.shape, self._shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not broadcast against the stack's "
                f"{self._shape}. For every value on every table, pass {name}[:, None]."
            ) from None
        return array


def _holds_codes(x: Any) -> bool:
    """Tell whether a vector holds nothing but whole numbers and gaps."""
    present = np.asarray(x[~np.asarray(pd.isna(x))])
    kind = pd.api.types.infer_dtype(present)
    if kind in ("floating", "mixed-integer-float"):
        return bool((np.modf(present.astype(np.float64))[0] == 0).all())
    return kind == "integer"


def _spread(
    counts: Any, name: str, shape: tuple[int, ...], n_fixed: int, flat: tuple[int, ...]
) -> Array | None:
    """Broadcast counts to `shape`, whose last `n_fixed` axes they must have; reshape to `flat`."""
    if counts is None:
        return None
    array = check_counts(counts, name)
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    if (
        len(padded) != len(shape)
        or any(given not in (1, wanted) for given, wanted in zip(padded, shape, strict=True))
        or (n_fixed and array.shape[-n_fixed:] != shape[-n_fixed:])
    ):
        raise ValueError(f"{name} has shape {array.shape}, but the table calls for {shape}.")
    return np.broadcast_to(array, shape).copy().reshape(flat)
