"""The adaptive complex: a radius for each point, and volumes that follow from the areas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.errors import SolveError
from meec.linalg.solver import factor_fits
from meec.spaces.complex.attempts import RELAXED, Attempt, attempts_for
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.doubts import LEAKING, doubts_about, doubts_about_layers, doubts_about_mixed
from meec.spaces.complex.frames import Frames
from meec.spaces.complex.gradient import flat_points
from meec.spaces.complex.measures import MARGIN, Measures
from meec.spaces.complex.moments import Moments, shape_features
from meec.spaces.complex.stencil import Stencil

# The first moments carry the patch test, and are all but exact. So are the second where a factorisation affords
# it. Conjugate gradients take about ridge^(-1/2) iterations, and a cloud needs the less ridge the further its
# prior is from isotropic.
EXACT_RIDGE, STRETCHED_RIDGE, PINCHED_RIDGE = 1e-8, 3e-4, 0.1
SLENDER_RIDGE = 1e-10  # on the first moments of a stretched cloud, whose part magnifies a leak by bending
ITERATIVE_RIDGE = {2: 1e-3, 3: 6e-3}
TOLERANCE = 1e-8  # of conjugate gradients: the ridges leave more than this
LARGE = 12_000  # points, past which only the first moments are made exact
TRUSS_RIDGE = 1e-2  # on the second ones then, in 2D
SMALL = 600  # 3D points, up to which a factorisation is the faster all the same
MOST_FLAT = 0.015  # of the points, under relaxed moments: with more, the balls do not span the walls
MIXED_MARGIN = 0.002  # stretched by s, a cloud has smooth fields with 1 / s^2 of the energy sum |a| du^2


def adaptive_attempts(
    points: Tensor, cloud: Cloud, nonnegative: bool, wider: float = 1.0
) -> Iterator[Measures]:
    cloud = replace(cloud, frames=Frames.of(cloud.points, cloud.boundary))
    stencil_of = lru_cache(1)(partial(Stencil.of, points, cloud))
    for attempt in attempts_for(points.shape[1], cloud.frames is not None):
        stencil = stencil_of(wider * attempt.widening, attempt.mixed)
        if cloud.frames is None and stencil.balls.thin and attempt == Attempt(ridge=RELAXED[3]):
            continue  # the first attempt was relaxed already
        try:
            areas = _moments(stencil, attempt).areas(nonnegative or attempt.nonnegative)
        except SolveError:
            continue
        if not _too_flat(stencil, attempt, areas):
            yield _measures(cloud, stencil, attempt, areas)


def nonnegative_attempts(points: Tensor, cloud: Cloud, nonnegative: bool) -> Iterator[Measures]:
    """For a solid's law on edges, to which a negative area is a bar of negative stiffness."""
    return adaptive_attempts(points, cloud, True)


def _moments(stencil: Stencil, attempt: Attempt) -> Moments:
    graph, d = stencil.graph, stencil.graph.dimension
    features = shape_features(graph.difference(stencil.points))
    imposed = np.ones((len(graph.points), features.shape[1]), bool)
    imposed[stencil.rim & ~stencil.held, :d] = False
    truss = len(graph.points) > LARGE and stencil.frames is None
    exact = d == 2 and not truss and factor_fits(graph.pattern, features.shape[1], 1)
    direct = exact or (d == 3 and len(graph.points) <= SMALL)
    if exact:
        usual = EXACT_RIDGE
    elif truss and d == 2:
        usual = TRUSS_RIDGE
    elif stencil.frames is not None:
        usual = STRETCHED_RIDGE
    else:
        usual = RELAXED[d] if stencil.balls.thin else ITERATIVE_RIDGE[d]
    second = torch.from_numpy(np.where(stencil.balls.pinched, PINCHED_RIDGE, max(attempt.ridge, usual)))
    first = torch.full_like(second, SLENDER_RIDGE if exact and stencil.frames is not None else EXACT_RIDGE)
    ridge = torch.stack([second if attempt.leaking else first, second], dim=1)
    target = features.new_zeros(imposed.shape)
    return Moments(
        graph, features, stencil.prior, imposed, target, 1.0, ridge, direct, stencil.slack, TOLERANCE, truss
    )


def _too_flat(stencil: Stencil, attempt: Attempt, areas: Tensor) -> bool:
    """Whether stress would be unstable, and wider balls are still to be tried."""
    if attempt.widening > 1 or not (stencil.balls.thin or attempt.ridge):
        return False
    flat = flat_points(stencil.graph, stencil.graph.difference(stencil.points), areas)[0]
    return bool(flat.double().mean() > MOST_FLAT)


def _measures(cloud: Cloud, stencil: Stencil, attempt: Attempt, areas: Tensor) -> Measures:
    graph, one_sided = stencil.graph, stencil.balls.one_sided
    steps = graph.difference(stencil.points)
    spread = areas * steps.square().sum(dim=1) / (2 * graph.dimension)
    volumes = graph.gather(spread, spread)

    repairs = []
    if one_sided.any():
        where = place(cloud.points[one_sided][0])
        repairs.append(f"{one_sided.sum()} point(s) on the rim, as at {where}, were taken as boundary")
    if attempt != Attempt():
        repairs.append(f"the first complex was nearly singular: {attempt}")
    doubts = [LEAKING] * attempt.leaking
    if attempt.mixed:
        doubts += doubts_about_mixed(graph, areas, volumes, stencil.rim)
    elif stencil.frames is not None:
        doubts += doubts_about_layers(graph, stencil.lost)
    doubts += doubts_about(graph, steps, areas, cloud.boundary, stencil.rim, stencil.held)
    unit, margin = stencil.unit(volumes), MIXED_MARGIN if attempt.mixed else MARGIN
    return Measures(graph, areas / unit, volumes / unit, tuple(repairs), tuple(doubts), margin)
