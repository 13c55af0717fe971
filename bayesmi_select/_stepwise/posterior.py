"""The gains of a fitted `StepwiseFilter` behind the interface of `MIPosterior`."""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from .._information.broadcasting import shape_of_draws
from .._information.mi_posterior import MIPosterior
from .._information.source import Source
from .._kernels.portable.special import beta_higher_moments
from .._posterior.mixture import Mixture
from .._utils.arrays import divide


class _GainMixtures(NamedTuple):
    """The part of `Posterior` that `MIPosterior` reads."""

    mixture: Mixture

    @property
    def n_columns(self) -> int:
        return len(self.mixture.mean)

    def mixture_of(self, columns: None, higher: bool) -> Mixture:
        """Return the mixture with the third and fourth moments of its Beta components."""
        mean, variance, upper = self.mixture.moments[:3]
        concentration = divide(mean * (upper - mean), variance, np.inf) - 1
        third, fourth = beta_higher_moments(divide(mean, upper), concentration)
        with_higher = copy.copy(self.mixture)
        with_higher.moments = self.mixture.moments._replace(
            third=third * upper**3, fourth=fourth * upper**4
        )
        return with_higher


class GainPosterior(MIPosterior):
    """The posterior of what each column adds. Only `empirical` is of the column on its own."""

    _posterior: Any
    _pickled_as: tuple[Any, tuple[Any, ...]]

    @classmethod
    def of(cls, mixture: Mixture, source: Source, selector: Any) -> GainPosterior:
        """Wrap the gains of a fitted selector, whose columns alone are described by `source`."""
        wrapped = cls.__new__(cls)
        wrapped._source, wrapped._posterior = source, _GainMixtures(mixture)
        wrapped._pickled_as = getattr, (copy.copy(selector), "posterior_")
        return wrapped

    def lower_tail(self, x: Any) -> Any:
        """Return `cdf`, as a gain has no expansion near 0."""
        return self.cdf(x)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draw from the fitted distribution. The arguments are those of `MIPosterior.rvs`."""
        shape, mixture = shape_of_draws(size, self._source.shape), self._posterior.mixture
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        rng, n_columns = np.random.default_rng(random_state), len(mixture.mean)
        # The components of each column lie side by side. Draw one, and then a value from it.
        below = mixture.responsibilities.reshape(n_columns, -1).cumsum(1)
        choices = rng.random((math.prod(shape), n_columns, 1))
        components = mixture.offsets[:-1] + (choices >= below[:, :-1]).sum(2)
        mean, variance, upper = (part[components] for part in mixture.moments[:3])
        scale = divide(mean * (upper - mean) - variance, variance * upper)
        draws, varies = mean.copy(), scale > 0
        draws[varies] = upper[varies] * rng.beta(
            (scale * mean)[varies], (scale * (upper - mean))[varies]
        )
        return draws.reshape(shape + self._source.shape)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        # The selector's pickle holds all that is needed, and names no private module.
        return self._pickled_as

    def _single(self, index: int | None) -> MIPosterior:
        single = GainPosterior.__new__(GainPosterior)
        n_columns = self._posterior.n_columns
        if index is None and n_columns == 1:
            index = 0
        if not (isinstance(index, int | np.integer) and 0 <= index < n_columns):
            return super()._single(index)  # which words the error
        position = np.array([index])
        single._posterior = _GainMixtures(self._posterior.mixture.take(position))
        single._source = Source(self._source.crosstabs.take(position), (), self._source.settings)
        return single
