"""Large rotations of a solid beside other fields. They are checked for, and cannot be solved with."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from meec.laws.response import LocalLaw
from meec.laws.system.sites import field_law
from meec.solve.balance import balance
from meec.solve.conditions import Conditions
from meec.solve.newton import linearise
from meec.solve.rotations import Influence, influence
from meec.solve.state import State
from meec.solve.system.coupled import System

FLUID = {"inertia", "spin", "convected"}  # forms that no solid in balance has
INABILITY = "A solid beside other fields cannot be solved with them: solve it alone, with those as parameters"


def solids(system: System) -> list[str]:
    forms = {name: {term.form for term in own} for name, own in system.own.items()}
    return [name for name, own in forms.items() if "shear" in own and not own & FLUID]


@torch.no_grad()
def influences(system: System, times: np.ndarray, fields: np.ndarray) -> Iterator[Influence]:
    """On each solid under the other fields as they are, when it moves most and when it is most compressed."""
    for name in solids(system):
        state_at = partial(_solid, system, name)
        moves = np.abs(fields[:, :, system.setting.slices[name]]).max(axis=(1, 2))
        pushes = [_compression(state_at(*pair)[0]) for pair in zip(times, fields, strict=True)]
        for index in {int(moves.argmax()), int(np.argmax(pushes))}:
            state, law = state_at(times[index], fields[index])
            yield influence(partial(_balance, law), state, linearise(state), 1.0)


def _solid(system: System, name: str, time: float, field: np.ndarray) -> tuple[State, LocalLaw]:
    coupled = system.state(time, torch.from_numpy(field))
    state, others = coupled.parts[name], {other: coupled.jets[other] for other in system.reads[name]}
    return state, field_law(
        system.own[name], name, others, state.conditions.params, system.space.points.shape[1]
    )


def _balance(law: LocalLaw, conditions: Conditions, field: Tensor) -> State:
    return balance(conditions, law, field)


def _compression(state: State) -> float:
    """The size of the stress less its trace, which grows with the negative principal stresses."""
    stress = state.flux()
    return float(
        (stress.flatten(1).norm(dim=1) - stress.diagonal(dim1=1, dim2=2).sum(dim=1)).clamp_min(0).sum()
    )
