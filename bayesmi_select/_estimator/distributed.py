"""Dask collections: counted where their partitions live, and mapped lazily.

Dask is imported only once a Dask collection has been seen.
"""

from __future__ import annotations

import copy
import uuid
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._counting.batches import Batch, Reader
from .._counting.counts import Counts
from .._reading.alignment import first_reordered
from .._reading.containers import as_table
from .sampling_rows import by_position, check_length, joined, taken

_MERGED_AT_ONCE = 8


class _Size(NamedTuple):
    """What a partition holds. Its index comes as `labels` if a pandas vector must match it."""

    n_rows: int
    n_bytes: int
    labels: Any


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask collection."""
    # Wrappers such as xarray's have the method too, but no partitions of their own.
    return type(data).__module__.startswith("dask") and hasattr(type(data), "__dask_graph__")


def header_of(X: Any) -> Any:
    """Return an in-memory table with the columns of a Dask collection, and no rows."""
    if not _has_partitions(X):
        raise TypeError(f"X is a {type(X).__name__} of Dask. Pass a Dask DataFrame or array.")
    if X.ndim == 2 and hasattr(X, "columns"):
        return X._meta  # which Dask documents, despite its name
    if X.ndim != 2 or np.isnan(X.shape[1]):
        raise ValueError(
            f"X must be a Dask DataFrame, or a Dask array with rows and a known number of "
            f"columns, got a {type(X).__name__} of {X.ndim} dimension(s). Call X.to_frame() on "
            "a Series, and X.reshape(-1, 1) or X.compute_chunk_sizes() on an array."
        )
    return np.empty((0, X.shape[1]), dtype=X.dtype)


def count_partitions(X: Any, y: Any, sample_weight: Any, reader: Reader) -> Counts:
    """Count each partition where it is, and merge the counts in a tree."""

    def count(part: Any, labels: Any, weights: Any) -> Counts:
        return reader.count(Batch.checked(as_table(part), labels, weights))

    return reduce_partitions(X, y, sample_weight, count, Counts.merged)


def reduce_partitions(
    X: Any, y: Any, sample_weight: Any, function: Callable[..., Any], add: Callable[[Any, Any], Any]
) -> Any:
    """Call a function on each partition with its labels and weights, and add the results up.

    All three come from one run of the graph, since a shuffle need not give the same order twice.
    """
    partitions = Partitions(X, y=y, sample_weight=sample_weight)
    return _added_up(partitions.calls(lambda _, *rows: function(*rows)), add).compute()


class Partitions:
    """The partitions of a Dask table, and of the vectors beside it, such as its labels.

    A vector is in Dask or in memory, or is a scalar or None that serves every partition.
    """

    def __init__(self, X: Any, **vectors: Any) -> None:
        for name, vector in vectors.items():
            if is_dask(vector) and not _has_partitions(vector):
                raise TypeError(
                    f"{name} is a {type(vector).__name__} of Dask, which cannot be cut like X. "
                    f"Pass a Dask Series or array, or {name}.compute()."
                )
        self._X, self._parts, self._vectors = X, _partitions(X), vectors
        self._lengths = _known_lengths(X)
        self._index: pd.Index | None = None

    def calls(self, function: Callable[..., Any]) -> list[Any]:
        """Return a lazy call for each partition, on its number, its rows and their vectors."""
        from dask import compute, delayed

        columns, names = _names_of(self._X), list(self._vectors)

        def paired(number: int, part: Any, *vectors: Any) -> Any:  # it travels, so holds no `self`
            if columns is not None:
                for name, vector in zip(names, vectors, strict=True):
                    _refuse_other_order(part.index, vector, name)
            return function(number, _in_order(part, columns), *vectors)

        if self._lacks_lengths():
            self._note(compute(*self._sizes()))
        call = delayed(paired, name=f"partition-{uuid.uuid4().hex}")
        aligned = zip(self._parts, *map(self._pieces, names), strict=True)
        return [call(number, *pieces) for number, pieces in enumerate(aligned)]

    def survey(self, count: Callable[..., Any], add: Callable[..., Any]) -> tuple[Any, float]:
        """Return the sum of `count` over the labels and their weights, and the bytes of a row.

        That takes one pass, which reads the table only if it must, and then spares `calls` one.
        """
        from dask import compute, delayed

        y, weights = self._vectors["y"], self._vectors["sample_weight"]
        row_bytes = _bytes_by_types(self._X)
        sizes = self._sizes() if row_bytes is None or self._lacks_lengths() else []
        if _is_constant(weights) and not sizes and is_dask(y) and hasattr(y, "optimize"):
            y = y.optimize()  # which reads that column alone, from files that allow it
        are_alike = is_dask(weights) and _has_length(weights) == _has_length(y)
        if is_dask(y) and (are_alike or _is_constant(weights)):
            labels = Partitions(y, sample_weight=weights)
            counted = map(delayed(count), labels._parts, labels._pieces("sample_weight"))
            sizes, total = compute(sizes, _added_up(list(counted), add))
        else:  # one of the two is in memory, or cannot be paired with the other yet
            lazy = [_partitions(vector) if is_dask(vector) else None for vector in (y, weights)]
            sizes, of_y, of_weights = compute(sizes, *lazy)
            total = count(
                joined(of_y) if of_y else y, joined(of_weights) if of_weights else weights
            )
        if not sizes:
            return total, row_bytes or 0
        self._note(sizes)
        return total, sum(size.n_bytes for size in sizes) / max(sum(self._lengths or ()), 1)

    def _lacks_lengths(self) -> bool:
        return self._lengths is None and any(map(_has_length, self._vectors.values()))

    def _sizes(self) -> list[Any]:
        from dask import delayed

        has_index = any(isinstance(v, pd.Series | pd.DataFrame) for v in self._vectors.values())
        return [delayed(_size_of)(part, has_index) for part in self._parts]

    def _note(self, sizes: Sequence[_Size]) -> None:
        self._lengths = tuple(size.n_rows for size in sizes)
        first, *others = (size.labels for size in sizes)
        self._index = None if first is None else first.append(others)

    def _pieces(self, name: str) -> list[Any]:
        """Cut a vector into the partitions of X."""
        from dask import delayed

        vector, lengths = self._vectors[name], self._lengths or ()
        if _is_constant(vector):
            return [vector] * len(self._parts)
        if not _has_length(vector):
            if len(own_parts := _partitions(vector)) != len(self._parts):
                raise ValueError(
                    f"X has {len(self._parts)} partitions and {name} has {len(own_parts)}, of "
                    "unknown lengths. Take both from one DataFrame, or partition them alike."
                )
            return own_parts
        if is_dask(vector):
            check_length(vector, name, sum(lengths))
            return _partitions(vector.rechunk({0: lengths}))
        if self._index is not None:
            _refuse_other_order(self._index, vector, name)
        vector = by_position(vector, name, sum(lengths))
        return [
            delayed(taken(vector, slice(stop - length, stop)), traverse=False)
            for stop, length in zip(np.cumsum(lengths), lengths, strict=True)
        ]


def fetched(calls: list[Any]) -> list[Any]:
    """Compute lazy calls. A cluster hands each result over at once, so that none pile up there."""
    from dask.base import compute, get_scheduler

    client: Any = getattr(get_scheduler(collections=calls), "__self__", None)
    if not hasattr(client, "gather"):
        return list(compute(*calls))
    from distributed import as_completed

    futures, results = client.compute(calls), {}
    try:
        for future, result in as_completed(futures, loop=client.loop, with_results=True):
            results[future.key] = result
            future.release()
    finally:
        client.cancel(futures)
    return [results[future.key] for future in futures]


def zeros_beside(X: Any) -> Any:
    """Return a lazy vector with a 0 for each row of a Dask table."""
    if _names_of(X) is not None:
        return X.index.map_partitions(lambda index: pd.Series(0, index), meta=(None, int))
    rows = X.rechunk({1: -1})
    return rows.map_blocks(lambda part: np.zeros(part.shape[0]), drop_axis=1, meta=np.zeros(0))


def map_rows(estimator: Any, method: str, X: Any) -> Any:
    """Return a lazy array of what a method of the estimator, as it is now, gives for each row."""
    from dask import array, delayed

    meta = getattr(estimator, method)(header_of(X))
    snapshot = copy.deepcopy(estimator)
    if (names := _names_of(X)) is not None:
        # An array made from a frame's delayed partitions can lose tasks when it is optimised.
        call = getattr(snapshot, method)
        return X.map_partitions(lambda part: call(_in_order(part, names)), meta=meta)
    call, parts = getattr(delayed(snapshot, traverse=False), method), _partitions(X)
    lengths = _known_lengths(X) or [np.nan] * len(parts)
    results = [
        array.from_delayed(call(part), (length, *meta.shape[1:]), meta=meta)
        for part, length in zip(parts, lengths, strict=True)
    ]
    return array.concatenate(results)


def _added_up(results: list[Any], add: Callable[[Any, Any], Any]) -> Any:
    """Return the lazy sum of lazy results, which are added in a tree."""
    from dask import delayed

    while len(results) > 1:
        results = [
            delayed(reduce)(add, results[start : start + _MERGED_AT_ONCE])
            for start in range(0, len(results), _MERGED_AT_ONCE)
        ]
    return results[0]


def _size_of(part: Any, with_index: bool) -> _Size:
    if isinstance(part, pd.DataFrame):
        n_bytes = part.memory_usage(index=False, deep=True).sum()
        return _Size(len(part), n_bytes, part.index if with_index else None)
    # A stored value comes with its position.
    n_bytes = part.nnz * (part.dtype.itemsize + 4) if sparse.issparse(part) else part.nbytes
    return _Size(part.shape[0], n_bytes, None)


def _bytes_by_types(X: Any) -> int | None:
    """Return the bytes of a row, or None if it has text or is sparse, and must be measured."""
    if _names_of(X) is None:
        return None if sparse.issparse(X._meta) else X.shape[1] * X.dtype.itemsize
    dtypes = [getattr(dtype, "numpy_dtype", dtype) for dtype in X.dtypes]
    if any(dtype.kind in "OU" and dtype != "category" for dtype in dtypes):
        return None
    return sum(getattr(dtype, "itemsize", 4) for dtype in dtypes)


def _refuse_other_order(index: pd.Index, vector: Any, name: str) -> None:
    if first_reordered(index, vector) is not None:
        raise ValueError(
            f"{name} has the index of X in another order, and rows are paired by position. Dask "
            f"may have sorted X. Take {name} from the same Dask DataFrame as X."
        )


def _names_of(X: Any) -> pd.Index | None:
    return getattr(X, "columns", None)


def _in_order(part: Any, names: pd.Index | None) -> Any:
    """Give a partition the columns that its collection declares, which Dask does not check."""
    if names is None or part.columns.equals(names):
        return part
    if set(part.columns) != set(names) or not names.is_unique:
        raise ValueError(
            f"A partition of X has the columns {part.columns.tolist()!r:.200}, but X declares "
            f"{names.tolist()!r:.200}. Give every file or partition the same columns."
        )
    return part[names]


def _has_partitions(collection: Any) -> bool:
    return hasattr(type(collection), "ndim") and hasattr(type(collection), "to_delayed")


def _partitions(collection: Any) -> list[Any]:
    # Optimising X and y apart could fuse their partitions differently, and read each twice.
    if not isinstance(getattr(collection, "chunks", None), tuple):
        return list(collection.to_delayed(optimize_graph=False))
    if collection.ndim == 2:
        collection = collection.rechunk({1: -1})
    return list(collection.to_delayed(optimize_graph=False).ravel())


def _known_lengths(collection: Any) -> tuple[int, ...] | None:
    chunks = getattr(collection, "chunks", None)
    return chunks[0] if isinstance(chunks, tuple) and not np.isnan(chunks[0]).any() else None


def _is_constant(vector: Any) -> bool:
    return vector is None or np.isscalar(vector)


def _has_length(vector: Any) -> bool:
    """Tell whether a vector's length is known, so that it can be cut anywhere."""
    return _known_lengths(vector) is not None if is_dask(vector) else not _is_constant(vector)
