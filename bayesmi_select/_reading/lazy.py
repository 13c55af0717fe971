"""Objects that stand for data without holding it, and what to do with each instead."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from .columnar import is_arrow, is_polars


class _Way(NamedTuple):
    """What an object is, and the code that gets its values; ``{}`` stands for its name."""

    kind: str
    to_table: str
    to_vector: str
    to_batches: str | None = None


def refuse_lazy(data: Any, name: str) -> None:
    """Refuse a query, a data set on disk or a stream, and say how to get at its values."""
    if (way := _way_to_read(data)) is None:
        return
    whole = (way.to_table if name == "X" else way.to_vector).format(name)
    message = f"{name} is {way.kind}, whose values are not in memory. Pass {whole} instead."
    if name == "X" and way.to_batches:
        batches = way.to_batches.format(name)
        message += f" For more than memory holds, call partial_fit on each batch in {batches}."
    elif name == "X" and isinstance(data, Iterator):
        message += " If it gives batches and not rows, call partial_fit on each."
    raise TypeError(message)


def _way_to_read(data: Any) -> _Way | None:
    if is_polars(data, "LazyFrame"):
        return _Way(
            "a polars LazyFrame", "{}.collect()", "{}.collect().to_series()", "{}.collect_batches()"
        )
    if is_polars(data, "Expr"):
        return _Way("a polars expression", "frame.select({})", "frame.select({}).to_series()")
    if _is_instance(data, "pyarrow.dataset", "Dataset", "Scanner"):
        return _Way("an Arrow dataset", "{}.to_table()", "{}.to_table()[0]", "{}.to_batches()")
    if is_arrow(data, "RecordBatchReader"):
        return _Way("an Arrow RecordBatchReader", "{}.read_all()", "{}.read_all()[0]", "{}")
    if _is_instance(data, "duckdb", "DuckDBPyRelation"):
        return _Way("a DuckDB relation", "{}.df()", "{}.df().iloc[:, 0]", "{}.to_arrow_reader()")
    if _is_instance(data, "pandas.io.parsers", "TextFileReader"):
        return _Way("a reader of chunks", "pandas.concat({})", "pandas.concat({}).iloc[:, 0]", "{}")
    if isinstance(data, Iterator):
        return _Way("an iterator", "list({})", "list({})")
    return None


def _is_instance(data: Any, module_name: str, *class_names: str) -> bool:
    """Tell whether `data` is of a class of some module, without importing it."""
    module = sys.modules.get(module_name)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in class_names))
