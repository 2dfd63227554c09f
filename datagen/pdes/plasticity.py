"""A steel in plane strain, -div sigma = 0: clamped left, pulled on the right beyond its yield, and let go.

Small strain, von Mises' criterion and linear isotropic hardening. Stresses are in MPa.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from datagen.pdes.pde import PDE, Conditions, constant, direction
from datagen.yielding import Metal, yielded

STEEL = Metal(young=200e3, poisson=0.3, strength=200.0, hardening=20e3)
TRACTION = 150.0  # the mean over the right edge, at the peak
COURSE = (0.0, 0.6, 0.8, 1.0, 0.5, 0.0)  # the share of it at each time, and linear between them
TIMES = tuple(map(float, range(len(COURSE))))
ID_ANGLE, OOD_ANGLE = 10.0, 20.0  # the most degrees off the x axis; OOD lies between the two


def draw(
    rng: np.random.Generator, ood: bool, *, angle: float | None = None, traction: float = TRACTION
) -> Conditions:
    if angle is None:
        angle = float(rng.uniform(*((ID_ANGLE, OOD_ANGLE) if ood else (0, ID_ANGLE))) * rng.choice([-1, 1]))
    pulls = np.outer(COURSE, traction * direction(angle))
    return Conditions(
        values=constant(np.zeros(2)),
        fixed=lambda x: x[0] < 1e-9,
        # A parabola vanishes at the corners, so that a value at each point says which edge is loaded.
        flux=lambda x: np.multiply.outer(pulls, 6 * x[1] * (1 - x[1]) * (x[0] > 1 - 1e-9)),
        info={"angle": angle, "traction": traction},
    )


PLASTICITY = PDE(
    "plasticity",
    None,
    draw,
    vector=True,
    history=partial(yielded, STEEL),
    times=TIMES,
    geometry="plane-strain",
)
