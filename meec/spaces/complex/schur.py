"""The complex as published: one radius, volumes from a kernel density, areas by the Schur solve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from meec.errors import SolveError
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.graph import Graph
from meec.spaces.complex.measures import Measures, is_coercive
from meec.spaces.complex.moments import Moments, shape_features

NEIGHBOURS = {2: 8, 3: 12}  # every point has more than this many
MARGIN = 1.001  # just takes the last of them in: 5% more radius adds 10 to 15% to the error under a source
EXACT_RIDGE = 1e-13
# (widening of the radius, ridge, non-negative). In 3D an exact solve is dear, and on thin parts hopeless.
ATTEMPTS = {
    2: (*((widening, EXACT_RIDGE, False) for widening in (1.0, 1.15, 1.3, 1.6)), (1.15, 1e-3, True)),
    3: ((1.0, EXACT_RIDGE, False), (1.0, 1e-3, True)),
}
MAX_DEGREE = 400


def schur_attempts(points: Tensor, cloud: Cloud, nonnegative: bool) -> Iterator[Measures]:
    count, d = points.shape
    if cloud.boundary.all():
        raise ValueError('boundary marks every point, and method="schur" needs interior points.')
    distances, indices = cloud.tree.query(cloud.points, min(NEIGHBOURS[d] + 2, count))
    sparsest = distances[:, -1].argmax()
    least = MARGIN * (points[indices[sparsest, -1]] - points[sparsest]).norm()
    for turn, (widening, ridge, forced) in enumerate(ATTEMPTS[d]):
        radius = widening * least
        graph = _ball_graph(cloud, float(radius.detach()))
        steps = graph.difference(points)
        prior = (1 - steps.norm(dim=1) / radius) ** 2
        shares = torch.from_numpy(~cloud.boundary) / graph.gather(prior, prior).clamp_min(1e-300)
        volumes = shares / shares.sum() * _measure(graph, cloud, prior, radius)

        # sum a dx dx^T = 2 m I: no traceless part, and a trace of 2 d m.
        features = torch.cat([shape_features(steps), steps.square().sum(dim=1, keepdim=True) / d**0.5], dim=1)
        target = torch.nn.functional.pad(2 * d**0.5 * volumes[:, None], (features.shape[1] - 1, 0))
        imposed = np.repeat(~cloud.boundary[:, None], features.shape[1], axis=1)
        moments = Moments(graph, features, prior, imposed, target, 0.0, ridge, d == 2 or not forced)
        try:
            areas = moments.areas(nonnegative or forced)
        except SolveError:
            continue
        trace = areas.detach() * features[:, -1].detach()
        missed = (graph.gather(trace, trace) - target[:, -1].detach())[~cloud.boundary].abs().max()
        if ridge == EXACT_RIDGE and missed > 1e-5 * target.detach().max():
            continue
        done = "relaxed the moments to a >= 0" if forced else f"widened its radius {widening:g} times"
        repair = f"the published complex was nearly singular: {done}"
        yield Measures(graph, areas, volumes, (repair,) if turn else ())


def vector_attempts(points: Tensor, cloud: Cloud, nonnegative: bool) -> Iterator[Measures]:
    """Those attempts that stay sound under a law with no stiffness across the edge, as elasticity's nearly is."""
    for measures in schur_attempts(points, cloud, nonnegative):
        if is_coercive(measures.graph, measures.areas.detach().numpy(), stretch=True):
            yield measures


def published_method(dimension: int, vector: bool) -> str:
    """MEEC-Net's complex for such a field."""
    return "schur-vector" if vector and dimension == 2 else "schur"


def _ball_graph(cloud: Cloud, radius: float) -> Graph:
    everyone = np.arange(len(cloud.points))
    degree = int(cloud.tree.query_ball_point(cloud.points, radius, return_length=True).max())
    if degree > MAX_DEGREE:
        raise ValueError(
            f"points is too unevenly spaced for one radius: a ball holds {degree} points, and the limit is "
            f'{MAX_DEGREE}. Use method="adaptive".'
        )
    distances, indices, _ = cloud.nearest(everyone, degree + 1)
    row, column = np.nonzero(distances < radius * (1 - 1e-9))
    return Graph.joining(cloud.points, row, indices[row, column])


def _measure(graph: Graph, cloud: Cloud, prior: Tensor, radius: Tensor) -> Tensor:
    """The domain's measure by kernel density, until the user's own replaces it."""
    d = graph.dimension
    mass = np.pi * radius**d * (1 / 6 if d == 2 else 2 / 15)
    return (mass / (1 + graph.gather(prior, prior)))[~cloud.boundary].sum()
