"""How a history would move: under other laws, and on a finer discretisation.

Another law keeps a history of its own, along the same steps. One that is near needs no factors but theirs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.recall import SWELLING
from meec.solve.coupled import System
from meec.solve.moments import Beside, Moment, closed, closing, history_of, left_by, settled
from meec.spaces.space import Conditions, State
from meec.xp import to_numpy

SAMPLED = 6  # steps for each at which the discretisation's error is estimated. It changes more slowly.
ROUGHLY = 1e-5  # the residual that a rival law may leave


class Shadow:
    """Under a law that is `near`, its field moves by one correction. Else it is solved, unless it gets `lost`."""

    def __init__(self, system: System, near: bool = True, forgets: bool = False) -> None:
        """One that `forgets` commits no history, and so is elastic."""
        self.system, self.near, self.forgets, self.lost = system, near, forgets, False
        self.past = system.recalling.rest(system.space.radii)
        self.offset, self.goal = np.zeros(system.setting.held.shape), Beside(ROUGHLY)
        self.latest: tuple[Moment, State] | None = None

    def at(self, moment: Moment) -> State:
        """Each moment of a history is given once, in order."""
        if self.latest is not None and self.latest[0].state is moment.state:
            return self.latest[1]
        self.past.history[:, SWELLING] = xp.detach(history_of(moment.state))[:, SWELLING]  # the best guess
        case = replace(
            moment.state.conditions, memory=self.past.after(moment.memory.lapse, moment.memory.pace)
        )
        state = moment.state if self.lost else self._balanced(case, moment)
        if moment.row is None and not self.lost:
            self.offset = to_numpy(state.field) - moment.field
            if not self.forgets:
                past = left_by(state) if self.near else closed(self.system, case, state.field)
                self.past = past._replace(history=xp.copy(past.history))
        self.latest = moment, state
        return state

    def _balanced(self, case: Conditions, moment: Moment) -> State:
        field = moment.field + self.offset
        if self.near:
            residual = self.system.under(case, field).residual - moment.state.residual
            return self.system.under(closing(case), field - moment.solver.solve(residual))
        self.goal.forces = max(self.goal.forces, moment.state.size)
        try:
            return settled(self.system, case, field, self.goal, (moment.state, moment.solver))[0]
        except SolveError:  # the band then counts it as far off
            self.lost = True
            return moment.state


class Errors:
    """What the cells miss of a step's change of stress moves the field under that step's tangent, and stays."""

    def __init__(self, system: System) -> None:
        self.space, self.waited = system.space, 0
        self.field, self.causes = np.zeros(system.setting.held.shape), np.zeros(len(system.space.points))
        self.sampled: State | None = None

    def after(self, moment: Moment) -> np.ndarray:
        """(n, F) the error then."""
        state, self.waited = moment.state, self.waited + (moment.row is None)
        self.field = self.field + moment.error
        if moment.row is None and (moment.stop or self.waited >= SAMPLED) and state.size:
            found = self.space.error(state, state, moment.solver)
            past = 0.0 if self.sampled is None else self.space.error(self.sampled, state, moment.solver).field
            self.field = self.field + self.space.accuracy.calibration * (found.field - past)
            self.causes, self.sampled, self.waited = self.causes + found.causes, state, 0
        return self.field
