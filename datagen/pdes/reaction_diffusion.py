"""Fisher-KPP, du/dt = 0.01 lap u + 2 u (1 - u), from a random start, with every boundary closed."""

from __future__ import annotations

from functools import partial

import numpy as np

from datagen.marching import marched
from datagen.pdes.pde import PDE, Conditions, draw_start

DIFFUSIVITY, GROWTH = 0.01, 2.0
TIMES = tuple(np.linspace(0, 1, 11))


def potential(u: np.ndarray) -> np.ndarray:
    return DIFFUSIVITY * u


def reaction(u: np.ndarray) -> np.ndarray:
    return GROWTH * u * (1 - u)


def draw(rng: np.random.Generator, ood: bool) -> Conditions:
    return Conditions(values=draw_start(rng, ood), fixed=lambda x: np.zeros(x.shape[1:], bool))


REACTION_DIFFUSION = PDE(
    "reaction-diffusion", None, draw, solver=partial(marched, potential, reaction, TIMES), times=TIMES
)
