"""Ground truth with memory: von Mises plasticity in plane strain, by radial return on scikit-fem's elements.

A symmetric tensor is Mandel's vector (xx, yy, zz, sqrt(2) xy), whose dot product is the tensors' own.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

STEPS = 4  # between two loads. More follow a stress that turns as it yields, at a cost in proportion.
TOLERANCE, MAX_ITERATIONS = 1e-8, 40  # of the residual, relative to the largest load
IDENTITY = np.array([1.0, 1.0, 1.0, 0.0])
DEVIATOR = np.eye(4) - np.outer(IDENTITY, IDENTITY) / 3


@dataclass(frozen=True)
class Metal:
    """It yields where the von Mises stress reaches `strength + hardening * p`, at the accumulated plastic strain p."""

    young: float
    poisson: float
    strength: float
    hardening: float

    def returned(
        self, strain: np.ndarray, accumulated: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the trial elastic strain (..., 4): the stress, its consistent tangent, and the step's plastic strain."""
        shear, bulk = self.young / (2 + 2 * self.poisson), self.young / (3 - 6 * self.poisson)
        elastic = bulk * np.outer(IDENTITY, IDENTITY) + 2 * shear * DEVIATOR
        deviator = 2 * shear * strain @ DEVIATOR
        limit = (self.strength + self.hardening * accumulated)[..., None]
        mises = np.maximum(1.5**0.5 * np.linalg.norm(deviator, axis=-1, keepdims=True), limit)
        normal, share = 1.5**0.5 * deviator / mises, 3 * shear / (3 * shear + self.hardening)
        shrink = share * (1 - limit / mises)
        along = (share - shrink) * (mises > limit) * normal
        softening = shrink[..., None] * DEVIATOR + along[..., None] * normal[..., None, :]
        return (
            strain @ elastic - shrink * deviator,
            elastic - 2 * shear * softening,
            shrink * deviator / (2 * shear),
        )


def strain_operator(basis: Any) -> np.ndarray:
    """(cells, quadrature points, 4, a cell's unknowns)."""
    (xx, xy), (yx, yy) = np.stack([function[0].grad for function in basis.basis], axis=-1)
    return np.stack([xx, yy, np.zeros_like(xx), (xy + yx) / 2**0.5], axis=2)


def yielded(metal: Metal, basis: Any, fixed: np.ndarray, loads: np.ndarray, steps: int = STEPS) -> np.ndarray:
    """(T, N, 2) at the vertices, from rest. The nodal `loads` are (T, unknowns), and linear between their rows."""
    free, dofs, operator = basis.complement_dofs(fixed), basis.element_dofs.T, strain_operator(basis)
    weighted = (basis.dx[..., None, None] * operator).reshape(len(dofs), -1, dofs.shape[1])
    places = tuple(each.ravel() for each in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
    plastic, accumulated = np.zeros(operator.shape[:3]), np.zeros(operator.shape[:2])
    target = TOLERANCE * np.linalg.norm(loads, axis=1).max()

    def factorised(tangent: np.ndarray) -> Any:
        blocks = weighted.swapaxes(1, 2) @ (tangent @ operator).reshape(weighted.shape)
        matrix = coo_array((blocks.ravel(), places)).tocsc()[:, free][free]
        return splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})

    def balanced(u: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for _ in range(MAX_ITERATIONS):
            strain = np.einsum("cqik,ck->cqi", operator, u[dofs])
            stress, tangent, flow = metal.returned(strain - plastic, accumulated)
            forces = stress.reshape(len(dofs), 1, -1) @ weighted
            residual = (np.bincount(dofs.ravel(), forces.ravel()) - load)[free]
            if np.linalg.norm(residual) <= target:
                return u, flow
            u[free] -= factorised(tangent).solve(residual)
        raise RuntimeError(f"Newton did not converge in {MAX_ITERATIONS} iterations. Lower the traction.")

    u, elastic = basis.zeros(), factorised(metal.returned(plastic, accumulated)[1])
    frames = [u]
    for start, end in pairwise(loads):
        # The first guess is elastic, since the load may have turned. After it, each step suggests the next.
        rise = basis.zeros()
        rise[free] = elastic.solve((end - start)[free] / steps)
        for load in np.linspace(start, end, steps + 1)[1:]:
            found, flow = balanced(u + rise, load)
            u, rise = found, found - u
            plastic += flow
            accumulated += (2 / 3) ** 0.5 * np.linalg.norm(flow, axis=-1)
        frames.append(u)
    return np.array(frames)[:, basis.nodal_dofs.T]
