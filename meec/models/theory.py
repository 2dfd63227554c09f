"""How a small-strain solid is solved: by linear theory, or with large rotations where they change the answer."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import ClassVar, Protocol

from torch import Tensor

from meec.errors import SolveError
from meec.laws.scales import Scales
from meec.solve.newton import Root
from meec.solve.rotations import MATTERS, Influence, difference, influence
from meec.solve.stepping import stepped
from meec.spaces.space import Conditions, State

STRAINS = ("small", "finite")
# The displacement's gradient from which the two theories usually differ by MATTERS. It stands in for the check on
# the training data where a model does not hold that check's result.
DIFFERING = 0.01
LINEAR_DATA = "its training data were linear where the two theories differ"
note = logging.getLogger("meec").info


class Solvable(Protocol):
    """What the choice needs of a model."""

    edgewise: ClassVar[bool]
    scales: Scales

    def state(self, conditions: Conditions, field: Tensor) -> State: ...
    def root(self, conditions: Conditions) -> Root: ...
    def is_solid(self, conditions: Conditions) -> bool: ...
    def why_linear(self) -> str: ...


def require_known(strain: str | None) -> None:
    if strain not in (None, *STRAINS):
        raise ValueError(
            f"strain must be 'small' or 'finite', not {strain!r}. Leave it out to let the data choose."
        )


def solved(
    model: Solvable, conditions: Conditions, turning: Callable[[], Conditions], strain: str | None
) -> tuple[Conditions, Root]:
    """The root, with the conditions that it meets. `turning` poses the same problem with large rotations."""
    if strain == "small" or conditions.finite:
        return conditions, model.root(conditions)
    solid = conditions.held.shape[1] > 1 and model.is_solid(conditions)
    if strain == "finite" and (model.edgewise or not solid):
        raise ValueError(
            "Large rotations need the displacement of a solid, and a law that gives its stress from its strain, as "
            "meec-tensor's does. Leave strain out."
        )
    if not solid:
        return conditions, model.root(conditions)

    def turned() -> tuple[Conditions, Root]:
        posed = turning()
        return posed, stepped(model.state, posed)

    if strain == "finite":
        return turned()
    reason, unit = model.why_linear(), model.scales.amplitude
    try:
        root = model.root(conditions)
    except SolveError:
        if reason or model.edgewise:
            raise
        note("linear theory has no solution here, so the part is solved with large rotations.")
        return turned()
    found = influence(None if model.edgewise else model.state, root.state, root.solver(exact=False), unit)
    if reason or model.edgewise:
        excuse(found, reason, "meec-net cannot solve with them: fit meec-tensor" * model.edgewise)
    elif found.may_matter:
        posed, other = turned()
        if (change := difference(root.state, other.state, unit)) > MATTERS:
            note(
                f"the part is solved with large rotations, since they change the answer of linear theory by "
                f"{'over ' * (change > 1)}{min(change, 1):.0%}. --strain small keeps linear theory."
            )
            return posed, other
    return conditions, root


def excuse(found: Influence, reason: str, inability: str) -> None:
    """Where rotations matter to an answer that stays linear, says the law's `reason`, or refuses for lack of one."""
    if not found.matters:
        return
    what = f"large rotations would change this answer by over {MATTERS:.0%}"
    if found.buckling >= 1:
        what = f"with large rotations the part would buckle, by {1 / found.buckling:.0%} of the load"
    if not reason:
        raise ValueError(
            f"Linear theory does not hold here: {what}. {inability}, or lower the load. For linear theory all the "
            'same, give --strain small (strain="small").'
        )
    note(
        f"{what}. The law stays linear, since {reason}.{' --strain finite solves with them.' * (not inability)}"
    )
