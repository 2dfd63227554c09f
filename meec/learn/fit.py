"""From solutions to a model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from meec.arrays import Array
from meec.complex.build import METHODS
from meec.complex.complex import Complex
from meec.errors import AccuracyWarning, MisfitWarning, SolveError
from meec.learn.descent import Descent
from meec.learn.least_squares import Objective
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.selection import Search
from meec.linalg.threads import serial_blas
from meec.models.examples import Examples, variation
from meec.models.formula import Harmonic
from meec.models.meec_net import MeecNet
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Model
from meec.problem import Problem
from meec.solve.binding import checked_choice
from meec.solve.conditions import require_anchors
from meec.solve.points import PointSpace

DEFAULT_METHODS = {"meec-tensor": "adaptive", "meec-net": None, "harmonic": "adaptive"}
PUBLISHED_STEPS = 5000
SEARCHED = 8  # examples that choose the law's terms; all of them set its weights
# A misfit above this, and above so many discretisation errors, is warned of.
SUSPECT, SUSPECT_NOISES = 0.01, 4.0
SUSPECT_NETWORK = 0.1


def fit(
    problems: Sequence[Problem],
    solutions: Sequence[Array],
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
) -> Model:
    """Learn the law that gave `solutions`. Warns with MisfitWarning if no local law explains them.

    "meec-tensor" needs no settings and has no randomness; `steps` limits the trial solves of its search.
    The other settings are those of "meec-net". With `complexes`, the model keeps to their method.
    """
    if model not in DEFAULT_METHODS:
        raise ValueError(f"model must be one of {', '.join(map(repr, DEFAULT_METHODS))}, not {model!r}.")
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 0):
        raise ValueError(f"steps must be a whole number, 0 or more, not {steps!r}.")
    with serial_blas(), torch.inference_mode(False), torch.enable_grad():
        prepare = partial(_examples, problems, solutions, complexes, checked_choice(method), model)
        examples = prepare()
        fitted: Model
        if model == "meec-tensor":
            fitted, limit = _fit_tensor(examples, steps)
            if any(case.space.raised for case in examples.cases):
                # A first-order solver wrote the data, or a better one: whichever they are nearer to.
                own = _fit_tensor(prepare(raising=False), steps)
                fitted, limit = min(
                    (fitted, limit), own, key=lambda pair: pair[0].misfit * 1.5 ** pair[0].size
                )
        elif model == "meec-net":
            fitted, limit = MeecNet.for_examples(examples, width, depth, seed, power_law), SUSPECT_NETWORK
            _train(fitted, examples, PUBLISHED_STEPS if steps is None else steps, learning_rate, seed)
        else:
            fitted, limit = Harmonic(examples.method), np.inf
            fitted.misfit = _misfit(fitted, examples)
    if (fitted.misfit or 0.0) > limit:
        advice = "train for more steps, or " * (model == "meec-net")
        message = (
            f"No local law was found that explains the data: the best misses it by {fitted.misfit:.1%}, and up to "
            f"{limit:.1%} would be usual. To mend that, {advice}check for a missing parameter, source, flux or fixed "
            "point, and that the solution is steady rather than a snapshot of a transient."
        )
        warnings.warn(MisfitWarning(message), stacklevel=2)
    return fitted


def _examples(
    problems: Sequence[Problem],
    solutions: Sequence[Array],
    complexes: Sequence[Complex] | None,
    method: str | None,
    model: str,
    raising: bool = True,
) -> Examples:
    if method and isinstance(problems, Sequence):
        problems = [replace(p, method=method) if isinstance(p, Problem) else p for p in problems]
    own = method if method in METHODS else DEFAULT_METHODS[model]
    examples = Examples.of(problems, solutions, complexes, own, model == "meec-net", raising)
    wanted = method if method in METHODS else examples.method
    if any(case.space.method not in ("cells", wanted) for case in examples.cases):
        raise ValueError(f"complexes must all be built with method={wanted!r}.")
    for doubt in dict.fromkeys(doubt for case in examples.cases for doubt in case.doubts):
        warnings.warn(AccuracyWarning(doubt), stacklevel=3)
    return examples


def _fit_tensor(examples: Examples, solves: int | None) -> tuple[MeecTensor, float]:
    for case in examples.cases:
        require_anchors(case, turning=True)
    count = len(examples.cases)
    chosen = np.linspace(0, count - 1, min(count, SEARCHED)).round().astype(int).tolist()
    search = Search(Objective(examples.subset(chosen)), solves)
    best = search.run()
    if count > SEARCHED:
        whole, searched = Objective(examples), best.misfit
        try:
            best = levenberg_marquardt(whole, whole.trial(best.law, best.free), history=search.history)
            surprised = best.misfit > 2 * max(searched, search.noise)
        except SolveError:
            surprised = True
        if surprised:  # the other examples show something that the first did not
            search = Search(whole, solves)
            best = search.run()
    if (
        search.on_cells or not examples.signature.rank
    ):  # on points a solid errs at its singular corners, unlike the estimate
        best = (search if count <= SEARCHED else Search(whole)).unbiased(best)
    model = MeecTensor(examples.signature, examples.scales, examples.method, best.law)
    model.misfit, model.history, model.ranges = best.misfit, search.history, examples.ranges(model)
    model.geometry = examples.geometry
    return model, max(SUSPECT, SUSPECT_NOISES * search.noise)


def _train(net: MeecNet, examples: Examples, steps: int, learning_rate: float, seed: int) -> None:
    scales = examples.scales
    targets = [(scales.offset + scales.amplitude * torch.from_numpy(t)).squeeze(1) for t in examples.targets]
    descent = Descent(
        net, [net.case(case) for case in examples.cases], targets, learning_rate=learning_rate, seed=seed
    )
    for _ in range(steps):
        descent.step()
    descent.restore_best()
    net.history, net.misfit = descent.history, _misfit(net, examples)


def _misfit(model: Model, examples: Examples) -> float:
    scales, squares = examples.scales, []
    for problem, case, target in zip(examples.problems, examples.cases, examples.targets, strict=True):
        conditions = model.bind(problem, case.complex if isinstance(case.space, PointSpace) else None)
        field = (
            model.scales.offset + model.scales.amplitude * model.root(conditions).field[case.space.originals]
        )
        squares.append(
            (np.linalg.norm((field.numpy() - scales.offset) / scales.amplitude - target) / variation(target))
            ** 2
        )
    return float(np.mean(squares) ** 0.5)
