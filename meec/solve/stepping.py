"""A solid at finite strain: from rest to the whole load, in steps that it chooses itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.arrays import place
from meec.errors import SolveError
from meec.linalg.solver import solver_for
from meec.linalg.stability import is_stable
from meec.solve.arcs import Arcs
from meec.solve.goals import Goal
from meec.solve.lengths import WholeSteps
from meec.solve.newton import Root, newton
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

TOLERANCE = 1e-10
STRIDE = 0.6  # the most that a step changes the gradient by, at all but a few sites. More fails more often.
SHORTEST = 2e-3  # of the load reached
NARROWED = 0.02  # likewise, the step in which a loss of stability is pinned down
# Of a step, the most by which the path's slope at its end may miss it. A snap misses by over two thirds.
SMOOTH = 0.5
ATTEMPTS, ITERATIONS = 200, 12
# The tolerance short of the whole load, and that for a stiff solid, which a little false strain would buckle.
ON_THE_WAY, STIFFLY = 1e-4, 1e-7
ROUND_OFF = 1e-13  # of a strain: an energy's stress is a difference of numbers near one
NUDGE = 1e-6  # of the load, for a derivative by a difference
LOST = "no state of balance was found beyond it"

Balance = Callable[[Conditions, Array], State]


class Station(NamedTuple):
    share: float  # of the load
    root: Root
    rate: Array  # (n, d) the field's derivative by the share


class Setback(NamedTuple):
    cause: str
    shortening: float = 3.0


def stepped(loading: Loading, tolerance: float = TOLERANCE) -> Root:
    whole, now = loading.whole, loading.rest()
    size, iterations, cause, retried = np.inf, 0, "", False
    for _ in range(ATTEMPTS):
        slopes = loading.unit * to_numpy(
            xp.norm(xp.flatten(xp.detach(whole.space.gradients(now.rate)), 1), axis=1)
        )
        size = min(size, STRIDE / (np.quantile(slopes, 0.98) + 1e-300))
        share = 1.0 if now.share + 1.2 * size >= 1 else now.share + size
        size = share - now.share
        wanted = tolerance if share == 1 else STIFFLY if whole.rotating else ON_THE_WAY
        if not whole.rotating:
            wanted = max(wanted, ROUND_OFF / (slopes.mean() + 1e-300))
        outcome = loading.attempt(now, share, min(wanted, 1e-3))
        if isinstance(outcome, Setback):
            cause = outcome.cause
            if size < SHORTEST * max(now.share, loading.least):
                break
            size, retried = size / outcome.shortening, True
            continue
        now, cause, iterations = outcome, "", iterations + outcome.root.iterations
        if share == 1:
            return replace(now.root, iterations=iterations)
        easy = now.root.iterations <= (8 if whole.rotating else 5) and not retried
        size, retried = size * (2 if easy else 1), False
    raise SolveError(
        f"The solve stopped at {now.share:.1%} of the load: {cause or 'its steps grew too short'}. The part may "
        "buckle, burst or be crushed there. Lower the load, or give a displacement in place of a force."
    )


class Loading:
    """Every load and fixed value grows in proportion, and any state of balance will do, as for a fit's trials."""

    least = 1e-3  # the share that stands for the load reached, while that is less

    def __init__(self, balance: Balance, whole: Conditions) -> None:
        assert whole.finite is not None
        self.balance, self.whole, self.unit = balance, whole, whole.finite

    def at(self, share: float) -> Conditions:
        return self.whole.share(share)

    def rest(self) -> Station:
        state = self.balance(self.at(0.0), xp.zeros_like(self.whole.values))
        return self.station(0.0, Root(state.field, state, 0, None))

    def attempt(self, now: Station, share: float, tolerance: float) -> Station | Setback:
        case, ahead = self.at(share), now.root.field + (share - now.share) * now.rate
        start = to_numpy(xp.where(case.held, case.values, ahead))
        try:
            root = newton(
                partial(self.balance, case), start, Goal(tolerance), WholeSteps(), iterations=ITERATIONS
            )
            if (where := case.space.inverted(self.unit * xp.detach(root.field))) is not None:
                return Setback(f"a cell near {place(where)} would turn inside out")
            return self.end(now, root) if share == 1 else self.station(share, root)
        except SolveError:
            return Setback(LOST)

    def end(self, before: Station, root: Root) -> Station:
        """No step follows, so its own rate is not worth a factorisation."""
        return Station(1.0, root, before.rate)

    @xp.tracking(False)
    def station(self, share: float, root: Root) -> Station:
        jacobian, held, values = root.state.jacobian(), self.whole.held, self.value_rates(share)
        if not np.isfinite(jacobian.blocks.sum()):
            raise SolveError("The law has no finite derivative at this field.")
        pull = to_numpy(self.load_rates(share, root.state))
        pull = pull - (jacobian.to_scipy() @ values.ravel()).reshape(held.shape)
        solver = solver_for(jacobian.pin(held))
        rate = self.whole.space.array(values + solver.solve(pull * ~held))
        return Station(share, replace(root, latest=(root.state, solver)), rate)

    def value_rates(self, share: float) -> np.ndarray:
        return to_numpy(self.whole.values) * self.whole.held

    def load_rates(self, share: float, state: State) -> Array:
        if self.whole.rotating:  # a stress at rest is a load too, and the balance is linear in the share
            return state.balance - self.balance(self.whole.share(share + 1), xp.detach(state.field)).balance
        return self.whole.inflow(state.field)


class StableLoading(Loading):
    """Keeps to one path of stable states, and fails where that ends. Supports that turn go along their arcs."""

    least = 1e-6

    def __init__(self, balance: Balance, whole: Conditions) -> None:
        super().__init__(balance, whole)
        self.arcs, self.stable = Arcs(whole), False

    def at(self, share: float) -> Conditions:
        case = super().at(share)
        return replace(case, values=case.values + self.whole.space.array(self.arcs.detour(share)[0]))

    def value_rates(self, share: float) -> np.ndarray:
        return super().value_rates(share) + self.arcs.detour(share)[1]

    def rest(self) -> Station:
        station = super().rest()
        self.stable = self._is_stable(station)  # else the discretisation is the cause
        return station

    def end(self, before: Station, root: Root) -> Station:
        return self.station(1.0, root)

    def attempt(self, now: Station, share: float, tolerance: float) -> Station | Setback:
        following, size = super().attempt(now, share, tolerance), share - now.share
        if isinstance(following, Setback):
            return following
        if self.stable and not self._is_stable(following):
            if size > NARROWED * share:
                return Setback("", 2.0)
            raise SolveError(
                f"The solve stopped at {100 * (share - size / 2):.3g}% of the load: the part buckles or bursts there. "
                "Lower the load, or add a small sideways load that chooses the way."
            )
        step = xp.detach(following.root.field - now.root.field)
        length = np.ptp(self.whole.space.points, axis=0).max() / self.unit
        cause = _leap(step, size * now.rate, size * following.rate, length)
        return Setback(cause) if cause else following

    def _is_stable(self, station: Station) -> bool:
        return is_stable(station.root.solver(exact=False), self.whole.held)


class DrivenLoading(StableLoading):
    """Of a law that changes with the share too, as where the temperature that it reads rises with the load."""

    def load_rates(self, share: float, state: State) -> Array:
        return (
            state.balance - self.balance(self.whole.share(share + NUDGE), xp.detach(state.field)).balance
        ) / NUDGE


def _leap(step: Array, before: Array, after: Array, length: float) -> str:
    """Newton's method may pass over a limit load, and end on a stable state of another branch."""
    miss = float(abs(step - after).max())
    smooth = miss <= SMOOTH * float(abs(step).max()) and float((step * before).sum()) > 0
    return "" if smooth or miss <= 1e-9 * length else "the part snaps through to another shape"
