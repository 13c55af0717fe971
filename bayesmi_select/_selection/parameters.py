"""The parameters that a filter's scores and decisions follow, as one checked object."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._binning.sample import Options, make_options
from .._binning.scaling import ClassWeight, check_class_weight
from .._posterior.model import Model, make_model
from .._posterior.priors import FixedPrior
from .._utils.parameters import check_choice, check_fraction, check_non_negative, remembered

NAMES = (
    *("epsilon", "p_bar", "prior", "moments", "distribution"),
    *("binning", "class_weight", "weighting", "missing"),
)


class Parameters(NamedTuple):
    """The public parameters of those names, and what they come to.

    Attributes
    ----------
    options : Options
        How counts become crosstabs.
    model : Model
        How crosstabs become a posterior.
    has_fixed_prior : bool
        Whether the prior is fixed, and so gives no evidence.
    is_averaged : bool
        Whether numbers are binned in many ways, or by the MDL rule alone.
    """

    epsilon: float
    p_bar: float
    prior: Any
    moments: str
    distribution: str
    options: Options
    model: Model
    has_fixed_prior: bool
    is_averaged: bool

    @staticmethod
    def of(values: Mapping[str, Any]) -> Parameters:
        """Check the values of `NAMES`. A filter that does not offer one gets the usual value."""
        return _checked(
            values["epsilon"],
            values.get("p_bar", 0.95),
            values["prior"],
            values.get("moments", "auto"),
            values.get("distribution", "beta"),
            values.get("binning", "auto"),
            check_class_weight(values["class_weight"]),
            values["weighting"],
            values["missing"],
        )


@remembered
def _checked(
    epsilon: Any,
    p_bar: Any,
    prior: Any,
    moments: Any,
    distribution: Any,
    binning: Any,
    class_weight: ClassWeight,
    weighting: Any,
    missing: Any,
) -> Parameters:
    check_non_negative("epsilon", epsilon)
    check_fraction("p_bar", p_bar)
    check_choice("binning", binning, ("auto", "mdl"))
    check_choice("missing", missing, ("at_random", "category"))
    check_choice("weighting", weighting, ("counts", "relative"))
    options = make_options(missing, weighting, class_weight)
    model = make_model(prior, moments, distribution, epsilon)
    is_fixed = isinstance(model.prior, FixedPrior)
    is_averaged = binning == "auto" and not is_fixed
    return Parameters(
        epsilon, p_bar, prior, moments, distribution, options, model, is_fixed, is_averaged
    )
