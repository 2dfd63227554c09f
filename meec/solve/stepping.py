"""A solve at finite strain: from rest to the whole load, in steps that it chooses itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.errors import SolveError
from meec.linalg.solver import Solver, solver_for
from meec.linalg.stability import is_stable
from meec.solve.arcs import Arcs
from meec.solve.newton import Root, newton
from meec.spaces.space import Conditions, State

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


def stepped(
    state: Callable[[Conditions, Tensor], State],
    conditions: Conditions,
    tolerance: float = TOLERANCE,
    wary: bool = True,
) -> Root:
    """A `wary` solve keeps to one path of stable states, and fails where that ends."""
    assert conditions.finite is not None
    path, length = (
        _Path(state, conditions, wary),
        np.ptp(conditions.space.points, axis=0).max() / conditions.finite,
    )
    current = state(path.at(0.0), torch.zeros_like(conditions.values))
    solver, rate = path.rate(0.0, current)
    stable = wary and is_stable(solver, conditions.held)  # else the discretisation is the cause
    reached, size, iterations, cause, retried = 0.0, np.inf, 0, "", False
    for _ in range(ATTEMPTS):
        slopes = conditions.finite * conditions.space.gradients(rate).detach().flatten(1).norm(dim=1).numpy()
        size = min(size, STRIDE / (np.quantile(slopes, 0.98) + 1e-300))
        share = 1.0 if reached + 1.2 * size >= 1 else reached + size
        size, case = share - reached, path.at(share)
        start = torch.where(torch.from_numpy(case.held), case.values, current.field + size * rate).detach()
        wanted = tolerance if share == 1 else STIFFLY if conditions.rotating else ON_THE_WAY
        if not conditions.rotating:
            wanted = max(wanted, ROUND_OFF / (slopes.mean() + 1e-300))
        try:
            root = newton(partial(state, case), start.numpy(), min(wanted, 1e-3), ITERATIONS, bold=True)
            cause = _inversion(case, root.field)
            if not cause and (wary or share < 1):
                solver, following = path.rate(share, root.state)
        except SolveError:
            cause = "no state of balance was found beyond it"
        unstable = not cause and stable and not is_stable(solver, conditions.held)
        if unstable and size <= NARROWED * share:
            raise SolveError(
                f"The solve stopped at {100 * (share - size / 2):.3g}% of the load: the part buckles or bursts there. "
                "Lower the load, or add a small sideways load that chooses the way."
            )
        if wary and not (cause or unstable):
            cause = _leap((root.field - current.field).detach(), size * rate, size * following, length)
        if cause or unstable:
            if size < SHORTEST * max(reached, 1e-6 if wary else 1e-3):
                break
            size, retried = size / (2 if unstable else 3), wary
            continue
        iterations += root.iterations
        if share == 1:
            return Root(root.field, root.state, iterations, (root.state, solver) if wary else root.latest)
        current, rate, reached = root.state, following, share
        easy = root.iterations <= (8 if conditions.rotating else 5) and not retried
        size, retried = size * (2 if easy else 1), False
    raise SolveError(
        f"The solve stopped at {reached:.1%} of the load: {cause or 'its steps grew too short'}. The part may "
        "buckle, burst or be crushed there. Lower the load, or give a displacement in place of a force."
    )


class _Path:
    """The conditions, and the solution's slope, at each share of the load."""

    def __init__(self, state: Callable[[Conditions, Tensor], State], whole: Conditions, curved: bool) -> None:
        self.state, self.whole, self.arcs = state, whole, Arcs(whole) if curved else None

    def at(self, share: float) -> Conditions:
        case = self.whole.share(share)
        if self.arcs is None:
            return case
        return replace(case, values=case.values + torch.from_numpy(self.arcs.detour(share)[0]))

    @torch.no_grad()
    def rate(self, share: float, state: State) -> tuple[Solver, Tensor]:
        """The Jacobian's solver, and the field's derivative by the share of the load."""
        jacobian, whole, held = state.jacobian(), self.whole, self.whole.held
        if not np.isfinite(jacobian.blocks.sum()):
            raise SolveError("The law has no finite derivative at this field.")
        values = whole.values.detach().numpy() * held + (self.arcs.detour(share)[1] if self.arcs else 0.0)
        if whole.rotating:  # a stress at rest is a load too, and the balance is linear in the share
            load = state.balance - self.state(whole.share(share + 1), state.field.detach()).balance
        else:
            load = whole.inflow(state.field)
        pull = load.detach().numpy() - (jacobian.to_scipy() @ values.ravel()).reshape(held.shape)
        solver = solver_for(jacobian.pin(held))
        return solver, torch.from_numpy(values + solver.solve(pull * ~held))


def _leap(step: Tensor, before: Tensor, after: Tensor, length: float) -> str:
    """Newton's method may pass over a limit load, and end on a stable state of another branch."""
    miss = float((step - after).abs().max())
    smooth = miss <= SMOOTH * float(step.abs().max()) and float((step * before).sum()) > 0
    return "" if smooth or miss <= 1e-9 * length else "the part snaps through to another shape"


def _inversion(conditions: Conditions, field: Tensor) -> str:
    space, unit = conditions.space, conditions.finite or 0.0
    where = space.inverted(unit * field.detach())
    return "" if where is None else f"a cell near {place(where)} would turn inside out"
