"""A solve at finite strain: from rest to the whole load, in steps that it chooses itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.cells.inversion import inverted
from meec.cells.space import CellSpace
from meec.errors import SolveError
from meec.linalg.solver import Solver, solver_for
from meec.linalg.stability import is_stable
from meec.solve.conditions import Conditions
from meec.solve.newton import Root, newton
from meec.solve.state import State

STRIDE = 0.6  # the most that a step changes the gradient by, at all but a few sites. More fails more often.
SHORTEST = 2e-3  # of the load reached
NARROWED = 0.02  # likewise, the step in which a loss of stability is pinned down
ATTEMPTS, ITERATIONS = 200, 12
ON_THE_WAY = 1e-4  # the tolerance short of the whole load
ROUND_OFF = 1e-13  # of a strain: the stress is a difference of numbers near one


def stepped(
    state: Callable[[Conditions, Tensor], State], conditions: Conditions, tolerance: float, wary: bool = True
) -> Root:
    """A `wary` solve keeps to stable states where there are any, and adds a doubt where there are none."""
    assert conditions.finite is not None
    current = state(conditions.share(0.0), torch.zeros_like(conditions.values))
    solver, rate = _rate(conditions, current)
    wary = wary and is_stable(solver, conditions.held)  # else the discretisation is the cause
    reached, size, iterations, doubts, cause = 0.0, np.inf, 0, conditions.doubts, ""
    for _ in range(ATTEMPTS):
        slopes = conditions.finite * conditions.space.gradients(rate).detach().flatten(1).norm(dim=1).numpy()
        size = min(size, STRIDE / (np.quantile(slopes, 0.98) + 1e-300))
        share = 1.0 if reached + 1.2 * size >= 1 else reached + size
        size, case = share - reached, replace(conditions.share(share), doubts=doubts)
        start = torch.where(torch.from_numpy(case.held), case.values, current.field + size * rate).detach()
        wanted = max(tolerance if share == 1 else ON_THE_WAY, ROUND_OFF / (slopes.mean() + 1e-300))
        try:
            root = newton(partial(state, case), start.numpy(), min(wanted, 1e-3), ITERATIONS, bold=True)
            cause = _inversion(case, root.field)
            if not cause and (wary or share < 1):
                solver, following = _rate(conditions, root.state)
        except SolveError:
            cause = "no state of balance was found beyond it"
        unstable = not cause and wary and not is_stable(solver, conditions.held)
        if cause or (unstable and size > NARROWED * share):
            if size < SHORTEST * max(reached, 1e-3):
                break
            size /= 2 if unstable else 3
            continue
        if unstable:
            wary, size, doubts = False, np.inf, (*doubts, _buckling(share))
            root.state.conditions = replace(case, doubts=doubts)
        iterations += root.iterations
        if share == 1:
            return Root(root.field, root.state, iterations, (root.state, solver) if wary else root.latest)
        current, rate, reached = root.state, following, share
        size *= 2 if root.iterations <= 5 else 1
    raise SolveError(
        f"The solve stopped at {reached:.1%} of the load: {cause or 'its steps grew too short'}. The part may "
        "buckle, burst or be crushed there. Lower the load, or give a displacement in place of a force."
    )


@torch.no_grad()
def _rate(conditions: Conditions, state: State) -> tuple[Solver, Tensor]:
    """The Jacobian's solver, and the field's derivative by the share of the load."""
    jacobian, held = state.jacobian(), conditions.held
    if not np.isfinite(jacobian.blocks.sum()):
        raise SolveError("The law has no finite derivative at this field.")
    values = conditions.values.detach().numpy() * held
    pull = conditions.inflow(state.field).detach().numpy() - (jacobian.to_scipy() @ values.ravel()).reshape(
        held.shape
    )
    solver = solver_for(jacobian.pin(held))
    return solver, torch.from_numpy(values + solver.solve(pull * ~held))


def _inversion(conditions: Conditions, field: Tensor) -> str:
    space, unit = conditions.space, conditions.finite or 0.0
    where = inverted(space, unit * field.detach()) if isinstance(space, CellSpace) else None
    return "" if where is None else f"a cell near {place(where)} would turn inside out"


def _buckling(share: float) -> str:
    return (
        f"The part is unstable from about {share:.0%} of the load: a real one would buckle or wrinkle there, and "
        "this solution does not. Lower the load, or add a small sideways load that chooses the way."
    )
