"""Whether a factorised matrix has a negative eigenvalue."""

from __future__ import annotations

import numpy as np

from meec.linalg.frontal import Cholesky
from meec.linalg.solver import Solver

STEPS = 14
CONVERGED = 0.1  # of a Ritz value, its residual


def is_stable(solver: Solver, held: np.ndarray) -> bool:
    """A Cholesky factor says so. Else Arnoldi's method on the inverse finds the eigenvalues nearest zero."""
    if isinstance(getattr(solver, "factor", solver), Cholesky):
        return True
    start = np.random.default_rng(0).normal(size=held.shape) * ~held
    basis, projected = [start.ravel() / np.linalg.norm(start)], np.zeros((STEPS + 1, STEPS))
    for step in range(STEPS):
        image = solver.solve(basis[-1].reshape(held.shape)).ravel()
        for row, vector in enumerate(basis):
            projected[row, step] = vector @ image
            image = image - projected[row, step] * vector
        projected[step + 1, step] = rest = np.linalg.norm(image)
        if not rest > 1e-10 * np.abs(projected).max():
            break
        basis.append(image / rest)
    values, vectors = np.linalg.eig(projected[: step + 1, : step + 1])
    found = rest * np.abs(vectors[-1]) < CONVERGED * np.abs(values)
    return not (found & (values.real < -np.abs(values.imag))).any()
