"""The trees of a dependency forest, each as an indented outline."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from .._information.forest import DependencyForest
from .._utils.arrays import Array
from .canvas import ACCENT, MUTED, pyplot, shortened

_FONT_SIZE = 9
_LINE, _CHARACTER = 0.2, 0.075  # inches
_INDENT = 3  # characters
_SHORTEST_PANEL = 25
_MOST_LONERS = 40


class ForestDisplay:
    """A forest of columns, in which a thicker line means more information.

    Each column has a line of its own, below and to the right of its neighbour towards the centre
    of the tree, so no names overlap. The edges have no direction. Use `from_estimator` to make one.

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
        plt = pyplot()
        from matplotlib.collections import LineCollection

        names = [shortened(str(name)) for name in self.names]
        trees = _outlines(self.edges, len(names))
        loners = np.setdiff1d(np.arange(len(names)), self.edges).tolist()
        outlines = trees + [[(column, 0)] for column in loners[:_MOST_LONERS]]
        places, width, height = _lay_out(outlines, names)
        size = max(width * _CHARACTER, 4.0), height * _LINE
        if ax is None:
            ax = plt.subplots(figsize=(size[0] + 0.2, size[1] + 0.6), layout="constrained")[1]
        room = ax.get_position().size * ax.figure.get_size_inches()
        scale = min(1.0, 1.3 * (room / size).min())

        ends = [sorted(places[column] for column in edge) for edge in self.edges.T.tolist()]
        paths = [[upper, (upper[0], lower[1]), lower] for upper, lower in ends]
        widths = scale * (0.5 + 3 * np.sqrt(self.scores / self.scores.max(initial=1e-9)))
        self.lines_ = ax.add_collection(
            LineCollection(paths, linewidths=widths, colors=ACCENT, joinstyle="miter")
        )
        colours = {column: MUTED if column in loners else "black" for column in places}
        ax.scatter(
            *np.transpose(list(places.values())), 14 * scale**2, list(colours.values()), zorder=3
        )
        style = {"va": "center", "fontsize": _FONT_SIZE * scale, "parse_math": False}
        self.labels_ = {
            column: ax.text(
                x + 1, y, names[column], color="0.4" if column in loners else "black", **style
            )
            for column, (x, y) in places.items()
        }
        title = f"{len(names) - len(loners):,} columns in {len(trees):,} tree"
        title += f"{'s' * (len(trees) != 1)}; {len(loners):,} alone"
        ax.set_title(
            title + f", of which {_MOST_LONERS} are shown" * (len(loners) > _MOST_LONERS),
            loc="left",
            fontsize=10,
        )
        ax.set(xlim=(-1, size[0] / _CHARACTER), ylim=(height, -1))
        ax.set_axis_off()
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _outlines(edges: Array, n_columns: int) -> list[list[tuple[int, int]]]:
    """Return each tree as its columns and their depths, from its centre on; the largest first."""
    graph = sparse.csr_array(
        (np.ones(edges.shape[1]), tuple(edges.astype(np.int32))), (n_columns, n_columns)
    )
    graph = (graph + graph.T).tocsr()
    _, tree_of = connected_components(graph, directed=False)
    distances = shortest_path(graph, directed=False)
    reach = np.where(np.isfinite(distances), distances, 0).max(1)
    trees = []
    for tree in np.unique(tree_of[edges]):
        members = np.flatnonzero(tree_of == tree)
        root = int(members[reach[members].argmin()])
        depths, outline, waiting = distances[root], [], [root]
        below = (depths[:, None] + distances == depths)[:, members].sum(1)
        while waiting:
            column = waiting.pop()
            outline.append((column, int(depths[column])))
            near = graph.indices[graph.indptr[column] : graph.indptr[column + 1]]
            # Small branches come first, which keeps the lines short.
            waiting += sorted(
                near[depths[near] > depths[column]].tolist(), key=lambda c: (-below[c], -c)
            )
        trees.append(outline)
    return sorted(trees, key=len, reverse=True)


def _lay_out(
    outlines: list[list[tuple[int, int]]], names: list[str]
) -> tuple[dict[int, tuple[float, float]], float, float]:
    """Fill panels from the left; return each column's place, and the whole width and height."""
    n_lines = sum(map(len, outlines))
    tallest = max(_SHORTEST_PANEL, len(outlines[0]), math.ceil(3 * math.sqrt(n_lines)))
    places: dict[int, tuple[float, float]] = {}
    left = right = top = height = 0.0
    for outline in outlines:
        if top + len(outline) > tallest:
            left, top = right + _INDENT, 0
        for line, (column, depth) in enumerate(outline):
            places[column] = left + _INDENT * depth, top + line
            right = max(right, places[column][0] + len(names[column]) + 2)
        height = max(height, top + len(outline))
        top += len(outline) + 0.6 * (len(outline) > 1)
    return places, right, height
