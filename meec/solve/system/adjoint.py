"""The gradient of a march, by its adjoint: the stages in reverse, each with its own transposed matrix.

The steps' sizes count as constants. Only the stages' fields are kept, and no graph of any of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.linalg.solver import reused_solver
from meec.linalg.threads import serial_blas
from meec.solve.system.coupled import System
from meec.solve.system.course import Course
from meec.solve.system.march import OWN, PAST


def tracked(course: Course, build: Callable[[], System], inputs: Sequence[Tensor]) -> Tensor:
    """(2, T, n, F) the course's fields and rates, differentiable in the `inputs` that `build` reads."""
    return _March.apply(course, build, *inputs)


class _March(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, course: Course, build: Callable[[], System], *inputs: Tensor) -> Tensor:
        ctx.course, ctx.build, ctx.inputs = course, build, inputs
        return torch.from_numpy(np.stack([course.fields, course.rates]))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        with torch.enable_grad(), serial_blas():
            return None, None, *_Reverse(ctx.build(), ctx.inputs).run(ctx.course, *gradient.numpy())


class _Reverse:
    def __init__(self, system: System, inputs: Sequence[Tensor]) -> None:
        self.system, self.inputs, self.held = system, inputs, system.setting.held
        self.totals = [torch.zeros_like(x) for x in inputs]

    def run(self, course: Course, gradient: np.ndarray, of_rates: np.ndarray) -> list[Tensor]:
        system, times = self.system, self.system.setting.times
        for time, own in zip(times[1:], gradient[1:], strict=True):
            self._add((system.values(time) * torch.from_numpy(own * self.held)).sum())
        ends = np.array([step.stages[-1].time for step in course.steps])
        homes = np.searchsorted(ends, times).clip(max=len(ends) - 1)
        carried = np.zeros(
            (3, *self.held.shape)
        )  # what the later stages ask of a field, its amounts and its balance
        for index, step in reversed(list(enumerate(course.steps))):
            asked = np.zeros((len(step.stages), *carried.shape))
            asked[-1] = carried
            asked[-1, 0] += gradient[0] * ~system.stored * (index == 0)
            for row in np.flatnonzero(homes[1:] == index) + 1:
                asked[:, 0] += step.weights(times[row])[:, None, None] * (gradient[row] * ~self.held)
                asked[:, 0] += step.slopes(times[row])[:, None, None] * of_rates[row]
            length = step.stages[-1].time - step.stages[0].time
            rows = [[0.0, 1.0]] if len(step.stages) == 2 else [[OWN, OWN], [PAST, PAST, OWN]]
            for *past, own in reversed(rows):
                stage = step.stages[len(past)]
                multiplier = (
                    self._stage(stage.time, stage.field, own * length, *asked[len(past)]) * system.stored
                )
                asked[0, 1] -= multiplier
                asked[: len(past), 2] += length * np.array(past)[:, None, None] * multiplier
            carried = asked[0]
        initial = system.setting.initial() / system.amplitudes
        direct = torch.from_numpy((carried[0] + gradient[0]) * system.stored)
        self._add((initial * direct + system.amounts(times[0], initial) * torch.from_numpy(carried[1])).sum())
        return self.totals

    def _stage(
        self,
        time: float,
        field: np.ndarray,
        tau: float,
        of_field: np.ndarray,
        of_amounts: np.ndarray,
        of_balance: np.ndarray,
    ) -> np.ndarray:
        """The multiplier of the stage's equation, m + tau R = history."""
        system, nodal = self.system, torch.from_numpy(field)
        jacobian, masses = system.state(time, nodal).jacobian(), system.masses(time, field)
        pull = of_field + (jacobian.to_scipy().T @ of_balance.ravel()).reshape(field.shape)
        pull += np.stack(
            [system.near.matrix(m.copy()) @ x for m, x in zip(masses.T, of_amounts.T, strict=True)], 1
        )
        solver = reused_solver(system.stepped(jacobian, masses, tau))
        multiplier = -solver.solve(pull * ~self.held, transposed=True) / tau
        moving = torch.where(torch.from_numpy(self.held), system.values(time), nodal)
        total = (
            moving * torch.from_numpy(of_field)
            + system.amounts(time, moving) * torch.from_numpy(of_amounts + multiplier)
            + system.state(time, moving, tracked=True).balance
            * torch.from_numpy(of_balance + tau * multiplier)
        )
        self._add(total.sum())
        return multiplier

    def _add(self, scalar: Tensor) -> None:
        if scalar.requires_grad:
            slopes = torch.autograd.grad(scalar, self.inputs, retain_graph=True, materialize_grads=True)
            self.totals = [total + slope for total, slope in zip(self.totals, slopes, strict=True)]
