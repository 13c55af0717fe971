"""Two formulas that several layers need, along the last axis or within ragged segments."""

from scipy.special import ndtri, xlogy

from .._utils.arrays import Array, divide, owners_of, segment_sums

_LEAST_QUANTILE = 1e-9  # keeps the score of an empty bin at either end finite, at 6


def normal_scores(shares: Array, offsets: Array | None = None) -> Array:
    """Return the normal score of the middle of each bin, given the bins' shares in their order."""
    up_to = shares.cumsum(-1)
    middles = up_to - shares / 2
    if offsets is not None:
        middles -= (up_to - shares)[offsets[owners_of(offsets)]]
    return ndtri(middles.clip(_LEAST_QUANTILE, 1 - _LEAST_QUANTILE))


def total_entropy(counts: Array, offsets: Array | None = None) -> Array:
    """Return the entropy of each set of counts in nats, times their sum."""
    if offsets is None:
        return -xlogy(counts, divide(counts, counts.sum(-1, keepdims=True))).sum(-1)
    totals = segment_sums(counts, offsets)[owners_of(offsets)]
    return -segment_sums(xlogy(counts, divide(counts, totals)), offsets)
