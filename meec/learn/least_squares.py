"""The misfit of a tensor-basis law through the true solve, and its sensitivity to the weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from torch import Tensor

from meec.laws.tensor import Law, Weight
from meec.linalg.triplets import Triplets
from meec.models.examples import Examples, variation
from meec.models.meec_tensor import as_tensors, tensor_state
from meec.solve.conditions import Conditions
from meec.solve.newton import Root, newton
from meec.solve.picard import harmonic_parts

TOLERANCE = 1e-9
ITERATIONS = 15  # a trial law that needs more is a bad trial

Extra = tuple[Tensor, Triplets | None]


@dataclass(frozen=True, eq=False)
class Trial:
    """A law, solved on every example. Rows are scaled so that the residual's norm is the relative misfit."""

    law: Law
    free: tuple[Weight, ...]  # the weights being fitted; the others are held at a round value
    fields: list[np.ndarray]  # each (n, F)
    residual: np.ndarray  # (R,)
    slopes: np.ndarray  # (R, P) by the free weights, flattened
    responses: list[np.ndarray]  # each (n, F, P): the same at all the nodes, unscaled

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

    def moved(self, step: np.ndarray) -> list[np.ndarray]:
        """The fields after a step in the free weights, to first order."""
        return [u + response @ step for u, response in zip(self.fields, self.responses, strict=True)]

    def columns(self, weights: Sequence[Weight]) -> list[int]:
        stops = dict(zip(self.free, np.cumsum([self.law[w].size for w in self.free]), strict=True))
        return [k for w in weights for k in range(stops[w] - self.law[w].size, stops[w])]


class Objective:
    """`extras` are weights that scale a load and an exchange of each example, and are no part of the law."""

    def __init__(self, examples: Examples, extras: Mapping[Weight, Sequence[Extra]] | None = None) -> None:
        self.examples, self.extras, self.solves = examples, extras or {}, 0
        self.norms = [variation(target) * len(examples.targets) ** 0.5 for target in examples.targets]

    def trial(self, law: Law, free: Sequence[Weight], guesses: Sequence[np.ndarray] | None = None) -> Trial:
        """One factorisation for each example gives the sensitivity to all weights. Raises SolveError."""
        own = {weight: value for weight, value in law.items() if weight not in self.extras}
        free = sorted(free, key=lambda weight: weight in self.extras)
        fields, responses, weights, scales = [], [], as_tensors(own), self.examples.scales
        self.solves += 1
        for index, case in enumerate(self.examples.cases):
            case = self._with_extras(law, case, index)
            guess = sum(harmonic_parts(case)) if guesses is None else guesses[index]
            root = newton(
                partial(tensor_state, weights, scales, case),
                np.asarray(guess),
                TOLERANCE,
                ITERATIONS,
                hasty=True,
            )
            fields.append(root.field.numpy())
            columns = [np.empty((*case.held.shape, 0))]
            if copies := {
                w: weights[w].expand(len(case.space.radii), *law[w].shape).requires_grad_()
                for w in free
                if w in own
            }:
                columns.append(
                    tensor_state(weights | copies, scales, case, root.field).sensitivity(
                        list(copies.values())
                    )
                )
            for load, exchange in (self.extras[w][index] for w in free if w in self.extras):
                pull = -load if exchange is None else exchange @ root.field - load
                columns.append((pull.numpy() * ~case.held)[..., None])
            slopes = np.concatenate(columns, axis=2)
            responses.append(-root.solver(exact=False).solve(slopes) if free else slopes)
        residual = self.flatten(fields) - self.flatten(self.examples.targets)
        return Trial(law, tuple(free), fields, residual, self.flatten(responses), responses)

    def _with_extras(self, law: Law, case: Conditions, index: int) -> Conditions:
        for weight, extras in self.extras.items():
            (load, exchange), size = extras[index], float(law[weight])
            terms = [term for term in (case.exchange, exchange and exchange * size) if term is not None]
            case = replace(
                case, load=case.load + size * load, exchange=Triplets.sum(terms) if terms else None
            )
        return case

    def solve(self, law: Law, case: Conditions, guess: np.ndarray) -> Root:
        evaluate = partial(tensor_state, as_tensors(law), self.examples.scales, case)
        return newton(evaluate, guess, TOLERANCE, hasty=True)

    def flatten(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """(R, ...) rows like a residual's, from (n, F, ...) at the nodes."""
        rows = []
        for field, case, norm in zip(fields, self.examples.cases, self.norms, strict=True):
            own = field[case.space.originals.numpy()]
            rows.append(own.reshape(own.shape[0] * own.shape[1], *own.shape[2:]) / norm)
        return np.concatenate(rows)
