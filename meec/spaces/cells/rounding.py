"""Where a first-order mesh is raised, its rim and its data are taken to be smooth between the nodes.

Straight interpolation would leave an error of second order in them, larger than all that the raising gains.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meec import xp
from meec.linalg.triplets import Triplets
from meec.spaces.cells.raising import Raising
from meec.xp import Array, like, to_numpy

CORNER = 0.6  # radians. A rim that turns less at a node, and not far more than at the next, is a curve.
STRAIGHT = 1e-3  # radians, and a share of the data's range: less is taken for round-off
RIDGE = 0.02  # on the slopes, since that across a surface is not known
PASSES = 4  # each takes more of the ridge's bias out of the other slopes


@dataclass(frozen=True, eq=False)
class Rounding:
    raising: Raising
    points: Array  # (N, d)
    fixed: np.ndarray  # (n, F)
    curved: bool = True  # whether the rim of a 2D mesh may bend

    def positions(self) -> Array:
        """(n, d)"""
        return self.raising.lift(self.points, None if self.rim is None else self.rim @ self.points)

    def prescribed(self, values: Array, fixed: np.ndarray) -> Array:
        """(n, F) from (N, F) values that are known only where `fixed`. A linear field stays exact."""
        if not len(self.edges):
            return self.raising.lift(values)
        if self.points.shape[1] < 3:
            return self.raising.lift(values, None if self.rim is None else self.rim @ values)
        bulges = []
        for column, held in zip(values.T, fixed.T, strict=True):
            own = held[len(values) :][: len(self.edges)]
            tail, head = self._bulges(column[:, None], self.edges[own])
            bulges.append(xp.scatter((tail + head)[:, 0] / 2, np.flatnonzero(own), len(own)))
        return self.raising.lift(values, xp.stack(bulges, axis=1))

    def smooth(self, values: Array, beside: np.ndarray) -> Array:
        """(n, ...) from (N, ...), linearly. The nodes `beside` a jump have no slope, so their edges stay straight."""
        flat = values.reshape(len(values), -1)
        tail, head = self._bulges(flat, self.edges)
        curved = like(self.points, ~np.isin(self.edges, beside).any(axis=1))[:, None]
        return self.raising.lift(flat, curved * (tail + head) / 2).reshape(-1, *values.shape[1:])

    def data(self, values: Array, inward: bool = False) -> Array:
        """(n, ...) from (N, ...). Where the two ends of an edge disagree on its bulge, the data jump: it gets none.

        A node on the rim cannot see a bulge across the rim. With `inward`, the edge's inner end then speaks alone.
        """
        flat = values.reshape(len(values), -1)
        tail, head = self._bulges(flat, self.edges)
        if inward:
            rim = np.concatenate([side.nodes.ravel() for side in self.raising.mesh.sides])
            first, second = like(self.points, np.isin(self.edges, rim)).T[:, :, None]
            tail, head = xp.where(first & ~second, head, tail), xp.where(second & ~first, tail, head)
        least = (STRAIGHT * xp.detach(xp.amax(flat, axis=0) - xp.amin(flat, axis=0))) ** 2 + 1e-280
        bulges = (tail + head) / 2 * ((2 * tail * head + least) / (tail**2 + head**2 + least)).clip(0, None)
        return self.raising.lift(flat, bulges).reshape(-1, *values.shape[1:])

    @cached_property
    def edges(self) -> np.ndarray:
        """(E, 2) the ends of each new node's edge."""
        return self.raising.to_edges[len(self.points) :].indices.reshape(-1, 2).astype(np.int64)

    def _bulges(self, values: Array, edges: np.ndarray) -> tuple[Array, Array]:
        """Each (E, K): the middle's rise over the chord, by the least-squares slope at the tail and at the head."""
        tails, heads = np.ascontiguousarray(edges.T)
        steps, rises = self.points[heads] - self.points[tails], values[heads] - values[tails]
        if len(edges):  # a linear trend comes out first, so that the ridge cannot bias it
            trend = like(steps, np.linalg.lstsq(to_numpy(steps), to_numpy(rises))[0])
            plain = xp.norm(rises - steps @ trend, axis=0) <= STRAIGHT * xp.norm(rises, axis=0)
            rises = rises - steps @ (trend * plain)
        pulls, d = steps / (steps**2).sum(axis=1, keepdims=True), steps.shape[1]

        def gathered(terms: Array) -> Array:
            return xp.scatter(terms, tails, len(values)) + xp.scatter(terms, heads, len(values))

        moments, sums = (gathered(pulls[:, :, None] * x[:, None, :]) for x in (steps, rises))
        ridge = RIDGE * gathered(like(steps, np.ones((len(edges), 1, 1)))).clip(1, None) / d
        inverses, slopes = xp.inv(moments + ridge * xp.eye(steps, d)), xp.zeros_like(sums)
        for _ in range(PASSES):
            slopes = inverses @ (sums + ridge * slopes)
        at_tail, at_head = ((slopes[end] * steps[:, :, None]).sum(axis=1) for end in (tails, heads))
        return (at_tail - rises) / 4, (rises - at_head) / 4

    @cached_property
    def rim(self) -> Triplets | None:
        """(E, N) in 2D: the bulge of each new node on the rim, from second differences along it.

        Positions and fixed values take the same weights.
        """
        count = len(self.points)
        if self.points.shape[1] != 2 or not len(self.edges) or not self.curved:
            return None
        rim = np.concatenate([side.nodes for side in (self.raising.unhalved or self.raising.mesh).sides])
        rim = rim[rim[:, 2] >= count]
        # An end is one edge as seen from one of its nodes: `near`, then `far`. Its twin is the node's other edge.
        near, far, middle = np.r_[rim, rim[:, [1, 0, 2]]].T
        order, ends = np.argsort(near, kind="stable"), np.arange(len(near))
        paired = order[np.bincount(near)[near[order]] == 2]
        twin, other = ends.copy(), (ends + len(rim)) % max(len(near), 1)
        twin[paired[::2]], twin[paired[1::2]] = paired[1::2], paired[::2]

        steps = self.points[far] - self.points[near]
        lengths = xp.norm(steps, axis=1)
        tangents = steps / lengths[:, None]
        bends = ((tangents + tangents[twin]) ** 2).sum(axis=1)  # the turn, squared
        turns = to_numpy(xp.sqrt(xp.detach(bends)))
        smooth = (turns < CORNER) & (self.fixed[middle] == self.fixed[middle[twin]]).all(axis=1)
        beside = np.where(turns[other] < CORNER, turns[other], 0)
        smooth &= turns <= 3 * np.maximum(beside, beside[twin]) + STRAIGHT
        # Where a curve meets a straight side, the straighter end has the say.
        say = like(self.points, smooth) / (bends + STRAIGHT**2) ** 2
        weights = -say / (say + say[other] + 1e-300) * lengths**2 / 4 / (lengths + lengths[twin])
        ahead, behind = weights / lengths, weights / lengths[twin]
        columns, values = np.r_[far, far[twin], near], xp.concatenate([ahead, behind, -ahead - behind])
        return Triplets(np.tile(middle - count, 3), columns, values, len(self.edges))
