"""A system's solution: found, made differentiable, and put at the user's points with its error and its band."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.laws.scales import Scales
from meec.laws.system.numbers import Number, numbers_of
from meec.laws.system.terms import Law
from meec.linalg.implicit import implicit
from meec.models.solution import Solution, results, von_mises
from meec.solve.newton import linearise
from meec.solve.system import adjoint
from meec.solve.system.coupled import System
from meec.solve.system.course import Course, Knot, Progress, marched
from meec.solve.system.defects import Defects
from meec.solve.system.linearised import Change, responses
from meec.solve.system.march import balanced
from meec.solve.system.pulls import pulls
from meec.spaces.conditions import require_anchors


@dataclass(frozen=True, eq=False)
class SystemSolution(Solution):
    """With times, each array has a leading axis for them. For named fields, each is a dict of them."""

    times: np.ndarray | None = None
    total: Any = None  # the content of the whole part, such as its heat, at each time
    steps: int = 0  # in time

    @property
    def von_mises(self) -> Any:
        return self._von_mises(self.flux, self.across)

    @property
    def cell_von_mises(self) -> Any:
        return None if self.cell_flux is None else self._von_mises(self.cell_flux, self.cell_across)

    def _von_mises(self, flux: Any, across: Any) -> Any:
        if isinstance(flux, Mapping):
            found = {name: self._von_mises(own, (across or {}).get(name)) for name, own in flux.items()}
            return {name: own for name, own in found.items() if own is not None} or None
        if flux.ndim < 3 + (self.times is not None):
            return None
        return von_mises(flux.flatten(0, -3), None if across is None else across.flatten()).reshape(
            flux.shape[:-2]
        )


def moments(system: System) -> np.ndarray:
    """The problem's times; one for a steady problem."""
    return np.zeros(1) if system.setting.times is None else system.setting.times


def require_held(system: System) -> None:
    """A field that stores nothing must be fixed somewhere, unless a reaction holds it."""
    for name, case in system.setting.first.items():
        marches = system.setting.times is not None and system.contents[name]
        if not marches and not any(term.part == "reaction" for term in system.own[name]):
            require_anchors(case, turning=not any(term.form == "spin" for term in system.own[name]))


def solved(
    system: System, start: np.ndarray, tolerance: float, progress: Progress | None, whole: bool
) -> Course:
    if system.setting.times is not None:
        course = marched(system, start, tolerance, progress, whole)
        assert course is not None
        return course
    root = balanced(system, 0.0, start)
    field = root.field.numpy()
    knots = [Knot(0.0, field, 0 * field)]
    return Course(field[None], 0 * field[None], knots, corrections=root.iterations, residual=root.state.error)


def differentiable(
    system: System, course: Course, build: Callable[[], System], inputs: Sequence[Tensor]
) -> Tensor:
    """(2, T, n, F) the fields and their rates."""
    if system.setting.times is not None:
        return adjoint.tracked(course, build, inputs)
    held, found, values = (
        torch.from_numpy(system.setting.held),
        torch.from_numpy(course.fields[0]),
        system.values(0),
    )
    balance = system.state(0.0, torch.where(held, values, found), tracked=True).balance
    solver = linearise(system.state(0.0, found))
    free = implicit(found, balance * ~held, lambda rhs: solver.solve(rhs, transposed=True))
    return torch.stack([torch.where(held, values, free), torch.zeros_like(found)])[:, None]


def reported(system: System, fields: Tensor, rates: Tensor) -> dict[str, dict[str, Tensor]]:
    """The tensors of a Solution, each by field and with a leading axis for the times."""
    setting, space = system.setting, system.space
    rows: dict[str, dict[str, list[Tensor]]] = {}
    for time, field, rate in zip(moments(system), fields, rates, strict=True):
        state, step = (
            system.state(time, field, fields.requires_grad),
            1e-5 / (float(rate.detach().abs().max()) or 1),
        )
        ahead, behind = (system.amounts(time, field + sign * step * rate) * system.units for sign in (1, -1))
        totals = (system.amounts(time, field) * system.units).sum(dim=0)
        for name, part in state.parts.items():
            own, problem = setting.slices[name], setting.fields[name].problem
            part.balance = part.balance + (ahead - behind)[:, own] / (2 * step)
            found = results(problem, part, Scales())
            found["values"] = part.field[space.originals].reshape(problem.values.shape)
            if system.contents[name]:
                measure = space.measure(problem)
                found["total"] = (measure * totals[own]).squeeze(0)
            for key, array in found.items():
                rows.setdefault(key, {}).setdefault(name, []).append(
                    array if fields.requires_grad else array.detach()
                )
    return {key: {name: torch.stack(each) for name, each in own.items()} for key, own in rows.items()}


def spreads(
    system: System, course: Course, axes: np.ndarray, rivals: Sequence[Law]
) -> tuple[np.ndarray, ...]:
    """In the user's units: (T, N, F) the discretisation's error; the standard deviation that changes of the law's
    numbers along (P, K) `axes` give; (T, N, F, R) the change under each rival; and (n,) the causes of the error."""
    defects, nodes = Defects(system, course.knots), system.space.originals.numpy()
    own = numbers_of(system.weights) if axes.size else []
    numbers = list(dict.fromkeys([*own, *(Number(term) for rival in rivals for term in rival)]))
    stop = 1 + axes.shape[1]
    mixing, first = np.zeros((len(numbers), stop + len(rivals))), np.eye(stop + len(rivals))[0]
    mixing[: len(own), 1:stop] = axes
    for column, rival in enumerate(rivals, stop):
        mixing[[numbers.index(Number(term)) for term in rival], column] = list(rival.values())

    def change(index: int) -> Change:
        knot = course.knots[index]
        state, stored, moved, _ = pulls(system, numbers, knot.time, knot.field)
        moved = moved @ mixing + defects(index)[:, :, None] * first
        return Change(state, stored @ mixing, moved, knot.error[:, :, None] * first)

    found = []
    for response in responses(system, course.knots, change, system.setting.times):
        each = response[nodes] * system.amplitudes.numpy()[:, None]
        found.append(
            (each[..., 0].copy(), np.linalg.norm(each[..., 1:stop], axis=2), each[..., stop:].copy())
        )
    return *(np.array(each) for each in zip(*found, strict=True)), defects.causes
