"""Dask collections: counted where their partitions live, and mapped lazily.

Dask is imported only once a Dask collection has been seen.
"""

import copy
from functools import partial, reduce
from typing import Any

import numpy as np

from .._counting.batches import Batch, Reader
from .._counting.counts import Counts
from .._reading.containers import as_table, as_vector

_MERGED_AT_ONCE = 8


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask collection."""
    return hasattr(type(data), "__dask_graph__")


def header_of(X: Any) -> Any:
    """Return an in-memory table with the columns of a Dask collection, and no rows."""
    if hasattr(X, "columns"):
        from dask.dataframe.utils import make_meta

        return make_meta(X)
    if getattr(X, "ndim", None) != 2 or np.isnan(X.shape[1]):
        raise ValueError(
            f"X must be a Dask DataFrame, or a Dask array with rows and a known number of "
            f"columns, got {X!r}. Reshape your data, or call X.compute_chunk_sizes()."
        )
    return np.empty((0, X.shape[1]), dtype=X.dtype)


def count_partitions(X: Any, y: Any, sample_weight: Any, reader: Reader) -> Counts:
    """Count each partition where it is, and merge the counts in a tree."""
    from dask import delayed

    parts = _partitions(X)
    count = delayed(partial(_count_partition, reader), name="count")
    aligned = (_aligned(y, "y", X, parts), _aligned(sample_weight, "sample_weight", X, parts))
    level = [count(*arguments) for arguments in zip(parts, *aligned, strict=True)]
    while len(level) > 1:
        level = [
            delayed(reduce)(Counts.merged, level[start : start + _MERGED_AT_ONCE])
            for start in range(0, len(level), _MERGED_AT_ONCE)
        ]
    return level[0].compute()


def map_rows(estimator: Any, method: str, X: Any) -> Any:
    """Return a lazy array of what a method of the estimator, as it is now, gives for each row."""
    from dask import array, delayed

    meta = getattr(estimator, method)(header_of(X))
    snapshot = delayed(copy.deepcopy(estimator), traverse=False)
    parts = _partitions(X)
    lengths = _known_lengths(X) or [np.nan] * len(parts)
    results = [
        array.from_delayed(getattr(snapshot, method)(part), (length, *meta.shape[1:]), meta=meta)
        for part, length in zip(parts, lengths, strict=True)
    ]
    return array.concatenate(results)


def _count_partition(reader: Reader, X: Any, y: Any, sample_weight: Any) -> Counts:
    return reader.count(Batch.checked(as_table(X), y, sample_weight))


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
    lengths = _known_lengths(X)
    if is_dask(vector) and _known_lengths(vector) is None:
        own_parts = _partitions(vector)
        if len(own_parts) != len(parts):
            raise ValueError(
                f"X has {len(parts)} partitions and {name} has {len(own_parts)}, of unknown "
                "lengths. Take both from one DataFrame, or partition them alike."
            )
        return own_parts

    if lengths is None:
        lengths = compute(*(delayed(np.shape)(part)[0] for part in parts))
    vector = vector if is_dask(vector) else as_vector(vector, name)
    if len(vector) != sum(lengths):
        raise ValueError(
            f"X has {sum(lengths)} rows, but {name} has {len(vector)}. Give one for each row."
        )
    if is_dask(vector):
        return _partitions(vector.rechunk({0: tuple(lengths)}))
    stops = np.cumsum(lengths)
    return [
        delayed(vector[stop - length : stop], traverse=False)
        for stop, length in zip(stops, lengths, strict=True)
    ]
