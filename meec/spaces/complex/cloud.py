"""The distinct points of a cloud, and who can see whom."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from meec.problem.cells import Cells
from meec.spaces.cells.duplicates import merge_duplicates
from meec.spaces.complex.frames import Frames
from meec.spaces.complex.walls import Walls

MIN_POINTS = {2: 8, 3: 16}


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
