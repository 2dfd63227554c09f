"""Whether a factorised matrix has a negative eigenvalue."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meec.linalg.frontal import Cholesky
from meec.linalg.solver import Solver

STEPS = 14
CONVERGED = 0.1  # of a Ritz value, its residual
# Lanczos' method ends once a mode below -1 could be at most this part of its start. Less takes a step or two more.
HIDDEN, MOST = 1e-6, 60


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


def least_ratio(apply: Callable[[np.ndarray], np.ndarray], solver: Solver, held: np.ndarray) -> float:
    """The least eigenvalue of K^-1 G, from above, and only as closely as tells on which side of -1 it lies.

    `solver` inverts K, and `apply` multiplies by G. Lanczos' polynomial has norm one over the start's modes, so its
    value at -1 bounds the part of any mode beyond.
    """
    force = np.random.default_rng(0).normal(size=held.shape) * ~held
    forces: list[np.ndarray] = []  # K times each of the `moves`, which are orthonormal under K
    moves: list[np.ndarray] = []
    projected = np.zeros((MOST + 1, MOST))
    values: np.ndarray = np.zeros(1)
    for step in range(MOST):
        move = solver.solve(force)
        size = abs(np.vdot(force, move)) ** 0.5
        if step:
            projected[step, step - 1] = size
            values = np.linalg.eigvals(projected[:step, :step])
            if (
                values.real.min() <= -1
                or np.prod(projected.diagonal(-1)[:step] / np.abs(1 + values)) < HIDDEN
            ):
                break
        if not size > 0:
            break
        forces.append(force / size)
        moves.append(move / size)
        force = apply(moves[-1])
        for row, (pull, mode) in enumerate(zip(forces, moves, strict=True)):
            projected[row, step] = np.vdot(force, mode)
            force = force - projected[row, step] * pull
    return float(values.real.min())
