"""Split cells of any shape and order into triangles or tetrahedra that use all their nodes.

The nodes cut a regular cell into convex pieces (its Delaunay cells), the same from either side of a
face. Each piece is then filled from its lowest-numbered node, and each of its faces likewise, so
neighbouring cells choose the same diagonals and no false boundary opens between them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from meec.files.contents import Block
from meec.files.shapes import SHAPES, node_weights


def split_cells(block: Block, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simplices (S, d + 1), and the cell that each came from."""
    cells = np.arange(len(block.nodes))
    if block.shape == "polygon":
        found = [(triangles, cells) for triangles in _fan(block.nodes)]
    else:
        places = node_weights(block, points) @ np.array(SHAPES[block.shape].corners)
        found = [pair for piece in _pieces(places) for pair in _fill(block.nodes[:, piece], places[piece])]
    simplices, owners = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    whole = np.diff(np.sort(simplices, axis=1), axis=1).all(axis=1)  # a collapsed cell repeats a node
    return simplices[whole], owners[whole]


def measures(corners: np.ndarray) -> np.ndarray:
    """The length, area or volume of simplices given as (S, k, d)."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1:] == (3, 3):
        return np.abs(np.vecdot(np.cross(edges[:, 0], edges[:, 1]), edges[:, 2])) / 6
    return np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) / math.factorial(edges.shape[1])


def outer_facets(simplices: np.ndarray) -> np.ndarray:
    """(B, d): the segments or triangles that only one simplex has. Each is sorted as one number."""
    ordered, shape = np.sort(simplices, axis=1).T, (simplices.max(initial=0) + 1,) * (simplices.shape[1] - 1)
    facets = (np.delete(ordered, corner, axis=0) for corner in range(len(ordered)))
    names = np.sort(np.concatenate([np.ravel_multi_index(tuple(x), shape, order="F") for x in facets]))
    differs = np.r_[True, names[1:] != names[:-1], True]
    return np.column_stack(np.unravel_index(names[differs[:-1] & differs[1:]], shape, "F")).astype(np.int32)


def _pieces(places: np.ndarray) -> list[np.ndarray]:
    centred = places - places.mean(axis=0)
    lifted = np.column_stack([centred, (centred**2).sum(axis=1)])
    if np.linalg.matrix_rank(lifted - lifted[0], tol=1e-8) <= places.shape[1]:  # all on one sphere
        return [np.arange(len(places))]
    triangulation = Delaunay(centred)
    pieces = _on_planes(triangulation.lift_points(centred), triangulation.equations)
    return [p for p in pieces if np.linalg.matrix_rank(places[p] - places[p[0]], tol=1e-8) == places.shape[1]]


def _on_planes(places: np.ndarray, planes: np.ndarray) -> list[np.ndarray]:
    """The places on each distinct plane."""
    on = np.abs(places @ planes[:, :-1].T + planes[:, -1]).T < 1e-8
    return [np.flatnonzero(row) for row in np.unique(on, axis=0)]


def _fill(nodes: np.ndarray, places: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    cells = np.arange(len(nodes))
    if len(places) == places.shape[1] + 1:
        return [(nodes, cells)]
    if places.shape[1] == 2:
        return [(triangles, cells) for triangles in _fan(nodes[:, _around(places)])]
    apex, found = nodes.min(axis=1), []
    for face in _on_planes(places, ConvexHull(places).equations):
        away = (nodes[:, face] != apex[:, None]).all(axis=1)
        rims = nodes[away][:, face[_around(places[face])]]
        found += [(np.column_stack([apex[away], triangles]), cells[away]) for triangles in _fan(rims)]
    return found


def _around(places: np.ndarray) -> np.ndarray:
    """The order of a flat convex polygon's corners along its rim."""
    centred = places - places.mean(axis=0)
    x, y = np.linalg.svd(centred)[2][:2] @ centred.T
    return np.argsort(np.arctan2(y, x))


def _fan(rims: np.ndarray) -> list[np.ndarray]:
    count = rims.shape[1]
    turned = np.take_along_axis(rims, (rims.argmin(axis=1)[:, None] + np.arange(count)) % count, axis=1)
    return [turned[:, [0, corner, corner + 1]] for corner in range(1, count - 1)]
