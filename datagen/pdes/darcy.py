"""-div(alpha grad u) = 1, with u = 0 on every boundary and a log-normal permeability alpha."""

from __future__ import annotations

from typing import Any

import numpy as np

from datagen.geometry import on_square
from datagen.pdes.pde import PDE, Conditions, constant, dot

MODES = 8
WAVE_NUMBER = 3 * np.pi  # the largest along each axis
ID_SPREAD, OOD_SPREAD = 0.5, 0.7  # standard deviation of log alpha


def form(u: Any, test: Any, w: Any) -> Any:
    return w.alpha * dot(u.grad, test.grad)


def draw(
    rng: np.random.Generator, ood: bool, *, spread: float | None = None, hole_value: float = 0.0
) -> Conditions:
    deviation = (OOD_SPREAD if ood else ID_SPREAD) if spread is None else spread
    waves = rng.uniform(-WAVE_NUMBER, WAVE_NUMBER, (MODES, 2))
    phases = rng.uniform(0, 2 * np.pi, MODES)

    def alpha(x: np.ndarray) -> np.ndarray:
        modes = sum(np.cos(dot(wave, x) + phase) for wave, phase in zip(waves, phases, strict=True))
        return np.exp(deviation * np.sqrt(2 / MODES) * modes)  # a cosine's variance is 1/2

    return Conditions(
        values=lambda x: np.where(on_square(x), 0.0, hole_value),
        params={"alpha": alpha},
        source=constant(1.0),
        info={"spread": deviation, "hole_value": hole_value},
    )


DARCY = PDE("darcy", form, draw)
