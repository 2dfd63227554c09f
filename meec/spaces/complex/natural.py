"""Natural neighbours: the points that nothing stands between, however unevenly a cloud is spaced."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay, QhullError

from meec.linalg.compiled import compiled

BETWEEN = 1e-3  # the cosine under which a third point sees an edge's ends at a right angle, as in a grid
ACROSS_A_VOID = 3.0  # an edge this many times longer than the one opposite it leaves the part


def triangulate(points: np.ndarray) -> Delaunay:
    """Of the points at unit size, and after them far ones, so that the outside is a hole like any other."""
    count, d = points.shape
    far = 4.0 * (2 * np.indices([2] * d).reshape(d, -1).T - 1)
    try:
        return Delaunay(np.concatenate([(points - points.mean(axis=0)) / np.ptp(points, axis=0).max(), far]))
    except (QhullError, MemoryError) as error:
        if isinstance(error, MemoryError) or "memory" in str(error).lower():
            raise MemoryError(
                f"There is too little memory to triangulate {count:,} points. Use fewer, or give their cells."
            ) from None
        raise ValueError(
            f"points cannot be triangulated: some of the {count:,} nearly coincide, or all lie nearly in a "
            "plane. Merge those that do, or give their cells."
        ) from None


def natural_neighbours(mesh: Delaunay, count: int) -> sp.csr_array:
    """(M, M) bool: in each row, Gabriel's neighbours of a point, but for those across a void."""
    starts, others = (array.astype(np.int64) for array in mesh.vertex_neighbor_vertices)
    kept = _unobstructed(mesh.points, starts, others, count)
    size = len(mesh.points)
    matrix = sp.csr_array((kept, others, starts), shape=(size, size))[:count, :count]
    matrix.eliminate_zeros()
    return matrix


@compiled()
def _unobstructed(points: np.ndarray, starts: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
    kept = np.zeros(len(others), np.bool_)
    for i in range(count):
        steps = points[others[starts[i] : starts[i + 1]]] - points[i]
        squares = (steps**2).sum(axis=1)
        for j in range(len(steps)):
            clear = True
            for k in range(len(steps)):
                if squares[k] >= squares[j]:
                    continue
                product = 0.0
                for a in range(points.shape[1]):
                    product += steps[j, a] * steps[k, a]
                rest = max(squares[j] + squares[k] - 2 * product, 0.0)
                between = squares[k] - product < BETWEEN * np.sqrt(squares[k] * rest)
                opposite = product < -0.7 * np.sqrt(squares[j] * squares[k])
                if between or (opposite and squares[j] > ACROSS_A_VOID**2 * squares[k] * 1.01):
                    clear = False
                    break
            kept[starts[i] + j] = clear
    return kept
