"""How a run's balance moves with the numbers of a hypothesis: those of its law, and the amounts of its conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.laws.term_law import TermLaw
from meec.learn.data.lattice import Lattice
from meec.learn.score.amounts import amounts_of, grouped
from meec.learn.score.hypothesis import FILM, MAP, Hypothesis
from meec.models.amounts import Amount
from meec.models.changes import Pulls, pulls
from meec.solve.coupled import System
from meec.solve.linearised import Change
from meec.solve.setting import Setting
from meec.xp import to_numpy

NUDGE = 1e-5  # of an amount of a condition, for a derivative by a difference


class Nudged(NamedTuple):
    """The conditions after a step in one number. The waves of a course move the same inflow, each where it lies."""

    setting: Setting
    step: float
    places: list[int]
    amount: Amount | None


def changes(
    system: System,
    law: TermLaw,
    hypothesis: Hypothesis,
    lattice: Lattice | None,
    posed: Callable[[Hypothesis], Setting],
) -> Pulls:
    count, nudges = len(hypothesis.numbers), list(_nudged(hypothesis, posed))
    moving = sorted(
        {*hypothesis.free, *hypothesis.columns(hypothesis.tied)} - {k for x in nudges for k in x.places}
    )
    pulled = pulls(system, law, moving)

    def at(time: float, field: np.ndarray, alone: bool = False) -> Change:
        change = pulled(time, field, alone)
        stored, moved = np.zeros((2, *field.shape, count))
        stored[..., moving], moved[..., moving] = change.stored, change.moved
        for name, part in system.parts(change.state).items() if nudges else ():
            columns, inflow = system.setting.slices[name], part.conditions.inflow(part.field)
            for setting, step, places, amount in nudges:
                more = (setting.at(time)[name].inflow(part.field) - inflow) / system.units[columns] / step
                along = to_numpy(part.field) if amount and amount.factor else time
                moved[:, columns, places] = -to_numpy(more)[..., None] * (
                    amount.shapes(along) if amount else 1
                )
        if lattice is not None and MAP in hypothesis.weights:
            (part,), first = system.parts(change.state).values(), hypothesis.places[MAP][0]
            slopes = lattice.slopes(system.space, xp.detach(part.flux()) / system.units[0])
            moved[..., first : first + slopes.shape[2]] = slopes
        return Change(change.state, stored, moved)

    return at


def _nudged(hypothesis: Hypothesis, posed: Callable[[Hypothesis], Setting]) -> Iterator[Nudged]:
    numbers, amounts = hypothesis.numbers, amounts_of(hypothesis.weights)
    groups: list[tuple[list[int], Amount | None]] = [
        ([place], None) for place in hypothesis.places.get(FILM, ())
    ]
    groups += [(hypothesis.columns(own), amounts[name]) for name, own in grouped(hypothesis.weights).items()]
    for places, amount in groups:
        step = NUDGE if amount is None or amount.factor else 1e-3 * float(np.abs(amount.table).max()) or 1.0
        moved = hypothesis.at(numbers + step * (np.arange(len(numbers)) == places[0]))
        yield Nudged(posed(moved), step, places, amount)
