"""What a part is solved on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

from meec.arrays import to_numpy
from meec.linalg.threads import meanwhile
from meec.problem.joins import contacts_of
from meec.problem.problem import Problem
from meec.spaces.accuracy import Unusable
from meec.spaces.cells.delaunay import delaunay
from meec.spaces.cells.mesh import Tangled
from meec.spaces.cells.space import CellSpace
from meec.spaces.complex.bodies import apart, bodies_of
from meec.spaces.complex.build import METHODS, build_complex
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.conditions import require_match
from meec.spaces.complex.space import PointSpace
from meec.spaces.space import Space

CHOICES = ("cells", "points", *METHODS)


def checked_choice(method: str | None) -> str | None:
    if method not in (None, *CHOICES):
        raise ValueError(f"method must be one of {', '.join(map(repr, CHOICES))}, not {method!r}.")
    return method


def discretised(
    problems: Sequence[Problem],
    complex: Complex | None,
    method: str,
    *,
    edgewise: bool = False,
    raising: bool = True,
    checked: bool = False,
) -> Space:
    """For the steady problems of the fields of one part. `method` names the law's own complex.

    An `edgewise` law cannot use cells. A space that will be `checked` against its twin begins that at once.
    """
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
            return CellSpace.of(problems, raising)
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
    given, checked = complex is not None, checked and complex is None and problem.cells is None
    hull = cache(partial(delaunay, to_numpy(problem.points)))
    own, filling = str(choice) if choice in METHODS else method, None
    if contacts := contacts_of(problems):
        if complex is not None:
            raise ValueError("Bodies in contact each need a complex of their own. Leave out complex.")
        complex, filling = apart(problem, bodies_of(problem, contacts), own)
    elif complex is None:
        with meanwhile(hull, checked):
            complex = build_complex(
                problem.points, problem.boundary, problem.volume, own, cells=problem.cells
            )
    require_match(problem, complex)
    doubts += [*complex.doubts, *(complex.bending_doubts if solid else ())]
    return PointSpace(complex, problem.depth, hull if checked else None, filling, tuple(doubts), given)
