"""A solid with memory, through the history of its loads. A step is implicit, and commits the history once it is taken.

The loads of the first time are applied at once, from rest, which is all there is to a problem without times. The kept
times are solved beside the steps, and so move none of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.rotating import trace
from meec.laws.section import with_across
from meec.laws.update import PLASTIC
from meec.linalg.small import norm
from meec.linalg.solver import Solver
from meec.linalg.stability import is_stable
from meec.solve.coupled import System
from meec.solve.factors import linearise
from meec.solve.moments import Beside, Instant, Moment, Passed, closed, history_of, left_by, posed, settled
from meec.spaces.space import Conditions, State
from meec.xp import Array, like, to_numpy

TOLERANCE = 1e-3  # of the largest displacement and of the largest stress so far, in each step
BALANCED = 1e-2  # of that tolerance: the residual that a step may leave, beside the largest forces so far
HARD = 10  # corrections of a step, after which the next is no longer
LEFT = 0.3  # of the error in the stress that the halves show: what is left of it once the step has closed
GROWTH = 3.0
NARROWED = 1e-3  # of a stretch between two stops: the step in which the end of the balance is pinned down
# Likewise, one that is taken whatever its error; by whether the law waits.
SHORTEST = {False: 2e-4, True: 1e-9}
ALIGNED = 0.7  # the cosine between two changes of the loads, from which the second goes on as the first did
BACK = 0.05  # of the largest field: a smaller return is no unloading
SLOWLY = 1e30  # the time that the loads take, where a problem has none
MOST_STEPS = 20_000


class History:
    """Its moments, in order. With `exact`, the steps end on the kept times, as on a specimen's frames."""

    def __init__(
        self,
        system: System,
        tolerance: float,
        exact: bool = False,
        most: float = MOST_STEPS,
        plan: Sequence[Passed] = (),
    ) -> None:
        """The steps of a `plan`, which a law near this one took, are taken for as long as they converge."""
        self.system, self.tolerance, self.exact, self.most = system, tolerance, exact, most
        self.goal, self.timed = Beside(min(BALANCED * tolerance, 1e-5)), system.setting.times is not None
        self.times = system.setting.times if self.timed else np.zeros(1)
        self.past = self.rest = system.recalling.rest(system.space.radii)
        self.reach = self.stress = 0.0  # the norms of the largest field and of the largest deviator so far
        self.count = self.corrections = 0
        self.residual, self.unloads, self.plan = 0.0, False, list(plan)
        self.ahead: np.ndarray | float = 0.0  # of the plan's field
        self.unstable: Instant | None = None  # when a part that is only moved could first leave its path
        self.factors: tuple[State, Solver] | None = None
        self.before: Moment | None = None

    def __iter__(self) -> Iterator[Moment]:
        times, setting = self.times, self.system.setting
        start = Instant(float(times[0]), 0.0)
        case = posed(self.system, start, self.rest)
        self.now = Moment(start, self.system.under(case, xp.zeros_like(case.values)))
        idle = not any(each.any() for each in _drives(posed(self.system, Instant(start.time), self.rest)))
        yield from self._stretch(Instant(start.time), 1.0 if idle else 0.25)
        yield replace(self.now, row=0, error=0.0)
        stops = np.unique(np.r_[setting.stops, times if self.exact else []]) if self.timed else times
        done, length = 1, float(times[-1] - times[0]) / 8
        for stop in stops[(stops > times[0]) & (stops <= times[-1])].tolist():
            span = stop - self.now.instant.time
            for moment in self._stretch(Instant(stop), length / span, setting.longest / span):
                while done < len(times) and times[done] < moment.instant.time - 1e-9 * span:
                    yield self._between(moment, done)
                    done += 1
                yield moment
                if done < len(times) and times[done] <= moment.instant.time + 1e-9 * span:
                    yield replace(moment, row=done, error=0.0)
                    done += 1
            length = self.length * span

    def _stretch(self, end: Instant, length: float, longest: float = 1.0) -> Iterator[Moment]:
        """To a stop, in shares of the way there. Each moment comes before it is committed."""
        start, done, self.length = self.now.instant, 0.0, min(length, longest)
        sudden, least = start.share < 1, SHORTEST[self._waits]
        while self.plan and done < 1 and (moment := self._planned()) is not None:
            time, share = moment.instant
            done = 1.0 if moment.stop else share if sudden else (time - start.time) / (end.time - start.time)
            yield moment
            self._commit(moment)
        while done < 1:
            left = 1 - done
            taken = left if left < 1.1 * self.length else min(self.length, left / 2)
            reached = 1.0 if taken == left else done + taken
            time = end.time if reached == 1 else start.time + reached * (end.time - start.time)
            instant = Instant(time, reached if sudden else 1.0)
            try:
                moment, size = self._step(instant, taken <= 1.1 * least)
            except SolveError as failure:
                if taken < NARROWED * max(done, NARROWED) or (taken < NARROWED and not self._waits):
                    raise self._stopped(start, end, done, failure) from None
                self.length = taken / 3
                continue
            factor = 0.85 * max(size, 1e-6) ** -0.5
            if size > 1 and taken > 1.1 * least:  # else the loads jump, or the part does
                self.length = max(taken * max(factor, 0.1), least)
                continue
            self.length = min(max(taken * min(factor, GROWTH), self.length * (factor > 1), least), longest)
            done, moment = reached, replace(moment, stop=reached == 1)
            if self.count > self.most:
                raise SolveError(
                    f"The solve stopped at t = {time:.6g}, after {self.most:,.0f} steps. Give a looser tolerance, and "
                    "check that the loads are smooth."
                )
            yield moment
            self._commit(moment)

    def _planned(self) -> Moment | None:
        step = self.plan.pop(0)
        try:
            state, self.factors, corrections = settled(
                self.system, self._case(step.instant), step.field + self.ahead, self.goal
            )
        except SolveError:  # it chooses its own steps from here on
            self.plan = []
            return None
        moment = Moment(step.instant, state, stop=step.stop)
        self.corrections, self.ahead = self.corrections + corrections, moment.field - step.field
        return moment

    @property
    def _waits(self) -> bool:
        """Whether the law may need steps that are far shorter than the loads do."""
        return self.system.recalling.law.timed and self.now.instant.share == 1

    def _commit(self, moment: Moment) -> None:
        self.before, self.now, self.count = self.now, moment, self.count + 1
        self.past = closed(self.system, moment.state.conditions, moment.state.field)
        self.reach, self.stress = self._sizes(moment.state)
        self.unloads |= float(xp.norm(moment.state.field)) < (1 - BACK) * self.reach
        self.goal.forces = max(self.goal.forces, moment.state.size)
        self.residual = max(self.residual, moment.state.norm / (self.goal.forces or 1.0))

    def _sizes(self, state: State) -> tuple[float, float]:
        return max(self.reach, float(xp.norm(state.field))), max(self.stress, _deviator(_stress(state)))

    def _case(self, instant: Instant) -> Conditions:
        lapse = instant.time - self.now.instant.time if self.timed else SLOWLY
        case = posed(self.system, instant, self.past.after(lapse, 0.0))
        pace = self.before and _continued(self.before.state.conditions, self.now.state.conditions, case)
        return replace(case, memory=self.past.after(lapse, pace)) if pace else case

    def _step(self, instant: Instant, forced: bool) -> tuple[Moment, float]:
        """With its error, in tolerances. Raises SolveError."""
        guess = self._guess(case := self._case(instant))
        state, factors, corrections = settled(self.system, case, guess, self.goal)
        self.corrections += corrections
        if case.finite and case.space.inverted(state.field) is not None:
            raise SolveError("a cell would turn inside out")
        if not (self.reach or state.field.any()):
            return Moment(instant, state), 0.0
        pushed = bool(case.finite and (case.loaded or case.following))  # a part that buckles then fails
        factors = (None if pushed else factors or self.factors) or (state, linearise(state))
        error, size = self._halved(instant, state, factors[1])
        size = max(
            size, (float(xp.norm(state.field)) / max(self.reach, float(np.linalg.norm(guess))) / GROWTH) ** 2
        )
        if size <= 1 or forced:
            if self._runs_away(state):
                raise SolveError("the part flows without bound")
            if case.finite and not is_stable(factors[1], case.held):
                if pushed:
                    raise SolveError("the part buckles or necks")
                self.unstable = self.unstable or instant
            self.factors = factors
        return Moment(instant, state, error=error), max(size, 0.6 * (corrections > HARD))

    def _runs_away(self, state: State) -> bool:
        """Under a load, linear theory has no other end than that."""
        case = state.conditions
        far = float(abs(state.field).max()) > np.ptp(case.space.points, axis=0).max()
        return (
            far
            and case.loaded
            and not case.finite
            and float(xp.detach(history_of(state)[:, PLASTIC]).max()) > 1
        )

    def _guess(self, case: Conditions) -> np.ndarray:
        """Onward, while the loads go on as they did. Else the elastic response, from which a part unloads rightly."""
        field = self.now.field
        assert case.memory is not None
        if self.before is not None and self.factors is not None and case.memory.pace:
            return self._moved(
                case, field + case.memory.pace * (field - self.before.field), *self.factors, 0.0
            )
        state = self.system.under(replace(case, memory=case.memory._replace(frozen=True)), field)
        return self._moved(case, field, state, linearise(state), state.residual)

    def _moved(
        self, case: Conditions, field: np.ndarray, state: State, solver: Solver, residual: np.ndarray | float
    ) -> np.ndarray:
        """To the fixed values, and against a residual, under the Jacobian of a state."""
        shift = (to_numpy(case.values) - field) * case.held
        if np.abs(shift).max() > 1e-9 * np.abs(field).max():
            pull = (state.jacobian().to_scipy() @ shift.ravel()).reshape(shift.shape)
            residual = residual + pull * ~case.held
        return field + shift - (solver.solve(residual) if np.ndim(residual) else 0.0)  # type: ignore[arg-type]

    def _halved(self, instant: Instant, state: State, solver: Solver) -> tuple[np.ndarray, float]:
        """The step's error is twice what two halves of it would change. Its own factors balance those well enough."""
        now, under = self.now, self.system.under
        middle = Instant(*((a + b) / 2 for a, b in zip(now.instant, instant, strict=True)))
        case = self._case(middle)
        field = xp.detach(xp.where(case.held, case.values, (now.state.field + state.field) / 2))
        half = under(case, field)
        if self._waits:  # it then matters when the strain came, and not only which way
            closer = under(case, field - like(field, solver.solve(half.residual)))
            half = closer if closer.norm < half.norm else half
        assert case.memory is not None
        rest = left_by(half).after(case.memory.lapse, 1.0)
        other = under(replace(state.conditions, memory=rest), state.field)
        error = 2 * solver.solve(other.residual - state.residual)
        reach, stress = self._sizes(state)
        strayed = 2 * _deviator(_stress(other) - _stress(state)) / (stress or 1.0)
        size = max(float(np.linalg.norm(error)) / reach, LEFT * strayed) / self.tolerance
        return error, size if np.isfinite(size) else 100.0

    def _between(self, after: Moment, row: int) -> Moment:
        now, instant = self.now, Instant(float(self.times[row]))
        share = (instant.time - now.instant.time) / (after.instant.time - now.instant.time)
        guess = now.field + share * (after.field - now.field)
        case = self._case(instant)
        assert case.memory is not None
        # A copy, since a solve betters the guesses in it.
        case = replace(case, memory=case.memory._replace(history=xp.copy(self.past.history)))
        state, _, corrections = settled(self.system, case, guess, self.goal, self.factors)
        self.corrections += corrections
        return Moment(instant, state, row)

    def _stopped(self, start: Instant, end: Instant, done: float, failure: SolveError) -> SolveError:
        cause = str(failure) if str(failure)[0].islower() else "no state of balance was found beyond it"
        here, there = self.now.state.conditions, posed(self.system, end, self.rest)
        if start.share < 1:
            where = f"{done:.1%} of the load{' of the first time' * self.timed}"
        else:
            sizes = [float(xp.norm(_drives(each)[1])) for each in (here, there)]
            where = f"t = {self.now.instant.time:.6g}"
            if sizes[1] > sizes[0]:
                where += f", at {sizes[0] / sizes[1]:.1%} of the load of t = {end.time:.6g}"
        if not (there.loaded or there.following or here.loaded or here.following):
            return SolveError(
                f"The solve stopped at {where}: {cause}. Move the part less, or check the units."
            )
        return SolveError(
            f"The solve stopped at {where}: {cause}. The part has reached its limit load there"
            f"{', or creeps to rupture' * self._waits}. Lower the load, or give a displacement in place of a force."
        )


def _stress(state: State) -> Array:
    flux, across = xp.detach(state.flux()), state.response.across
    return flux if across is None else with_across(flux, xp.detach(across))


def _deviator(stress: Array) -> float:
    """Its norm over the sites."""
    return norm(stress - trace(stress)[:, None, None] / 3 * xp.eye(stress, 3))


def _drives(case: Conditions) -> tuple[Array, Array]:
    """The fixed values, and the loads on the part at rest."""
    return xp.detach(case.values), xp.detach(case.inflow(xp.zeros_like(case.values)))


def _continued(before: Conditions, now: Conditions, after: Conditions) -> float | None:
    """How many times the last change of the loads the next one is, if it is like it. A hold goes by the time."""
    shares = []
    for past, here, ahead in zip(*map(_drives, (before, now, after)), strict=True):
        last, coming = (here - past).ravel(), (ahead - here).ravel()
        idle = [float(xp.norm(x)) <= 1e-12 * float(xp.norm(here)) for x in (last, coming)]
        if not all(idle):
            if any(idle) or last @ coming < ALIGNED * xp.norm(last) * xp.norm(coming):
                return None
            shares.append(float(last @ coming / (last @ last)))
    assert now.memory is not None and after.memory is not None
    if not shares:
        return after.memory.lapse / now.memory.lapse if now.memory.lapse else None
    return float(np.mean(shares))
