"""A Mooney-Rivlin rubber in plane strain, -div P = 0: clamped left, pulled far on the right, free elsewhere.

W = C10 (J^(-2/3) I1 - 3) + C01 (J^(-4/3) I2 - 3) + K / 2 (J - 1)^2
"""

from __future__ import annotations

from functools import partial

import numpy as np

from datagen.pdes.pde import PDE, Conditions, direction
from datagen.stretching import stretched

C10, C01, BULK = 0.4, 0.1, 5.0
DISPLACEMENT = 0.3
ID_ANGLE, OOD_ANGLE = 30.0, 50.0  # the most degrees off the x axis; OOD lies between the two


def stress(deformation: np.ndarray) -> np.ndarray:
    """P of F, each (2, 2, ...). In plane strain I1 = F : F + 1 and I2 = F : F + J^2."""
    (a, b), (c, d) = deformation
    volume, square, cofactor = a * d - b * c, (deformation**2).sum(axis=(0, 1)), np.array([[d, -c], [-b, a]])
    first = 2 * deformation - 2 / 3 * (square + 1) / volume * cofactor
    second = 2 * deformation + (2 * volume - 4 / 3 * (square + volume**2) / volume) * cofactor
    shrink = volume ** (-2 / 3)
    return C10 * shrink * first + C01 * shrink**2 * second + BULK * (volume - 1) * cofactor


def draw(
    rng: np.random.Generator, ood: bool, *, angle: float | None = None, displacement: float = DISPLACEMENT
) -> Conditions:
    if angle is None:
        angle = float(rng.uniform(*((ID_ANGLE, OOD_ANGLE) if ood else (0, ID_ANGLE))) * rng.choice([-1, 1]))
    pull = displacement * direction(angle)
    return Conditions(
        values=lambda x: np.multiply.outer(pull, x[0] > 0.5),
        fixed=lambda x: np.minimum(x[0], 1 - x[0]) < 1e-9,
        info={"angle": angle, "displacement": displacement},
    )


HYPERELASTICITY = PDE("hyperelasticity", None, draw, vector=True, solver=partial(stretched, stress))
