"""From the arguments of `MIPosterior.from_samples` to crosstabs, with the values of y down them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._binning.sample import Options, sample_of
from .._counting.batches import Batch, Reader
from .._counting.retyping import retyped
from .._reading import flags as flag
from .._reading.containers import as_table
from .._reading.target import first_fraction, read_labels
from .._reading.vectors import as_vector
from .equal_bins import source_with_numeric_y
from .given_counts import source_of_counts
from .source import Settings, Source


def source_of_samples(x: Any, y: Any, sample_weight: Any, settings: Settings) -> Source:
    """Check paired observations of two variables, and count them."""
    x = as_vector(x, "x")
    if x.ndim != 1 or not len(x):
        raise ValueError(
            f"x must be one variable with at least one value, got shape {x.shape}. For the "
            "columns of a table, use ForwardFilter().fit(X, y).posterior_."
        )
    column = x[:, None] if isinstance(x, np.ndarray) else pd.DataFrame({"x": x})
    batch = Batch.checked(as_table(column), y, sample_weight)
    if _is_numeric(batch):
        return source_with_numeric_y(x, batch.y, batch.weights, settings)
    return _source_with_classes(batch, _holds_codes(x), settings)


def _is_numeric(batch: Batch) -> bool:
    """Tell whether y holds floats with fractions, which unlike other values cannot be classes."""
    y = batch.y if batch.weights is None else batch.y[batch.weights > 0]
    return first_fraction(y) is not None and read_labels(y)[0].dtype.kind == "f"


def _source_with_classes(batch: Batch, x_holds_codes: bool, settings: Settings) -> Source:
    """Count the levels of x, or its bins by the MDL rule, in the classes of y."""
    flags = np.array([flag.CATEGORICAL if x_holds_codes else 0], dtype=flag.DTYPE)
    counts = retyped(Reader(flags, ["x"]).count(batch))
    counts.check_labelled()
    sample = sample_of(counts, Options())
    levels = sample.levels
    cells, _, x_only, y_only = sample.tabulate(levels.cells, levels.offsets, levels.missing)
    if not len(cells):  # x is always missing, and gets one empty level
        cells, x_only = np.zeros((1, sample.n_classes)), None
    return source_of_counts(cells.T, None if y_only is None else y_only[0], x_only, settings)


def _holds_codes(x: Any) -> bool:
    """Tell whether a vector holds nothing but whole numbers and missing values."""
    present = np.asarray(x[~np.asarray(pd.isna(x))])
    kind = pd.api.types.infer_dtype(present)
    if kind in ("floating", "mixed-integer-float"):
        return bool((np.modf(present.astype(np.float64))[0] == 0).all())
    return kind == "integer"
