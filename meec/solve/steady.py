"""The balance of the fields that store nothing: a steady state, or a march's just after a jump."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.derivatives import derivatives
from meec.laws.law import Jets
from meec.linalg.solver import Solver
from meec.linalg.stability import is_stable
from meec.solve.coupled import CoupledState, System
from meec.solve.factors import Factors, linearise
from meec.solve.goals import Goal
from meec.solve.lengths import WholeSteps
from meec.solve.newton import Root, newton
from meec.solve.stepping import TOLERANCE as STEPPED
from meec.solve.stepping import DrivenLoading, StableLoading, stepped
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

TOLERANCE = 1e-11
UNSTRESSED, SEARCHES = 1e-11, 30  # the strain whose stress counts as none, and the steps that look for it


def balanced(system: System, start: np.ndarray, known: tuple[State, Solver] | None = None) -> Root:
    """The steady state. A solid at finite strain is loaded from rest, whatever the start."""
    evaluate = partial(system.state, 0.0)
    if not system.finite:
        return newton(evaluate, system.pinned(0.0, start), Goal(TOLERANCE), factors=Factors(known))
    if system.lone:
        return _loaded(system, system.finite[0], system.setting.first[system.finite[0]], {})
    start, floor = from_rest(system, 0.0, start)
    root = newton(evaluate, start, Goal(max(STEPPED, 3 * floor)), WholeSteps())
    guard = Guard(system)
    if root.iterations and not (guard.allows(0.0, start) and guard.allows(0.0, to_numpy(root.field))):
        raise SolveError(
            "The solve ended on a state in which the part buckles or turns inside out. Lower the load."
        )
    return root


def from_rest(system: System, time: float, field: np.ndarray) -> tuple[np.ndarray, float]:
    """The other fields in balance around the solids at rest, and then each solid loaded under them.

    That is the balance of all, unless another field reads a solid. With it comes the residual that the solids left.
    """
    setting, cases = system.setting, system.setting.at(time)
    solids = [name for name in system.finite if not system.marches(name)]
    field, held, floor = system.pinned(time, field), setting.held.copy(), 0.0
    for name, own in setting.slices.items():
        held[:, own] |= name in solids or system.marches(name)
        field[:, own] *= name not in solids
    if not held.all():
        around = partial(CoupledState, system, cases, tracked=False, held=held)
        field = to_numpy(newton(around, field, Goal(TOLERANCE)).field)
    for name in solids:
        with xp.tracking(False):
            others = system.others(name, field)
        root = _loaded(system, name, cases[name], others)
        field[:, setting.slices[name]] = to_numpy(root.field) / system.sizes[name][0]
        floor = max(floor, root.state.error)
    return field, floor


def _loaded(system: System, name: str, whole: Conditions, others: Jets) -> Root:
    """What a law of finite strain reads rises with the load, from where it leaves the solid unstressed."""
    cold = system.law.unstressing(name)
    if whole.rotating or not (others or cold):
        return stepped(StableLoading(partial(system.balance, name, others), whole))
    resting = _unstressed(system, name, whole, others) if others else {}

    def balance(case: Conditions, field: Array) -> State:
        risen = {
            other: (resting[other] + case.reached * (value - resting[other]), gradient)
            for other, (value, gradient) in others.items()
        }
        params = {key: x + case.reached * (case.params[key] - x) for key, x in cold.items()}
        return system.balance(name, risen, replace(case, params=case.params | params), field)

    return stepped(DrivenLoading(balance, whole))


@xp.tracking()
def _unstressed(system: System, name: str, conditions: Conditions, others: Jets) -> dict[str, Array]:
    """At each site, the nearest values of the `others` under which a solid at rest has no stress, if there are any."""
    given = {other: value for other, (value, _) in others.items()}
    count, d = len(system.space.radii), 3 if conditions.section else conditions.held.shape[1]
    values, rest = given, system.space.array(np.zeros((count, d, d)))
    for _ in range(SEARCHES):
        probes = {other: xp.watch(xp.detach(value)) for other, value in values.items()}
        law = system.local(name, {other: (probes[other], others[other][1]) for other in others}, conditions)
        response = law(rest[:, 0], xp.watch(xp.copy(rest)))
        stress = xp.flatten(response.flux(rest), 1)
        stressed = ~(xp.norm(stress, axis=1) <= UNSTRESSED * response.modulus)
        if not stressed.any():
            return values
        slopes = derivatives([stress], list(probes.values()))
        if not np.isfinite(slopes).all():
            break
        steps = (np.linalg.pinv(slopes) @ to_numpy(stress)[..., None])[..., 0] * to_numpy(stressed)[:, None]
        pieces = map(
            system.space.array, np.hsplit(steps, np.cumsum([x.shape[1] for x in values.values()])[:-1])
        )
        values = {other: values[other] - step for other, step in zip(others, pieces, strict=True)}
    return given


class Guard:
    """Whether the solids at finite strain stay stable, and the right way out.

    One that is unstable when it is first seen owes that to its discretisation, since it was loaded from rest.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.stable: dict[str, bool] = {}

    def allows(self, time: float, field: np.ndarray) -> bool:
        system = self.system
        for name in system.finite:
            part = system.parts(system.state(time, field))[name]
            if system.space.inverted(system.setting.scales.amplitude * xp.detach(part.field)) is not None:
                return False
            if self.stable.get(name, True) and not system.marches(name):
                stable = is_stable(linearise(part), part.conditions.held)
                if self.stable.setdefault(name, stable) and not stable:
                    return False
        return True
