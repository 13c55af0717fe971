"""Dask collections: counted where their partitions live, and mapped lazily.

Dask is imported only once a Dask collection has been seen.
"""

import copy
import uuid
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from .._counting.batches import Batch, Reader
from .._counting.counts import Counts
from .._reading.alignment import first_reordered
from .._reading.containers import as_table
from .._reading.vectors import as_vector

_MERGED_AT_ONCE = 8


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask collection."""
    # Wrappers such as xarray's have the method too, but no partitions of their own.
    return hasattr(type(data), "__dask_graph__") and type(data).__module__.startswith("dask")


def refuse_dask(estimator: Any, X: Any) -> None:
    """Require a table in memory."""
    if is_dask(X):
        raise TypeError(
            f"{type(estimator).__name__} needs X in memory, got a Dask collection. Compute it, or "
            "a sample of its rows, or the columns that ForwardFilter keeps."
        )


def header_of(X: Any) -> Any:
    """Return an in-memory table with the columns of a Dask collection, and no rows."""
    if not _has_partitions(X):
        raise TypeError(f"X is a {type(X).__name__} of Dask. Pass a Dask DataFrame or array.")
    if X.ndim == 2 and hasattr(X, "columns"):
        from dask.dataframe.utils import make_meta

        return make_meta(X)
    if X.ndim != 2 or np.isnan(X.shape[1]):
        raise ValueError(
            f"X must be a Dask DataFrame, or a Dask array with rows and a known number of "
            f"columns, got a {type(X).__name__} of {X.ndim} dimension(s). Call X.to_frame() on "
            "a Series, and X.reshape(-1, 1) or X.compute_chunk_sizes() on an array."
        )
    return np.empty((0, X.shape[1]), dtype=X.dtype)


def count_partitions(X: Any, y: Any, sample_weight: Any, reader: Reader) -> Counts:
    """Count each partition where it is, and merge the counts in a tree."""
    return reduce_partitions(X, y, sample_weight, partial(_count, reader), Counts.merged)


def reduce_partitions(
    X: Any, y: Any, sample_weight: Any, function: Callable[..., Any], add: Callable[[Any, Any], Any]
) -> Any:
    """Call a function on each partition with its labels and weights, and add the results up.

    All three come from one run of the graph, since a shuffle need not give the same order twice.
    """
    from dask import delayed

    parts = _partitions(X)
    call = delayed(
        partial(_call_paired, function, _names_of(X)), name=f"partition-{uuid.uuid4().hex}"
    )
    aligned = (_aligned(y, "y", X, parts), _aligned(sample_weight, "sample_weight", X, parts))
    results = [call(*arguments) for arguments in zip(parts, *aligned, strict=True)]
    while len(results) > 1:
        results = [
            delayed(reduce)(add, results[start : start + _MERGED_AT_ONCE])
            for start in range(0, len(results), _MERGED_AT_ONCE)
        ]
    return results[0].compute()


def map_rows(estimator: Any, method: str, X: Any) -> Any:
    """Return a lazy array of what a method of the estimator, as it is now, gives for each row."""
    from dask import array, delayed

    meta = getattr(estimator, method)(header_of(X))
    snapshot = copy.deepcopy(estimator)
    if (names := _names_of(X)) is not None:
        # An array made from a frame's delayed partitions can lose tasks when it is optimised.
        return X.map_partitions(
            partial(_call_in_order, getattr(snapshot, method), names), meta=meta
        )
    call, parts = getattr(delayed(snapshot, traverse=False), method), _partitions(X)
    lengths = _known_lengths(X) or [np.nan] * len(parts)
    results = [
        array.from_delayed(call(part), (length, *meta.shape[1:]), meta=meta)
        for part, length in zip(parts, lengths, strict=True)
    ]
    return array.concatenate(results)


def _call_in_order(function: Callable[[Any], Any], names: pd.Index, X: Any) -> Any:
    return function(_in_order(X, names))


def _count(reader: Reader, X: Any, y: Any, sample_weight: Any) -> Counts:
    return reader.count(Batch.checked(as_table(X), y, sample_weight))


def _call_paired(
    function: Callable[..., Any], names: pd.Index | None, X: Any, y: Any, weights: Any
) -> Any:
    if isinstance(X, pd.DataFrame):
        _refuse_other_order(X.index, y, "y")
        _refuse_other_order(X.index, weights, "sample_weight")
    return function(_in_order(X, names), y, weights)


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


def _aligned(vector: Any, name: str, X: Any, parts: list[Any]) -> list[Any]:
    """Cut labels or weights into the partitions of X."""
    from dask import compute, delayed

    if vector is None or np.isscalar(vector):
        return [vector] * len(parts)
    if is_dask(vector) and not _has_partitions(vector):
        raise TypeError(
            f"{name} is a {type(vector).__name__} of Dask, which cannot be cut like X. Pass a Dask "
            f"Series or array, or {name}.compute()."
        )
    if is_dask(vector) and _known_lengths(vector) is None:
        own_parts = _partitions(vector)
        if len(own_parts) != len(parts):
            raise ValueError(
                f"X has {len(parts)} partitions and {name} has {len(own_parts)}, of unknown "
                "lengths. Take both from one DataFrame, or partition them alike."
            )
        return own_parts

    if isinstance(vector, pd.Series | pd.DataFrame) and _names_of(X) is not None:
        first, *others = indexes = compute(*(part.index for part in parts))
        _refuse_other_order(first.append(others), vector, name)
        return _cut(vector, name, tuple(map(len, indexes)))
    vector = vector if is_dask(vector) else as_vector(vector, name)
    lengths = _known_lengths(X) or compute(*(delayed(np.shape)(part)[0] for part in parts))
    return _cut(vector, name, lengths)


def _cut(vector: Any, name: str, lengths: tuple[int, ...]) -> list[Any]:
    """Cut a vector whose length is known into lazy pieces of the given lengths."""
    from dask import delayed

    if len(vector) != sum(lengths):
        raise ValueError(
            f"X has {sum(lengths)} rows, but {name} has {len(vector)}. Give one for each row."
        )
    if is_dask(vector):
        return _partitions(vector.rechunk({0: tuple(lengths)}))
    by_position = getattr(vector, "iloc", vector)
    return [
        delayed(by_position[stop - length : stop], traverse=False)
        for stop, length in zip(np.cumsum(lengths), lengths, strict=True)
    ]
