"""The reference cells, numbered as in VTK."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

Corners = tuple[int, ...]  # a node, an edge or a face, by the corners that it lies between


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    corners: np.ndarray  # (c, d)
    edges: tuple[Corners, ...]
    faces: tuple[Corners, ...]  # in 2D the cell itself; each goes round its rim

    @property
    def dimension(self) -> int:
        return self.corners.shape[1]

    @cached_property
    def facets(self) -> tuple[Corners, ...]:
        """The ends of a line, the edges of a flat cell, or the faces of a solid one."""
        return (((0,), (1,)), self.edges, self.faces)[self.dimension - 1]

    @property
    def quadrilaterals(self) -> tuple[Corners, ...]:
        return tuple(face for face in self.faces if len(face) == 4)


def _shape(name: str, corners: list[list[int]], edges: str, faces: str) -> Shape:
    listed = (tuple(tuple(map(int, word)) for word in words.split()) for words in (edges, faces))
    return Shape(name, np.array(corners, float), *listed)


_THREE, _FOUR = [[0, 0], [1, 0], [0, 1]], [[-1, -1], [1, -1], [1, 1], [-1, 1]]

LINE = _shape("line", [[-1], [1]], "01", "")
TRIANGLE = _shape("triangle", _THREE, "01 12 20", "012")
QUAD = _shape("quad", _FOUR, "01 12 23 30", "0123")
TETRA = _shape("tetra", [*([*p, 0] for p in _THREE), [0, 0, 1]], "01 12 20 03 13 23", "013 123 203 021")
PYRAMID = _shape(
    "pyramid", [*([*p, 0] for p in _FOUR), [0, 0, 1]], "01 12 23 30 04 14 24 34", "0123 014 124 234 304"
)
WEDGE = _shape(
    "wedge",
    [[*p, z] for z in (-1, 1) for p in _THREE],
    "01 12 20 34 45 53 03 14 25",
    "0143 1254 2035 012 345",
)
HEXAHEDRON = _shape(
    "hexahedron",
    [[*p, z] for z in (-1, 1) for p in _FOUR],
    "01 12 23 30 45 56 67 74 04 15 26 37",
    "0374 1265 0154 3267 0123 4567",
)
SHAPES = (LINE, TRIANGLE, QUAD, TETRA, PYRAMID, WEDGE, HEXAHEDRON)
FACETS = {2: LINE, 3: TRIANGLE, 4: QUAD}  # by their number of corners
