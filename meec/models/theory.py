"""How a small-strain solid is solved: by linear theory, or with large rotations where they change the answer."""

from __future__ import annotations

import logging
from collections.abc import Callable

from meec.errors import SolveError
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.solve.rotations import MATTERS, Influence, continued, difference, influences

STRAINS = ("small", "finite")
# The displacement's gradient from which the two theories usually differ by MATTERS. It stands in for the check on
# the training data where a model does not hold that check's result.
DIFFERING = 0.01
LINEAR_DATA = "its training data were linear where the two theories differ"
log = logging.getLogger("meec")
note = log.info


def require_known(strain: str | None) -> None:
    if strain not in (None, *STRAINS):
        raise ValueError(
            f"strain must be 'small' or 'finite', not {strain!r}. Leave it out to let the data choose."
        )


def solved(
    system: System,
    follow: Callable[[System], Path],
    strain: str | None,
    solids: list[str],
    reason: str,
    turnable: bool,
) -> tuple[System, Path]:
    """The path, with the system that it meets: that has large rotations of the small-strain `solids`, or has not.

    Their law may have a `reason` to stay linear. One on edges is not `turnable`.
    """
    if strain == "small" and system.finite:
        raise ValueError("This law is one of finite strain, and has no linear theory. Leave strain out.")
    if strain == "finite" and not (turnable and (solids or system.finite)):
        raise ValueError(
            "Large rotations need the displacement of a solid, and a law that gives its stress from its strain, as "
            "meec-tensor's does. Leave strain out."
        )
    if strain == "small" or not solids:
        return system, follow(system)

    def turned() -> tuple[System, Path]:
        rotated = system.within(system.setting.rotated(solids))
        return rotated, follow(rotated)

    if strain == "finite" or (system.remembering and not reason):  # a history is too dear to follow twice
        return turned()
    if system.remembering:
        note(
            f"the part is solved by linear theory, since {reason}. --strain finite solves with large rotations."
        )
        return system, follow(system)
    try:
        path = follow(system)
    except SolveError:
        if reason or not turnable:
            raise
        note("linear theory has no solution here, so the part is solved with large rotations.")
        return turned()
    if reason and not log.isEnabledFor(logging.INFO):  # the check could only lead to a note
        return system, path
    effects = {(name, k): x for name in solids for k, x in influences(system, path, name, turnable).items()}
    if reason or not turnable:
        worst = max(effects.values(), key=lambda effect: effect.matters)
        excuse(worst, reason, "meec-net cannot solve with them: fit meec-tensor" * (not turnable))
    elif any(effect.may_matter for effect in effects.values()):
        rotated = system.within(system.setting.rotated(solids))
        other = continued(rotated, path, max(effects.values(), key=lambda x: x.change)) or follow(rotated)
        change = max(
            difference(
                system.parts(path.state(system, index))[name],
                rotated.parts(other.state(rotated, index))[name],
                system.setting.scales.amplitude,
            )
            for name, index in effects
        )
        if change > MATTERS:
            note(
                f"the part is solved with large rotations, since they change the answer of linear theory by "
                f"{'over ' * (change > 1)}{min(change, 1):.0%}. --strain small keeps linear theory."
            )
            return rotated, other
    return system, path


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
