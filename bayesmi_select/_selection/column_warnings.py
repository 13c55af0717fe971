"""Warnings on a column that tells about the target in a way that its score leaves out."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._binning.sample import Sample
from .._crosstabs.ragged import Crosstabs
from .._information.adjustment import adjusted_shares
from .._information.share import target_shares
from .._keys.numbers import MISSING
from .._posterior.inference import infer
from .._reading.table import describe_columns
from .._utils.arrays import Array, offsets_of, segment_sums
from .._utils.warnings import DependentRowsWarning, InputWarning, warn
from .marginals import Marginals

_FALSE_ALARMS = 0.001  # the most tables with values missing by chance alone that get a warning
_CLEAR_SHARE = 0.1  # a share of noise stays below this


def warn_of_telling_identifiers(marginals: Marginals) -> None:
    """Warn of columns that mostly name rows, if the rows that share a name agree in the target."""
    counts, sample = marginals.counts, marginals.sample
    columns = np.flatnonzero(sample.tails.is_most & ~sample.has_both_readings)
    # Under uneven weights, one heavy row looks like two that agree.
    if not len(columns) or sample.tails.unevenness > 0:
        return
    entries = sample.tails.entries
    n_entries = np.bincount(counts.index.columns[entries], minlength=len(counts.index.flags))
    tails = Crosstabs(sample.cells[entries, : sample.n_classes], offsets_of(n_entries))
    # Few names may come twice, so chance has to pay as if it had tried many more columns.
    shares = adjusted_shares(tails.take(columns), math.log(10 * len(columns)))
    if len(telling := columns[shares > _CLEAR_SHARE]):
        warn(
            f"Rows with the same value in {describe_columns(counts.names, telling)} agree in y, "
            "though most values name only one or two rows, as an identifier does. That tells "
            "nothing of new rows, and shows that these are not independent. Pass the identifier "
            "as groups= to fit (of any filter but EmpiricalFilter) and to cross-validation.",
            DependentRowsWarning,
        )


def warn_of_telling_gaps(marginals: Marginals, passes: Callable[[Marginals], Array]) -> None:
    """Warn where ``missing="category"`` would clearly keep a column, or raise its share.

    `passes` tells which columns the filter's rule keeps on their own.
    """
    counts, parameters = marginals
    if parameters.has_fixed_prior or marginals.sample.missing_is_level:
        return
    if not (is_missing := counts.index.keys == MISSING).any():
        return
    columns = counts.index.columns[is_missing]
    gaps = infer(_by_presence(marginals.sample, columns), parameters.model)
    # Chance gives a Bayes factor of k at most once in k times.
    columns = columns[gaps.responsibilities.evidence > math.log(len(columns) / _FALSE_ALARMS)]
    if not len(columns):
        return

    options = parameters.options._replace(missing="category")
    # A copy of the counts has a cache of its own, and so evicts nothing.
    other = Marginals(replace(counts), parameters._replace(options=options))
    gain = target_shares(other.counts, options) - target_shares(counts, parameters.options)
    is_changed = (gain > _CLEAR_SHARE) | (passes(other) & ~passes(marginals))
    if len(changed := columns[is_changed[columns]]):
        changed = changed[np.argsort(-gain[changed], kind="stable")]
        warn(
            f"Being missing tells about y in {describe_columns(counts.names, changed)}, which "
            'missing="at_random" leaves out of the score and the share. Pass missing="category" '
            "to count it, and check that it is known before y is: such gaps are often a leak.",
            InputWarning,
        )


def _by_presence(sample: Sample, columns: Array) -> Crosstabs:
    """Tabulate whether each of the columns with missing values has a value."""
    is_missing = sample.index.keys == MISSING
    present = segment_sums(sample.cells * ~is_missing[:, None], sample.index.offsets)[columns]
    cells = np.hstack([present, sample.cells[is_missing]]).reshape(2 * len(columns), -1)
    return sample.tabulate(cells, 2 * np.arange(len(columns) + 1), None)
