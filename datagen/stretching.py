"""Ground truth at finite strain: -div P(F) = 0 by scikit-fem, with the fixed values brought in by steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

STRIDE = 0.15  # the most that a step moves a fixed value
TOLERANCE, MAX_ITERATIONS = 1e-6, 25  # of the last correction, which leaves about its square


def stretched(
    stress: Callable[[np.ndarray], np.ndarray], basis: Any, fixed: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Solves for `u` in place, and returns it at the vertices, (N, 2). Complex steps give the slope of `stress`."""
    from skfem import BilinearForm, LinearForm  # listing the problems does not need scikit-fem

    internal = LinearForm(lambda v, w: np.einsum("ij...,ij...", w.stress, v.grad))
    stiffness = BilinearForm(
        lambda du, v, w: np.einsum(
            "kl...,kl...", np.einsum("klij...,ij...->kl...", w.tangent, v.grad), du.grad
        )
    )
    values, free, units = u.copy(), basis.complement_dofs(fixed), np.eye(4).reshape(2, 2, 2, 2, 1, 1)
    u[:] = 0
    steps = max(int(np.ceil(np.abs(values[fixed]).max() / STRIDE)), 1)
    for step in range(1, steps + 1):
        for _ in range(MAX_ITERATIONS):
            deformation = np.eye(2)[:, :, None, None] + basis.interpolate(u).grad
            if not np.linalg.det(deformation.T).min() > 0:
                raise RuntimeError("A cell turned inside out. Lower the displacement.")
            tangent = np.array(
                [[stress(deformation + 1e-30j * unit).imag / 1e-30 for unit in row] for row in units]
            )
            matrix, change = stiffness.assemble(basis, tangent=tangent)[free], basis.zeros()
            change[fixed] = values[fixed] * step / steps - u[fixed]
            residual = internal.assemble(basis, stress=stress(deformation))[free] + matrix @ change
            factor = splu(matrix[:, free].tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
            change[free] = -factor.solve(residual)
            u += change
            if np.abs(change).max() <= (TOLERANCE if step == steps else STRIDE / 10):
                break
        else:
            raise RuntimeError(f"Newton did not converge in {MAX_ITERATIONS} iterations at finite strain.")
    return np.ascontiguousarray(u[basis.nodal_dofs].T)
