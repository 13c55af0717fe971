"""Warnings on a selection that the parameters, more than the data, have decided."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, entr

from .._binning.formulas import total_entropy
from .._binning.sample import Sample
from .._binning.views import Tabulation
from .._posterior.chance import pearson_pvalues
from .._posterior.inference import Posterior
from .._posterior.model import make_model
from .._reading.table import describe_columns
from .._utils.arrays import Array, divide, owners_of, segment_sums, sizes_of
from .._utils.warnings import InputWarning, PriorBiasWarning, TargetWarning, warn
from .marginals import Marginals

_CHANCE_LEVEL = 0.01  # the usual level of a test, strict since a warning should seldom be false
_LARGE_SHARE = 0.1  # of the entropy of uneven classes, which few real columns tell
_UNEVEN = 0.3  # of the entropy of equal classes; two classes are then split about 95 to 5
_RARE = 0.3  # of an equal share. Of two classes, balancing then doubles a weak column's information
# On real tables, the columns lost held under a tenth as much as those kept, or over 40%.
_MUCH_LOST = 0.25
_ROOM = 4  # times epsilon, which lets a whole posterior pass. A column with more lacks only rows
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
    """Return each column's information, and whether even classes would clearly lift it to pass.

    A G test stands in for the posterior, which has no evidence under a fixed prior. Pearson's test
    would be fooled by the small cells of a rare class.
    """
    cells, offsets, _, _ = sample.crosstabs(sample.pooled_levels())
    class_totals = segment_sums(cells, offsets)
    n_levels, n_classes = segment_sums(cells.sum(1) > 0, offsets), (class_totals > 0).sum(1)
    degrees = np.maximum((n_levels - 1) * (n_classes - 1), 1)
    half_g = _total_information(cells, offsets)
    pvalues = chdtrc(degrees, 2 * np.maximum(half_g - sample.log_ways_to_cut(), 0))
    is_supported = pvalues < _CHANCE_LEVEL / len(pvalues)

    information = divide(np.maximum(half_g - degrees / 2, 0), class_totals.sum(1))
    in_even_classes = divide(cells, class_totals[owners_of(offsets)])
    balanced = divide(_total_information(in_even_classes, offsets), n_classes)
    return information, is_supported & (balanced > np.maximum(epsilon, _CLEAR_LIFT * information))


def _total_information(cells: Array, offsets: Array) -> Array:
    """Return the information of each crosstab, times its total."""
    return total_entropy(segment_sums(cells, offsets)) - segment_sums(total_entropy(cells), offsets)


def _warn_of_lost_columns(
    marginals: Marginals, information: Array, is_lost: Array, is_kept: Array
) -> None:
    """Warn if uneven classes put much well-supported information below epsilon."""
    is_lost = is_lost & (information < _ROOM * marginals.parameters.epsilon)
    if information[is_lost].sum() <= _MUCH_LOST * information[is_kept].sum():
        return
    lost = np.flatnonzero(is_lost)[np.argsort(-information[is_lost], kind="stable")]
    shares, epsilon = marginals.sample.scaling.shares(), marginals.parameters.epsilon
    cause = f"The rarest class has {shares[shares > 0].min():.1%} of the rows"
    target, remedy = "the class", 'class_weight="balanced", or a smaller epsilon'
    if marginals.counts.outcomes.is_numeric:
        cause = f"y has one value in {shares.max():.1%} of the rows"
        target, remedy = "y", f"a smaller epsilon, such as {information[lost[-1]] / _ROOM:.1g}"
    warn(
        f"{cause}, which leaves {describe_columns(marginals.counts.names, lost)} short of "
        f"epsilon={epsilon:g}, though the data clearly tie them to {target}. They hold "
        f"{information[lost].sum():.2g} nats, beside {information[is_kept].sum():.2g} in those "
        f"that pass. Use {remedy}.",
        TargetWarning,
    )


def warn_of_prior_bias(marginals: Marginals, kept: Array) -> None:
    """Warn of kept columns that depend on the class no more than noise does."""
    counts, parameters = marginals
    doubtful = kept[pearson_pvalues(marginals.sample.crosstabs().take(kept)) > _CHANCE_LEVEL]
    if len(doubtful):
        warn(
            f"With prior={parameters.prior!r}, the rule keeps "
            f"{describe_columns(counts.names, doubtful)}, whose "
            "dependence on the class is no more than chance gives: a fixed prior makes noise look "
            'relevant when there are few rows for each level. Use prior="adaptive".',
            PriorBiasWarning,
        )


def warn_of_uncut_columns(marginals: Marginals, dropped: Array) -> None:
    """Warn of columns that have no MDL cut, and that an average over binnings would not drop."""
    counts, parameters = marginals
    is_uncut = counts.index.continuous & (sizes_of(marginals.sample.cuts.offsets) == 0)
    if not len(uncut := dropped[is_uncut[dropped]]):
        return
    views = Tabulation(counts, parameters.options, averaged=True).views
    model = make_model("adaptive", "auto", "beta", parameters.epsilon)
    averaged = Posterior(views, len(is_uncut), model)
    if len(doubtful := uncut[averaged.exceeds(parameters.epsilon, 1 - parameters.p_bar, uncut)]):
        warn(
            f"BackwardFilter drops {describe_columns(counts.names, doubtful)} only because the MDL "
            "rule found no cut, though the data do not rule out a dependence. Use "
            'prior="adaptive" with binning="auto", which averages over binnings.',
            InputWarning,
        )
