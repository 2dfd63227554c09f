"""The misfit of a law through the true solve, and its sensitivity to the weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from torch import Tensor

from meec.errors import SolveError
from meec.laws.weights import Weight, Weights
from meec.learn.rows import Rows
from meec.learn.tried import Tried
from meec.linalg.solver import rough
from meec.linalg.triplets import Triplets
from meec.models.examples import Examples
from meec.progress import stage
from meec.solve.goals import Forecast
from meec.solve.lengths import Backtracking, WholeSteps
from meec.solve.newton import MAX_ITERATIONS, Root, newton
from meec.solve.picard import harmonic_parts
from meec.solve.stepping import Loading, stepped
from meec.spaces.space import Conditions

TOLERANCE = 1e-9
ITERATIONS = 15  # a trial law that needs more is a bad trial
STAKE = 10.0  # variances of the noise. More stops a fit sooner, and further from its minimum.

Extra = tuple[Tensor, Triplets | None]


def ridged(normal: np.ndarray, ridge: float) -> np.ndarray:
    """A law that all but runs away has slopes so steep that rounding would lose the ridge, and leave this singular."""
    return normal + np.diag(np.maximum(ridge, 16 * np.finfo(float).eps * normal.diagonal()))


class Yielded(NamedTuple):
    """How the measured fixed values of one example gave way."""

    shift: np.ndarray  # (n, F) what that adds to the field
    sizes: np.ndarray  # (K,) of the modes, from their centre
    slopes: np.ndarray  # (R, K) of the values' rows by them


@dataclass(frozen=True, eq=False)
class Trial:
    """A law, solved on every example. Rows are scaled so that the residual's norm is the relative misfit."""

    law: Weights
    free: tuple[Weight, ...]  # the weights being fitted; the others are held at a round value
    fields: list[np.ndarray]  # each (n, F)
    residual: np.ndarray  # (R,)
    slopes: np.ndarray  # (R, P) by the free weights, flattened
    responses: list[np.ndarray]  # each (n, F, P): the same at all the nodes, unscaled
    yielded: list[Yielded]
    stake: float  # the squared misfit that is not noise, and so could still be gained

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residual))

    @property
    def ridge(self) -> float:
        """A weight that the data hardly see stays where it is: a unit step must be worth 1% of the stake."""
        return 1e-2 * self.stake + 1e-14

    def explaining(self, slopes: np.ndarray, target: np.ndarray, damping: float = 0.0) -> np.ndarray:
        """The step for which `slopes @ step` comes nearest to `target`, under the ridge."""
        return np.linalg.solve(ridged(slopes.T @ slopes, self.ridge + damping), slopes.T @ target)

    def stepped(self, step: np.ndarray) -> Weights:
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
    """`extras` are weights that scale a load and an exchange of each example, and are no part of the law.

    Measured fixed values are fitted too. They move by no more than their noise, so each trial finds them to first
    order, and its residual and slopes are those that remain.
    """

    def __init__(self, examples: Examples, extras: Mapping[Weight, Sequence[Extra]] | None = None) -> None:
        self.examples, self.extras, self.solves = examples, extras or {}, 0
        pairs = zip(examples.records, examples.cases, strict=True)
        self.rows = [Rows.of(record, case, examples.scales) for record, case in pairs]
        self.norm = float(np.linalg.norm([rows.variation for rows in self.rows]))
        # 0 for a value, 1 for a reaction, 2 for a mode of the fixed values
        self.kinds = np.concatenate([np.repeat(np.arange(3), rows.sizes) for rows in self.rows])
        self.floor = examples.noisy * np.sum(self.kinds == 0) / self.norm**2
        self.grain = examples.noisy * examples.records[0].redundancy / self.norm**2

    def trial(
        self, law: Weights, free: Sequence[Weight], guesses: Sequence[np.ndarray] | None = None
    ) -> Trial:
        """One factorisation for each example gives the sensitivity to all weights. Raises SolveError."""
        free = sorted(free, key=lambda weight: weight in self.extras)
        self.solves += 1
        solved = [
            self._solved(law, free, index, None if guesses is None else guesses[index])
            for index in range(len(self.rows))
        ]
        fields, responses, tables, yielded = map(list, zip(*solved, strict=True))
        table = np.concatenate(tables) / self.norm
        stage(f"the latest law that was tried misses by {np.linalg.norm(table[:, 0]):.2%}", "fitting")
        stake = max(table[:, 0] @ table[:, 0] - self.floor, 0) + STAKE * self.grain
        return Trial(law, tuple(free), fields, table[:, 0], table[:, 1:], responses, yielded, stake)

    def _solved(
        self, law: Weights, free: Sequence[Weight], index: int, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Yielded]:
        """One example's field, its responses, and its rows: the residual, then the slopes."""
        own = {weight: value for weight, value in law.items() if weight not in self.extras}
        model, rows = Tried(self.examples, own), self.rows[index]
        case = self._with_extras(law, self.examples.cases[index], index)
        root = _root(model, case, guess, ITERATIONS)
        field, bordered = root.field.numpy(), any(rows.sizes[1:])

        copies = model.copies([w for w in free if w in own], case)
        pulls = [np.empty((*case.held.shape, 0))]
        if copies or bordered:  # with nothing held, the rows of the fixed nodes give the reactions
            released = replace(case, held=np.zeros_like(case.held))
            state = model.state_with(copies, released, root.field)
            pulls += [state.sensitivity(list(copies.values()))] if copies else []
        for load, exchange in (self.extras[w][index] for w in free if w in self.extras):
            pulls.append((-load if exchange is None else exchange @ root.field - load).numpy()[..., None])
        direct = moves = np.concatenate(pulls, axis=2).reshape(field.size, -1)
        count = direct.shape[1]
        if bordered:
            jacobian = state.jacobian().to_scipy()
            moves = np.c_[direct, jacobian @ rows.modes]
        if moves.size:
            moves = moves.reshape(*field.shape, -1) * ~case.held[:, :, None]
            solver = root.solver(exact=False)
            moves = -(rough(solver) if self.examples.noisy else solver).solve(moves).reshape(field.size, -1)
            moves[:, count:] += rows.modes

        table = np.c_[rows.reading @ field.ravel() - rows.target, rows.reading @ moves]
        if bordered:
            sums = (jacobian.T @ rows.summing.T).T @ moves
            sums[:, :count] += rows.summing @ direct
            prior = np.c_[-rows.centre, np.zeros((len(rows.centre), count)), np.eye(len(rows.centre))]
            missed = rows.summing @ state.balance.detach().numpy().ravel() - rows.totals
            table = np.r_[table, np.c_[missed, sums], rows.firmness * prior]
        table, modal = np.split(table, [1 + count], axis=1)
        try:
            z = -np.linalg.solve(modal.T @ modal, modal.T @ table)
        except np.linalg.LinAlgError:
            raise SolveError("Under this law the field runs away when the fixed values move.") from None
        shift = (moves[:, count:] @ z[:, 0]).reshape(field.shape)
        yielded = Yielded(shift, z[:, 0] - rows.centre, modal[: len(rows.target)] / self.norm)
        return field, moves[:, :count].reshape(*field.shape, count), table + modal @ z, yielded

    def _with_extras(self, law: Weights, case: Conditions, index: int) -> Conditions:
        for weight, extras in self.extras.items():
            (load, exchange), size = extras[index], float(law[weight])
            terms = [term for term in (case.exchange, exchange and exchange * size) if term is not None]
            case = replace(
                case, load=case.load + size * load, exchange=Triplets.sum(terms) if terms else None
            )
        return case

    def solve(self, law: Weights, case: Conditions, guess: np.ndarray) -> Root:
        return _root(Tried(self.examples, law), case, guess, MAX_ITERATIONS)

    def flatten(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """(R, ...) rows like a residual's, from (n, F, ...) at the nodes."""
        pieces = []
        for field, rows in zip(fields, self.rows, strict=True):
            read = rows.reading @ field.reshape(rows.reading.shape[1], *field.shape[2:])
            pieces += [read, np.zeros((sum(rows.sizes[1:]), *read.shape[1:]))]
        return np.concatenate(pieces) / self.norm


def _root(model: Tried, case: Conditions, guess: np.ndarray | None, iterations: int) -> Root:
    if guess is None and case.finite:
        return stepped(Loading(model.state, case), TOLERANCE)
    start = np.asarray(sum(harmonic_parts(case)) if guess is None else guess)
    length = WholeSteps() if case.finite else Backtracking(rescues=1)
    return newton(partial(model.state, case), start, Forecast(TOLERANCE), length, iterations=iterations)
