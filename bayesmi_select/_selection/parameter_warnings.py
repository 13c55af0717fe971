"""Warnings on a selection that the parameters, more than the data, have decided."""

import math
from collections.abc import Callable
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
from .marginals import Marginals

_CHANCE_LEVEL = 0.01  # the usual level of a test, strict since a warning should seldom be false
_LARGE_SHARE = 0.1  # of the entropy of uneven classes, which few real columns tell
_UNEVEN = 0.3  # of the entropy of equal classes; two classes are then split about 95 to 5
_RARE = 0.3  # of an equal share. Of two classes, balancing then doubles a weak column's information
# On real tables, the columns lost held under a tenth as much as those kept, or over 40%.
_MUCH_LOST = 0.25
_CLEAR_LIFT = 1.5  # times its information; a column lifted less is weak whatever the classes


def warn_of_uneven_target(marginals: Marginals, passes: Callable[[Marginals], Array]) -> None:
    """Warn if the target has so little entropy that few columns can pass, or many do not.

    `passes` tells which columns the filter's rule keeps on their own.
    """
    shares, epsilon = marginals.sample.scaling.shares(), marginals.parameters.epsilon
    entropy = entr(shares).sum()
    are_uneven = entropy < _UNEVEN * math.log(max(len(shares), 1))
    if len(shares) > 1 and epsilon > (_LARGE_SHARE * entropy if are_uneven else entropy):
        size = "exceeds" if epsilon > entropy else f"is {epsilon / entropy:.0%} of"
        can_balance = are_uneven and not marginals.counts.outcomes.is_numeric
        remedy = ', or class_weight="balanced"' if can_balance else ""
        warn(
            f"epsilon={epsilon:g} {size} the class entropy of {entropy:.3g} nats, which is the "
            f"most that any column can tell about the class. Use a smaller epsilon{remedy}.",
            TargetWarning,
        )
    elif _has_rare_class(shares):
        information, would_pass = _if_balanced(marginals.sample, epsilon)
        is_kept = passes(marginals)
        _warn_of_lost_columns(marginals, information, would_pass & ~is_kept, is_kept)


def warn_of_lost_gains(marginals: Marginals, gains: Array, evidence: Array, is_kept: Array) -> None:
    """Do the same after a search, to which a numeric target of mostly one value leaves less yet."""
    if marginals.counts.outcomes.is_numeric and _has_rare_class(marginals.sample.scaling.shares()):
        is_supported = evidence > math.log(len(gains) / _CHANCE_LEVEL)
        # Columns that fail on their own have been warned of already.
        passes_alone = marginals.likely_relevant(marginals.posterior, marginals.parameters.p_bar)
        _warn_of_lost_columns(marginals, gains, is_supported & passes_alone & ~is_kept, is_kept)


def _has_rare_class(shares: Array) -> bool:
    """Tell whether a class that occurs has far less than an equal share."""
    present = shares[shares > 0]
    return bool((present * len(present) < _RARE).any())


def _if_balanced(sample: Sample, epsilon: float) -> tuple[Array, Array]:
    """Return each column's information, and whether even classes would clearly lift it to pass."""
    crosstabs = sample.crosstabs(sample.with_tails_pooled(sample.levels))
    information, pvalues = information_beyond_chance(crosstabs, _cost_of_cuts(sample))
    supported = np.flatnonzero(pvalues < _CHANCE_LEVEL / len(pvalues))
    balanced = np.zeros(len(pvalues))
    balanced[supported] = balanced_information(crosstabs.take(supported))
    return information, (balanced > epsilon) & (balanced > _CLEAR_LIFT * information)


def _warn_of_lost_columns(
    marginals: Marginals, information: Array, is_lost: Array, is_kept: Array
) -> None:
    """Warn if uneven classes put much well-supported information below epsilon."""
    if information[is_lost].sum() <= _MUCH_LOST * information[is_kept].sum():
        return
    lost = np.flatnonzero(is_lost)[np.argsort(-information[is_lost], kind="stable")]
    shares, epsilon = marginals.sample.scaling.shares(), marginals.parameters.epsilon
    cause = f"The rarest class has {shares[shares > 0].min():.1%} of the rows"
    target, remedy = "the class", 'class_weight="balanced", or a smaller epsilon'
    if marginals.counts.outcomes.is_numeric:
        cause = f"y has one value in {shares.max():.1%} of the rows"
        # A column passes only if its whole posterior, and not just its estimate, is above epsilon.
        target, remedy = "y", f"a smaller epsilon, such as {information[lost[-1]] / 4:.1g}"
    warn(
        f"{cause}, which leaves {describe_columns(marginals.counts.names, lost)} short of "
        f"epsilon={epsilon:g}, though the data clearly tie them to {target}. They hold "
        f"{information[lost].sum():.2g} nats, beside {information[is_kept].sum():.2g} in those "
        f"that pass. Use {remedy}.",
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


def _cost_of_cuts(sample: Sample) -> Array | float:
    """Return the log of the number of ways to place as many cuts as the MDL rule made."""
    if sample.cuts is None:
        return 0.0
    return sizes_of(sample.cuts.offsets) * np.log1p(sizes_of(sample.index.offsets))
