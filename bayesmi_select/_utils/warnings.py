"""The warnings that the package gives, attributed to the caller's own line."""

import inspect
import warnings

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "PriorBiasWarning", "warn"]


class PriorBiasWarning(UserWarning):
    """A fixed prior made the forward filter keep columns that look like noise.

    ``prior="adaptive"`` does not have this bias.
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the innermost frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayesmi_select."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
