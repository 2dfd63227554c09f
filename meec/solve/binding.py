"""From a problem to its conditions: what holds on any discretisation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from meec.arrays import to_numpy
from meec.laws.section import padded
from meec.laws.signature import Signature
from meec.problem.acting import require_acting
from meec.problem.joins import Join
from meec.problem.loads import Film, Pressure
from meec.problem.problem import ON_AXIS, Problem
from meec.spaces.choice import discretised
from meec.spaces.conditions import require_anchors
from meec.spaces.space import Conditions

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex


def bind(
    problem: Problem,
    complex: Complex | None,
    method: str,
    *,
    edgewise: bool = False,
    solid: bool = False,
) -> Conditions:
    """Of a steady problem of one field. An `edgewise` law cannot use cells, and a `solid` one is 3D."""
    require_steady(problem)
    for load in problem.loads:
        if load.unknown or isinstance(load, Join) or (isinstance(load, Film) and not load.linear):
            raise ValueError(f"Only meec-tensor can be fitted under such a condition as {load.where.name}.")
    space = discretised([problem], complex, method, edgewise=edgewise)
    return sectioned(problem, space.conditions(problem), solid)


def require_steady(problem: Problem) -> None:
    if problem.times is not None:
        raise ValueError(
            "This law is steady: it has no capacity, so it cannot be marched in time. Leave out times and initial, "
            "or fit meec-tensor on a trajectory."
        )
    if problem.compound:
        raise ValueError(
            f"This law has one field, and the problem names {', '.join(map(repr, problem.fields))}. Give fixed and "
            "values as arrays, or fit meec-tensor on all the fields."
        )


def sectioned(problem: Problem, conditions: Conditions, solid: bool, anchored: bool = True) -> Conditions:
    """The conditions checked, and completed for the problem's geometry."""
    if conditions.space.depth is None and problem.rank:  # the axis does not move off itself
        radii = conditions.space.points[:, 0]
        conditions.held[radii <= ON_AXIS * radii.max(), 0] = True
    if anchored:
        require_anchors(conditions, turning=False)
    for load in problem.loads:
        require_acting(load, to_numpy(problem.points), problem.held)
    if solid and problem.geometry and problem.dimension == 2:
        params = {name: padded(values) for name, values in conditions.params.items()}
        return replace(conditions, params=params, section=problem.geometry)
    return conditions


def unfollowed(problem: Problem) -> Problem:
    """At finite strain every pressure follows the surface, and not to first order only."""
    if not any(isinstance(load, Pressure) and load.follows for load in problem.loads):
        return problem
    return replace(
        problem, loads=[replace(x, follows=False) if isinstance(x, Pressure) else x for x in problem.loads]
    )


def law_signature(problem: Problem, solid: bool) -> Signature:
    """What a law must be to solve a problem. A `solid` one is 3D wherever the geometry is stated."""
    stated = solid and problem.geometry and problem.dimension == 2
    return replace(problem.signature, dimension=3) if stated else problem.signature
