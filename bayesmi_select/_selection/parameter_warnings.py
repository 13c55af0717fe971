"""Warnings on a selection that the parameters, more than the data, have decided."""

import math
from typing import Any

import numpy as np
from scipy.special import entr

from .._binning.sample import Options, Sample, sample_of
from .._binning.views import Tabulation
from .._counting.counts import Counts
from .._crosstabs.ragged import Crosstabs
from .._posterior.chance import pearson_pvalues
from .._posterior.inference import Posterior
from .._posterior.model import make_model
from .._reading.table import describe_columns
from .._utils.arrays import Array, sizes_of
from .._utils.warnings import InputWarning, PriorBiasWarning, TargetWarning, warn
from .g_test import balanced_information, information_beyond_chance

_CHANCE_LEVEL = 0.01
_LARGE_SHARE = 0.1
_UNEVEN = 0.3  # of the entropy of equal classes; two classes are then split about 95 to 5
_RARE = 0.3  # of an equal share. Of two classes, balancing then doubles a weak column's information
# On real tables, the columns lost held under a tenth as much as those kept, or over 40%.
_MUCH_LOST = 0.25


def is_too_large(epsilon: float, shares: Array) -> bool:
    """Tell whether classes with these shares have so little entropy that few columns can pass."""
    entropy = entr(shares).sum()
    most = _LARGE_SHARE * entropy if _are_uneven(shares) else entropy
    return len(shares) > 1 and epsilon > most


def warn_of_large_epsilon(epsilon: float, shares: Array, is_numeric: bool) -> None:
    """Warn of an epsilon that `is_too_large`."""
    entropy = entr(shares).sum()
    size = "exceeds" if epsilon > entropy else f"is {epsilon / entropy:.0%} of"
    remedy = ', or class_weight="balanced"' if _are_uneven(shares) and not is_numeric else ""
    warn(
        f"epsilon={epsilon:g} {size} the class entropy of {entropy:.3g} nats, which is the "
        f"most that any column can tell about the class. Use a smaller epsilon{remedy}.",
        TargetWarning,
    )


def has_rare_class(shares: Array) -> bool:
    """Tell whether a class that occurs has far less than an equal share."""
    present = shares[shares > 0]
    return bool((present * len(present) < _RARE).any())


def warn_of_lost_columns(
    epsilon: float, sample: Sample, is_kept: Array, names: list[Any] | None
) -> None:
    """Warn if uneven classes put much well-supported information below epsilon."""
    crosstabs = sample.crosstabs()
    information, pvalues = information_beyond_chance(crosstabs, _cost_of_cuts(sample))
    is_supported = pvalues < _CHANCE_LEVEL / len(pvalues)
    dropped = np.flatnonzero(is_supported & ~is_kept)
    if_balanced = balanced_information(crosstabs.take(dropped))
    lost = dropped[(if_balanced > epsilon) & (if_balanced > 1.5 * information[dropped])]
    lost = lost[np.argsort(-information[lost], kind="stable")]
    if len(lost) and information[lost].sum() > _MUCH_LOST * information[is_kept].sum():
        shares = sample.scaling.shares()
        warn(
            f"The rarest class has {shares[shares > 0].min():.1%} of the rows, which leaves "
            f"{describe_columns(names, lost)} short of epsilon={epsilon:g}, though the data "
            f"clearly tie them to the class. They hold {information[lost].sum():.2g} nats, beside "
            f'{information[is_kept].sum():.2g} in those that pass. Use class_weight="balanced", or '
            "a smaller epsilon.",
            TargetWarning,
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
            'prior="adaptive" with binning="auto", which averages over binnings.',
            InputWarning,
        )


def _are_uneven(shares: Array) -> bool:
    return entr(shares).sum() < _UNEVEN * math.log(max(len(shares), 1))


def _cost_of_cuts(sample: Sample) -> Array | float:
    """Return the log of the number of ways to place as many cuts as the MDL rule made."""
    if sample.cuts is None:
        return 0.0
    return sizes_of(sample.cuts.offsets) * np.log1p(sizes_of(sample.index.offsets))
