"""What the filters share that search among pairs of columns, and so need all rows at once."""

from __future__ import annotations

import copy
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

from .._binning.sample import Options
from .._counting.counts import Counts
from .._estimator.observations import Observations
from .._utils.arrays import Array
from .marginals import Marginals
from .parameters import NAMES, Parameters
from .posterior_filter import PosteriorFilter

Self = TypeVar("Self", bound="SearchingFilter")


@dataclass(eq=False, repr=False)
class SearchingFilter(PosteriorFilter):
    """A filter that keeps, beside its counts, what it found in a second pass over the rows.

    Each subclass declares `_found` as a TypedDict of arrays and built-in types, which is what a
    pickle can hold. What was found holds only for the parameters of the search, so those stay in
    force until the next fit. `_searched_with` has them, with the positions of the given columns.
    """

    _: KW_ONLY
    prior: Any = "adaptive"
    subsample: Any = "auto"

    _found: Any = field(init=False)
    _searched_with: dict[str, Any] = field(init=False)

    @abstractmethod
    def _search(self, marginals: Marginals, observations: Observations, given: Array) -> Any:
        """Make the second pass, and return what is to be `_found`. The filter is unchanged."""

    def _learn(self: Self, marginals: Marginals, observations: Observations) -> Self:
        given = super()._given(marginals.counts)
        found = self._search(marginals, observations, given)
        values = {name: copy.copy(value) for name, value in vars(self).items() if name in NAMES}
        super()._learn(marginals, observations)
        self._found, self._searched_with = found, {**values, "given": given}
        return self

    def _parameters(self) -> Parameters:
        return Parameters.of(self._searched_with)

    def _given(self, counts: Counts) -> Array:
        return self._searched_with["given"]

    def _options_of_contrasts(self, parameters: Parameters) -> Options:
        return parameters.options._replace(missing="category")  # as it is in a pair

    def _names_or_none(self, columns: Array) -> Array:
        """Return the names of columns, and None for -1."""
        names = self._feature_names()[columns]
        names[columns < 0] = None
        return names
