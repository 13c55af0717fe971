"""Where the columns of a forest go on the page: each tree is an indented outline.

Distances across the page are in characters, and those down the page in lines of text.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from .._utils.arrays import Array

_INDENT = 3
_SHORTEST_PANEL = 25
_SPACE_AFTER_TREE = 0.6


class Line(NamedTuple):
    """A line of an outline: a column, and how many edges lie between it and its tree's centre."""

    column: int
    depth: int


class Layout(NamedTuple):
    """The place of each column, as (across, down), and the size of the whole."""

    places: dict[int, tuple[float, float]]
    width: float
    height: float


def outlines_of(edges: Array, n_columns: int) -> list[list[Line]]:
    """Return the outline of each tree, the largest first. `edges` has shape (2, n_edges)."""
    one_way = sparse.csr_array(
        (np.ones(edges.shape[1]), tuple(edges.astype(np.int32))), (n_columns, n_columns)
    )
    graph = (one_way + one_way.T).tocsr()
    _, tree_of = connected_components(graph, directed=False)
    outlines = []
    for tree in np.unique(tree_of[edges]):
        members = np.flatnonzero(tree_of == tree)
        outlines.append(_outline(graph[members][:, members], members))
    return sorted(outlines, key=len, reverse=True)


def _outline(tree: Any, columns: Array) -> list[Line]:
    """Walk a tree depth first from its centre. Its nodes stand for `columns`."""
    distances = shortest_path(tree, directed=False)  # (n_nodes, n_nodes)
    centre = int(distances.max(1).argmin())
    depths = distances[centre]
    # A node's branch holds those whose way from the centre leads through it.
    branch_sizes = (depths[:, None] + distances == depths).sum(1)

    outline, waiting = [], [centre]
    while waiting:
        node = waiting.pop()
        outline.append(Line(int(columns[node]), int(depths[node])))
        children = np.flatnonzero((distances[node] == 1) & (depths > depths[node]))
        # Small branches come first, which keeps the edges short.
        children = children[branch_sizes[children].argsort(kind="stable")]
        waiting.extend(reversed(children.tolist()))
    return outline


def lay_out(outlines: list[list[Line]], names: list[str]) -> Layout:
    """Put the outlines one below the other, in panels that fill the page from the left."""
    n_lines = sum(map(len, outlines))
    panel_height = max(_SHORTEST_PANEL, len(outlines[0]), math.ceil(3 * math.sqrt(n_lines)))
    places: dict[int, tuple[float, float]] = {}
    left = top = width = height = 0.0
    for outline in outlines:
        if top + len(outline) > panel_height:
            left, top = width + _INDENT, 0
        for line, (column, depth) in enumerate(outline):
            across = left + _INDENT * depth
            places[column] = across, top + line
            width = max(width, across + len(names[column]) + 2)
        top += len(outline)
        height = max(height, top)
        if len(outline) > 1:
            top += _SPACE_AFTER_TREE
    return Layout(places, width, height)
