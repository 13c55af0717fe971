"""All pairs of columns as a heat map, with related columns side by side."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from .._information.matrix import PairwiseInformation
from .._utils.arrays import Array
from .._utils.parameters import check_fraction
from .canvas import axes_or_new, shortened

_POINTS = 72  # in an inch
_CELL, _SMALLEST_SIDE, _LARGEST_SIDE = 0.42, 3.0, 14.0  # inches
_LARGEST_FONT, _SMALLEST_FONT = 9.0, 4.0
_CHARACTER = 0.6  # of the font's size
_SMALLEST_CELL_WITH_NUMBER, _SMALLEST_CELL_WITH_BORDER = 22, 7  # points
_MOST_TO_ORDER_EXACTLY = 500  # columns, as the time for that grows with their cube


class MatrixDisplay:
    """A heat map of how much each column tells about each other, blank for doubtful pairs.

    The cell at row a and column b shows ``share.loc[a, b]``, the part of b's entropy that a tells.
    Related columns stand side by side, and those that go with no other come last. Use `from_result`
    to make one.

    Parameters
    ----------
    names : ndarray of shape (n_columns,)
        The columns, in the order in which they are drawn.
    shares : ndarray of shape (n_columns, n_columns)
        The share of each pair in that order, and NaN where the cell is blank.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    image_ : matplotlib AxesImage
        The cells.
    colorbar_ : matplotlib Colorbar
    texts_ : list of matplotlib Text
        The numbers in the cells; none if the cells are too small.

    See Also
    --------
    pairwise_information : Gives the result to draw.
    """

    def __init__(self, *, names: Array, shares: Array) -> None:
        self.names, self.shares = names, shares

    @classmethod
    def from_result(
        cls, result: PairwiseInformation, *, p_bar: float = 0.95, ax: Any = None
    ) -> MatrixDisplay:
        """Draw the shares of all pairs of columns.

        Parameters
        ----------
        result : named tuple of DataFrame
            What `pairwise_information` returned.
        p_bar : float, default=0.95
            A pair is drawn if the probability that it is related exceeds this.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure that grows with the columns. Where there is no
            room for all names, they are given at even steps.

        Returns
        -------
        MatrixDisplay
            The display, already drawn.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from bayesmi_select import MatrixDisplay, pairwise_information
        >>> X = load_iris(as_frame=True).data
        >>> X.insert(0, "shelf", ["top", "low"] * 75)
        >>> MatrixDisplay.from_result(pairwise_information(X)).names[-1]
        'shelf'
        """
        if not isinstance(result, PairwiseInformation):
            raise TypeError(
                f"result must be what pairwise_information returns, got a {type(result).__name__}. "
                "Pass pairwise_information(X), with all three of its frames."
            )
        check_fraction("p_bar", p_bar)
        shares = np.where(result.probability.to_numpy() > p_bar, result.share.to_numpy(), np.nan)
        order = _related_side_by_side(shares)
        names = result.share.columns.to_numpy()[order]
        return cls(names=names, shares=shares[np.ix_(order, order)]).plot(ax)

    def plot(self, ax: Any = None) -> MatrixDisplay:
        """Draw on `ax`, or on a new figure, and return the display."""
        names = [shortened(name) for name in self.names]
        if ax is None:
            # The cells shrink as there are more of them.
            side = min(_CELL * len(names), 1.1 * math.sqrt(len(names)) + 1, _LARGEST_SIDE)
            side = max(side, _SMALLEST_SIDE)
            font_size = _font_size(side * _POINTS / len(names))
            margin = max(map(len, names)) * _CHARACTER * font_size / _POINTS
            ax = axes_or_new(None, side + margin + 0.7, side + margin + 1.4)
        else:
            # The names and the colour bar will take their part of the room.
            side = 0.85 * (ax.get_position().size * ax.figure.get_size_inches()).min()
        cell_size = side * _POINTS / len(names)

        self.image_ = ax.imshow(self.shares, interpolation="nearest", **_colours())
        self.texts_ = self._write_shares(ax) if cell_size >= _SMALLEST_CELL_WITH_NUMBER else []
        _write_names(ax, names, cell_size)
        if cell_size >= _SMALLEST_CELL_WITH_BORDER:
            borders, ends = np.arange(len(names) - 1) + 0.5, (-0.5, len(names) - 0.5)
            ax.hlines(borders, *ends, color="0.93", linewidth=0.5)
            ax.vlines(borders, *ends, color="0.93", linewidth=0.5)
        ax.spines[:].set_color("0.8")
        is_drawn = ~np.isnan(self.shares[np.triu_indices(len(names), 1)])
        title = f"Probably related: {is_drawn.sum():,} of {len(is_drawn):,} pairs"
        ax.set_title(title, loc="left", fontsize=10)
        self.colorbar_ = self._draw_colorbar(ax, side)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _write_shares(self, ax: Any) -> list[Any]:
        texts = []
        for told_by, told in np.argwhere(~np.isnan(self.shares)):
            share = self.shares[told_by, told]
            style = {"color": "white" if share > 0.3 else "black", "fontsize": 8}
            texts.append(ax.text(told, told_by, f"{share:.2f}", ha="center", va="center", **style))
        return texts

    def _draw_colorbar(self, ax: Any, side: float) -> Any:
        # Its place is given in parts of the map's side, but its size should not grow with that.
        height = min(1, 4 / side)
        bar_ax = ax.inset_axes([1 + 0.12 / side, 1 - height, 0.14 / side, height])
        colorbar = ax.figure.colorbar(
            self.image_, bar_ax, ticks=[0, 0.05, 0.25, 0.5, 1], format="%g"
        )
        colorbar.set_label("Share of the column that the row tells", fontsize=_LARGEST_FONT)
        colorbar.outline.set_visible(False)
        bar_ax.tick_params(labelsize=8)
        return colorbar


def _related_side_by_side(shares: Array) -> Array:
    """Order the columns by clustering them. `shares` is NaN for the pairs that are not related."""
    has_relative = (~np.isnan(shares) & ~np.eye(len(shares), dtype=bool)).any(1)
    related, alone = np.flatnonzero(has_relative), np.flatnonzero(~has_relative)
    if len(related) > 2:
        among = shares[np.ix_(related, related)]
        # The root spreads out the small shares, as the colours do. Any relation beats none.
        closeness = np.nan_to_num(0.05 + 0.95 * np.sqrt((among + among.T) / 2))
        distances = squareform((1 - closeness).clip(0), checks=False)
        is_quick = len(related) <= _MOST_TO_ORDER_EXACTLY
        related = related[leaves_list(linkage(distances, "average", optimal_ordering=is_quick))]
    return np.concatenate([related, alone])


def _font_size(cell_size: float) -> float:
    return float(np.clip(0.85 * cell_size, _SMALLEST_FONT, _LARGEST_FONT))


def _colours() -> dict[str, Any]:
    """Return a scale whose lightest colour is not blank, and that spreads out the small shares."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, PowerNorm

    blues = ListedColormap(colormaps["Blues"](np.linspace(0.12, 1, 256)))
    return {"cmap": blues, "norm": PowerNorm(0.5, vmin=0, vmax=1)}


def _write_names(ax: Any, names: list[str], cell_size: float) -> None:
    """Name the columns on both axes, or every so many where they would overlap."""
    step = math.ceil(1.15 * _SMALLEST_FONT / cell_size)
    places = range(0, len(names), step)
    style = {"fontsize": _font_size(cell_size * step), "parse_math": False}
    ax.set_xticks(places, names[::step], rotation=90, **style)
    ax.set_yticks(places, names[::step], **style)
    ax.tick_params(length=0 if step == 1 else 2)
    ax.grid(False)
