"""Where the columns of a forest go on the page: each tree is an indented outline.

Distances across the page are in characters, and those down the page in lines of text.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from .._utils.arrays import Array

_INDENT = 3  # characters
_SHORTEST_PANEL, _SPACE_AFTER_TREE = 25, 0.6  # lines

# The columns of a tree from the top down, each with its number of edges from the centre.
Outline = list[tuple[int, int]]


class Layout(NamedTuple):
    """The place of each column, as (across, down), and the size of the whole."""

    places: dict[int, tuple[float, float]]
    width: float
    height: float


def outlines_of(edges: Array, n_columns: int) -> list[Outline]:
    """Return the outline of each tree, the largest first. `edges` has shape (2, n_edges)."""
    links = np.ones(edges.shape[1]), tuple(edges.astype(np.int32))
    distances = shortest_path(sparse.csr_array(links, (n_columns, n_columns)), directed=False)
    in_one_tree = np.isfinite(distances)  # (n_columns, n_columns)
    # A tree's centre is the column whose farthest column is nearest.
    farthest = distances.max(1, where=in_one_tree, initial=0)
    centres = np.where(in_one_tree, farthest, np.inf).argmin(1)
    outlines = [_outline(distances, centre) for centre in dict.fromkeys(centres.tolist())]
    return sorted(outlines, key=len, reverse=True)


def _outline(distances: Array, centre: int) -> Outline:
    """Walk a tree depth first from its centre."""
    outline, waiting, depths = [], [centre], distances[centre]
    while waiting:
        column = waiting.pop()
        outline.append((column, int(depths[column])))
        children = np.flatnonzero((distances[column] == 1) & (depths > depths[column]))
        # A child's branch holds the columns that are nearer to it than to its parent.
        branch_sizes = (distances[children] < distances[column]).sum(1)
        # Small branches come first, which keeps the edges short.
        waiting.extend(reversed(children[branch_sizes.argsort(kind="stable")].tolist()))
    return outline


def lay_out(outlines: list[Outline], names: list[str]) -> Layout:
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
