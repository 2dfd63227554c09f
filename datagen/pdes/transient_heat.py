"""du/dt = div(0.04 (1 + u) grad u) from a random start. The holes keep their values, and the square is insulated."""

from __future__ import annotations

from functools import partial

import numpy as np

from datagen.geometry import on_square
from datagen.marching import marched
from datagen.pdes.pde import PDE, Conditions, draw_start

DIFFUSIVITY = 0.04
TIMES = tuple(np.linspace(0, 1, 11))


def potential(u: np.ndarray) -> np.ndarray:
    """Kirchhoff's: its gradient is the flux."""
    return DIFFUSIVITY * (u + u**2 / 2)


def draw(rng: np.random.Generator, ood: bool) -> Conditions:
    return Conditions(values=draw_start(rng, ood), fixed=lambda x: ~on_square(x))


TRANSIENT_HEAT = PDE(
    "transient-heat", None, draw, solver=partial(marched, potential, np.zeros_like, TIMES), times=TIMES
)
