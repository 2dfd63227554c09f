"""From solutions to a model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from meec.arrays import Array
from meec.errors import AccuracyWarning, MeecWarning, MisfitWarning, SolveError
from meec.learn.descent import Descent
from meec.learn.reactions import reacting
from meec.learn.strain import checked_strain
from meec.learn.system.fit import fit_system, needs_system
from meec.learn.tensor_fit import fit_tensor
from meec.learn.verdict import unexplained
from meec.linalg.threads import serial_blas, serial_torch
from meec.memory import plain_memory_errors
from meec.models.examples import Examples, variation
from meec.models.formula import Harmonic
from meec.models.learned import Learned
from meec.models.measurement import Fitted, Measurement
from meec.models.meec_net import TRAINING_TOLERANCE, MeecNet
from meec.models.model import Model
from meec.problem.problem import Problem
from meec.progress import stage, working
from meec.solve.goals import Goal
from meec.solve.newton import newton
from meec.spaces.choice import checked_choice
from meec.spaces.complex.build import METHODS
from meec.spaces.complex.complex import Complex
from meec.spaces.space import Conditions

DEFAULT_METHODS = {"meec-tensor": "adaptive", "meec-net": None, "harmonic": "adaptive"}
PUBLISHED_STEPS = 5000
POOR_NETWORK = 0.1  # a misfit that is warned of


@working("fitting")
def fit(
    problems: Sequence[Problem],
    solutions: Sequence[Array | Measurement | Mapping[str, Array | Measurement]],
    model: str = "meec-tensor",
    *,
    method: str | None = None,
    complexes: Sequence[Complex] | None = None,
    steps: int | None = None,
    seed: int = 0,
    width: int = 64,
    depth: int = 4,
    learning_rate: float = 5e-4,
    power_law: bool = False,
    strain: str | None = None,
    balance_start: bool = False,
) -> Model:
    """Learn the law that gave `solutions`. Each doubt about it is a MeecWarning, and stays in `doubts`.

    A solution may be noisy, and a `Measurement` may stand in for it. It has a row for each of its problem's times,
    if there are any, and is a dict for named fields.
    "meec-tensor" needs no settings and has no randomness; `steps` limits the trial solves of its search.
    For a solid it chooses between "small" and "finite" `strain` from the data, unless one is given.
    The other settings are those of "meec-net". With `complexes`, the model keeps to their method.
    """
    if model not in DEFAULT_METHODS:
        raise ValueError(f"model must be one of {', '.join(map(repr, DEFAULT_METHODS))}, not {model!r}.")
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 0):
        raise ValueError(f"steps must be a whole number, 0 or more, not {steps!r}.")
    threads = nullcontext() if model == "meec-net" else serial_torch()
    with plain_memory_errors(), serial_blas(), threads, torch.inference_mode(False), torch.enable_grad():
        if checked_choice(method) and isinstance(problems, Sequence):
            problems = [replace(p, method=method) if isinstance(p, Problem) else p for p in problems]
        own = method if method in METHODS else DEFAULT_METHODS[model]
        fitted: Model
        doubts: list[MeecWarning] = []
        if name := _lone_name(problems, solutions):
            problems = [problem.first for problem in problems]
            solutions = [each[name] if isinstance(each, Mapping) else each for each in solutions]
        if needs_system(problems):
            _check_system(model, strain)
            fitted, doubts, _ = fit_system(problems, solutions, complexes, str(own), steps)
        else:
            examples = _examples(problems, solutions, complexes, own, method in METHODS, model)
            checked_strain(strain, examples, model)
            if model == "meec-tensor":
                fitted, doubts = reacting(examples, solutions, fit_tensor(examples, steps, strain), steps)
            elif model == "meec-net":
                fitted = MeecNet.for_examples(examples, width, depth, seed, power_law, balance_start)
                doubts = _train(
                    fitted, examples, PUBLISHED_STEPS if steps is None else steps, learning_rate, seed
                )
            else:
                fitted = Harmonic(examples.method)
                _compare(fitted, examples, _solved(fitted, examples))
    if name and isinstance(fitted, Learned):
        fitted.name_field(name)
    fitted.doubts = [str(doubt) for doubt in doubts]
    for doubt in (*doubts, *fitted.faults(needed=True)):
        warnings.warn(doubt, stacklevel=3)
    return fitted


def _lone_name(problems: Any, solutions: Any) -> str | None:
    """Of the one steady field that every example names. A name is no reason for another search."""
    if not (isinstance(problems, Sequence) and isinstance(solutions, Sequence)):
        return None
    if not all(isinstance(each, Problem) and each.named and each.times is None for each in problems):
        return None
    names = {name for each in problems for name in each.fields}
    same = all(each.keys() == names for each in solutions if isinstance(each, Mapping))
    return names.pop() if len(names) == 1 and same else None


def _check_system(model: str, strain: str | None) -> None:
    if model != "meec-tensor":
        raise ValueError(f"Only meec-tensor learns laws in time, in 1D or of several fields, not {model}.")
    if strain not in (None, "small"):
        raise ValueError(
            "A solid in time or beside other fields is fitted at small strain. Leave strain out."
        )


def _examples(
    problems: Sequence[Problem],
    solutions: Sequence[Array],
    complexes: Sequence[Complex] | None,
    method: str | None,
    chosen: bool,
    model: str,
) -> Examples:
    """`chosen` says that the user named the `method`."""
    examples = Examples.of(problems, solutions, complexes, method, model == "meec-net")
    if examples.measured and model != "meec-tensor":
        raise ValueError(f"Only meec-tensor can be fitted to a partial measurement, not {model}.")
    wanted = method if chosen else examples.method
    if any(complex.method != wanted for complex in examples.complexes if complex):
        raise ValueError(f"complexes must all be built with method={wanted!r}.")
    for doubt in dict.fromkeys(doubt for case in examples.cases for doubt in case.space.doubts):
        warnings.warn(AccuracyWarning(doubt), stacklevel=4)
    return examples


def _train(
    net: MeecNet, examples: Examples, steps: int, learning_rate: float, seed: int
) -> list[MeecWarning]:
    """Returns its doubts. The training is kept even where the trained law cannot be solved afresh."""
    scales = examples.scales
    targets = [(scales.offset + scales.amplitude * torch.from_numpy(t)).squeeze(1) for t in examples.targets]
    if net.scales != scales:  # a start from the balance has set the unit of the loads
        examples = examples.conducting(net.scales.conductance)
    descent = Descent(
        net, [net.case(case) for case in examples.cases], targets, learning_rate=learning_rate, seed=seed
    )
    for step in range(1, steps + 1):
        stage(f"step {step:,} of {steps:,}, with an error of {descent.step():.2%}", "fitting")
    descent.restore_best()
    net.history = descent.history
    doubts: list[MeecWarning] = []
    try:
        _compare(net, examples, _solved(net, examples))
    except SolveError as failure:
        _compare(
            net, examples, [_near(net, *pair) for pair in zip(examples.cases, examples.targets, strict=True)]
        )
        if np.isnan(net.misfit or 0.0):
            net.misfit = min((error for error in net.history if np.isfinite(error)), default=np.nan)
        doubts.append(
            MisfitWarning(
                "The trained network could not be solved afresh on its own training data, so its predictions may fail "
                f"too. Its misfit is that of the training. Train for more steps, or fit meec-tensor. {failure}"
            )
        )
    misfit = net.misfit or 0.0
    return doubts + [unexplained(misfit, POOR_NETWORK, "train for more steps, or ")] * (misfit > POOR_NETWORK)


def _solved(model: Model, examples: Examples) -> list[torch.Tensor]:
    pairs = zip(examples.problems, examples.complexes, strict=True)
    return [torch.from_numpy(model.followed(model.system(*pair)).fields[0]) for pair in pairs]


def _near(net: MeecNet, case: Conditions, target: np.ndarray) -> torch.Tensor:
    """The solution from a start at the data; NaN if there is none."""
    start = np.where(case.held, case.values.numpy(), target)
    try:
        return newton(partial(net.state, case), start, Goal(TRAINING_TOLERANCE)).field
    except SolveError:
        return torch.full_like(case.values, torch.nan)


def _compare(model: Model, examples: Examples, fields: Sequence[torch.Tensor]) -> None:
    """Sets the model's `misfit` and `fitted`, from its (n, F) `fields`."""
    squares = []
    for problem, case, record, own in zip(
        examples.problems, examples.cases, examples.records, fields, strict=True
    ):
        nodal = own[case.space.originals].numpy()
        field, shape = model.scales.offset + model.scales.amplitude * nodal, tuple(problem.values.shape)
        squares.append((np.linalg.norm(field - record.values) / variation(record.values)) ** 2)
        model.fitted.append(
            Fitted(record.points, record.values.reshape(shape), field.reshape(shape), record.outliers[:, 0])
        )
    model.misfit = float(np.mean(squares) ** 0.5)
