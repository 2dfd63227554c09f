"""States spread over a law's trained ranges, at which an export is held against the model."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from meec.laws import paths
from meec.laws.factors import Variable
from meec.laws.ranges import Ranges
from meec.models.learned import Learned
from meec.models.trust import MARGIN


def spread(rng: np.random.Generator, ends: tuple[float, float], shape: tuple[int, ...]) -> np.ndarray:
    """Scalars, vectors or tensors, whose sizes fill that range."""
    sizes = rng.permutation(np.linspace(*ends, shape[0]))
    if len(shape) == 1:
        return sizes
    units = rng.normal(size=shape).reshape(len(sizes), -1)
    return (units * (sizes / np.linalg.norm(units, axis=1))[:, None]).reshape(shape)


def states(model: Learned, count: int = 256) -> dict[str, dict[str, np.ndarray]]:
    """The arguments of `model.flux`, each by name. A law that is kept positive is tried a little beyond its ranges."""
    rng, d, spans = np.random.default_rng(0), model.signature.dimension, model.spans
    margin = MARGIN * all(balance.modulus is not None for balance in model.law.balances.values())

    def each(kind: str, name: str, rank: int) -> np.ndarray:
        return spread(rng, spans.ends(Variable(kind, name), margin), (count, *[d] * rank))

    def gradient(name: str, rank: int) -> np.ndarray:
        if model.law.finite(name):
            return stretched(*deformations(paths.MODERATE | model.ranges, count))[:, :d, :d] - np.eye(d)
        steepest = spans.ends(Variable("slope", name))[1]
        return spread(rng, (steepest / count, steepest), (count, *[d] * (rank + 1)))

    return {
        "gradient": {name: gradient(name, rank) for name, rank in model.fields.items()},
        "field": {name: each("field", name, rank) for name, rank in model.fields.items()},
        "params": {name: each("parameter", name, rank) for name, rank in model.signature.params.items()},
    }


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
