"""Plane strain, -div(2 mu eps(u) + lambda div(u) I) = 0: clamped left, displaced right, free elsewhere."""

from __future__ import annotations

from typing import Any

import numpy as np

from datagen.pdes.pde import PDE, Conditions, direction, dot, draw_angle

POISSON = 0.3  # Young's modulus is 1; under prescribed displacements the solution does not depend on it
MU = 1 / (2 * (1 + POISSON))
LAMBDA = POISSON / ((1 + POISSON) * (1 - 2 * POISSON))
DISPLACEMENT = 0.1


def form(u: Any, test: Any, w: Any) -> Any:
    (ux_x, ux_y), (uy_x, uy_y) = u.grad
    pressure, shear = LAMBDA * (ux_x + uy_y), MU * (ux_y + uy_x)
    stress = [[2 * MU * ux_x + pressure, shear], [shear, 2 * MU * uy_y + pressure]]
    return dot(stress[0], test.grad[0]) + dot(stress[1], test.grad[1])


def draw(
    rng: np.random.Generator, ood: bool, *, angle: float | None = None, displacement: float = DISPLACEMENT
) -> Conditions:
    angle = draw_angle(rng, ood) if angle is None else angle
    pull = displacement * direction(angle)
    return Conditions(
        values=lambda x: np.multiply.outer(pull, x[0] > 0.5),
        fixed=lambda x: np.minimum(x[0], 1 - x[0]) < 1e-9,
        info={"angle": angle, "displacement": displacement},
    )


ELASTICITY = PDE("elasticity", form, draw, vector=True)
