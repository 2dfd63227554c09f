"""All that an adaptive complex takes from its cloud before the areas are solved for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from meec.spaces.complex.balls import POINTS_PER_COUNT, Balls
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.graph import Graph
from meec.spaces.complex.normals import boundary_slack
from meec.spaces.complex.priors import framed_prior, mixed_prior, round_prior
from meec.spaces.complex.rim import rim_of

MIXED_ROUNDS = 3  # of growth, for round balls that only help the framed ones


@dataclass(frozen=True, eq=False)
class Stencil:
    points: Tensor  # (M, d)
    frames: Tensor | None  # (M, d, d)
    balls: Balls
    radii: Tensor  # (M,)
    graph: Graph
    prior: Tensor  # (E,)
    rim: np.ndarray  # (M,) bool: the boundary, and the points that were taken for it
    slack: Tensor  # (M, d, d) the ridge on the first moments, by direction
    held: np.ndarray  # (M,) bool: on the boundary, with a known normal or crease
    lost: np.ndarray  # (M,) bool: on the boundary of a 3D cloud, with neither, and at no corner

    @classmethod
    def of(cls, points: Tensor, cloud: Cloud, widening: float, mixed: bool) -> Stencil:
        """With `mixed`, a stretched cloud gets round balls beside its framed ones."""
        frames = None if cloud.frames is None else cloud.frames.at(points)
        balls = Balls.of(cloud, widening)
        if frames is not None and balls.one_sided.any():
            # Curved or staggered layers make a ball lopsided too.
            balls = replace(balls, one_sided=balls.one_sided & rim_of(cloud.points)[0])
        rim, radii = cloud.boundary | balls.one_sided, balls.differentiable_radii(points, frames)
        added = Balls.of(replace(cloud, frames=None), widening, MIXED_ROUNDS) if mixed else None
        graph = Graph.joining(cloud.points, *(np.c_[balls.pairs, added.pairs] if added else balls.pairs))
        steps = graph.difference(points)
        if frames is None:
            prior = nearness = round_prior(graph, steps, radii)
        else:
            prior, nearness = (framed_prior(graph, steps, radii, frames, power) for power in (2, 0))
            if added:
                prior = mixed_prior(graph, steps, radii, frames, added.differentiable_radii(points, None))
        # An edge along the boundary has the domain on one side only.
        exposed = torch.from_numpy(np.where(rim[graph.edges].all(axis=1), 0.5, 1.0))
        slack, held, lost = boundary_slack(cloud, points, graph, exposed * nearness, radii, frames)
        return cls(points, frames, balls, radii, graph, exposed * prior, rim, slack, held, lost)

    def unit(self, volumes: Tensor) -> Tensor:
        """Virtual volume per true volume: the volumes' integral of a unit kernel, on balls inside the domain."""
        d, pairs = self.graph.dimension, self.balls.pairs
        centre, other = torch.from_numpy(pairs)
        kernel = (1 - self.balls.square_shares(self.points, self.frames, self.radii)) ** 2
        mass = np.pi * (d + 1) / 3 * self.radii**d / POINTS_PER_COUNT[d]
        integrals = torch.zeros_like(self.radii).index_add(0, centre, kernel * volumes[other])
        touching = np.bincount(pairs[0], kernel.detach().numpy() * self.rim[pairs[1]], len(self.rim))
        inside = torch.from_numpy(touching <= max(0.5, np.quantile(touching, 0.05) * 1.001))
        return integrals[inside].sum() / mass[inside].sum()
