"""A frame for each point of a stretched cloud, in which its neighbours are evenly spaced.

A round ball in a boundary layer holds one column of points. A ball that is round in the frame holds as many
in each direction. The frame W, of determinant 1, whitens the steps to the point's natural neighbours.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from meec.linalg.compiled import compiled
from meec.spaces.complex.natural import natural_neighbours, triangulate
from meec.spaces.complex.stretch import evening_map, layered

SLIT = 1e-12  # of the cloud's extent: its two faces may differ by round-off
POOLED = 0.25  # of the neighbours' covariance: more steadies the frames, and blurs a steep grading


@dataclass(frozen=True, eq=False)
class Frames:
    points: np.ndarray  # (M, d)
    natural: sp.csr_array  # (M, M) each point's natural neighbours

    @classmethod
    def of(cls, points: np.ndarray, boundary: np.ndarray) -> Frames | None:
        """None for a cloud that is not stretched, or has a slit, whose two faces no triangulation keeps apart."""
        if cKDTree(points).query(points, 2)[0][:, 1].min() <= SLIT * np.ptp(points, axis=0).max():
            return None
        mapping = evening_map(points)
        if mapping is None and not layered(points, ~boundary):
            return None
        mesh = triangulate(points if mapping is None else points @ mapping.T)
        return cls(points, natural_neighbours(mesh, len(points)))

    @cached_property
    def links(self) -> sp.csr_array:
        return (self.natural + self.natural.T).tocsr()

    def covariances(self, points: Tensor) -> Tensor:
        """(M, d, d) of the steps to the natural neighbours."""
        count, d = points.shape

        def mean(matrix: sp.csr_array, values: Tensor) -> Tensor:
            rows, sizes = (
                torch.from_numpy(matrix.tocoo().row).long(),
                torch.from_numpy(np.diff(matrix.indptr)),
            )
            return (
                values.new_zeros(count, d, d).index_add(0, rows, values) / sizes.clamp_min(1)[:, None, None]
            )

        steps = points[self.natural.indices] - points[self.natural.tocoo().row]
        own = mean(self.natural, steps[:, :, None] * steps[:, None, :])
        pooled = (1 - POOLED) * own + POOLED * mean(self.links, own[self.links.indices])
        size = pooled.diagonal(dim1=1, dim2=2).sum(dim=1)[:, None, None]
        return pooled + torch.where(size > 0, 1e-10 * size, 1.0) * torch.eye(d)

    def at(self, points: Tensor) -> Tensor:
        """(M, d, d) W, differentiable in the points."""
        root = torch.linalg.cholesky(self.covariances(points))
        size = root.diagonal(dim1=1, dim2=2).log().mean(dim=1).exp()
        return torch.linalg.inv(root / size[:, None, None]).contiguous()

    @cached_property
    def matrices(self) -> np.ndarray:
        return self.at(torch.from_numpy(self.points)).numpy()

    def query(self, centres: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Distances and indices (C, count) of the nearest points in each centre's frame, as a k-d tree gives."""
        links = (self.links.indptr.astype(np.int64), self.links.indices.astype(np.int64))
        distances, indices = _nearest(
            np.ascontiguousarray(self.points), self.matrices, *links, centres, count
        )
        order = np.argsort(distances, axis=1, kind="stable")
        return np.take_along_axis(distances, order, axis=1), np.take_along_axis(indices, order, axis=1)


@compiled()
def _nearest(
    points: np.ndarray,
    frames: np.ndarray,
    starts: np.ndarray,
    links: np.ndarray,
    centres: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Spreads from each centre along the links, always from the nearest point that it has met."""
    distances, indices = np.full((len(centres), count), np.inf), np.empty((len(centres), count), np.int64)
    met, d = np.full(len(points), -1, np.int64), points.shape[1]
    for row in range(len(centres)):
        centre = np.int64(centres[row])
        front, met[centre], indices[row] = [(0.0, centre)], row, centre
        for column in range(count):
            if not front:
                break
            distances[row, column], point = heapq.heappop(front)
            indices[row, column] = point
            for other in links[starts[point] : starts[point + 1]]:
                if met[other] != row:
                    met[other], square = row, 0.0
                    for a in range(d):
                        along = 0.0
                        for b in range(d):
                            along += frames[centre, a, b] * (points[other, b] - points[centre, b])
                        square += along * along
                    heapq.heappush(front, (np.sqrt(square), other))
    return distances, indices
