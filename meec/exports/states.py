"""States spread over a law's trained ranges, at which an export is held against the model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from meec.laws import paths
from meec.laws.ranges import FIELD, GRADIENT, Ranges, parameter_label
from meec.models.meec_tensor import MeecTensor
from meec.models.trust import MARGIN

MODERATE: Ranges = {paths.FIRST: (0.0, 0.5), paths.SECOND: (0.0, 0.5), paths.VOLUME: (0.9, 1.1)}


class States(NamedTuple):
    """The arguments of `model.flux`."""

    gradient: np.ndarray  # (S, d) or (S, d, d)
    field: np.ndarray  # (S,) or (S, d)
    params: dict[str, np.ndarray]


def span(model: MeecTensor, name: str | None, margin: float = MARGIN) -> tuple[float, float]:
    """Of a parameter's size, or else of the field's, as far as a prediction goes without a warning."""
    scales = model.scales
    if name is None:
        ends = model.ranges.get(FIELD, (scales.offset, scales.offset + scales.amplitude))
        return widened(ends, margin, ratio=False)
    scale, label = scales.params[name], parameter_label(name, model.signature.params[name])
    middle = scale.typical or scale.centre or scale.spread
    return widened(model.ranges.get(label, (middle, middle)), margin, ratio=bool(scale.typical))


def widened(ends: tuple[float, float], margin: float, ratio: bool) -> tuple[float, float]:
    low, high = ends
    if ratio:
        return low / (high / low) ** margin, high * (high / low) ** margin
    return low - margin * (high - low), high + margin * (high - low)


def spread(rng: np.random.Generator, ends: tuple[float, float], shape: tuple[int, ...]) -> np.ndarray:
    """Scalars, vectors or tensors, whose sizes fill that range."""
    sizes = rng.permutation(np.linspace(*ends, shape[0]))
    if len(shape) == 1:
        return sizes
    units = rng.normal(size=shape).reshape(len(sizes), -1)
    return (units * (sizes / np.linalg.norm(units, axis=1))[:, None]).reshape(shape)


def states(model: MeecTensor, count: int = 256) -> States:
    rng, d, rank = np.random.default_rng(0), model.signature.dimension, model.signature.rank

    def each(ends: tuple[float, float], rank: int) -> np.ndarray:
        return spread(rng, ends, (count, *[d] * rank))

    if model.finite:
        stretches, axes = deformations(MODERATE | model.ranges, count)
        gradient = stretched(stretches, axes)[:, :d, :d] - np.eye(d)
    else:
        steepest = model.ranges.get(GRADIENT, (0, 2 * model.scales.amplitude / model.scales.length))[1]
        gradient = each((steepest / count, steepest), rank + 1)
    params = {name: each(span(model, name), own) for name, own in model.signature.params.items()}
    return States(gradient, each(span(model, None), rank), params)


def deformations(ranges: Ranges, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(S, 3) principal stretches and (S, 3, 3) their axes, from uniaxial to equibiaxial, within the ranges."""
    rng = np.random.default_rng(0)

    def shares() -> np.ndarray:
        return rng.permutation(np.linspace(0, 1, count))

    ways = np.cos(np.pi / 3 * shares()[:, None] + 2 * np.pi / 3 * np.arange(3))  # of the logarithmic strain
    low, high = np.zeros(count), np.full(count, 8.0)
    for _ in range(40):  # bisection for where each way leaves the ranges
        squares = np.exp((low + high)[:, None] * ways)
        inside = (squares.sum(axis=1) - 3 <= ranges[paths.FIRST][1]) & (
            (1 / squares).sum(axis=1) - 3 <= ranges[paths.SECOND][1]
        )
        low, high = np.where(inside, (low + high) / 2, low), np.where(inside, high, (low + high) / 2)
    volumes = np.interp(shares(), (0, 1), ranges[paths.VOLUME])
    distortions = np.exp((low * (0.02 + 0.98 * shares()))[:, None] * ways)
    return distortions * np.cbrt(volumes)[:, None], Rotation.random(count, rng).as_matrix()


def stretched(stretches: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """(S, 3, 3) F without rotation."""
    return (axes * stretches[:, None]) @ axes.mT


def agree(found: np.ndarray, truth: np.ndarray) -> bool:
    """At each state, in proportion to its own size."""
    errors, sizes = (np.linalg.norm(x.reshape(len(x), -1), axis=1) for x in (found - truth, truth))
    errors, sizes = errors[np.isfinite(sizes)], sizes[np.isfinite(sizes)]
    return bool(len(sizes) and (errors <= 1e-6 * (sizes + np.median(sizes))).all())
