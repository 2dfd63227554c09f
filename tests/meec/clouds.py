"""Point clouds, and small problems on them."""

import numpy as np

import meec
from datagen.meshing import mesh_square


def grid(n, d=2):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * d, indexing="ij"), axis=-1).reshape(-1, d)
    return points, np.isin(points, (0, 1)).any(axis=1)


def jittered(n, d=2, seed=0, amount=0.25):
    points, boundary = grid(n, d)
    shifts = np.random.default_rng(seed).uniform(-amount, amount, points.shape) / (n - 1)
    return points + shifts * ~np.isin(points, (0, 1)), boundary


def graded(n):
    points, boundary = grid(n)
    return np.expm1(1.2 * points) / np.expm1(1.2), boundary


def scattered(n, seed=0):
    points, boundary = grid(n)
    points[~boundary] = np.random.default_rng(seed).uniform(0.3 / n, 1 - 0.3 / n, points[~boundary].shape)
    return points, boundary


def meshed(n, holes=()):
    points, _ = mesh_square(holes, 2 / (n - 1))
    boundary = np.abs(points - 0.5).max(axis=1) > 0.5 - 1e-9
    for x, y, radius in holes:
        boundary |= np.hypot(points[:, 0] - x, points[:, 1] - y) < radius + 1e-7
    return points, boundary


def triangles(n):
    corner = np.arange(n * n).reshape(n, n)[:-1, :-1].ravel()
    return np.concatenate([corner[:, None] + [0, n, n + 1], corner[:, None] + [0, n + 1, 1]])


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def rotation(d, seed=0):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, d)))[0]
    return turn * np.r_[np.linalg.det(turn), np.ones(d - 1)]


def rich_problem(d, rank, seed=0):
    """Every kind of input at once: parameters of each rank, a source, fixed values and a flux."""
    points, boundary = jittered(9 if d == 2 else 5, d, seed)
    rng = np.random.default_rng(seed)

    def smooth(*shape):
        return np.sin(points @ rng.normal(size=(d, int(np.prod(shape)))) + 0.5).reshape(len(points), *shape)

    shape, root = (d,) * rank, 0.3 * smooth(d, d)
    params = {"a": np.exp(0.4 * smooth()), "v": smooth(d), "K": np.eye(d) + root @ root.mT}
    fixed = np.isin(points[:, 0], (0, 1))
    return meec.Problem(points, boundary, fixed, smooth(*shape), params, smooth(*shape), 0.3 * smooth(*shape))
