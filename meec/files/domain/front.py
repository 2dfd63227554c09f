"""How a cloud ends towards one side: flat as a mesh does, or ragged as a camera's window does."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

# The deepest that a ragged side goes, in spacings and as a share of its width. More would take in shoulders.
SPACINGS, SHARE = 4, 0.1
EXACT = 0.01  # of the spacing: files round their coordinates
REVERSALS = 3  # of a side's direction, which no corner, arc or notch makes
ALONG = 20.0  # degrees from an axis: an edge that is nearer to it runs along the part, as a taper does


@dataclass(frozen=True, eq=False)
class Front:
    """The outermost point of each lane that runs towards the side."""

    depth: np.ndarray  # (N,) of every point behind the outermost one
    lanes: np.ndarray  # (L, d - 1) int, in order: those that reach the side
    depths: np.ndarray  # (L,) of their outermost points
    spacing: float

    @classmethod
    def of(cls, points: np.ndarray, axis: int, low: bool, spacing: float) -> Front:
        along, across = points[:, axis] * (1 if low else -1), np.delete(points, axis, axis=1)
        depth = along - along.min()
        band = min(max(SPACINGS * spacing, SHARE * np.ptp(across, axis=0).min()), 0.2 * depth.max())
        near = np.flatnonzero(depth <= band)
        near = near[np.argsort(depth[near], kind="stable")]
        steps = np.floor((across[near] - across.min(axis=0)) / (1.01 * spacing) + 0.25).astype(int)
        lanes, first = np.unique(steps, axis=0, return_index=True)
        return cls(depth, lanes, depth[near[first]], spacing)

    @property
    def flat(self) -> bool:
        return bool((self.depths <= EXACT * self.spacing).mean() > 0.9)

    @cached_property
    def ragged(self) -> bool:
        if self.flat or len(self.depths) < 4:
            return False
        rises = np.diff(self.depths)[(np.diff(self.lanes[:, :-1], axis=0) == 0).all(axis=1)]
        reversals = np.count_nonzero(np.diff(np.sign(rises[np.abs(rises) > 2 * EXACT * self.spacing])))
        if self.lanes.shape[1] == 1:
            # A short side has room for few, but a shape that was meant would not step at every other lane.
            restless = (
                np.mean(np.abs(rises) > self.spacing / 4) > 0.3 and self.depths.max() <= 3.1 * self.spacing
            )
            mirrored = np.allclose(self.depths, self.depths[::-1], rtol=0, atol=self.spacing / 4)
            return bool(reversals > REVERSALS or (reversals > 1 and restless and not mirrored))
        # Lanes sample a curved face unevenly, so its rows reverse too. A quadratic explains it, though.
        x, y = (self.lanes - self.lanes.mean(axis=0)).T
        smooth = np.column_stack([x**0, x, y, x * x, x * y, y * y])
        rest = self.depths - smooth @ np.linalg.lstsq(smooth, self.depths)[0]
        return bool(reversals > 0.2 * len(self.depths) and rest.std() > 0.5 * self.depths.std())

    @property
    def deepest(self) -> float:
        """The depth that the side keeps within. A lane that ends far behind the others is not on it."""
        middle = np.median(self.depths)
        spread = np.median(np.abs(self.depths - middle))
        return float(self.depths[self.depths <= middle + 4 * spread + 2 * self.spacing].max())


def slant(points: np.ndarray, axis: int, low: bool) -> float:
    """How far behind the outermost of these plane points their end reaches, where it is oblique or has a corner."""
    corners = points[ConvexHull(points).vertices]
    depth = corners[:, axis] * (1 if low else -1)
    steps = np.roll(corners, -1, axis=0) - corners
    # The corners run anticlockwise, so an edge's outward normal lies to its right.
    outward = (steps[:, ::-1] * [1, -1])[:, axis] * (-1 if low else 1) / np.linalg.norm(steps, axis=1)
    deeper = np.maximum(depth, np.roll(depth, -1)) - depth.min()
    return float(deeper[outward > np.sin(np.radians(ALONG))].max(initial=0))
