"""The choices that turn counts into a posterior: prior, moments and fitted distribution."""

from typing import Any, NamedTuple

from .._utils.parameters import check_choice, remembered
from .fits import FITS, Fit
from .priors import AdaptivePrior, FixedPrior, make_fixed_prior


class Model(NamedTuple):
    """A prior, the formulas for the moments, and the distribution fitted to them."""

    prior: FixedPrior | AdaptivePrior
    moments: str
    fit: type[Fit]


@remembered
def make_model(prior: Any, moments: Any, distribution: Any, epsilon: float) -> Model:
    """Check the public parameters, for a posterior that must resolve values near `epsilon`."""
    check_choice("moments", moments, ("auto", "second_order", "first_order"))
    check_choice("distribution", distribution, FITS)
    if isinstance(prior, str) and prior in ("adaptive", "pooled"):
        adaptive = AdaptivePrior.resolving(epsilon, pooled=prior == "pooled")
        return Model(adaptive, moments, FITS[distribution])
    return Model(make_fixed_prior(prior, "'adaptive', 'pooled', "), moments, FITS[distribution])
