"""Cell shapes, and where the nodes of a cell of any order lie in it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from meec.files.contents import Block
from meec.spaces.cells.elements import ELEMENTS


@dataclass(frozen=True)
class Shape:
    corners: tuple[tuple[float, ...], ...]  # of the cell whose edges all have length one
    faces: str  # a word of corner numbers for each, in the order in which Exodus numbers the sides


_TRIANGLE = ((0.0, 0.0), (1.0, 0.0), (0.5, 0.75**0.5))
_SQUARE = ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0))
SHAPES = {
    "triangle": Shape(_TRIANGLE, "01 12 20"),
    "quad": Shape(_SQUARE, "01 12 23 30"),
    "tetra": Shape((*((*p, 0.0) for p in _TRIANGLE), (0.5, 12**-0.5, (2 / 3) ** 0.5)), "013 123 032 021"),
    "pyramid": Shape((*((*p, 0.0) for p in _SQUARE), (0.5, 0.5, 0.5**0.5)), "014 124 234 304 0321"),
    "wedge": Shape(tuple((*p, z) for z in (0.0, 1.0) for p in _TRIANGLE), "0143 1254 0352 021 345"),
    "hexahedron": Shape(tuple((*p, z) for z in (0.0, 1.0) for p in _SQUARE), "0154 1265 2376 0473 0321 4567"),
}


def dimension(shape: str) -> int:
    return len(SHAPES[shape].corners[0]) if shape in SHAPES else {"vertex": 0, "line": 1, "polygon": 2}[shape]


def is_linear(block: Block) -> bool:
    return block.shape in SHAPES and block.nodes.shape[1] == len(SHAPES[block.shape].corners)


def node_weights(block: Block, points: np.ndarray) -> np.ndarray:
    """(k, corners): each node as a mean of the corners, in a cell with straight edges.

    Formats number the further nodes differently, so the numbering is found from the cells themselves:
    it is the assignment to lattice places that fits a sample of them best.
    """
    count = block.nodes.shape[1]
    if is_linear(block):
        return np.eye(count)
    lattice = next(w for order in itertools.count(2) if len(w := _lattice(block.shape, order)) >= count)
    cells = points[block.nodes[:: max(1, len(block.nodes) // 200)]]
    cells = cells - cells.mean(axis=1, keepdims=True)
    cells = cells @ np.linalg.pinv(cells)  # whitened, so that thin curved cells count as any other
    places = lattice @ cells[:, : lattice.shape[1]]
    cost = sum(
        np.linalg.norm(cell[:, None] - place, axis=2) for cell, place in zip(cells, places, strict=True)
    )
    # The nearest places spare the import of a solver, unless two nodes ask for the same one.
    nearest = np.argmin(cost, axis=1)
    return lattice[nearest if len(set(nearest)) == count else scipy.optimize.linear_sum_assignment(cost)[1]]


def in_vtk_order(block: Block, points: np.ndarray) -> np.ndarray | None:
    """The block's nodes as the library takes them. None unless its cells are of first or second order."""
    kind = ELEMENTS.get((dimension(block.shape), block.nodes.shape[1]))
    if block.shape == "polygon":
        return block.nodes if block.nodes.shape[1] <= 4 else None
    if kind is None or kind.shape.name != block.shape:
        return None
    found = {
        frozenset(np.flatnonzero(row > 1e-9).tolist()): node
        for node, row in enumerate(node_weights(block, points))
    }
    order = [found.get(frozenset(corners), -1) for corners in kind.nodes]
    return None if -1 in order else block.nodes[:, order]


def face_nodes(block: Block, points: np.ndarray) -> list[np.ndarray]:
    """For each face, the places in a cell of all the nodes that lie on it."""
    weights = node_weights(block, points)
    faces = [[int(digit) for digit in face] for face in SHAPES[block.shape].faces.split()]
    return [np.flatnonzero(weights[:, face].sum(axis=1) > 1 - 1e-9) for face in faces]


def _lattice(shape: str, order: int) -> np.ndarray:
    """Corner weights of the evenly spaced places in a cell of that order, and of its centre."""
    steps = np.array(list(itertools.product(range(order + 1), repeat=dimension(shape)))) / order
    x, y, z = steps[:, 0], steps[:, 1], steps[:, -1]
    flat = [1 - x - y, x, y] if shape in ("triangle", "wedge") else _bilinear(x, y)
    if shape == "tetra":
        flat = [1 - x - y - z, x, y, z]
    elif shape == "pyramid":
        side = np.maximum(1 - z, 1e-14)
        flat = [*(weight * side for weight in _bilinear(x / side, y / side)), z]
    elif dimension(shape) == 3:
        flat = [weight * level for level in (1 - z, z) for weight in flat]
    weights = np.column_stack(flat)
    weights = weights[weights.min(axis=1) > -1e-9]
    weights = np.vstack([weights / weights.sum(axis=1, keepdims=True), np.full(len(flat), 1 / len(flat))])
    return np.unique(weights.round(12) + 0.0, axis=0)


def _bilinear(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return [(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y]
