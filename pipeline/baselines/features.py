"""The inputs that every baseline gets at each point, and their scales."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from datagen.nodal import columns, loads, nodal
from meec import Problem


def conditions(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which components are prescribed, and their values with zero elsewhere; each (N, F).

    In time the field has its components once for each time, and the first are prescribed everywhere.
    """
    if problem.times is not None:
        held, count = problem.held, len(problem.times)
        start = conditions(problem.first)[1] if problem.initial is None else columns(problem.initial)
        fixed = np.hstack([np.ones_like(held), *[held] * (count - 1)])
        return fixed, np.where(fixed, np.tile(start, count), 0.0)
    values = columns(problem.values)
    return problem.held, np.where(problem.held, values, 0.0)


def inputs(problem: Problem) -> dict[str, np.ndarray]:
    """The paper's phi = [x, mask, values, source, parameters], with the boundary and its flux."""
    if problem.times is not None:
        return _in_time(problem)
    fixed, values = conditions(problem)
    fields = {"points": problem.points, "boundary": problem.boundary, "fixed": fixed, "values": values}
    fields["source"] = np.zeros_like(values) if problem.source is None else nodal(problem, problem.source)
    fields["flux"] = np.where(problem.open, 0.0 if problem.flux is None else columns(problem.flux), 0.0)
    fields |= {f"params[{name!r}]": nodal(problem, problem.params[name]) for name in sorted(problem.params)}
    if problem.loads or problem.supports:  # as a user's file has
        fields |= loads(problem)
    return {name: columns(field) for name, field in fields.items()}


def _in_time(problem: Problem) -> dict[str, np.ndarray]:
    """With the start, if one is given, and with the flux of every time, if it changes."""
    fields, (field,) = inputs(problem.first), problem.fields.values()
    if field.changing:
        fields["flux"] = np.hstack([inputs(field.at(time))["flux"] for time in problem.times])
    return fields if problem.initial is None else fields | {"initial": columns(problem.initial)}


def moments(rows: np.ndarray, relative: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean, and one scale for all the columns, which are components of one field.

    A field that hardly varies in training, such as one sample's velocity, is scaled by its size:
    dividing by its spread would make any other value enormous.
    """
    spread, size = np.sqrt(rows.var(axis=0).mean()), np.sqrt(np.mean(rows**2))
    scale = size if relative and spread < 0.1 * size else spread
    return rows.mean(axis=0), np.full(rows.shape[1], scale or 1.0)


class Scaling(nn.Module):
    """Standardises inputs and outputs by the training data. The first inputs are the coordinates."""

    input_mean: Tensor
    input_scale: Tensor
    output_mean: Tensor
    output_scale: Tensor

    def __init__(self, problems: Sequence[Problem], solutions: Sequence[Any]) -> None:
        super().__init__()
        if len(problems) == 0 or len(problems) != len(solutions):
            raise ValueError(f"Give one solution for each problem, not {len(solutions)} for {len(problems)}.")
        self.layout = {name: field.shape[1] for name, field in inputs(problems[0]).items()}
        self.dimension, self.outputs = self.layout["points"], self.layout["values"]
        if problems[0].times is not None:
            self.outputs *= len(problems[0].times)
            solutions = [solution.swapaxes(0, 1) for solution in solutions]
        self.inputs = sum(self.layout.values())

        fields = [self.checked(problem) for problem in problems]
        pairs = [moments(np.vstack([f[name] for f in fields]), name != "points") for name in self.layout]
        mean, scale = moments(np.vstack([columns(solution) for solution in solutions]), relative=False)
        self.register_buffer("input_mean", torch.tensor(np.concatenate([pair[0] for pair in pairs])))
        self.register_buffer("input_scale", torch.tensor(np.concatenate([pair[1] for pair in pairs])))
        self.register_buffer("output_mean", torch.tensor(mean).float())
        self.register_buffer("output_scale", torch.tensor(scale).float())

    def checked(self, problem: Problem) -> dict[str, np.ndarray]:
        fields = inputs(problem)
        layout = {name: field.shape[1] for name, field in fields.items()}
        if layout != self.layout:
            raise ValueError(f"The problem has the components {layout}; the model expects {self.layout}.")
        return fields

    def encode(self, problem: Problem) -> Tensor:
        raw = self.input_mean.new_tensor(np.hstack(list(self.checked(problem).values())))
        return ((raw - self.input_mean) / self.input_scale).float()

    def decode(self, output: Tensor) -> Tensor:
        return torch.addcmul(self.output_mean, output, self.output_scale)
