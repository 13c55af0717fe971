"""What the filters share that look at pairs of columns, and so need all rows at once."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.declarations import as_columns, column_positions
from .._dependence.design_effects import RowDependence
from .._estimator.distributed import refuse_dask
from .._utils.arrays import Array
from .posterior_filter import PosteriorFilter

Self = TypeVar("Self", bound="PairedFilter")
_OF_THE_SEARCH = (
    *("epsilon", "p_bar", "prior", "moments", "distribution"),
    *("binning", "class_weight", "weighting", "missing"),
)


@dataclass(eq=False, repr=False)
class PairedFilter(PosteriorFilter):
    """A filter that keeps, beside its counts, what it found in a second pass over the rows.

    Each subclass declares `_found` as a TypedDict of arrays and built-in types, which is what a
    pickle can hold. What was found holds only for the parameters of the search, so those stay in
    force until the next fit.
    """

    _: KW_ONLY
    prior: Any = "adaptive"

    _found: Any = field(init=False)
    _searched_with: dict[str, Any] | None = field(default=None, init=False)

    @abstractmethod
    def _search(self, counts: Counts, batch: Batch, dependence: RowDependence | None) -> Any:
        """Make the second pass, and return what is to be `_found`."""

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose the columns.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            An array, a list of rows or of dictionaries, a pandas, polars or Arrow table, or a
            sparse matrix, with text, numbers, dates and missing values as they are.
        y : array-like of shape (n_samples,)
            The class of each row, or a numeric target. Some may be missing.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts, or with ``weighting="relative"``, how much.
        groups : array-like of shape (n_samples,), default=None
            A label for each row, such as the patient. Rows of one group may be alike, and then
            count for less. A column that only names the group is dropped.

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        refuse_dask(self, X)
        unfitted = clone(self)  # in which the present parameters are in force
        counts, batch, dependence = unfitted._count_observations(X, y, sample_weight, groups)
        found = unfitted._search(counts, batch, dependence)
        self._start(counts, batch.table)
        self._found = found
        self._searched_with = {name: getattr(unfitted, name) for name in _OF_THE_SEARCH}
        return self

    def _in_force(self) -> Any:
        return self if self._searched_with is None else SimpleNamespace(**self._searched_with)

    def _options_of_contrasts(self) -> Options:
        return self._options()._replace(missing="category")  # as it is in a pair

    def _passes_alone(self, counts: Counts) -> Array:
        now = self._in_force()
        return self._posterior_alone(counts).exceeds(now.epsilon, now.p_bar)

    def _names_or_none(self, columns: Array) -> Array:
        """Return the names of columns, and None for -1."""
        names = self._feature_names()[columns]
        names[columns < 0] = None
        return names


def given_columns(given: Any, counts: Counts) -> Array:
    """Return the positions of the columns that the parameter `given` lists, each once."""
    listed = as_columns([] if given is None else given, "given")
    if listed.ndim != 1:
        raise ValueError(f"given must be a list of column indices or names, got {given!r}.")
    positions = column_positions("given", listed, len(counts.index.flags), counts.names)
    return np.array(list(dict.fromkeys(positions)), dtype=np.intp)
