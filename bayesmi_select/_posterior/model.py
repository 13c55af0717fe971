"""The choices that turn counts into a posterior: prior, moments and fitted distribution."""

from functools import lru_cache
from typing import Any, NamedTuple

from .._utils.parameters import check_choice
from .fits import FITS, Fit
from .priors import AdaptivePrior, FixedPrior, make_fixed_prior


class Model(NamedTuple):
    """A prior, the formulas for the moments, and the distribution fitted to them."""

    prior: FixedPrior | AdaptivePrior
    moments: str
    fit: type[Fit]


def make_model(prior: Any, moments: Any, distribution: Any, epsilon: float) -> Model:
    """Check the public parameters, for a posterior that must resolve values near `epsilon`."""
    try:
        return _remembered_model(prior, moments, distribution, epsilon)  # streams ask at every row
    except TypeError:
        return _model(prior, moments, distribution, epsilon)


def _model(prior: Any, moments: Any, distribution: Any, epsilon: float) -> Model:
    check_choice("moments", moments, ("auto", "second_order", "first_order"))
    check_choice("distribution", distribution, FITS)
    if isinstance(prior, str) and prior in ("adaptive", "pooled"):
        return Model(
            AdaptivePrior.resolving(epsilon, prior == "pooled"), moments, FITS[distribution]
        )
    return Model(make_fixed_prior(prior, "'adaptive', 'pooled', "), moments, FITS[distribution])


_remembered_model = lru_cache(typed=True)(_model)
