"""What the displays share: their colours, and getting axes to draw on."""

from typing import Any

ACCENT, MUTED, THRESHOLD = "tab:blue", "0.6", "tab:red"
_LONGEST_NAME = 32  # characters, which take a third of the usual figure's width


def axes_or_new(ax: Any, height: float = 4.0, width: float = 7.0, n_rows: int = 1) -> Any:
    """Return `ax`, or if it is None the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib. Install it, or the 'plot' extra of bayesmi_select."
        ) from error
    return pyplot.subplots(n_rows, sharex=True, figsize=(width, height), layout="constrained")[1]


def shortened(name: Any) -> str:
    """Return a column's name as a label, cut if it is too long."""
    label = str(name)
    return label if len(label) <= _LONGEST_NAME else label[: _LONGEST_NAME - 1] + "…"
