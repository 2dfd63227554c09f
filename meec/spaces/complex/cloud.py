"""The distinct points of a cloud, and who can see whom."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from meec.spaces.cells.blocks import Cells, incidence
from meec.spaces.complex.frames import Frames
from meec.spaces.complex.walls import Walls

MIN_POINTS = {2: 8, 3: 16}
COINCIDENT = 1e-9  # of the cloud's extent
SKEW = np.array([1, 2, 3]) ** -0.3  # a direction along which no grid's points line up


@dataclass(frozen=True, eq=False)
class Cloud:
    points: np.ndarray  # (M, d), distinct
    boundary: np.ndarray  # (M,) bool
    kept: np.ndarray  # (M,) the index of each among the user's points
    label: np.ndarray  # (N,) the distinct point that each of the user's is
    walls: Walls | None
    frames: Frames | None = None  # in which a stretched cloud measures distances

    @classmethod
    def of(cls, points: np.ndarray, boundary: np.ndarray, cells: Cells | None) -> Cloud:
        require_spread(points)
        kept, label = merge_duplicates(points, boundary, cells)
        require_spread(points[kept])
        walls = None if cells is None else Walls.of(points[kept], tuple(label[block] for block in cells))
        return cls(points[kept], np.bincount(label, boundary) > 0, kept, label, walls)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points)

    def nearest(self, centres: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Distances and indices (C, count) of the nearest points, itself among them, and the search's reach.

        A point behind a wall is infinitely far.
        """
        count = min(count, len(self.points))
        if self.frames is None:
            distances, indices = self.tree.query(self.points[centres], count)
        else:
            distances, indices = self.frames.query(centres, count)
        reach = distances[:, -1].copy() if count < len(self.points) else np.full(len(centres), np.inf)
        if self.walls is not None:
            distances[self.walls.hidden(centres, indices)] = np.inf
        return distances, indices, reach


def require_spread(points: np.ndarray) -> None:
    count, d = points.shape
    if count < MIN_POINTS[d]:
        raise ValueError(
            f"points holds too few distinct points: {count}. Give at least {MIN_POINTS[d]} in {d}D."
        )
    widths = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    spanned = np.count_nonzero(widths > 1e-7 * widths[0]) if np.ptp(points, axis=0).any() else 0
    if spanned < d:
        shape = ("at one place", "on a line", "in a plane")[spanned]
        advice = (
            "Give a 2D problem as (N, 2) points." if spanned == 2 else "They must fill an area or a volume."
        )
        raise ValueError(f"points all lie {shape}. {advice}")


def merge_duplicates(
    points: np.ndarray, boundary: np.ndarray, cells: Cells | None
) -> tuple[np.ndarray, np.ndarray]:
    """The first of each group of coincident points, and every point's group.

    Boundary points that one connected mesh holds apart are the two faces of a slit, and stay apart.
    """
    count = len(points)
    reach = COINCIDENT * max(np.ptp(column) for column in points.T)
    along = (points - points[0]) @ SKEW[: points.shape[1]]
    order = along.argsort()
    close = np.diff(along[order]) <= 2 * reach
    suspects = np.sort(order[np.r_[close, False] | np.r_[False, close]])
    pairs = suspects[cKDTree(points[suspects]).query_pairs(reach, output_type="ndarray")]
    if not len(pairs):
        return np.arange(count), np.arange(count)
    if cells is not None:
        corners = incidence(cells, count)
        piece = connected_components(corners.T @ corners, directed=False)[1]
        meshed = corners.sum(axis=0) > 0
        slit = boundary[pairs].all(axis=1) & (piece[pairs[:, 0]] == piece[pairs[:, 1]])
        on_slit = np.isin(np.arange(count), pairs[slit]) & meshed
        pairs = pairs[~on_slit[pairs].any(axis=1)]
    graph = sp.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    _, kept, label = np.unique(connected_components(graph, directed=False)[1], True, True)
    return kept, label
