"""Training MEEC-Net, and the harmonic model, which has nothing to train."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from meec.arrays import to_numpy
from meec.errors import MeecWarning, MisfitWarning, SolveError
from meec.learn.descent import Descent
from meec.learn.verdict import unexplained
from meec.models.examples import Examples, variation
from meec.models.formula import Harmonic
from meec.models.measurement import Fitted
from meec.models.meec_net import TRAINING_TOLERANCE, MeecNet
from meec.models.model import Model
from meec.progress import stage, stopped
from meec.solve.goals import Goal
from meec.solve.newton import newton
from meec.spaces.space import Conditions

POOR_NETWORK = 0.1  # a misfit that is warned of


def harmonic(examples: Examples) -> Harmonic:
    model = Harmonic(examples.method)
    _compare(model, examples, _solved(model, examples))
    return model


def train(net: MeecNet, examples: Examples, steps: int, learning_rate: float, seed: int) -> list[MeecWarning]:
    """Returns its doubts. The training is kept even where the trained law cannot be solved afresh."""
    scales = examples.scales
    targets = [(scales.offset + scales.amplitude * torch.from_numpy(t)).squeeze(1) for t in examples.targets]
    if net.scales != scales:  # a start from the balance has set the unit of the loads
        examples = examples.conducting(net.scales.conductance)
    descent = Descent(
        net, [net.case(case) for case in examples.cases], targets, learning_rate=learning_rate, seed=seed
    )
    for step in range(1, steps + 1):
        error = descent.step()
        stage(f"step {step:,} of {steps:,}, with an error of {error:.2%}", "fitting")
        if stopped():
            break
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
    for problem, case, given, nodal in zip(
        examples.problems, examples.cases, examples.solutions, fields, strict=True
    ):
        field = model.scales.offset + model.scales.amplitude * nodal[case.space.originals].numpy()
        squares.append((np.linalg.norm(field - given) / variation(given)) ** 2)
        measured, predicted = (each.reshape(problem.values.shape) for each in (given, field))
        model.fitted.append(Fitted(to_numpy(problem.points), measured, predicted, np.zeros(len(given), bool)))
    model.misfit = float(np.mean(squares) ** 0.5)
