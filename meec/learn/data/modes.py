"""The smoothest functions on a part."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.linalg.solver import reused_solver
from meec.spaces.space import Space
from meec.xp import to_numpy

MODES = 48  # more see finer detail, and more of the noise


def smooth_modes(space: Space, held: np.ndarray) -> np.ndarray:
    """(n, K), smoothest first. They vanish at the (n,) `held` nodes."""
    laplacian = space.laplacian(1.0, 1)
    stiffness, diagonal = laplacian.to_scipy().tocsr(), laplacian.pattern.diagonal
    volumes = to_numpy(space.integral(xp.ones_like(space.radii)[:, None]))
    volumes = np.abs(volumes) + 0.1 * np.abs(volumes).mean()  # the corners of second-order cells have none
    laplacian.blocks[diagonal, 0] += volumes / np.ptp(space.points, axis=0).max() ** 2
    solver, count = reused_solver(laplacian.pin(held[:, None])), min(MODES, max(int((~held).sum()) // 3, 1))
    basis = np.random.default_rng(0).normal(size=(len(held), count))
    for _ in range(4):
        pushed = solver.solve((volumes * basis * ~held[:, None])[:, None])[:, 0]
        basis = np.linalg.qr(volumes**0.5 * pushed)[0] / volumes**0.5
    return basis @ np.linalg.eigh(basis.T @ (stiffness @ basis))[1] * ~held[:, None]
