"""-div((alpha + u) grad u) = 1, under the conditions of the linear problem."""

from __future__ import annotations

from typing import Any

from datagen.pdes.darcy import draw
from datagen.pdes.pde import PDE, dot


def form(u: Any, test: Any, w: Any) -> Any:
    return (w.alpha + w.state) * dot(u.grad, test.grad)


def derivative(u: Any, test: Any, w: Any) -> Any:
    return u * dot(w.state.grad, test.grad)


NONLINEAR_DARCY = PDE("nonlinear-darcy", form, draw, derivative)
