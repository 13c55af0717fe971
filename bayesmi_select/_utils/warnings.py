"""The warnings that the package gives, attributed to the caller's own line."""

import inspect
import warnings


class InputWarning(UserWarning):
    """A column may have been misread, or its missing values tell about the target."""


class TargetWarning(UserWarning):
    """The kind of target, its rare classes or the weights may not be read as they were meant."""


class DependentRowsWarning(UserWarning):
    """The rows are not independent, and taking them to be so changes the result."""


class PriorBiasWarning(UserWarning):
    """A fixed prior made the forward filter keep columns that look like noise.

    ``prior="adaptive"`` does not have this bias.
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the innermost frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayesmi_select."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
