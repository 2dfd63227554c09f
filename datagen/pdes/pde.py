"""What a problem consists of: a weak form, and a way to draw its conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from datagen.forms import Conditions, Field, Form, History, Solver, dot

if TYPE_CHECKING:
    from datagen.sample import Sample

__all__ = ["PDE", "Conditions", "Field", "constant", "direction", "dot", "draw_angle", "draw_start"]

OOD_ANGLES = (220.0, 270.0)  # degrees; all other directions are in distribution
ID_WAVES, OOD_WAVES = 2, 4  # the most half waves of a start along each axis


@dataclass(frozen=True)
class PDE:
    """`form(u, v, w) = (source, v)` for all v. `w` holds the parameters, and the solution as `w.state`."""

    name: str
    form: Form | None  # None if it has a `solver` or a `history` of its own
    draw: Callable[..., Conditions]  # (rng, ood, *, overrides)
    derivative: Form | None = None  # of `form` by `w.state`, towards u; None if the problem is linear
    vector: bool = False  # whether the unknown is a vector field
    solver: Solver | None = None
    times: tuple[float, ...] | None = None  # at which a problem in time is kept; its `values` are the start
    history: History | None = None  # the solver of a solid with memory, which starts from rest
    geometry: str | None = None  # what a model is told that the square stands for

    def solve(self, sample: Sample) -> np.ndarray:
        """Plain P1 finite elements on the sample's own points and cells, from what a model is given."""
        from datagen.fem import solve_sample  # imports scikit-fem, which listing the problems does not need

        return solve_sample(self, sample)


def draw_angle(rng: np.random.Generator, ood: bool) -> float:
    """Degrees: from [220, 270) out of distribution, else from 270 on through 0 to 220."""
    low, high = OOD_ANGLES
    return float(rng.uniform(low, high) if ood else rng.uniform(high, low + 360) % 360)


def draw_start(rng: np.random.Generator, ood: bool) -> Field:
    """A smooth field between 0 and 1, with no slope across the square's edge."""
    count = 1 + (OOD_WAVES if ood else ID_WAVES)
    sizes = rng.normal(size=(count, count)) / count

    def start(x: np.ndarray) -> np.ndarray:
        across, up = (np.cos(np.pi * np.multiply.outer(np.arange(count), own)) for own in x)
        return (1 + np.tanh(1.5 * np.einsum("ij,i...,j...->...", sizes, across, up))) / 2

    return start


def direction(angle: float) -> np.ndarray:
    return np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])


def constant(value: float | np.ndarray) -> Field:
    return lambda x: np.multiply.outer(value, np.ones(x.shape[1:]))
