"""The derivatives of a system's balance by the numbers of its law."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from meec.laws.system.numbers import Number, nudged
from meec.laws.system.terms import Term
from meec.solve.system.coupled import CoupledState, System
from meec.solve.system.linearised import Change

STEP = 1e-6  # of a number in a factor, for its derivative by a difference


def pulls(system: System, numbers: Sequence[Number], time: float, field: np.ndarray) -> Change:
    """A term that the law lacks counts with a weight of zero."""
    shifted = {n: nudged(n, STEP * n.size) for n in numbers if n.slot is not None}
    terms = list(dict.fromkeys([*(n.term for n in numbers), *shifted.values()]))
    stored, moved, state = _by_weights(system, terms, time, field)
    if not shifted:
        return Change(state, stored, moved)
    mixing = np.zeros((len(terms), len(numbers)))
    for k, number in enumerate(numbers):
        if number in shifted:
            slope = system.weights[number.term] / (STEP * number.size)
            mixing[[terms.index(shifted[number]), terms.index(number.term)], k] = slope, -slope
        else:
            mixing[terms.index(number.term), k] = 1
    return Change(state, stored @ mixing, moved @ mixing)


@torch.enable_grad()
def _by_weights(
    system: System, terms: Sequence[Term], time: float, field: np.ndarray
) -> tuple[np.ndarray, np.ndarray, CoupledState]:
    """(n, F, P) of the amounts and of the steady balance; and its state."""
    setting, count, nodal = system.setting, len(system.space.radii), torch.from_numpy(field)
    copies = {
        term: torch.full((1,), system.weights.get(term, 0.0), dtype=torch.float64)
        .expand(count)
        .requires_grad_()
        for term in terms
        if term.part != "content"
    }
    state = System(setting, {**system.weights, **copies}, system.sizes).state(time, nodal)
    stored, moved = np.zeros((2, *field.shape, len(terms)))
    for name, rows in setting.slices.items():
        if columns := [k for k, term in enumerate(terms) if term.field == name and term in copies]:
            moved[:, rows, columns] = state.parts[name].sensitivity([copies[terms[k]] for k in columns])
        if columns := [k for k, term in enumerate(terms) if term.field == name and term not in copies]:
            with torch.no_grad():
                sites = system.sites(name, time, nodal)
                contents = [sites.total({terms[k]: 1.0}, "content") for k in columns]
                found = setting.space.integral(
                    torch.stack([x for x in contents if x is not None], dim=2).flatten(1)
                )
            stored[:, rows, columns] = found.numpy().reshape(len(field), -1, len(columns))
    units = system.units.numpy()[:, None]
    return stored / units, moved / units, state
