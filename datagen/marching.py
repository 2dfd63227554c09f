"""Ground truth in time: du/dt = lap potential(u) + reaction(u), by scikit-fem's matrices and Alexander's SDIRK."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

STEPS = 8  # between two times, which are evenly spaced
GAMMA = 1 - 0.5**0.5  # makes the two stages L-stable, and of second order
TOLERANCE, MAX_ITERATIONS = 1e-9, 60

Pointwise = Callable[[np.ndarray], np.ndarray]


def marched(
    potential: Pointwise,
    reaction: Pointwise,
    times: Sequence[float],
    basis: Any,
    fixed: np.ndarray,
    u: np.ndarray,
    steps: int = STEPS,
) -> np.ndarray:
    """(T, N) at the vertices, from the start `u`. Both functions are interpolated at the nodes, as u is."""
    from skfem.models.poisson import laplace, mass  # listing the problems does not need scikit-fem

    free, step = basis.complement_dofs(fixed), (times[1] - times[0]) / steps
    masses, stiffness = (form.assemble(basis)[free] for form in (mass, laplace))
    slope = float(np.diff(potential(u.mean() + np.array([-0.5, 0.5])))[0])
    # One factorisation with a typical diffusivity serves every iteration.
    matrix = (masses + GAMMA * step * slope * stiffness)[:, free].tocsc()
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    def stage(known: np.ndarray, guess: np.ndarray) -> np.ndarray:
        found = guess.copy()
        for _ in range(MAX_ITERATIONS):
            stored = masses @ (found - known - GAMMA * step * reaction(found))
            change = factor.solve(stored + GAMMA * step * (stiffness @ potential(found)))
            found[free] -= change
            if np.abs(change).max() <= TOLERANCE:
                return found
        raise RuntimeError(f"A step in time did not converge in {MAX_ITERATIONS} iterations.")

    frames = [u]
    for _ in times[1:]:
        for _ in range(steps):
            rise = (stage(u, u) - u) / GAMMA
            u = stage(u + (1 - GAMMA) * rise, u + rise)
        frames.append(u)
    return np.array(frames)[:, basis.nodal_dofs[0]]
