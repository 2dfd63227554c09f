"""What a part is solved on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from meec.problem.problem import Problem
from meec.spaces.accuracy import Unusable
from meec.spaces.cells.mesh import Tangled
from meec.spaces.cells.space import CellSpace
from meec.spaces.methods import METHODS, checked_choice
from meec.spaces.space import Space

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex


def foresee(problems: Iterable[Any], needed: bool = False) -> None:
    """Imports torch if it is `needed`, or if a part has no cells. Its threads can be limited only once it is loaded."""
    posed = (each for each in problems if isinstance(each, Problem))
    if needed or any(each.cells is None or each.method not in (None, "cells") for each in posed):
        import_module("torch")


def discretised(
    problems: Sequence[Problem],
    complex: Complex | None,
    method: str,
    *,
    edgewise: bool = False,
    raising: bool = True,
    checked: bool = False,
    tensors: bool = True,
) -> Space:
    """For the steady problems of the fields of one part. `method` names the law's own complex.

    An `edgewise` law cannot use cells. A space that will be `checked` against its twin begins that at once.
    Cells have NumPy's arrays if no `tensors` are needed.
    """
    problem = problems[0]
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
            return CellSpace.of(problems, raising, tensors)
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
    from meec.spaces.complex.choice import on_complex  # imports torch

    return on_complex(problems, complex, str(choice) if choice in METHODS else method, checked, doubts)
