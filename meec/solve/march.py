"""Marching in time by TR-BDF2: a trapezoid, then a BDF2 stage with the same matrix. It is of second order, L-stable.

With m the content at the nodes and R the steady balance, a stage solves m(u) + tau R(u) = history. So whatever the
flux carries from one node reaches another, and a field with no content is simply in balance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meec.errors import SolveError
from meec.linalg.solver import reused_solver, solver_for
from meec.problem.schedules import lagrange
from meec.solve.coupled import System
from meec.solve.factors import Factors
from meec.solve.lengths import WholeSteps
from meec.solve.newton import newton
from meec.solve.stages import CORRECTIONS, Contraction, Implicit
from meec.solve.steady import Guard, from_rest
from meec.xp import to_numpy

TOLERANCE = 2e-5  # of the field's range, in each step. A whole march errs some ten times as much.
MIDDLE, OWN, PAST = 2 - 2**0.5, 1 - 0.5**0.5, 2**0.5 / 4  # the first stage's place; a stage's weights
EMBEDDED = (4 * PAST - 1) / 3, -1 / 3, 2 * OWN / 3  # of the three rates, less those of a third-order step
BETWEEN = 0.02  # the error between two steps, over that of extrapolating a whole one
PATIENCE = 40  # corrections of a stage that no shorter step could replace
GROWTH = 1.5, 5.0  # a step grows by at least the first, which pays for new factors, and at most the second
SHORTEST = 1e-10  # of the whole time: the step that crosses a jump in the conditions
SLIGHT = 1e4  # such steps: one this short is no progress
JUMPS = 12  # of the shortest in a row are no jump, but the end of the solution
LARGEST = 1e9  # sizes of the field
MOST_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class Stage:
    time: float
    field: np.ndarray  # (n, F)
    amounts: np.ndarray  # (n, F) m
    rate: np.ndarray  # (n, F) -R


@dataclass(frozen=True, eq=False)
class Step:
    # At its start, its middle and its end. A jump is one Euler step, and has no middle.
    stages: tuple[Stage, ...]
    error: np.ndarray  # (n, F) what it adds to the field's error

    def at(self, time: float) -> np.ndarray:
        return np.tensordot(self.weights(time), [stage.field for stage in self.stages], 1)

    def rate(self, time: float) -> np.ndarray:
        return np.tensordot(self.slopes(time), [stage.field for stage in self.stages], 1)

    def weights(self, time: float) -> np.ndarray:
        return lagrange(np.array([stage.time for stage in self.stages]), time)

    def slopes(self, time: float) -> np.ndarray:
        """Of the weights, for which a central difference is exact. A jump has no rate."""
        length = self.stages[-1].time - self.stages[0].time
        return (
            (self.weights(time + length) - self.weights(time - length))
            / (2 * length)
            * (len(self.stages) > 2)
        )


class March:
    """Its errors count against each field's range so far, or against `least` (F,) while that is smaller.

    With `euler`, it takes so many implicit Euler steps between two of the times, as another solver may have.
    """

    def __init__(
        self, system: System, initial: np.ndarray, tolerance: float, least: np.ndarray, euler: int = 0
    ) -> None:
        self.euler = euler
        self.system, self.tolerance, self.least, self.initial = system, tolerance, least, initial
        self.free, self.used = ~system.setting.held, ~system.space.copies
        self.low, self.high = initial[self.used].min(axis=0), initial[self.used].max(axis=0)
        self.goal, self.guard = Contraction(tolerance, self._size), Guard(system)
        invert = reused_solver if all(map(system.law.linear, system.setting.fields)) else solver_for
        self.factors = Factors(invert=lambda state: invert(state.jacobian()))
        self.tau = 0.0  # that of the factors
        self.refused = False  # whether the guard refused the last stage that it saw. That can end the march.
        # Whether it refused any. That names the cause, though shorter steps then passed.
        self.buckled = False

    @property
    def ranges(self) -> np.ndarray:
        """(F,) the same for all the components of a vector."""
        found = self.high - self.low
        for own in self.system.setting.slices.values():
            found[own] = found[own].max()
        return found

    def __iter__(self) -> Iterator[Step]:
        setting = self.system.setting
        start, end = (float(time) for time in setting.times[[0, -1]])
        shortest = max(SHORTEST * (end - start), 1e-13 * max(abs(start), abs(end)))
        now = Stage(
            start, self.initial, self.system.held_in(start, self.initial), np.zeros_like(self.initial)
        )
        length, last, jumps = 1e-3 * (end - start), None, 0
        for _ in range(MOST_STEPS):
            if now.time >= end:
                return
            scale = np.maximum(self.ranges, self.least) + 1e-9 * np.abs(self.high)
            self.scale = self.tolerance * scale * self.used.sum() ** 0.5
            if last is None or length < shortest:
                step, jumps = self._jump(now, shortest), jumps + 1
                length = length if last is None else 100 * shortest
            elif self.euler:
                step = self._euler(now, shortest)
            else:
                left = float(setting.stops[setting.stops > now.time + shortest].min(initial=end)) - now.time
                taken = left if left < 1.02 * length else left / 2 if left < 1.3 * length else length
                step, size = self._step(now, taken, last)
                factor = 0.85 * max(size, 1e-6) ** (-1 / 3)
                # Closer to a fork than this, round-off would choose the way.
                if step is None and self.refused and taken < SLIGHT * shortest:
                    raise self._stopped(now)
                if step is None or size > 1:
                    length = taken * max(factor, 0.1)
                    continue
                jumps *= taken < SLIGHT * shortest
                if taken == length and (factor >= GROWTH[0] or factor < 0.92):
                    length = min(length * min(factor, GROWTH[1]), setting.longest)
            if step is None or jumps > JUMPS or np.abs(step.stages[-1].field).max() > LARGEST * self._first:
                raise self._stopped(now)
            now, last = step.stages[-1], step
            self.low = np.minimum(self.low, now.field[self.used].min(axis=0))
            self.high = np.maximum(self.high, now.field[self.used].max(axis=0))
            if end - now.time < shortest / 2:
                now = Stage(end, now.field, now.amounts, now.rate)
                step = Step((*step.stages[:-1], now), step.error)
            yield step
        raise SolveError(
            f"The march stopped at t = {now.time:.6g}, after {MOST_STEPS:,} steps. Give a shorter time or a looser "
            "tolerance, and check that the conditions are smooth."
        )

    @property
    def _first(self) -> float:
        return max(float(np.abs(self.initial).max()), 1.0)

    def _stopped(self, now: Stage) -> SolveError:
        sizes = {name: np.abs(now.field[:, own]).max() for name, own in self.system.setting.slices.items()}
        name = max(sizes, key=lambda name: sizes[name])
        if sizes[name] > 10 * self._first:
            return SolveError(
                f"The solution blows up at t = {now.time:.6g}: {name} has reached "
                f"{sizes[name] * self.system.sizes[name][0]:.3g}, and grows without bound. End the times before that, "
                "or check that the start and the loads are of the size that the law was trained on."
            )
        if self.buckled:
            return SolveError(
                f"The march stopped at t = {now.time:.6g}: the part buckles or is crushed there. Lower the load, or "
                "add a small sideways load that chooses the way."
            )
        return SolveError(
            f"The march stopped at t = {now.time:.6g}: no step converges there, however short, as where a solution "
            "blows up or the capacity falls to zero. Check that the start and the loads are of the size that the "
            "law was trained on."
        )

    def _size(self, change: np.ndarray) -> float:
        return float(np.linalg.norm(change * self.free / self.scale, axis=0).max())

    def _jump(self, now: Stage, length: float) -> Step | None:
        """To the fixed values and to the balance of the fields with no content, which the start need not meet."""
        time = now.time + length
        try:
            guess = from_rest(self.system, time, now.field)[0] if self.system.finite else now.field
        except SolveError as error:
            raise SolveError(f"The march stopped at t = {now.time:.6g}. {error}") from None
        found = self._stage(time, length, now.amounts, guess, PATIENCE)
        if found is None or not self._allowed(found):
            return None
        rate = -self.system.state(time, found.field).residual * self.system.stored
        return Step((now, Stage(time, found.field, found.amounts, rate)), np.zeros_like(rate))

    def _euler(self, now: Stage, slack: float) -> Step | None:
        times = self.system.setting.times
        later = int(np.searchsorted(times, now.time + 2 * slack))
        ends = np.linspace(times[later - 1], times[later], self.euler + 1)
        time = float(ends[ends > now.time + 2 * slack][0])
        length = float(ends[1] - ends[0])
        found = self._stage(time, length, now.amounts, now.field, PATIENCE)
        return None if found is None else Step((now, found), np.zeros_like(now.field))

    def _step(self, now: Stage, length: float, last: Step) -> tuple[Step | None, float]:
        """With its error, in tolerances."""
        tau, time, smooth = OWN * length, now.time + length, len(last.stages) == 3
        inner = now.time + MIDDLE * length
        middle = self._stage(
            inner, tau, now.amounts + tau * now.rate, last.at(inner) if smooth else now.field
        )
        if middle is None:
            return None, 40.0
        known = (last.stages[1],) * smooth + (now, middle)
        history = now.amounts + PAST * length * (now.rate + middle.rate)
        final = self._stage(time, tau, history, Step(known, now.rate).at(time))
        if final is None or self.factors.latest is None or not self._allowed(final):
            return None, 40.0
        missed = sum(w * stage.rate for w, stage in zip(EMBEDDED, (now, middle, final), strict=True))
        error = -self.factors.latest[1].solve(missed / OWN)
        size = max(self._size(error), BETWEEN * self._size(final.field - last.at(time)) if smooth else 0.0)
        return Step((now, middle, final), error), size

    def _stage(
        self, time: float, tau: float, history: np.ndarray, guess: np.ndarray, corrections: int = CORRECTIONS
    ) -> Stage | None:
        """The factors are kept from stage to stage, for as long as they serve."""
        system = self.system
        if self.factors.stale or abs(tau - self.tau) > 1e-12 * tau:
            self.factors.stale, self.tau = True, tau
        self.goal.begin(corrections)
        evaluate = partial(Implicit, system, time, tau, history)
        try:
            root = newton(
                evaluate, system.pinned(time, guess), self.goal, WholeSteps(), self.factors, corrections
            )
        except SolveError:  # the caller shortens the step, or says where the march stopped
            self.factors.stale = True
            return None
        last, factorised = root.state, root.linearisation()[0]
        assert isinstance(last, Implicit) and isinstance(factorised, Implicit)
        # As the last correction had them, which conserves them exactly.
        amounts = last.amounts + system.weighed(factorised.masses, to_numpy(root.field - last.field))
        return Stage(time, to_numpy(root.field), amounts, (amounts - history) / tau * self.free)

    def _allowed(self, stage: Stage) -> bool:
        allowed = self.guard.allows(stage.time, stage.field)
        self.buckled, self.refused = self.buckled or not allowed, not allowed
        return allowed
