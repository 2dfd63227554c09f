"""The adaptive complex: a radius for each point, and volumes that follow from the areas."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.complex.balls import POINTS_PER_COUNT, Balls
from meec.complex.cloud import Cloud
from meec.complex.gradient import flat_points
from meec.complex.graph import Graph
from meec.complex.measures import Measures
from meec.complex.moments import Moments, shape_features
from meec.complex.normals import boundary_normals
from meec.errors import SolveError
from meec.linalg.solver import factor_fits

# A factorisation affords all but exact moments. Conjugate gradients, in 3D and on very large clouds,
# take about ridge^(-1/2) iterations, and thin ribs need more slack in any case.
DIRECT_RIDGE, ITERATIVE_RIDGE, THIN_RIDGE = 1e-8, 1e-4, 3e-2
SMALL = 600  # 3D points, up to which a factorisation is the faster all the same
PINCHED_RIDGE = 0.1
MOST_FLAT = 0.015  # of the points, under relaxed moments: with more, the balls do not span the walls
NORMAL_RIDGE, DOUBT = 1e-5, 2.0  # a boundary vector follows its normal as far as that is known
# (widening of every ball, least ridge, non-negative), from the best complex to the most forgiving
ATTEMPTS = {
    2: ((1.0, 0.0, False), (1.4, 0.0, False), (1.4, 1e-3, False), (1.4, 1e-3, True)),
    3: ((1.0, 0.0, False), (1.0, 0.1, False), (1.4, 0.1, False), (1.4, 0.1, True)),
}


def adaptive_attempts(
    points: Tensor, cloud: Cloud, nonnegative: bool, wider: float = 1.0
) -> Iterator[Measures]:
    d = points.shape[1]
    for turn, (widening, least_ridge, forced) in enumerate(ATTEMPTS[d]):
        balls = Balls.of(cloud, wider * widening)
        graph = Graph.joining(cloud.points, *balls.pairs)
        rim = cloud.boundary | balls.one_sided
        radii, steps = balls.differentiable_radii(points), graph.difference(points)
        lengths = steps.norm(dim=1)
        reach = torch.stack(graph.ends(radii)).amax(dim=0)
        share = lengths / reach
        # An edge along the boundary has the domain on one side only. Favouring short edges cuts the
        # error of a 2D cloud by a third, and adds to that of thin 3D parts.
        exposed = torch.from_numpy(np.where(rim[graph.edges].all(axis=1), 0.5, 1.0))
        prior = exposed * (1 - share) ** 2 * (reach if d == 3 else 1 / (share + 0.1))

        features = shape_features(steps)
        normals, doubt = boundary_normals(graph, steps, prior, cloud.boundary)
        imposed = np.ones((len(points), features.shape[1]), bool)
        imposed[rim & ~normals.any(dim=1).numpy(), :d] = False
        exact = d == 2 and factor_fits(graph.pattern, features.shape[1], 1)
        direct = exact or (d == 3 and len(points) <= SMALL)
        usual = DIRECT_RIDGE if exact else THIN_RIDGE if balls.thin else ITERATIVE_RIDGE
        second = torch.from_numpy(
            np.where(balls.pinched | balls.one_sided, PINCHED_RIDGE, max(least_ridge, usual))
        )
        first = second + torch.from_numpy(rim) * (NORMAL_RIDGE + DOUBT * doubt)
        ridge, target = torch.stack([first, second], dim=1), points.new_zeros(imposed.shape)
        try:
            moments = Moments(graph, features, prior, imposed, target, 1.0, ridge, direct, normals)
            areas = moments.areas(nonnegative or forced)
        except SolveError:
            continue
        relaxed = balls.thin or least_ridge > 0
        if relaxed and widening == 1 and flat_points(graph, steps, areas)[0].double().mean() > MOST_FLAT:
            continue  # stress would be unstable
        spread = areas * lengths**2 / (2 * d)
        volumes = graph.gather(spread, spread)

        repairs = []
        if balls.one_sided.any():
            where = place(cloud.points[balls.one_sided][0])
            repairs.append(
                f"{balls.one_sided.sum()} point(s) on the rim, as at {where}, were taken as boundary"
            )
        if turn:
            done = ["widened every ball"] * (widening > 1) + ["relaxed the moments"] * bool(least_ridge)
            repairs.append(
                "the first complex was nearly singular: " + " and ".join(done) + " to a >= 0" * forced
            )
        unit = _unit(points, rim, balls, radii, volumes)
        yield Measures(graph, areas / unit, volumes / unit, tuple(repairs))


def _unit(points: Tensor, rim: np.ndarray, balls: Balls, radii: Tensor, volumes: Tensor) -> Tensor:
    """Virtual volume per true volume: the volumes' integral of a unit kernel, on balls inside the domain."""
    d = points.shape[1]
    centre, other = torch.from_numpy(balls.pairs)
    kernel = (1 - (points[other] - points[centre]).square().sum(dim=1) / radii[centre] ** 2) ** 2
    mass = np.pi * (d + 1) / 3 * radii**d / POINTS_PER_COUNT[d]
    integrals = torch.zeros_like(radii).index_add(0, centre, kernel * volumes[other])
    touching = np.bincount(balls.pairs[0], kernel.detach().numpy() * rim[balls.pairs[1]], len(rim))
    inside = torch.from_numpy(touching <= max(0.5, np.quantile(touching, 0.05) * 1.001))
    return integrals[inside].sum() / mass[inside].sum()
