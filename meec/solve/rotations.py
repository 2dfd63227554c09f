"""Whether large rotations would change a linear solution, from the factors that its solve left.

The balance with rotations is the linear one plus terms of higher order in the displacement. Turned on by a small
amount, they give the first correction by one back-substitution. That is nil for a straight column, so the stress's
own stiffness G is also held against the material's K: the part has buckled if K^-1 G has an eigenvalue below -1.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.rotating import trace
from meec.linalg.small import product
from meec.linalg.solver import Solver, rough
from meec.linalg.stability import least_ratio
from meec.solve.coupled import System
from meec.solve.factors import Factors, linearise
from meec.solve.goals import Goal
from meec.solve.lengths import WholeSteps
from meec.solve.newton import newton
from meec.solve.path import Path
from meec.solve.stepping import ITERATIONS, TOLERANCE, Balance
from meec.spaces.space import Conditions, State
from meec.xp import Array, like, to_numpy

MATTERS = 0.02  # a change of the field, the stresses or the reactions
# A change, and a share of the buckling load, up to which the linear factors serve with rotations too. The estimated
# error and the band, which use them, are then off by about that share.
NEAR = 0.1
NUDGE = 1e-3  # of the terms of higher order. More lets in those of third order, and less round-off.
SLIGHT = 1e-8  # of the part's length, a move that is as good as infinitesimal, and far above round-off
SETTLED = 0.1  # of the first correction, the most that the second may be. More leaves more to a third.
# A stress counts as none below that of this strain, or of this share of the displacement's gradient.
NO_STRAIN, ONLY_TURNED = 1e-9, 1e-4


class Influence(NamedTuple):
    change: float  # the share by which the answer would change, to leading order
    buckling: float  # the load over the buckling load; not looked for if the change matters already
    correction: np.ndarray  # (n, d) of the field
    # Whether the whole balance with rotations has shown that the change does not matter.
    confirmed: bool = False

    @property
    def matters(self) -> bool:
        return self.change > MATTERS or self.buckling >= 1

    @property
    def may_matter(self) -> bool:
        """With room for what the leading order misses."""
        return (self.change > MATTERS / 2 and not self.confirmed) or self.buckling > 1 / 2


class Answer(NamedTuple):
    field: np.ndarray  # (n, d)
    stress: np.ndarray  # (S, d, d)
    reactions: np.ndarray  # (n, d)

    @classmethod
    @xp.tracking(False)
    def of(cls, state: State) -> Answer:
        field, stress, balance = (to_numpy(x) for x in (state.field, state.reported()[0], state.balance))
        return cls(field, stress, balance * state.conditions.held)


@xp.tracking(False)
def influence(balance: Balance | None, state: State, solver: Solver, unit: float) -> Influence:
    """Of a linear `state`. Without a `balance` that can turn, only what its stresses and its spin show."""
    conditions, linear, solver = state.conditions, Answer.of(state), rough(solver)
    turning = conditions.rotated(unit)
    geometric = partial(_geometric, turning, unit * linear.stress)
    if balance is None:
        slopes = unit * to_numpy(conditions.space.gradients(state.field))
        turned = (slopes - slopes.mT) / 2 @ linear.stress
        moved = Answer(-solver.solve(geometric(linear.field)), turned + turned.mT, 0 * linear.field)
    else:
        if state.response.slopes is None or _eased(state):
            moved = _nudged(balance, state, linear, solver, unit)
        else:
            moved = _tabled(balance, state, linear, solver, turning)
        # A clamped foil is stretched at second order, and stiffened by that only at third.
        stiffening = _stiffened(conditions, unit * moved.stress, state.field) * ~conditions.held
        moved = moved._replace(field=moved.field - solver.solve(stiffening))
    if (change := _share(moved, linear, state, unit)) > MATTERS:
        return Influence(change, 0.0, moved.field)
    return Influence(change, max(-least_ratio(geometric, solver, conditions.held), 0.0), moved.field)


def _eased(state: State) -> bool:
    return getattr(state, "relief", None) is not None


def _nudged(balance: Balance, state: State, linear: Answer, solver: Solver, unit: float) -> Answer:
    """What the terms of second order add to the answer."""
    conditions, field = state.conditions, xp.detach(state.field)
    nudged = conditions.rotated(NUDGE * unit)
    # The two theories ease a nearly incompressible solid alike, but not to the digits that a nudge needs.
    if _eased(state):
        state = balance(conditions.rotated(NUDGE**2 * unit), field)
        linear = Answer.of(state)
    pull = (balance(nudged, field).residual - state.residual) / NUDGE
    first = -solver.solve(pull - _followed(conditions, field) * ~conditions.held)
    after = Answer.of(balance(nudged, field + NUDGE * like(state.field, first)))
    return Answer(first, (after.stress - linear.stress) / NUDGE, (after.reactions - linear.reactions) / NUDGE)


def _tabled(balance: Balance, state: State, linear: Answer, solver: Solver, turning: Conditions) -> Answer:
    """The same in closed form, and several times sooner, where the law is one table."""
    conditions, field = state.conditions, xp.detach(state.field)
    response, unit = state.response, turning.finite
    assert response.slopes is not None and unit is not None
    slopes, stress = xp.detach(state.inputs[1]), like(state.field, linear.stress)
    turned = product(slopes, stress)
    added = xp.flatten(turned, 1) + xp.flatten(product(slopes.mT, slopes), 1) @ (response.slopes.T / 2)
    pull = unit * to_numpy(conditions.space.integral(None, added.reshape(stress.shape))) - _pressed(
        turning, field
    )
    first = -solver.solve(pull * ~conditions.held)
    after = Answer.of(balance(conditions, field + like(state.field, first)))
    swelling = trace(slopes) + (0 if response.thickening is None else response.thickening)
    cauchy = to_numpy(added.reshape(stress.shape) + turned.mT - swelling[:, None, None] * stress)
    reactions = after.reactions - linear.reactions + pull * conditions.held
    return Answer(first, after.stress - linear.stress + unit * cauchy, reactions)


@xp.tracking(False)
def _confirmed(found: Influence, balance: Balance, state: State, solver: Solver, unit: float) -> Influence:
    """A close call is settled by one more correction, of the whole balance, where that all but ends them."""
    if found.matters or not found.may_matter or state.conditions.exchange is not None:
        return found
    turning, field = state.conditions.rotated(unit), state.field + like(state.field, found.correction)
    second = rough(solver).solve(balance(turning, field).residual)
    if not np.abs(second).max() <= SETTLED * np.abs(found.correction).max():
        return found
    change = difference(state, balance(turning, field - like(state.field, second)), unit)
    return found._replace(confirmed=change <= MATTERS)


def influences(system: System, path: Path, name: str, turnable: bool = True) -> dict[int, Influence]:
    """On a solid under the other fields as they are, at the times when it moves most and is most compressed."""
    chosen, found, unit = {0}, {}, system.setting.scales.amplitude
    if len(path.times) > 1:
        moves = np.abs(path.fields[:, :, system.setting.slices[name]]).max(axis=(1, 2))
        pushes = [_compression(system.parts(path.state(system, k))[name]) for k in range(len(moves))]
        chosen = {int(moves.argmax()), int(np.argmax(pushes))}
    for index in sorted(chosen):
        state = system.parts(path.state(system, index))[name]
        solver = path.root.solver(exact=False) if system.lone and path.root else linearise(state)
        with xp.tracking(False):
            balance = partial(system.balance, name, system.others(name, path.fields[index]))
        effect = influence(balance if turnable else None, state, solver, unit)
        found[index] = _confirmed(effect, balance, state, solver, unit) if turnable else effect
    return found


@xp.tracking(False)
def continued(rotated: System, path: Path, effect: Influence) -> Path | None:
    """The path with large rotations, from that of linear theory and with its factors. None unless the two are near."""
    if not (rotated.lone and path.root and effect.change < NEAR):
        return None
    (turning,), (state, solver) = rotated.setting.first.values(), path.root.linearisation()
    unit, solver = rotated.setting.scales.amplitude, rough(solver)
    geometric = partial(_geometric, state.conditions.rotated(unit), unit * Answer.of(path.root.state).stress)
    if least_ratio(lambda move: geometric(move) / NEAR, solver, turning.held) <= -1:
        return None
    start = rotated.pinned(0.0, path.fields[0] + effect.correction)
    factors = Factors((state, solver), reuse=2 * NEAR)
    try:
        root = newton(partial(rotated.state, 0.0), start, Goal(TOLERANCE), WholeSteps(), factors, ITERATIONS)
    except SolveError:  # the load is then applied in steps, which say what stops them
        return None
    return None if rotated.space.inverted(unit * xp.detach(root.field)) is not None else Path.steady(root)


def _compression(state: State) -> float:
    """The size of the stress less its trace, which grows with the negative principal stresses."""
    stress = xp.detach(state.flux())
    return float(
        (xp.norm(xp.flatten(stress, 1), axis=1) - stress.diagonal(0, 1, 2).sum(axis=1)).clip(0, None).sum()
    )


def difference(linear: State, turned: State, unit: float) -> float:
    """The share by which the answers of the two theories differ."""
    ours = Answer.of(linear)
    return _share(Answer(*(x - y for x, y in zip(Answer.of(turned), ours, strict=True))), ours, linear, unit)


@xp.tracking(False)
def _share(change: Answer, answer: Answer, state: State, unit: float) -> float:
    """The largest for the three parts of an answer, each in the mean square and at its peak."""
    conditions, space = state.conditions, state.conditions.space
    slope = ONLY_TURNED * float(abs(space.gradients(state.field)).max()) + NO_STRAIN / unit
    length, stress = np.ptp(space.points, axis=0).max(), slope * float(state.diffusivity().mean())
    # Where the loads balance each other, or a part is only moved, the supports carry nothing.
    section = (space.depth or length) * length ** (space.points.shape[1] - 1) / len(space.points)
    force = max(
        float(abs(conditions.load).max()), stress * section, 1e-2 * state.size / len(space.points) ** 0.5
    )
    shares = []
    for moved, value, floor in zip(change, answer, (NO_STRAIN * length / unit, stress, force), strict=True):
        moved, value = (np.square(x).reshape(len(x), -1).sum(axis=1) for x in (moved, value))
        shares += [
            moved.max() / max(value.max(), floor**2),
            moved.sum() / max(value.sum(), floor**2 * np.count_nonzero(moved), floor**2),
        ]
    return float(np.nan_to_num(np.sqrt(np.max(shares)), nan=np.inf))


def _geometric(turning: Conditions, stress: np.ndarray, move: np.ndarray) -> np.ndarray:
    """(n, d) G times a move: from the `stress`, times the field's unit, that turns with it, and from pressures."""
    field = turning.space.array(move)
    return (_stiffened(turning, stress, field) - _pressed(turning, field)) * ~turning.held


def _pressed(turning: Conditions, field: Array) -> np.ndarray:
    """(n, d) what the pressures add as they follow a field, to first order, and the linear balance lacks."""
    pull = _followed(turning, field)
    for pressure in turning.following:
        share = (
            SLIGHT
            * np.ptp(turning.space.points, axis=0).max()
            / (pressure.unit * float(abs(field).max()) or 1.0)
        )
        pull = pull + to_numpy(pressure.load(share * field)) / share
    return pull


def _stiffened(conditions: Conditions, stress: np.ndarray, field: Array) -> np.ndarray:
    """(n, d) -div(grad u stress), integrated."""
    space = conditions.space
    return to_numpy(space.integral(None, product(space.gradients(field), space.array(stress))))


def _followed(conditions: Conditions, field: Array) -> np.ndarray:
    """(n, d) what pressures that follow to first order have put into the linear balance already."""
    if conditions.exchange is None:
        return np.zeros(field.shape)
    return to_numpy((conditions.exchange @ field.ravel()).reshape(field.shape))
