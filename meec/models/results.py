"""A path at the user's points and in the user's units: the tensors of a Solution."""

from __future__ import annotations

from meec import xp
from meec.laws.scales import Scales
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.solve.moments import history_of
from meec.solve.path import Path
from meec.spaces.space import State
from meec.xp import Array


def reported(system: System, path: Path, tracked: Array | None = None) -> dict[str, dict[str, Array]]:
    """Each by field, with a leading axis for the times. `tracked` are the path's fields and rates with a graph."""
    setting, space = system.setting, system.space
    fields, rates = map(space.array, (path.fields, path.rates)) if tracked is None else tracked
    rows: dict[str, dict[str, list[Array]]] = {}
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
            # Exactly as given, not scaled there and back.
            if setting.times is None and not space.copies.any():
                held = problem.held.reshape(problem.values.shape)
                arrays["values"] = xp.where(held, space.array(problem.values), arrays["values"])
            if system.remembering is not None:
                strains = system.remembering.strains(history_of(part))
                arrays |= {key: space.at_points(x).clip(0, None) for key, x in strains.items()}
            if system.stores[name]:
                arrays["total"] = (space.measure(problem) * amounts[:, own].sum(axis=0)).squeeze()
            for key, array in arrays.items():
                rows.setdefault(key, {}).setdefault(name, []).append(
                    xp.detach(array) if tracked is None else array
                )
    return {key: {name: xp.stack(each) for name, each in own.items()} for key, own in rows.items()}


def _stored(system: System, time: float, field: Array, rate: Array) -> tuple[Array, Array]:
    """(n, F) the content at the nodes, and its rate."""
    step = 1e-5 / (float(abs(xp.detach(rate)).max()) or 1)
    behind, now, ahead = (
        system.amounts(time, field + sign * step * rate) * system.units for sign in (-1, 0, 1)
    )
    return now, (ahead - behind) / (2 * step)


def _arrays(problem: Problem, state: State, balance: Array, scales: Scales) -> dict[str, Array]:
    space, shape = state.conditions.space, tuple(problem.values.shape)
    reactions = scales.load * balance * space.array(state.conditions.held)
    arrays = {
        "values": (scales.offset + scales.amplitude * state.field)[space.originals].reshape(shape),
        "reactions": space.reactions(problem, reactions).reshape(shape),
    }
    flux, across = state.reported()
    for name, sited in (("flux", flux[:, 0] if flux.shape[1] == 1 else flux), ("across", across)):
        if sited is not None:
            arrays[name] = space.at_points(scales.load * sited)
            if (means := space.at_cells(problem, scales.load * sited)) is not None:
                arrays[f"cell_{name}"] = means
    return arrays
