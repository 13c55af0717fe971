"""Objects that stand for data without holding it, and what to do with each instead."""

import sys
from collections.abc import Iterator
from typing import Any

from .columnar import is_arrow, is_polars


def refuse_lazy(data: Any, name: str) -> None:
    """Refuse a query, a data set on disk or a stream, and say how to get at its values."""
    if is_polars(data, "LazyFrame"):
        kind, whole = "a polars LazyFrame", f"{name}.collect()"
        batches = "X.collect_batches()"
    elif is_polars(data, "Expr"):
        kind, whole, batches = "a polars expression", f"frame.select({name})", None
    elif _is_instance(data, "pyarrow.dataset", "Dataset", "Scanner"):
        kind, whole, batches = "an Arrow dataset", f"{name}.to_table()", "X.to_batches()"
    elif is_arrow(data, "RecordBatchReader"):
        kind, whole, batches = "an Arrow RecordBatchReader", f"{name}.read_all()", "X"
    elif _is_instance(data, "duckdb", "DuckDBPyRelation"):
        kind, whole, batches = "a DuckDB relation", f"{name}.df()", "X.to_arrow_reader()"
    elif _is_instance(data, "pandas.io.parsers", "TextFileReader"):
        kind, whole, batches = "a reader of chunks", f"pandas.concat({name})", "X"
    elif isinstance(data, Iterator):
        kind, whole, batches = "an iterator", f"list({name})", None
    else:
        return
    message = f"{name} is {kind}, whose values are not in memory. Pass {whole} instead."
    if name == "X" and batches:
        message += f" To learn from more than fits, call partial_fit on each batch in {batches}."
    elif name == "X" and isinstance(data, Iterator):
        message += " If it gives batches and not rows, call partial_fit on each."
    raise TypeError(message)


def _is_instance(data: Any, module_name: str, *class_names: str) -> bool:
    """Tell whether `data` is of a class of some module, without importing it."""
    module = sys.modules.get(module_name)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in class_names))
