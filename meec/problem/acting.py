"""Whether each load acts. One that lies on a fixed component would go into the support, and change nothing."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from meec.arrays import to_numpy
from meec.problem.joins import Join
from meec.problem.loads import Force, Load, Pressure

# The share of a pressure that must push along a free component. A face may be drafted or jittered.
GLANCING = 0.1
SAMPLES = 200  # of a face's points, at which its normal is found


def require_acting(load: Load, points: np.ndarray, held: np.ndarray) -> None:
    """`held` is (N, F)."""
    if isinstance(load, Join):
        return
    mask, amount = load.where.mask, to_numpy(next(iter(load.amounts.values())))
    if isinstance(load, Force):
        amount = np.broadcast_to(amount.reshape(1, -1), held.shape)
    amount = np.where(mask[:, None], amount.reshape(len(held), -1), 0)
    if isinstance(load, Pressure):
        require_free(load.where.name, np.broadcast_to(amount, held.shape), held, each=False)
        if (loaded := amount[:, 0] != 0).any() and (stuck := held[loaded].all(axis=0)).any():
            normals = _normals(points[loaded])
            if len(normals) and np.linalg.norm(normals[:, ~stuck]) < GLANCING * len(normals) ** 0.5:
                raise _vanishes(load.where.name, " along its normal")
    else:
        require_free(load.where.name, amount, held, each=not np.ptp(amount[mask], axis=0).any())


def require_free(name: str, amount: np.ndarray, held: np.ndarray, each: bool) -> None:
    """Of an (N, F) load. With `each`, every component of it must act; a field's may be a solver's round-off."""
    loaded = amount != 0
    lost = loaded.any(axis=0) & ~(loaded & ~held).any(axis=0)
    if lost.any() and (each or not (loaded & ~held).any()):
        raise _vanishes(name, f" along {'xyz'[lost.argmax()]}" * (held.shape[1] > 1))


def _vanishes(name: str, along: str) -> ValueError:
    return ValueError(
        f"{name} has no effect, since all its points are fixed{along}. Leave that free, or the load out. "
        "With no --fixed, the whole boundary is fixed."
    )


def _normals(points: np.ndarray) -> np.ndarray:
    """(M, d) at some of a face's points: those whose neighbours span the face."""
    dimension = points.shape[1]
    if len(points) < dimension:
        return np.zeros((0, dimension))
    count = min(len(points), dimension**2 + 1)
    near = points[cKDTree(points).query(points[:: 1 + len(points) // SAMPLES], count)[1]]
    _, spreads, axes = np.linalg.svd(near - near.mean(axis=1, keepdims=True))
    return axes[spreads[:, dimension - 2] > 1e-3 * spreads[:, 0], -1]
