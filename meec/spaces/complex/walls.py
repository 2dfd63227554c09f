"""A mesh's outer facets as walls, so that no edge crosses a slit or a thin gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from meec.linalg.compiled import compiled
from meec.problem.cells import Cells
from meec.spaces.cells.blocks import incidence, outer_facets

INSET = 0.2  # of the way from a wall's point to the middle of its cells


@dataclass(frozen=True, eq=False)
class Walls:
    eyes: np.ndarray  # (N, 3) the points, those on a wall moved a little to their own side of it
    triangles: np.ndarray  # (B, 3, 3); a 2D segment stands upright as a triangle
    touching: sp.csr_array  # (N, B) the walls at each point
    joined: sp.csr_array  # (N, N) points of one cell, which always see each other

    @classmethod
    def of(cls, points: np.ndarray, cells: Cells) -> Walls:
        count, d = points.shape
        centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
        space = np.pad(centred, ((0, 0), (0, 3 - d)))
        corners, facets = incidence(cells, count), outer_facets(cells, d)
        middles = corners @ space / corners.sum(axis=1)[:, None]
        on_wall = np.unique(facets)
        inward = (corners.T @ middles)[on_wall] / corners.sum(axis=0)[on_wall, None]
        eyes = space.copy()
        eyes[on_wall] += INSET * (inward - space[on_wall])
        triangles = space[facets]
        if d == 2:
            # The plane z = 0 cuts the triangle (a + z, a - z, 2 b - a + z) from a to b.
            a, b, up = triangles[:, 0], triangles[:, 1], np.array([0.0, 0.0, 1.0])
            triangles = np.stack([a + up, a - up, 2 * b - a + up], axis=1)
        touching = incidence((facets,), count).T.tocsr()
        return cls(eyes, triangles, touching, (corners.T @ corners).tocsr())

    def hidden(self, centres: np.ndarray, near: np.ndarray) -> np.ndarray:
        """(C, K) bool: whether a wall at one of the `near` points stands between it and its centre."""
        csr = (self.touching.indptr, self.touching.indices, self.joined.indptr, self.joined.indices)
        return _hidden(centres, near, self.eyes, self.triangles, *(array.astype(np.int64) for array in csr))


@compiled()
def _volume(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> float:
    bx, by, bz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    cx, cy, cz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
    dx, dy, dz = d[0] - a[0], d[1] - a[1], d[2] - a[2]
    return bx * (cy * dz - cz * dy) + by * (cz * dx - cx * dz) + bz * (cx * dy - cy * dx)


@compiled()
def _crosses(p: np.ndarray, q: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> bool:
    if _volume(a, b, c, p) * _volume(a, b, c, q) >= 0:
        return False
    x, y, z = _volume(p, q, a, b), _volume(p, q, b, c), _volume(p, q, c, a)
    slack = 1e-9 * (abs(x) + abs(y) + abs(z))  # a line through the seam of two walls hits both
    return min(x, y, z) >= -slack or max(x, y, z) <= slack


@compiled()
def _hidden(
    centres: np.ndarray,
    near: np.ndarray,
    eyes: np.ndarray,
    triangles: np.ndarray,
    wall_starts: np.ndarray,
    walls: np.ndarray,
    mate_starts: np.ndarray,
    mates: np.ndarray,
) -> np.ndarray:
    hidden = np.zeros(near.shape, np.bool_)
    tested = np.full(len(triangles), -1, np.int64)
    mate_of = np.full(len(eyes), -1, np.int64)
    for row in range(len(centres)):
        centre = centres[row]
        for entry in range(mate_starts[centre], mate_starts[centre + 1]):
            mate_of[mates[entry]] = row
        for point in near[row]:
            for entry in range(wall_starts[point], wall_starts[point + 1]):
                if tested[walls[entry]] == row:
                    continue
                tested[walls[entry]] = row
                wall = triangles[walls[entry]]
                for k in range(near.shape[1]):
                    other = near[row, k]
                    if not hidden[row, k] and mate_of[other] != row:
                        hidden[row, k] = _crosses(eyes[centre], eyes[other], wall[0], wall[1], wall[2])
    return hidden
