"""-eps lap u + (1 + u) v . grad u = 0, under the conditions of the linear problem."""

from __future__ import annotations

from typing import Any

from datagen.pdes.advection_diffusion import DIFFUSIVITY, draw
from datagen.pdes.pde import PDE, dot


def form(u: Any, test: Any, w: Any) -> Any:
    return DIFFUSIVITY * dot(u.grad, test.grad) + (1 + w.state) * dot(w.v, u.grad) * test


def derivative(u: Any, test: Any, w: Any) -> Any:
    return u * dot(w.v, w.state.grad) * test


NONLINEAR_ADVECTION_DIFFUSION = PDE("nonlinear-advection-diffusion", form, draw, derivative)
