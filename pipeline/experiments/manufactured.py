"""Samples whose solution is a formula, so that errors can be measured on any cloud."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from datagen.fem import triangle_mesh
from datagen.meshing import mesh_square
from datagen.sample import Sample


@dataclass(frozen=True, eq=False)
class Mesh:
    points: np.ndarray  # (N, 2)
    cells: np.ndarray  # (C, 3)
    boundary: np.ndarray  # (N,) bool

    @staticmethod
    def of_square(holes: Sequence[Sequence[float]], h: float) -> Mesh:
        points, cells = mesh_square(holes, h)
        return Mesh(
            points, cells, np.isin(np.arange(len(points)), triangle_mesh(points, cells).boundary_nodes())
        )

    def sample(self, solution: np.ndarray, source: np.ndarray, **params: np.ndarray) -> Sample:
        """With the whole boundary prescribed."""
        mask = self.boundary
        return Sample("manufactured", self.points, mask, mask, solution, params, source, cells=self.cells)


def wave(points: np.ndarray, a: float, b: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u = sin(a x + 1) cos(b y - 1/2), which shares no symmetry with the square; grad u; and -lap u."""
    x, y = a * points[:, 0] + 1, b * points[:, 1] - 0.5
    u = np.sin(x) * np.cos(y)
    return u, np.column_stack([a * np.cos(x) * np.cos(y), -b * np.sin(x) * np.sin(y)]), (a**2 + b**2) * u
