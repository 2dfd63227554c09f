"""-eps lap u + v . grad u = 0, with u = 1 on the holes and u = 0 on the square."""

from __future__ import annotations

from typing import Any

import numpy as np

from datagen.geometry import on_square
from datagen.pdes.pde import PDE, Conditions, constant, direction, dot, draw_angle

DIFFUSIVITY = 0.2


def form(u: Any, test: Any, w: Any) -> Any:
    return DIFFUSIVITY * dot(u.grad, test.grad) + dot(w.v, u.grad) * test


def draw(
    rng: np.random.Generator, ood: bool, *, angle: float | None = None, hole_value: float = 1.0
) -> Conditions:
    angle = draw_angle(rng, ood) if angle is None else angle
    return Conditions(
        values=lambda x: np.where(on_square(x), 0.0, hole_value),
        params={"v": constant(direction(angle))},
        info={"angle": angle, "hole_value": hole_value},
    )


ADVECTION_DIFFUSION = PDE("advection-diffusion", form, draw)
