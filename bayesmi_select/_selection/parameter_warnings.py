"""Warnings on a selection that the parameters, more than the data, have decided."""

import math
from typing import Any

import numpy as np
from scipy.special import entr

from .._binning.sample import Options, sample_of
from .._binning.views import Tabulation
from .._counting.counts import Counts
from .._crosstabs.ragged import Crosstabs
from .._posterior.chance import pearson_pvalues
from .._posterior.inference import Posterior
from .._posterior.model import make_model
from .._reading.table import describe_columns
from .._utils.arrays import Array, sizes_of
from .._utils.warnings import PriorBiasWarning, warn

_CHANCE_LEVEL = 0.01
_LARGE_SHARE = 0.1
_UNEVEN = 0.3  # of the entropy of equal classes; two classes are then split about 95 to 5


def warn_of_large_epsilon(epsilon: float, shares: Array, is_numeric: bool) -> None:
    """Warn if the target has so little entropy that hardly a column can exceed epsilon."""
    if len(shares) < 2:
        return
    entropy = entr(shares).sum()
    is_uneven = entropy < _UNEVEN * math.log(len(shares))
    if epsilon > entropy or (is_uneven and epsilon > _LARGE_SHARE * entropy):
        size = "exceeds" if epsilon > entropy else f"is {epsilon / entropy:.0%} of"
        remedy = ', or class_weight="balanced"' if is_uneven and not is_numeric else ""
        warn(
            f"epsilon={epsilon:g} {size} the class entropy of {entropy:.3g} nats, which is the "
            f"most that any column can tell about the class. Use a smaller epsilon{remedy}."
        )


def warn_of_prior_bias(
    prior: Any, crosstabs: Crosstabs, kept: Array, names: list[Any] | None
) -> None:
    """Warn of kept columns that depend on the class no more than noise does."""
    doubtful = kept[pearson_pvalues(crosstabs.take(kept)) > _CHANCE_LEVEL]
    if len(doubtful):
        warn(
            f"With prior={prior!r}, the rule keeps {describe_columns(names, doubtful)}, whose "
            "dependence on the class is no more than chance gives: a fixed prior makes noise look "
            'relevant when there are few rows for each level. Use prior="adaptive".',
            PriorBiasWarning,
        )


def warn_of_uncut_columns(
    counts: Counts, options: Options, dropped: Array, epsilon: float, p_bar: float
) -> None:
    """Warn of columns that have no MDL cut, and that an average over binnings would not drop."""
    cuts = sample_of(counts, options).cuts
    if cuts is None:
        return
    uncut = np.flatnonzero(dropped & counts.index.continuous & (sizes_of(cuts.offsets) == 0))
    if not len(uncut):
        return
    model = make_model("adaptive", "auto", "beta", epsilon)
    averaged = Posterior(Tabulation(counts, options, averaged=True).views, len(dropped), model)
    if len(doubtful := uncut[averaged.exceeds(epsilon, 1 - p_bar, uncut)]):
        warn(
            f"BackwardFilter drops {describe_columns(counts.names, doubtful)} only because the MDL "
            "rule found no cut, though the data do not rule out a dependence. Use "
            'prior="adaptive" with binning="auto", which averages over binnings.'
        )
