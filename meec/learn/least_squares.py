"""The misfit of a tensor-basis law through the true solve, and its sensitivity to the weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from meec.laws.tensor import Law, Weight
from meec.models.examples import Examples, variation
from meec.models.meec_tensor import as_tensors, tensor_state
from meec.solve.conditions import Conditions
from meec.solve.newton import newton
from meec.solve.picard import harmonic_parts

TOLERANCE = 1e-9
ITERATIONS = 15  # a trial law that needs more is a bad trial


@dataclass(frozen=True, eq=False)
class Trial:
    """A law, solved on every example. Rows are scaled so that the residual's norm is the relative misfit."""

    law: Law
    free: tuple[Weight, ...]  # the weights being fitted; the others are held at a round value
    fields: list[np.ndarray]  # each (N, F)
    residual: np.ndarray  # (R,)
    slopes: np.ndarray  # (R, P) by the free weights, flattened

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residual))

    @property
    def ridge(self) -> float:
        """A weight that the data hardly see stays where it is: a unit step must be worth 1% of the squared misfit."""
        return 1e-2 * self.misfit**2 + 1e-14

    def explaining(self, slopes: np.ndarray, target: np.ndarray, damping: float = 0.0) -> np.ndarray:
        """The step for which `slopes @ step` comes nearest to `target`, under the ridge."""
        ridge = (self.ridge + damping) * np.eye(slopes.shape[1])
        return np.linalg.solve(slopes.T @ slopes + ridge, slopes.T @ target)

    def stepped(self, step: np.ndarray) -> Law:
        return self.law | {
            w: self.law[w] + step[self.columns([w])].reshape(self.law[w].shape) for w in self.free
        }

    def columns(self, weights: Sequence[Weight]) -> list[int]:
        stops = dict(zip(self.free, np.cumsum([self.law[w].size for w in self.free]), strict=True))
        return [k for w in weights for k in range(stops[w] - self.law[w].size, stops[w])]


class Objective:
    def __init__(self, examples: Examples) -> None:
        self.examples, self.solves = examples, 0
        self.norms = [variation(target) * len(examples.targets) ** 0.5 for target in examples.targets]

    def trial(self, law: Law, free: Sequence[Weight], guesses: Sequence[np.ndarray] | None = None) -> Trial:
        """One factorisation for each example gives the sensitivity to all weights. Raises SolveError."""
        fields, slopes, weights, scales = [], [], as_tensors(law), self.examples.scales
        self.solves += 1
        for index, (case, norm) in enumerate(zip(self.examples.cases, self.norms, strict=True)):
            guess = sum(harmonic_parts(case)) if guesses is None else guesses[index]
            root = newton(
                partial(tensor_state, weights, scales, case),
                np.asarray(guess),
                TOLERANCE,
                ITERATIONS,
                hasty=True,
            )
            fields.append(root.field.numpy())
            if free:
                copies = {w: weights[w].expand(len(case.held), *law[w].shape).requires_grad_() for w in free}
                state = tensor_state(weights | copies, scales, case, root.field)
                response = root.solver(exact=False).solve(state.sensitivity(list(copies.values())))
                slopes.append(response.reshape(case.held.size, -1) / -norm)
        residual = self.flatten([u - target for u, target in zip(fields, self.examples.targets, strict=True)])
        return Trial(
            law, tuple(free), fields, residual, np.concatenate(slopes or [np.empty((len(residual), 0))])
        )

    def solve(self, law: Law, case: Conditions, guess: np.ndarray) -> np.ndarray:
        evaluate = partial(tensor_state, as_tensors(law), self.examples.scales, case)
        return newton(evaluate, guess, TOLERANCE, hasty=True).field.numpy()

    def flatten(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([field.ravel() / norm for field, norm in zip(fields, self.norms, strict=True)])

    def moved(self, trial: Trial, step: np.ndarray) -> list[np.ndarray]:
        """The fields after a step in the free weights, to first order."""
        changes = np.split(trial.slopes @ step, np.cumsum([field.size for field in trial.fields])[:-1])
        return [
            u + norm * du.reshape(u.shape)
            for u, du, norm in zip(trial.fields, changes, self.norms, strict=True)
        ]
