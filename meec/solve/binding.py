"""From a problem to its conditions: the choice of discretisation, and what holds on either."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from meec.arrays import to_numpy
from meec.laws.section import padded
from meec.laws.signature import Signature
from meec.linalg.threads import meanwhile
from meec.problem.acting import require_acting
from meec.problem.loads import Pressure
from meec.problem.problem import ON_AXIS, Problem
from meec.solve.conditions import Conditions, require_anchors
from meec.solve.kept import Ground, Kept
from meec.solve.on_cells import Meshed
from meec.solve.on_points import on_points, require_match
from meec.solve.points import PointSpace
from meec.spaces.cells.delaunay import delaunay
from meec.spaces.cells.mesh import Tangled, Unusable
from meec.spaces.complex.build import METHODS, build_complex
from meec.spaces.complex.complex import Complex

CHOICES = ("cells", "points", *METHODS)


def checked_choice(method: str | None) -> str | None:
    if method not in (None, *CHOICES):
        raise ValueError(f"method must be one of {', '.join(map(repr, CHOICES))}, not {method!r}.")
    return method


def bind(
    problem: Problem,
    complex: Complex | None,
    method: str,
    *,
    edgewise: bool = False,
    solid: bool = False,
    raising: bool = True,
    kept: Kept | None = None,
) -> Conditions:
    """`method` names the law's own complex. An `edgewise` law cannot use cells, and a `solid` one is 3D."""
    require_steady(problem)
    return sectioned(problem, discretised(problem, complex, method, edgewise, raising, kept), solid)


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


def discretised(
    problem: Problem,
    complex: Complex | None,
    method: str,
    edgewise: bool,
    raising: bool,
    kept: Kept | None = None,
) -> Conditions:
    def made(problem: Problem) -> Ground:
        # A prediction on bare points is checked against their Delaunay cells, which need not wait for the complex.
        checked = kept is not None and complex is None and not edgewise and problem.cells is None
        hull = cache(partial(delaunay, to_numpy(problem.points)))
        with meanwhile(hull, checked):
            ground, doubts = grounded([problem], complex, method, edgewise, raising)
        if isinstance(ground, Meshed):
            return ground, doubts
        return PointSpace(ground, problem.depth, hull if checked else None), doubts

    ground, doubts = made(problem) if kept is None else kept.ground(problem, complex, made)
    if isinstance(ground, Meshed):
        conditions = ground.conditions(problem)
    else:
        conditions = on_points(problem, ground.complex, ground)
    return replace(conditions, doubts=doubts)


def grounded(
    problems: Sequence[Problem], complex: Complex | None, method: str, edgewise: bool, raising: bool
) -> tuple[Meshed | Complex, tuple[str, ...]]:
    """What the fields of one part are solved on, and the doubts about that."""
    problem, solid = problems[0], any(each.rank for each in problems)
    choice, doubts = checked_choice(problem.method), []
    if problem.dimension == 1:  # on a line the complex and the cells are the same thing
        if edgewise or complex is not None:
            raise ValueError(
                "A 1D part has no complex, and meec-net needs one. Use meec-tensor, without a complex."
            )
        choice = "cells"
    if choice == "cells" and (problem.cells is None or edgewise):
        reason = "meec-net is a law on edges" if edgewise else "the part has no cells"
        raise ValueError(f"The method 'cells' cannot be used: {reason}. Leave the method out.")
    if complex is None and problem.cells is not None and not edgewise and choice in (None, "cells"):
        try:
            meshed = Meshed.of(problems, raising)
            return meshed, meshed.doubts
        except Unusable as reason:
            if problem.dimension == 1:
                raise ValueError(f"cells cannot be used, since {reason}. Leave them out.") from None
            if isinstance(reason, Tangled):
                raise ValueError(
                    f"The mesh cannot be used, since {reason}. Mend it; or, if its points do fill the part, solve on "
                    'them alone with --method points (method="points").'
                ) from None
            doubts.append(
                f"The part is solved on its points and not on its cells, since {reason}. That is less exact on thin "
                "or stretched parts, and blurs interfaces."
            )
    if complex is None:
        own = str(choice) if choice in METHODS else method
        complex = build_complex(problem.points, problem.boundary, problem.volume, own, cells=problem.cells)
    require_match(problem, complex)
    return complex, (*doubts, *complex.doubts, *(complex.bending_doubts if solid else ()))
