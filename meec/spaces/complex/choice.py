"""The complex that a part is solved on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

from meec.arrays import to_numpy
from meec.linalg.threads import meanwhile
from meec.problem.joins import contacts_of
from meec.problem.problem import Problem
from meec.spaces.cells.delaunay import delaunay
from meec.spaces.complex.bodies import apart, bodies_of
from meec.spaces.complex.build import build_complex
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.conditions import require_match
from meec.spaces.complex.space import PointSpace, is_dear


def on_complex(
    problems: Sequence[Problem], complex: Complex | None, method: str, checked: bool, doubts: list[str]
) -> PointSpace:
    """The user's, or one that is built by that `method`."""
    problem, solid, filling = problems[0], any(each.rank for each in problems), None
    given = complex is not None
    checked = checked and not given and problem.cells is None and not is_dear(problem.points)
    hull = cache(partial(delaunay, to_numpy(problem.points)))
    if contacts := contacts_of(problems):
        if complex is not None:
            raise ValueError("Bodies in contact each need a complex of their own. Leave out complex.")
        complex, filling = apart(problem, bodies_of(problem, contacts), method)
    elif complex is None:
        with meanwhile(hull, checked):
            complex = build_complex(
                problem.points, problem.boundary, problem.volume, method, cells=problem.cells
            )
    require_match(problem, complex)
    doubts = [*doubts, *complex.doubts, *(complex.bending_doubts if solid else ())]
    return PointSpace(complex, problem.depth, hull if checked else None, filling, tuple(doubts), given)
