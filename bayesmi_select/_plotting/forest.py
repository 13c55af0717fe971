"""The trees of a dependency forest, each as an indented outline."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._pairs.forest import DependencyForest
from .._utils.arrays import Array
from .canvas import ACCENT, axes_or_new, shortened
from .outlines import Layout, lay_out, outlines_of

_FONT_SIZE = 9
_LINE, _CHARACTER = 0.2, 0.075  # inches
_NARROWEST = 4.0  # inches
_MOST_LONERS = 40  # more names of unrelated columns would crowd out the trees


class ForestDisplay:
    """A forest of columns, in which a thicker line means more information.

    Each tree is drawn like an indented list that starts at its centre, so no names overlap. The
    edges have no direction, and columns with no edge are grey. Use `from_estimator` to make one.

    Parameters
    ----------
    names : ndarray of shape (n_columns,)
        The columns.
    edges : ndarray of shape (2, n_edges)
        The positions of the columns that each edge joins.
    scores : ndarray of shape (n_edges,)
        Their information.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : matplotlib LineCollection
        A line for each edge.
    labels_ : dict
        The text of each column that is shown, by its position.
    """

    def __init__(self, *, names: Array, edges: Array, scores: Array) -> None:
        self.names, self.edges, self.scores = names, edges, scores

    @classmethod
    def from_estimator(cls, forest: DependencyForest, *, ax: Any = None) -> ForestDisplay:
        """Draw a fitted forest.

        Parameters
        ----------
        forest : DependencyForest
            The fitted forest. Of the columns that go with no other, 40 at most are named.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure of the size that the forest needs.

        Returns
        -------
        ForestDisplay
            The display, already drawn.
        """
        if not isinstance(forest, DependencyForest):
            raise TypeError(f"forest must be a fitted DependencyForest, got {forest!r}.")
        scores = forest.summary()["score"].to_numpy()
        return cls(names=forest._feature_names(), edges=forest._edges, scores=scores).plot(ax)

    def plot(self, ax: Any = None) -> ForestDisplay:
        """Draw on `ax`, or on a new figure, and return the display."""
        names = [shortened(name) for name in self.names]
        outlines = outlines_of(self.edges, len(names))
        n_trees = sum(len(outline) > 1 for outline in outlines)
        layout = lay_out(outlines[: n_trees + _MOST_LONERS], names)

        width, height = max(layout.width * _CHARACTER, _NARROWEST), layout.height * _LINE
        ax = axes_or_new(ax, height + 0.6, width + 0.2)
        # In axes that are too small, text and lines shrink. They have about 30% of slack.
        room = ax.get_position().size * ax.figure.get_size_inches()
        scale = min(1.0, 1.3 * (room / (width, height)).min())

        self.lines_ = self._draw_edges(ax, layout, scale)
        self.labels_ = {}
        style = {"va": "center", "fontsize": _FONT_SIZE * scale, "parse_math": False}
        for column, (x, y) in layout.places.items():
            colour = "black" if column in self.edges else "0.45"
            ax.plot(x, y, "o", color=colour, markersize=3.7 * scale)
            self.labels_[column] = ax.text(x + 1, y, names[column], color=colour, **style)
        ax.set_title(_title(len(names), n_trees, len(outlines) - n_trees), loc="left", fontsize=10)
        ax.set(xlim=(-1, width / _CHARACTER), ylim=(layout.height, -1))
        ax.set_axis_off()
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_edges(self, ax: Any, layout: Layout, scale: float) -> Any:
        """Draw each edge down from the column nearer the centre, and then to the right."""
        from matplotlib.collections import LineCollection

        paths = []
        for edge in self.edges.T.tolist():
            parent, child = sorted(layout.places[column] for column in edge)
            paths.append([parent, (parent[0], child[1]), child])
        widths = scale * (0.5 + 3 * np.sqrt(self.scores / self.scores.max(initial=1e-9)))
        lines = LineCollection(paths, linewidths=widths, colors=ACCENT, joinstyle="miter")
        return ax.add_collection(lines)


def _title(n_columns: int, n_trees: int, n_loners: int) -> str:
    trees = "tree" if n_trees == 1 else "trees"
    title = f"{n_columns - n_loners:,} columns in {n_trees:,} {trees}; {n_loners:,} alone"
    return f"{title}, of which {_MOST_LONERS} are shown" if n_loners > _MOST_LONERS else title
