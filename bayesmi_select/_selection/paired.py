"""What the filters share that look at pairs of columns, and so need all rows at once."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._estimator.distributed import refuse_dask
from .._utils.arrays import Array
from .base import PosteriorFilter

Self = TypeVar("Self", bound="PairedFilter")


@dataclass(eq=False, repr=False)
class PairedFilter(PosteriorFilter):
    """A filter that keeps, beside its counts, what it found in a second pass over the rows.

    Each subclass declares `_found` as a TypedDict of arrays and built-in types, which is what a
    pickle can hold.
    """

    _: KW_ONLY
    prior: Any = "adaptive"

    _found: Any = field(init=False)

    @abstractmethod
    def _search(self, counts: Counts, batch: Batch) -> Any:
        """Make the second pass, and return what is to be `_found`."""

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the columns. The arguments are those of `ForwardFilter.fit`, Dask aside."""
        refuse_dask(self, X)
        counts, table = self._count_all(X, y, sample_weight)
        found = self._search(counts, Batch.checked(table, y, sample_weight))
        self._start(counts, table)
        self._found = found
        return self

    def _names_or_none(self, columns: Array) -> Array:
        """Return the names of columns, and None for -1."""
        names = self._feature_names()[columns]
        names[columns < 0] = None
        return names
