"""The derivatives of a system's balance by the numbers of a search."""

from __future__ import annotations

from collections.abc import Sequence

from meec.laws.conversion import with_spare
from meec.learn.system.numbers import Number
from meec.learn.system.terms import Law
from meec.models import changes
from meec.solve.coupled import System


def pulls(system: System, law: Law, numbers: Sequence[Number]) -> changes.Pulls:
    """`law` is the system's. A term that it lacks counts with a weight of zero."""
    widened, places = with_spare(law, system.law.fields, [number.term for number in numbers])
    return changes.pulls(
        system, widened, [places[term] + (0 if slot is None else 1 + slot) for term, slot in numbers]
    )
