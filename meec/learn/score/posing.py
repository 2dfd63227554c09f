"""A run's problem, as a hypothesis poses it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meec.arrays import to_numpy
from meec.laws.scales import ParamScale
from meec.learn.data.runs import Data, Run
from meec.learn.score.hypothesis import FACTOR, INSIDE, MARK, Cooled, Posing
from meec.limits import BALL
from meec.models.assembly import inside_of
from meec.problem.loads import Convection, Load, Pressure, Source
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, Region
from meec.problem.unknowns import Value, filled
from meec.solve.setting import Setting
from meec.spaces.cells.blocks import outer_faces

REGIONS = 16  # of a file's, the most that are tried as a second material


def setting_of(
    data: Data,
    run: Run,
    posing: Posing,
    finite: list[str],
    bath: tuple[float, float] = (0, 0),
    amounts: Mapping[str, Value] | None = None,
) -> Setting:
    """`bath` is the coefficient and the ambient value of the posing's convection."""
    problem = filled(run.problem, amounts) if amounts else run.problem
    if posing.follows:
        problem = _with_loads(
            problem, {name: [*map(_following, _loads(problem, name))] for name in data.fields}
        )
    if (cooled := posing.cooled) is not None:
        film = Convection(cooled_face(problem.fields[cooled.field].problem, cooled), *bath)
        problem = _with_loads(problem, {cooled.field: [*_loads(problem, cooled.field), film]})
    if posing.marked:
        problem = replace(problem, params={**(problem.params or {}), **marks(data, problem.first)})
    if posing.ring or posing.ball:
        problem = replace(problem, geometry=BALL if posing.ball else "axisymmetric", thickness=1.0)
    space = run.space(posing.raising, problem)
    space = space.faceted() if posing.faceted else space
    return Setting(problem, space.centred() if posing.centred else space, list(data.fields), finite=finite)


def pressed(data: Data) -> bool:
    """Whether some pressure could have turned with its surface."""
    loads = (load for run in data.runs for name in data.fields for load in _loads(run.problem, name))
    return any(isinstance(load, Pressure) and not load.follows for load in loads)


def faces(data: Data) -> list[str]:
    """The regions on the boundary that every run has."""
    first = data.runs[0].problem.first
    return [name for name in _regions(data) if first.boundary[first.regions[name].mask].all()]


def marks(data: Data, problem: Problem) -> dict[str, np.ndarray | PerCell]:
    """Its coordinates; and for each body among the regions, two inside it and one outside."""
    found: dict[str, np.ndarray | PerCell] = {
        MARK + axis: column for axis, column in zip("xyz", to_numpy(problem.points).T, strict=False)
    }
    for name in bodies(data):
        inside = 1.0 + inside_of(problem, name)
        found[INSIDE + name] = inside if problem.cells is None else PerCell(inside)
    return found


def mark_scales(data: Data) -> dict[str, ParamScale]:
    """Each coordinate runs from zero to one."""
    points = np.concatenate([to_numpy(run.problem.points)[:, : data.dimension] for run in data.runs])
    scales = {
        MARK + axis: ParamScale(float(column.min()), float(np.ptp(column)) or 1.0, None, True)
        for axis, column in zip("xyz", points.T, strict=False)
    }
    plain = [FACTOR, *(INSIDE + name for name in bodies(data))]
    return scales | dict.fromkeys(plain, ParamScale(1.0, 1.0, 1.0, True))


def bodies(data: Data) -> list[str]:
    problem = data.runs[0].problem.first
    names = [name for name in _regions(data) if problem.cells is not None or name not in faces(data)]
    names = [name for name in names[: 4 * REGIONS] if 0 < inside_of(problem, name).mean() < 1][:REGIONS]
    return list(dict.fromkeys([*(region for _, _, region in data.known if region), *names]))


def _regions(data: Data) -> list[str]:
    return [
        name for name in data.runs[0].problem.regions if all(name in run.problem.regions for run in data.runs)
    ]


def _following(load: Load) -> Load:
    return replace(load, follows=True) if isinstance(load, Pressure) else load


def _loads(problem: Problem, name: str) -> list[Load]:
    """As they were given, with their courses in time."""
    if isinstance(problem.loads, Mapping):
        return list(problem.loads.get(name) or ())
    rank = problem.fields[name].problem.rank
    return [load for load in problem.loads if len(problem.fields) == 1 or rank in getattr(load, "ranks", ())]


def _with_loads(problem: Problem, loads: dict[str, list[Load]]) -> Problem:
    every = {name: _loads(problem, name) for name in problem.fields} | loads
    return replace(problem, loads=every if problem.named else next(iter(every.values())))  # type: ignore[arg-type]


def cooled_face(problem: Problem, cooled: Cooled) -> Region:
    return problem.regions[cooled.only] if cooled.only else _free_boundary(problem, cooled.but)


def _free_boundary(problem: Problem, but: str = "") -> Region:
    """The boundary that has no condition yet. It takes in the fixed and loaded points on its rim."""
    taken = [load.where.mask for load in problem.loads if not isinstance(load, Source)] + [problem.held[:, 0]]
    taken += [problem.regions[but].mask] if but else []
    taken += [] if problem.flux is None else [np.nan_to_num(problem.flux) != 0]
    if problem.cells is None or problem.dimension == 1:
        return Region(problem.boundary & ~np.any(taken, axis=0))
    facets = outer_faces(problem.cells, problem.dimension)
    members = tuple(each[~np.any([mask[each].all(axis=1) for mask in taken], axis=0)] for each in facets)
    return Region(
        np.isin(np.arange(len(problem.points)), np.concatenate([m.ravel() for m in members])), members
    )
