"""A path at the user's points and in the user's units: the tensors of a Solution."""

from __future__ import annotations

import torch
from torch import Tensor

from meec.laws.scales import Scales
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.solve.moments import history_of
from meec.solve.path import Path
from meec.spaces.space import State


def reported(system: System, path: Path, tracked: Tensor | None = None) -> dict[str, dict[str, Tensor]]:
    """Each by field, with a leading axis for the times. `tracked` are the path's fields and rates with a graph."""
    setting, space = system.setting, system.space
    fields, rates = map(torch.from_numpy, (path.fields, path.rates)) if tracked is None else tracked
    rows: dict[str, dict[str, list[Tensor]]] = {}
    for index, (time, field, rate) in enumerate(zip(path.times, fields, rates, strict=True)):
        if tracked is None:
            state = path.state(system, index)
        elif path.recalled is not None:
            state = system.under(path.recalled.cases[index], field, tracked=True)
        else:
            state = system.state(time, field, tracked=True)
        amounts, storing = _stored(system, time, field, rate) if system.stored.any() else (field, None)
        for name, part in system.parts(state).items():
            own, problem = setting.slices[name], setting.fields[name].problem
            balance = part.balance if storing is None else part.balance + storing[:, own]
            arrays = _arrays(problem, part, balance, setting.scales)
            if (
                setting.times is None and not space.copies.any()
            ):  # exactly as given, not scaled there and back
                held = torch.from_numpy(problem.held).reshape(problem.values.shape)
                arrays["values"] = torch.where(held, torch.as_tensor(problem.values), arrays["values"])
            if system.remembering is not None:
                strains = system.remembering.strains(history_of(part))
                arrays |= {key: space.at_points(x).clamp_min(0) for key, x in strains.items()}
            if system.stores[name]:
                arrays["total"] = (space.measure(problem) * amounts[:, own].sum(dim=0)).squeeze(0)
            for key, array in arrays.items():
                rows.setdefault(key, {}).setdefault(name, []).append(
                    array.detach() if tracked is None else array
                )
    return {key: {name: torch.stack(each) for name, each in own.items()} for key, own in rows.items()}


def _stored(system: System, time: float, field: Tensor, rate: Tensor) -> tuple[Tensor, Tensor]:
    """(n, F) the content at the nodes, and its rate."""
    step = 1e-5 / (float(rate.detach().abs().max()) or 1)
    behind, now, ahead = (
        system.amounts(time, field + sign * step * rate) * system.units for sign in (-1, 0, 1)
    )
    return now, (ahead - behind) / (2 * step)


def _arrays(problem: Problem, state: State, balance: Tensor, scales: Scales) -> dict[str, Tensor]:
    space, shape = state.conditions.space, tuple(problem.values.shape)
    reactions = scales.load * balance * torch.from_numpy(state.conditions.held)
    arrays = {
        "values": (scales.offset + scales.amplitude * state.field)[space.originals].reshape(shape),
        "reactions": space.reactions(problem, reactions).reshape(shape),
    }
    flux, across = state.reported()
    for name, sited in (("flux", flux.squeeze(1)), ("across", across)):
        if sited is not None:
            arrays[name] = space.at_points(scales.load * sited)
            if (means := space.at_cells(problem, scales.load * sited)) is not None:
                arrays[f"cell_{name}"] = means
    return arrays
