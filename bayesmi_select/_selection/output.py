"""The steps of a filter's `transform`, for every container that the package takes."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from sklearn import get_config

from .._estimator.distributed import is_dask
from .._reading.output import as_dense_array
from .._utils.arrays import Array

Class = TypeVar("Class", bound=type)


def lazy_on_dask(cls: Class) -> Class:
    """Let Dask collections pass by the wrappers of `set_output`, which would compute them."""

    def bypassed(wrapped: Any) -> Callable[..., Any]:
        @wraps(wrapped)
        def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
            return (wrapped.__wrapped__ if is_dask(X) else wrapped)(self, X, *args, **kwargs)

        return method

    for name in ("transform", "fit_transform"):
        setattr(cls, name, bypassed(getattr(cls, name)))
    return cls


def wanted_output(selector: Any) -> str:
    """Return the container that `set_output` or the global configuration asks for."""
    # scikit-learn has no public way to read it. A test pins the name of this attribute.
    configured = getattr(selector, "_sklearn_output_config", {})
    return configured.get("transform") or get_config()["transform_output"]


def with_zeros_between(X: Any, columns: Array, n_columns: int) -> Array:
    """Put a dense table's columns at the given positions. scikit-learn refuses missing values."""
    table = as_dense_array(X)
    if table.shape[1] != len(columns):
        raise ValueError(
            f"X has {table.shape[1]} columns, but {len(columns)} are selected. Pass the "
            "result of transform."
        )
    restored = np.zeros((len(table), n_columns), dtype=table.dtype)
    restored[:, columns] = table
    return restored
