"""The adaptive complex: a radius for each point, and volumes that follow from the areas."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.complex.balls import POINTS_PER_COUNT, Balls
from meec.complex.cloud import Cloud
from meec.complex.doubts import IRREGULAR, LEAKING, doubts_about
from meec.complex.frames import Frames
from meec.complex.gradient import flat_points
from meec.complex.graph import Graph
from meec.complex.measures import MARGIN, Measures
from meec.complex.moments import Moments, shape_features
from meec.complex.normals import boundary_slack
from meec.complex.priors import framed_prior, mixed_prior, round_prior
from meec.errors import SolveError
from meec.linalg.solver import factor_fits

E = lambda k, v: float(os.environ.get(k, v))

# The first moments carry the patch test, and are all but exact. So are the second where a factorisation affords
# it. Conjugate gradients take about ridge^(-1/2) iterations, and a cloud needs the less ridge the further its
# prior is from isotropic.
EXACT_RIDGE, STRETCHED_RIDGE, PINCHED_RIDGE = 1e-8, 3e-4, 0.1
ITERATIVE_RIDGE = {2: 1e-3, 3: 1e-2}
SMALL = 600  # 3D points, up to which a factorisation is the faster all the same
MOST_FLAT = 0.015  # of the points, under relaxed moments: with more, the balls do not span the walls
MIXED_MARGIN = 0.002  # stretched by s, a cloud has smooth fields with 1 / s^2 of the energy sum |a| du^2
MIXED_ROUNDS = 3


@dataclass(frozen=True)
class Attempt:
    widening: float = 1.0  # of every ball
    ridge: float = 0.0  # the least, on the second moments
    leaking: bool = False  # the first moments get that ridge too
    nonnegative: bool = False
    mixed: bool = False  # a stretched cloud gets round balls beside its framed ones

    def __str__(self) -> str:
        done = ["widened every ball"] * (self.widening > 1) + ["added round balls"] * self.mixed
        return (
            " and ".join(done + ["relaxed the moments"] * bool(self.ridge)) + " to a >= 0" * self.nonnegative
        )


def attempts_for(d: int, stretched: bool) -> list[Attempt]:
    """From the best complex to the most forgiving."""
    ridge = 1e-3 if d == 2 else 0.1
    if stretched:
        first = [
            Attempt(),
            *[Attempt(1.0, 3e-3)] * (d == 3),
            Attempt(1.4),
            Attempt(mixed=True),
            Attempt(1.4, mixed=True),
        ]
    else:
        first = [Attempt(), Attempt(1.4) if d == 2 else Attempt(1.0, ridge)]
    relaxed = Attempt(1.4, ridge, mixed=stretched)
    return [*first, relaxed, replace(relaxed, leaking=True), replace(relaxed, leaking=True, nonnegative=True)]


def adaptive_attempts(
    points: Tensor, cloud: Cloud, nonnegative: bool, wider: float = 1.0
) -> Iterator[Measures]:
    cloud = replace(cloud, frames=Frames.of(cloud.points, cloud.boundary))
    frames = None if cloud.frames is None else cloud.frames.at(points)
    for attempt in attempts_for(points.shape[1], frames is not None):
        try:
            measures = _measures(points, cloud, frames, attempt, nonnegative, wider)
        except SolveError:
            continue
        if measures is not None:
            yield measures


def _measures(
    points: Tensor, cloud: Cloud, frames: Tensor | None, attempt: Attempt, nonnegative: bool, wider: float
) -> Measures | None:
    d, balls = points.shape[1], Balls.of(cloud, wider * attempt.widening)
    rim, radii = cloud.boundary | balls.one_sided, balls.differentiable_radii(points, frames)
    pairs = balls.pairs
    if attempt.mixed:
        added = Balls.of(replace(cloud, frames=None), wider * attempt.widening, MIXED_ROUNDS)
        pairs = np.c_[pairs, added.pairs]
    graph = Graph.joining(cloud.points, *pairs)
    steps = graph.difference(points)
    if frames is None:
        prior = nearness = round_prior(graph, steps, radii)
    else:
        prior, nearness = (framed_prior(graph, steps, radii, frames, power) for power in (2, 0))
        if attempt.mixed:
            prior = mixed_prior(graph, steps, radii, frames, added.differentiable_radii(points, None))
    # An edge along the boundary has the domain on one side only.
    exposed = torch.from_numpy(np.where(rim[graph.edges].all(axis=1), 0.5, 1.0))
    slack, held = boundary_slack(cloud, points, graph, exposed * nearness, radii, frames)

    features = shape_features(steps)
    imposed = np.ones((len(points), features.shape[1]), bool)
    imposed[rim & ~held, :d] = False
    exact = d == 2 and factor_fits(graph.pattern, features.shape[1], 1)
    direct = exact or (d == 3 and len(points) <= SMALL)
    usual = EXACT_RIDGE if exact else ITERATIVE_RIDGE[d] if frames is None else STRETCHED_RIDGE
    second = torch.from_numpy(np.where(balls.pinched, PINCHED_RIDGE, max(attempt.ridge, usual)))
    ridge = torch.stack([second if attempt.leaking else torch.full_like(second, EXACT_RIDGE), second], dim=1)
    target = points.new_zeros(imposed.shape)
    moments = Moments(graph, features, exposed * prior, imposed, target, 1.0, ridge, direct, slack)
    areas = moments.areas(nonnegative or attempt.nonnegative)
    relaxed = (balls.thin or attempt.ridge > 0) and attempt.widening == 1
    if relaxed and flat_points(graph, steps, areas)[0].double().mean() > MOST_FLAT:
        return None  # stress would be unstable
    spread = areas * steps.square().sum(dim=1) / (2 * d)
    volumes = graph.gather(spread, spread)

    repairs = []
    if balls.one_sided.any():
        where = place(cloud.points[balls.one_sided][0])
        repairs.append(f"{balls.one_sided.sum()} point(s) on the rim, as at {where}, were taken as boundary")
    if attempt != Attempt():
        repairs.append(f"the first complex was nearly singular: {attempt}")
    doubts = [IRREGULAR] if attempt.mixed else [LEAKING] * attempt.leaking
    doubts += doubts_about(graph, steps, areas, cloud.boundary, rim, held)
    unit, margin = (
        _unit(points, frames, rim, balls, radii, volumes),
        MIXED_MARGIN if attempt.mixed else MARGIN,
    )
    return Measures(graph, areas / unit, volumes / unit, tuple(repairs), tuple(doubts), margin)


def _unit(
    points: Tensor, frames: Tensor | None, rim: np.ndarray, balls: Balls, radii: Tensor, volumes: Tensor
) -> Tensor:
    """Virtual volume per true volume: the volumes' integral of a unit kernel, on balls inside the domain."""
    d = points.shape[1]
    centre, other = torch.from_numpy(balls.pairs)
    kernel = (1 - balls.square_shares(points, frames, radii)) ** 2
    mass = np.pi * (d + 1) / 3 * radii**d / POINTS_PER_COUNT[d]
    integrals = torch.zeros_like(radii).index_add(0, centre, kernel * volumes[other])
    touching = np.bincount(balls.pairs[0], kernel.detach().numpy() * rim[balls.pairs[1]], len(rim))
    inside = torch.from_numpy(touching <= max(0.5, np.quantile(touching, 0.05) * 1.001))
    return integrals[inside].sum() / mass[inside].sum()
