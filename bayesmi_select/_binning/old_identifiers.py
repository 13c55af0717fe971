"""The two rules for identifiers that pickles from before format 4 go by until they are refitted."""

from .._counting.index import Index
from .._counting.outcomes import Outcomes
from .._keys.numbers import MISSING
from .._utils.arrays import Array, segment_sums, sizes_of

_SLACK = 1 + 1e-9  # for rounding


def ranked_last(index: Index, cells: Array) -> Array:
    """Tell which columns have ten levels or more, and most observations in levels of up to two."""
    sizes = cells.sum(1) * (index.keys != MISSING)
    in_rare_levels = segment_sums(sizes * (sizes <= 2 * _SLACK), index.offsets)
    has_many_levels = ~index.continuous & (sizes_of(index.offsets) >= 10)
    return has_many_levels & (2 * in_rare_levels > segment_sums(sizes, index.offsets) * _SLACK)


def without_share(index: Index, cells: Array, outcomes: Outcomes, weighting: str) -> Array:
    """Tell which are such in rows of a mean weight, and have no level that outweighs any row."""
    if weighting == "counts" and not outcomes.whole_weights:
        cells = cells / ((outcomes.norms**2).sum() / outcomes.totals.sum() or 1.0)
    sizes = cells.sum(1) * (index.keys != MISSING)
    is_common = sizes**2 > segment_sums(sizes, index.offsets)[index.columns] * _SLACK
    return ranked_last(index, cells) & (segment_sums(is_common, index.offsets) == 0)
