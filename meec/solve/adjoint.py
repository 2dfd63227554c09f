"""The gradient of a path, by its adjoint: the stages in reverse, each with its own transposed matrix.

The steps' sizes count as constants. Only the stages' fields are kept, and no graph of any of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.linalg.implicit import implicit
from meec.linalg.solver import solver_for
from meec.linalg.threads import serial_blas
from meec.solve.coupled import System
from meec.solve.factors import linearise
from meec.solve.march import OWN, PAST
from meec.solve.moments import closed, posed
from meec.solve.path import Path
from meec.spaces.space import Conditions


def tracked(system: System, path: Path, build: Callable[[], System], inputs: Sequence[Tensor]) -> Tensor:
    """(2, T, n, F) the fields and their rates, differentiable in the problem's `inputs` and the law's own tensors.

    `build` makes the system again, with a graph of its own. A path of one step needs none: its one stage is kept.
    """
    if path.root is None:
        distinct = {id(x): x for x in (*inputs, *_weights(system, path))}
        return _March.apply(path, build, *distinct.values())
    held, root = torch.from_numpy(system.setting.held), torch.from_numpy(path.fields[0])
    values = system.values(0.0)
    balance = system.state(0.0, torch.where(held, values, root), tracked=True).balance
    solver = path.root.solver(exact=True)
    free = implicit(root, balance * ~held, lambda rhs: solver.solve(rhs, transposed=True))
    return torch.stack([torch.where(held, values, free), torch.zeros_like(root)])[:, None]


def tracked_history(system: System, path: Path) -> tuple[Tensor, list[Conditions]]:
    """Likewise of a solid with memory, with its conditions at the kept times. Each step keeps its graph."""
    assert path.recalled is not None
    held, past = torch.from_numpy(system.setting.held), system.recalling.rest(system.space.radii)
    fields, cases, last = [], [], None
    for instant, lapse, pace, nodal, row, _ in path.recalled.moments:
        if instant != last:
            case = posed(system, instant, past.after(lapse, pace))
            root, last = torch.from_numpy(nodal), instant
            balance = system.under(case, torch.where(held, case.values, root), tracked=True).balance
            bare = replace(case, memory=past.detached().after(lapse, pace))
            free = implicit(root, balance * ~held, partial(_transposed, system, bare, root))
            field = torch.where(held, case.values, free)
        if row is None:
            past = closed(system, case, field, tracked=True)
        else:
            fields.append(field)
            cases.append(case)
    return torch.stack([torch.stack(fields), torch.from_numpy(path.rates)]), cases


def _transposed(system: System, case: Conditions, field: Tensor, rhs: np.ndarray) -> np.ndarray:
    with serial_blas():
        return linearise(system.under(case, field)).solve(rhs, transposed=True)


def _weights(system: System, path: Path) -> list[Tensor]:
    """The leaves that the law holds, as a user's function may. Unlike its inputs, they are there at each call."""

    def leaves() -> dict[int, Tensor]:
        field, outputs = torch.from_numpy(path.fields[-1]), []
        for name, case in system.setting.first.items():
            case = replace(case, params={key: x.detach() for key, x in case.params.items()})
            others = {key: (a.detach(), b.detach()) for key, (a, b) in system.others(name, field).items()}
            value, d = system.sited(name, field).detach(), 3 if case.section else system.space.points.shape[1]
            wide = pad(value, (0, d - value.shape[1])) if value.shape[1] > 1 else value
            gradient = wide.new_zeros(*wide.shape, d).requires_grad_()
            response = system.local(name, others, case)(wide, gradient)
            outputs += [response.flux(gradient), response.reaction]
            outputs += [system.law.content(name, value, case.params)] if system.stores[name] else []
        nodes = _nodes([x for x in outputs if x is not None])
        return {id(node.variable): node.variable for node in nodes if hasattr(node, "variable")}

    first, second = leaves(), leaves()
    return [leaf for key, leaf in first.items() if key in second]


def _nodes(outputs: list[Tensor]) -> list[Any]:
    """Of the graph that made them."""
    waiting = [x.grad_fn for x in outputs]
    seen: dict[Any, None] = {}
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen[node] = None
            waiting += [following for following, _ in node.next_functions]
    return list(seen)


class _March(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, path: Path, build: Callable[[], System], *inputs: Tensor) -> Tensor:
        ctx.path, ctx.build, ctx.inputs = path, build, inputs
        return torch.from_numpy(np.stack([path.fields, path.rates]))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        with torch.enable_grad(), serial_blas():
            totals = _Reverse(ctx.build(), ctx.inputs).run(ctx.path, *gradient.numpy())
            return None, None, *_direct(ctx.inputs, totals)


def _direct(inputs: Sequence[Tensor], totals: list[Tensor]) -> list[Tensor]:
    """Without what reaches an input through another that was made from it, which torch will pass on itself."""
    made = [k for k, x in enumerate(inputs) if x.grad_fn is not None]
    for k in sorted(made, key=lambda k: -len(_nodes([inputs[k]]))):  # each before those that it was made from
        passed = torch.autograd.grad(
            (inputs[k] * totals[k]).sum(), inputs, retain_graph=True, materialize_grads=True
        )
        totals = [total if j == k else total - passed[j] for j, total in enumerate(totals)]
    return totals


class _Reverse:
    def __init__(self, system: System, inputs: Sequence[Tensor]) -> None:
        self.system, self.inputs, self.held = system, inputs, system.setting.held
        self.totals = [torch.zeros_like(x) for x in inputs]

    def run(self, path: Path, gradient: np.ndarray, of_rates: np.ndarray) -> list[Tensor]:
        system, times = self.system, self.system.setting.times
        for time, own in zip(times[1:], gradient[1:], strict=True):
            self._add((system.values(time) * torch.from_numpy(own * self.held)).sum())
        ends = np.array([step.stages[-1].time for step in path.steps])
        homes = np.searchsorted(ends, times).clip(max=len(ends) - 1)
        # What the later stages ask of a field, its amounts and its balance.
        carried = np.zeros((3, *self.held.shape))
        for index, step in reversed(list(enumerate(path.steps))):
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
        pull += system.weighed(masses, of_amounts)
        solver = solver_for(system.stepped(jacobian, masses, tau))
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
