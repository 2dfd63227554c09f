"""How a system's balance moves with the numbers of its law."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from meec import xp
from meec.laws.affine import unit_gradients
from meec.laws.derivatives import derivatives
from meec.laws.section import in_plane
from meec.laws.term_law import TermLaw
from meec.solve.coupled import System
from meec.solve.linearised import Change
from meec.xp import to_numpy


class Pulls(Protocol):
    def __call__(self, time: float, field: np.ndarray, alone: bool = False) -> Change:
        """At the (n, F) field of that time. It is wanted `alone` if nothing will ask for its state's Jacobian."""


def pulls(system: System, law: TermLaw, places: Sequence[int]) -> Pulls:
    """By the numbers at those places of a `law` that acts as the system's does, and may have terms of no weight."""
    setting, sizes = system.setting, None if system.lone else system.sizes
    units = to_numpy(system.units)[:, None]
    (name, first), *_ = setting.first.items()
    plain = first.complex is None and first.section != "axisymmetric" and not first.finite
    if system.lone and plain and law.uniform(name):
        return partial(_of_table, System(setting, law), law, places)
    law, copies = law.at_sites(system.space.radii, places)
    copied = System(setting, law, sizes)

    def columns(name: str, *parts: str) -> list[int]:
        read = law.places(name, *parts)
        return [column for column, place in enumerate(places) if place in read]

    steady = {name: columns(name, "energy", "flux", "source") for name in setting.fields}
    stores = {name: columns(name, "content") for name in setting.fields}

    @xp.tracking()
    def at(time: float, field: np.ndarray, alone: bool = False) -> Change:
        state, (stored, moved) = copied.state(time, field), np.zeros((2, *field.shape, len(places)))
        for name, rows in setting.slices.items():
            if steady[name]:
                own = [copies[k] for k in steady[name]]
                moved[:, rows, steady[name]] = copied.parts(state)[name].sensitivity(own, alone)
            if stores[name]:
                content = law.content(name, system.sited(name, field), setting.at(time)[name].params)
                slopes = system.space.array(derivatives([content], [copies[k] for k in stores[name]]))
                amounts = to_numpy(system.space.integral(xp.flatten(slopes, 1)))
                stored[:, rows, stores[name]] = amounts.reshape(len(field), -1, len(stores[name]))
        return Change(state, stored / units, moved / units)

    return at


def _of_table(
    system: System, law: TermLaw, places: Sequence[int], time: float, field: np.ndarray, alone: bool = False
) -> Change:
    """A uniform law is one table, whose slopes a few sites give for all."""
    state, (name,), (count, f) = system.state(time, field), system.setting.fields, field.shape
    if not places:
        return Change(state, *np.zeros((2, count, f, 0)))
    gradients, section = xp.flatten(to_numpy(state.inputs[1]), 1), state.conditions.section
    units = unit_gradients(f, d := gradients.shape[1] // f)
    with xp.tracking(), np.errstate(all="ignore"):
        law, copies = law.at_sites(units, places)
        local = law.local(name, {}, {}, d)
        local = local if section is None else in_plane(local, section, np.zeros(len(units)))
        slopes = derivatives([local(np.zeros((len(units), f)), xp.watch(units)).flux(units)], copies)
    table = (slopes[1:] - slopes[0]).reshape(f * d, f, d, -1).mT.reshape(f * d, -1)
    moved = system.space.integral(None, (gradients @ table).reshape(len(gradients), -1, d)).reshape(
        count, f, -1
    )
    return Change(state, 0 * moved, moved)
