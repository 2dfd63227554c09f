"""How far a path may be off because an interface lies somewhere between two nodes, and not just halfway."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from meec import xp
from meec.linalg.solver import rough
from meec.solve.coupled import System
from meec.solve.defects import SAMPLED
from meec.solve.linearised import Change, responses
from meec.solve.path import Path
from meec.solve.spread import Spread
from meec.spaces.interfaces import crossings, sliding
from meec.spaces.space import State
from meec.xp import to_numpy

DRAWS = 24  # of all the crossings at once. Each costs a solve, and so many give the size to a seventh.


@xp.tracking(False)
def with_interfaces(system: System, path: Path, moves: Spread) -> Spread:
    """Its errors, with the standard deviation that the crossings leave, each anywhere on its own edge."""
    setting, knots = system.setting, path.knots
    if system.remembering or not crossings(setting.problem.first, system.space):
        return moves

    def pushes(state: State) -> np.ndarray:
        own = [sliding(setting.problem.first, part, DRAWS) for part in system.parts(state).values()]
        return np.concatenate(own, axis=1) / to_numpy(system.units)[:, None]

    @lru_cache(2)
    def sampled(index: int) -> np.ndarray:
        return pushes(system.state(knots[index].time, knots[index].field))

    def change(index: int) -> Change:
        moved = sampled(min(-(-index // SAMPLED) * SAMPLED, len(knots) - 1))
        return Change(system.state(knots[index].time, knots[index].field), 0 * moved, moved)

    slides: Iterable[np.ndarray]
    if system.lone and path.root:
        moved = pushes(path.state(system, 0)) * ~setting.held[:, :, None]
        slides = [rough(path.root.solver(exact=False)).solve(moved)]
    else:
        slides = responses(system, knots, change, setting.times)
    deviations = np.array([np.linalg.norm(each[system.space.originals], axis=2) for each in slides])
    errors = np.copysign(np.hypot(moves.errors, deviations), moves.errors)
    return moves._replace(errors=errors, sliding=bool(np.sum(deviations**2) > np.sum(moves.errors**2)))
