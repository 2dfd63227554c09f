"""How a march would move under small changes: of its law, of its start, or of its discretisation.

Each change S solves d(M S + stored)/dt + J S + moved = 0 along the march's knots, by a theta rule. That is exact to a
few percent, which serves Gauss-Newton steps and error bars, and its cost does not grow with the number of steps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from meec.linalg.solver import solver_for
from meec.problem.schedules import lagrange
from meec.solve.coupled import System
from meec.solve.path import Knot
from meec.spaces.space import State

THETA = 0.53  # a little past the trapezoid, so that stiff parts do not ring


class Change(NamedTuple):
    """At one knot. The arrays are (n, F, P)."""

    state: State
    stored: np.ndarray  # in the amounts
    moved: np.ndarray  # in the steady balance
    added: np.ndarray | None = None  # to the field itself, since the knot before


def responses(
    system: System,
    knots: Sequence[Knot],
    change: Callable[[int], Change],
    times: np.ndarray | None,
    euler: int = 0,
) -> Iterator[np.ndarray]:
    """(n, F, P) at each of the rising `times`. Without them, of the steady state that is the one knot."""
    free = ~system.setting.held[:, :, None]
    if times is None:
        own = change(0)
        found = -solver_for(own.state.jacobian().pin(system.setting.held)).solve(own.moved * free)
        yield found if own.added is None else found + own.added
        return
    theta, done = np.where(system.stored, THETA + (euler and (1 - THETA) / euler), 1.0), 0
    recent: list[tuple[float, np.ndarray]] = []
    amounts = balance = np.zeros(0)
    for index, knot in enumerate(knots):
        own, masses = change(index), system.masses(knot.time, knot.field)
        jacobian = own.state.jacobian()
        length = knot.time - knots[index - 1].time if index else 1e-9 * (knots[-1].time - knot.time)
        added = np.zeros_like(own.moved) if own.added is None else own.added * free
        if index:
            rhs = (amounts - own.stored) / length - (1 - theta[:, None]) * balance
            rhs = rhs / theta[:, None] - own.moved
            found = solver_for(system.stepped(jacobian, masses, theta * length)).solve(rhs * free) + added
        elif system.stored.all():
            found = added
        else:
            rhs = system.weighed(masses, added) / length - own.moved
            found = solver_for(system.stepped(jacobian, masses, length)).solve(rhs * free)
        amounts = system.weighed(masses, found) + own.stored
        balance = (jacobian.to_scipy() @ found.reshape(free.size, -1)).reshape(found.shape) + own.moved
        recent = [*recent[-2:], (knot.time, found)]
        while done < len(times) and (times[done] <= knot.time or index == len(knots) - 1):
            weights = lagrange(np.array([time for time, _ in recent]), times[done])
            if np.abs(weights).sum() > 3:  # two of the knots all but coincide
                weights = np.r_[0.0, lagrange(np.array([time for time, _ in recent[1:]]), times[done])]
            yield np.tensordot(weights, [each for _, each in recent], 1)
            done += 1
