"""How a system's balance moves with the numbers of its law."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch

from meec.laws.derivatives import derivatives
from meec.laws.term_law import TermLaw
from meec.solve.coupled import System
from meec.solve.linearised import Change

Pulls = Callable[[float, np.ndarray], Change]  # of a time and the (n, F) field then


def pulls(system: System, law: TermLaw, places: Sequence[int]) -> Pulls:
    """By the numbers at those places of a `law` that acts as the system's does, and may have terms of no weight."""
    setting, (law, copies) = system.setting, law.at_sites(len(system.space.radii), places)
    copied, units = System(setting, law, None if system.lone else system.sizes), system.units.numpy()[:, None]

    def columns(name: str, *parts: str) -> list[int]:
        read = law.places(name, *parts)
        return [column for column, place in enumerate(places) if place in read]

    steady = {name: columns(name, "energy", "flux", "source") for name in setting.fields}
    stores = {name: columns(name, "content") for name in setting.fields}

    @torch.enable_grad()
    def at(time: float, field: np.ndarray) -> Change:
        nodal, (stored, moved) = torch.from_numpy(field), np.zeros((2, *field.shape, len(places)))
        state = copied.state(time, nodal)
        for name, rows in setting.slices.items():
            if steady[name]:
                moved[:, rows, steady[name]] = copied.parts(state)[name].sensitivity(
                    [copies[k] for k in steady[name]]
                )
            if stores[name]:
                content = law.content(name, system.sited(name, nodal), setting.at(time)[name].params)
                slopes = torch.from_numpy(derivatives([content], [copies[k] for k in stores[name]]))
                amounts = system.space.integral(slopes.flatten(1)).detach().numpy()
                stored[:, rows, stores[name]] = amounts.reshape(len(field), -1, len(stores[name]))
        return Change(state, stored / units, moved / units)

    return at
