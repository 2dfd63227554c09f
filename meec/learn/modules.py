"""A user's torch module, fitted through the solve by SciPy's L-BFGS.

Its weights are few, and may be the law's very constants. Their errors offset each other along narrow valleys, where the
first-order steps of `Descent` stop several percent short.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from meec.arrays import numbers, require_finite, to_numpy
from meec.errors import AmbiguityWarning, MeecWarning, SolveError
from meec.laws.digits import number
from meec.laws.ranges import ranges_of
from meec.learn.verdict import unexplained
from meec.models.arguments import detached, require_lists
from meec.models.examples import variation
from meec.models.formula import Formula
from meec.models.measurement import Fitted, Measurement
from meec.models.results import reported
from meec.problem.problem import Problem
from meec.progress import stage, stopped
from meec.solve.binding import law_signature
from meec.solve.coupled import System
from meec.solve.path import Path, follow
from meec.spaces.complex.complex import Complex
from meec.spaces.space import Space

STEPS, FIRST_STEP = 300, 0.1  # the latter as a share of each weight's size
MEMORY = 50  # steps. The solves cost far more than any memory.
EXACT = 1e-7  # a misfit that is the solver's own tolerance
POOR = 0.02  # a misfit that is warned of


@dataclass(eq=False)
class Example:
    formula: Formula  # its own copy, which keeps its discretisation; all share the module
    problem: Problem
    complex: Complex | None
    solution: np.ndarray
    start: np.ndarray | None = None  # the last steady solution

    def solved(self) -> tuple[System, Path]:
        """A solid is held to the theory in which its formula is written."""
        system, start, self.start = self.formula.system(self.problem, self.complex), self.start, None
        path = self.formula.followed(system, whole=True) if start is None else follow(system, start)
        self.start = path.fields[0] if self.problem.times is None else None
        return system, path

    def predicted(self) -> Tensor:
        system, path = self.solved()
        (values,) = reported(system, path, self.formula._tracked(system, path, self.complex))[
            "values"
        ].values()
        return values.reshape(self.solution.shape)

    def squared_misfit(self, predicted: Tensor) -> Tensor:
        return (
            ((predicted - torch.tensor(self.solution)) / _variation(self.problem, self.solution))
            .square()
            .sum()
        )


class Loss:
    """The mean squared misfit, of the weights' changes in units of their first step. It keeps the best that it sees."""

    def __init__(self, weights: dict[str, Tensor], examples: Sequence[Example], first_step: float) -> None:
        self.weights, self.examples = list(weights.values()), examples
        self.origin = torch.cat([x.detach().flatten() for x in self.weights]).double().numpy()
        self.units = first_step * np.concatenate([np.full(x.numel(), _size(x)) for x in self.weights])
        self.best, self.history = np.zeros(len(self.origin)), list[float]()
        try:
            self.least, slopes = self.at(self.best)
        except SolveError as error:
            raise SolveError(
                "The module cannot be solved with the weights that it starts from. Start it nearer plain diffusion, "
                f"with a positive k. {error}"
            ) from None
        self.worst, self.moving = self.least, slopes != 0

    def at(self, changes: np.ndarray) -> tuple[float, np.ndarray]:
        self.set(changes)
        total, slopes = 0.0, np.zeros(len(changes))
        for example in self.examples:
            loss = example.squared_misfit(example.predicted()) / len(self.examples)
            parts = torch.autograd.grad(loss, self.weights, materialize_grads=True)
            total, slopes = total + loss.item(), slopes + torch.cat([x.flatten() for x in parts]).numpy()
        if not np.isfinite([total, *slopes]).all():
            raise SolveError("The solution, or its gradient by the weights, is not finite.")
        return total, slopes * self.units

    def __call__(self, changes: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            loss, slopes = self.at(changes)
        except SolveError:  # a wall, from which the line search backs away
            return 2 * self.worst, np.zeros(len(changes))
        self.moving |= slopes != 0
        if loss < self.least:
            self.least, self.best = loss, changes.copy()
        return loss, slopes

    @torch.no_grad()
    def set(self, changes: np.ndarray) -> None:
        parts = torch.from_numpy(self.origin + self.units * changes).split([x.numel() for x in self.weights])
        for weight, part in zip(self.weights, parts, strict=True):
            weight.copy_(part.view_as(weight))

    def minimise(self, steps: int) -> None:
        def note(_: np.ndarray) -> None:
            self.history.append(self.least**0.5)
            percent = number(100 * self.history[-1], 2)
            stage(f"step {len(self.history):,} of {steps:,}, with an error of {percent}%", "fitting")
            if self.history[-1] < EXACT or stopped():
                raise StopIteration

        before = np.inf
        # A wall ends a run early.
        while len(self.history) < steps and EXACT**2 < self.least < 0.99 * before and not stopped():
            before, left = self.least, steps - len(self.history)
            options = {
                "maxiter": left,
                "maxfun": 4 * left + 20,
                "maxcor": MEMORY,
                "ftol": 0,
                "gtol": 0,
                "maxls": 10,
            }
            minimize(self, self.best, jac=True, method="L-BFGS-B", callback=note, options=options)


def train_module(
    formula: Formula,
    problems: Any,
    solutions: Any,
    complexes: Any,
    steps: int | None,
    first_step: float | None,
) -> tuple[Formula, list[MeecWarning], list[Space]]:
    """Trains the formula's module in place. The model that is returned holds a copy, which asks for no gradient."""
    if not (weights := formula.weights()) or not isinstance(formula.law, torch.nn.Module):
        raise ValueError(
            "This Formula has no weights to train. Give it a torch.nn.Module whose parameters require a gradient."
        )
    if first_step is not None and not 0 < first_step < np.inf:
        raise ValueError(f"learning_rate must be a positive number, not {first_step}.")
    examples = _examples(formula, problems, solutions, complexes)
    loss = Loss(weights, examples, first_step or FIRST_STEP)
    try:
        loss.minimise(STEPS if steps is None else steps)
    finally:  # an interrupt would leave the module wherever a line search had put it
        loss.set(loss.best)
    solved = [example.solved() for example in examples]
    model, doubts = _concluded(formula, examples, solved), list[MeecWarning]()
    model.history, misfit = loss.history, model.misfit or 0.0
    if misfit > POOR:
        advice = "train for more steps, start the weights nearer their values, widen the module, or "
        doubts.append(unexplained(misfit, POOR, advice, timed=problems[0].times is not None))
    moved = np.split(loss.moving, np.cumsum([x.numel() for x in loss.weights])[:-1])
    if idle := [name for name, own in zip(weights, moved, strict=True) if not own.any()]:
        doubts.append(
            AmbiguityWarning(
                f"No solution depends on {', '.join(idle)}, so training has not found their values."
            )
        )
    return model, doubts, [system.space for system, _ in solved]


def _concluded(
    formula: Formula, examples: Sequence[Example], solved: Sequence[tuple[System, Path]]
) -> Formula:
    law, capacity, first = copy.deepcopy(formula.law), formula.capacity, examples[0].problem
    assert isinstance(law, torch.nn.Module)
    capacity = capacity.item() if isinstance(capacity, Tensor) else capacity
    method = next((x.method for system, _ in solved if (x := system.space.complex)), formula.method)
    model = Formula(law.requires_grad_(False), method, capacity=capacity)
    model.signature, model.geometry = law_signature(first.first, True), first.geometry
    squares = []
    for example, (system, path) in zip(examples, solved, strict=True):
        (values,) = reported(system, path)["values"].values()
        predicted, points = values.reshape(example.solution.shape), to_numpy(example.problem.points)
        squares.append(example.squared_misfit(predicted).item())
        model.fitted.append(Fitted(points, example.solution, predicted.numpy(), np.zeros(len(points), bool)))
    watched: set[str] = set()
    for system, path in solved:
        model.observe(system, path)
        watched |= model.reads()
    model.ranges = dict.fromkeys(watched, (0.0, 0.0))  # names what `inputs_along` gives
    model.ranges = ranges_of([model.inputs_along(*pair) for pair in solved])
    stored = formula.capacity is not None and not getattr(formula.capacity, "requires_grad", False)
    model.loaded = any(
        (stored and system.setting.times is not None) or case.loaded
        for system, _ in solved
        for case in system.setting.first.values()
    )
    model.misfit = float(np.mean(squares) ** 0.5)
    return model


def _size(weight: Tensor) -> float:
    """A lone number is a constant in its own unit. A layer's weights are of order one, however small they start."""
    size = float(weight.detach().square().mean().sqrt())
    return size or 1.0 if weight.numel() == 1 else max(size, 1.0)


def _variation(problem: Problem, solution: np.ndarray) -> float:
    return variation(solution.reshape(-1, problem.first.held.shape[1]))


def _examples(formula: Formula, problems: Any, solutions: Any, complexes: Any) -> list[Example]:
    require_lists(problems, solutions, complexes)
    examples = []
    for index, (problem, given) in enumerate(zip(problems, solutions, strict=True)):
        name = f"solutions[{index}]"
        given = next(iter(given.values())) if isinstance(given, dict) and len(given) == 1 else given
        if isinstance(given, Measurement | dict):
            raise ValueError(
                f"A Formula is trained on whole solutions of one field. Give {name} as an array."
            )
        solution, shape = to_numpy(numbers(name, given)), tuple(problem.first.values.shape)
        shape = shape if problem.times is None else (len(problem.times), *shape)
        if solution.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {solution.shape}.")
        require_finite(name, solution)
        if not _variation(problem, solution) > 1e-13 * np.linalg.norm(solution):
            raise ValueError(f"{name} is the same everywhere, which says nothing about a law.")
        own = Formula(formula.law, formula.method, capacity=formula.capacity)
        examples.append(Example(own, problem.detached(), detached(complexes and complexes[index]), solution))
    return examples
