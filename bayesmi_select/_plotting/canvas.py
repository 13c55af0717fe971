"""What the displays share: their colours, and getting axes to draw on."""

from typing import Any

ACCENT, MUTED, THRESHOLD = "tab:blue", "0.6", "tab:red"
_LONGEST_NAME = 32


def pyplot() -> Any:
    """Import pyplot, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib. Install it, or the 'plot' extra of bayesmi_select."
        ) from error
    return pyplot


def axes_or_new(ax: Any, height: float = 4.0) -> Any:
    """Return `ax`, or the axes of a new figure."""
    return pyplot().subplots(figsize=(7, height), layout="constrained")[1] if ax is None else ax


def shortened(name: str) -> str:
    """Cut a name that is too long for a label."""
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
