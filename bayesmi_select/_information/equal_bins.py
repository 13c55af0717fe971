"""The crosstabs of two variables of which y is numeric, in several numbers of equal bins.

The two are read as the columns of a table with no target, so both are treated alike. Neither is cut
where it suits the other, which would make a weak dependence exactly 0 or else overstate it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._binning.codings import CodedRows, quantile_codings
from .._binning.sample import Options, sample_of
from .._counting.batches import Batch, Reader
from .._counting.retyping import retyped
from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._posterior.expansions import Expansion
from .._posterior.priors import FixedPrior
from .._reading import flags as flag
from .._reading.containers import as_table
from .._reading.target import read_numeric_target
from .._utils.arrays import Array
from .source import Settings, Source

_BIN_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)  # each has about twice the cells of the last
_LEAST_FOR_A_CELL = 2  # observations on average, for any binning but the coarsest


def source_with_numeric_y(x: Any, y: Any, weights: Array | None, settings: Settings) -> Source:
    """Bin two checked vectors. The adaptive prior keeps all binnings, and a fixed one the best."""
    if np.ndim(settings.prior) > 0:
        raise ValueError(
            "prior is an array, but y is numeric, so the shape of the table is not known "
            "beforehand. Pass a name or a number as prior, or bin x and y first."
        )
    is_fixed = isinstance(settings.model().prior, FixedPrior)
    binnings = _binnings(x, y, weights)
    best = max(binnings, key=_akaike_merit)
    views = None if is_fixed else [Views.one_each(crosstab) for crosstab in binnings]
    return Source(best, (), settings, views=views)


def _binnings(x: Any, y: Any, weights: Array | None) -> list[Crosstabs]:
    """Return a crosstab for each binning that the sample can fill, the coarsest first."""
    if weights is not None:
        x, y, weights = x[weights > 0], y[weights > 0], weights[weights > 0]
    table = as_table(pd.DataFrame({"x": x, "y": read_numeric_target(y)}))
    batch = Batch(table, np.zeros(len(y), dtype=np.int8), weights)
    counts = retyped(Reader(np.zeros(2, dtype=flag.DTYPE), table.names).count(batch))
    sample = sample_of(counts, Options())

    by_shape: dict[tuple[int, ...], Crosstabs] = {}  # ties can make two binnings equal
    for n_bins in _BIN_COUNTS:
        codings = quantile_codings(sample, [n_bins])
        crosstab = _crosstab(CodedRows(batch, counts.outcomes, sample, codings))
        if by_shape and crosstab.cells.sum() < _LEAST_FOR_A_CELL * crosstab.cells.size:
            break
        by_shape.setdefault(crosstab.cells.shape, crosstab)
    return list(by_shape.values())


def _crosstab(rows: CodedRows) -> Crosstabs:
    """Count the codes of y down and those of x across, with missing values as partial counts."""
    (n_x_codes, n_y_codes), (x_has_missing, y_has_missing) = rows.sizes, rows.has_missing
    counted = rows.pairs.count(np.array([1]), np.array([0])).reshape(n_y_codes, n_x_codes)
    height, width = n_y_codes - y_has_missing, n_x_codes - x_has_missing
    offsets = np.array([0, height])
    if not width:  # x is always missing, and gets one empty level
        return Crosstabs(np.zeros((height, 1)), offsets)
    y_only = counted[:height, width].copy() if x_has_missing else None
    x_only = counted[height:, :width].copy() if y_has_missing else None
    return Crosstabs(counted[:height, :width].copy(), offsets, y_only, x_only)


def _akaike_merit(crosstab: Crosstabs) -> float:
    """Return the log likelihood ratio against independence, less 1 for each free parameter."""
    (height, width), expansion = crosstab.cells.shape, Expansion(crosstab.cells[..., None])
    return float(expansion.total[0] * expansion.information[0]) - (height - 1) * (width - 1)
