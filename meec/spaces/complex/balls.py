"""A ball for each point, as large as its neighbours are sparse.

The radius eps of point i solves sum_j (1 - r_ij^2 / eps^2)_+^2 = count, a smooth form of "the distance
to the k-th neighbour": ties among neighbours, which meshes are full of, leave it differentiable.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from meec.linalg.threads import shared
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.moments import shape_features

# The weighted count, of an interior and of a boundary point. On an even cloud they give one radius,
# which holds about 15 points in 2D and 28 in 3D.
COUNTS = {2: (5.2, 3.6), 3: (6.4, 4.6)}
POINTS_PER_COUNT = {2: 3.0, 3: 4.375}  # 1 / the kernel's mean over the ball

# Shares of a ball's weight that meeting its moments takes away.
INTERIOR_LOSS, BOUNDARY_LOSS = 0.2, 0.75  # above these, a larger ball is tried
OPEN_LOSS, WALLED_LOSS = 0.7, 0.4  # above these, an interior point is on the rim in all but name
WALLED_LEAN = 0.6  # by a wall, it must also lose this much to the first moments, or flux would leak there
THIN_LOSS = 0.5  # on thin parts, a boundary point above this sits in a spike or on a sheet
DEGENERATE = 0.97  # the neighbours lie on a line or in a plane

THIN = 0.005  # a 3D cloud with this share of one-sided points has thin ribs
LEAP = 4.0  # a ball that would grow by this factor has reached another part
GROWTH, ROUNDS = 1.45, 7
BATCH = 2200  # balls at once: more leave the cache, fewer cost calls


@dataclass(frozen=True, eq=False)
class Balls:
    pairs: np.ndarray  # (2, Z) each centre and a point in its ball, itself included
    radii: np.ndarray  # (M,)
    one_sided: np.ndarray  # (M,) bool: not marked as boundary, yet on the rim
    pinched: np.ndarray  # (M,) bool: in a corner so sharp that only negative areas could meet its moments
    thin: bool

    @classmethod
    def of(cls, cloud: Cloud, widening: float = 1.0, rounds: int = ROUNDS) -> Balls:
        """Balls grow where the neighbours lie to one side or along a line, as on random or stretched clouds."""
        size, d = cloud.points.shape
        counts = widening * np.where(cloud.boundary, COUNTS[d][1], COUNTS[d][0])
        allowed = np.where(cloud.boundary, BOUNDARY_LOSS, INTERIOR_LOSS)
        radii, loss, taken = np.full(size, np.inf), np.full(size, np.inf), np.zeros(size, int)
        found, walled, lean = [], np.zeros(size, bool), np.zeros(size)
        todo, meshed = np.arange(size), cloud.walls is not None
        for turn in range(rounds):
            pairs, radius, lost, leaning = _filled(cloud, todo, counts[todo] * GROWTH**turn)
            # A larger ball blurs the field, so it must be clearly better; a degenerate one is always worse.
            better = ((lost < 0.8 * loss[todo]) | (loss[todo] > DEGENERATE)) & (radius < LEAP * radii[todo])
            chosen = todo[better]
            radii[chosen], loss[chosen], taken[chosen] = radius[better], lost[better], turn
            lean[chosen] = leaning[better]
            found.append(np.stack([todo[pairs[0]], pairs[1]]))
            if not turn and d == 3 and not meshed:
                # By a wall, a ball that grew would span the gaps between ribs.
                walled = np.bincount(pairs[0], cloud.boundary[pairs[1]], size) > 0
            if turn == 2:  # from here on, only the worst grow
                allowed = np.where(cloud.boundary, DEGENERATE, WALLED_LOSS if meshed else OPEN_LOSS)
            todo = todo[loss[todo] > np.where(walled, DEGENERATE, allowed)[todo]]
            if not len(todo):
                break
        pairs = np.concatenate([p[:, taken[p[0]] == turn] for turn, p in enumerate(found)], axis=1)
        on_rim = np.where(walled, loss > WALLED_LOSS, (loss > OPEN_LOSS) & (lean > OPEN_LOSS / 2))
        one_sided = on_rim & ~cloud.boundary & (not meshed)  # cells leave no doubt about the boundary
        thin = d == 3 and bool(one_sided.mean() > THIN)
        pinched = cloud.boundary & (loss > (THIN_LOSS if thin else BOUNDARY_LOSS)) | one_sided
        one_sided &= ~walled | (lean > WALLED_LEAN)
        return cls(pairs, radii, one_sided, pinched, thin)

    def square_shares(self, points: Tensor, frames: Tensor | None, radii: Tensor) -> Tensor:
        """(Z,) r^2 / eps^2 of each pair."""
        centre, other = torch.from_numpy(self.pairs)
        steps = points[other] - points[centre]
        if frames is not None:
            steps = (frames[centre] * steps[:, None, :]).sum(dim=2)
        return steps.square().sum(dim=1) / radii[centre] ** 2

    def differentiable_radii(self, points: Tensor, frames: Tensor | None) -> Tensor:
        radii = torch.from_numpy(self.radii)
        if not points.requires_grad:
            return radii
        centre, squares = torch.from_numpy(self.pairs[0]), self.square_shares(points, frames, radii)
        gaps = 1 - squares
        count = torch.zeros_like(radii).index_add(0, centre, gaps**2)
        slope = torch.zeros_like(radii).index_add(0, centre, 4 * gaps * squares).detach() / radii
        return radii - (count - count.detach()) / slope.clamp_min(1e-300)


def _filled(cloud: Cloud, centres: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """`_fill` and then `_lopsidedness`, a batch at a time on every core."""

    def batch(start: int) -> tuple[np.ndarray, ...]:
        own = slice(start, start + BATCH)
        pairs, radii = _fill(cloud, centres[own], counts[own])
        return pairs + np.array([[start], [0]]), radii, *_lopsidedness(cloud, centres[own], pairs, radii)

    return [
        np.concatenate(pieces, axis=-1)
        for pieces in zip(*shared(batch, range(0, len(centres), BATCH)), strict=True)
    ]


def _fill(
    cloud: Cloud, centres: np.ndarray, counts: np.ndarray, wider: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (row of `centres`, point) and the radii."""
    searched = int(1.35 * 2**wider * counts.max() * POINTS_PER_COUNT[cloud.points.shape[1]])
    distances, indices, reach = cloud.nearest(centres, searched)
    visible = np.isfinite(distances)
    squares = np.where(visible, distances, 0.0) ** 2
    target = np.minimum(counts, 0.5 + 0.5 * visible.sum(axis=1))
    curvature = np.zeros(len(centres))  # 1 / eps^2, in which the count is convex: Newton rises to the root
    for _ in range(100):
        gaps = np.maximum(1 - squares * curvature[:, None], 0) * visible
        excess = np.einsum("ck,ck->c", gaps, gaps) - target
        if np.abs(excess).max() < 1e-12:
            break
        curvature += excess / np.maximum(2 * np.einsum("ck,ck->c", gaps, squares), 1e-300)
    radii = np.where(curvature > 0, curvature, distances.max(where=visible, initial=1.0) ** -2) ** -0.5
    short = (radii > reach) | (target < counts) & np.isfinite(reach)
    short &= wider < 4
    row, column = np.nonzero((distances < radii[:, None] * (1 - 1e-9)) & ~short[:, None])
    pairs = np.stack([row, indices[row, column]])
    if short.any():
        rows = np.flatnonzero(short)
        more, radii[rows] = _fill(cloud, centres[rows], counts[rows], wider + 1)
        pairs = np.concatenate([pairs, [rows[more[0]], more[1]]], axis=1)
    return pairs, radii


def _lopsidedness(cloud: Cloud, centres: np.ndarray, pairs: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(2, C) the share of a ball's weight lost to all its moments, and to the first ones: from 0 to 1."""
    d = cloud.points.shape[1]
    row, other = pairs[:, np.argsort(pairs[0], kind="stable")]
    column = np.arange(len(row)) - np.searchsorted(row, np.arange(len(centres)))[row]
    steps = (cloud.points[other] - cloud.points[centres[row]]) / radii[row, None]
    if cloud.frames is not None:
        steps = np.einsum("zab,zb->za", cloud.frames.matrices[centres[row]], steps)
    lengths = np.sqrt(np.einsum("zd,zd->z", steps, steps))
    # Weighted by length too, so that a few very near neighbours do not hide a degenerate ball.
    roots = (1 - lengths) * np.sqrt(lengths)
    features = shape_features(torch.from_numpy(steps / np.maximum(lengths, 1e-300)[:, None])).numpy()
    features[cloud.boundary[centres[row]], :d] = 0
    table = np.zeros((len(centres), column.max() + 1, features.shape[1] + 1))
    table[row, column] = roots[:, None] * np.c_[features, np.ones(len(row))]
    gram = table.mT @ table
    total = np.maximum(gram[:, -1:, -1:], 1e-300)
    normal = gram[:, :-1, :-1] + 1e-6 * total * np.eye(features.shape[1])
    shares = [
        (gram[:, -1:, :rows] @ np.linalg.solve(normal[:, :rows, :rows], gram[:, :rows, -1:]) / total).ravel()
        for rows in (features.shape[1], d)
    ]
    return np.where(total.ravel() > 1e-300, shares, 1.0)
