"""What the user states beside the data: constants that are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from meec.laws.signature import Signature
from meec.problem.problem import Problem

RANKS = {"k": 0, "c": 0, "E": 1, "nu": 1}  # of the field that has each

Known = Mapping[tuple[str, str, str], float]  # by field, name, and region if it holds in one only


def checked_known(
    given: Mapping[str, float] | None, problems: Sequence[Problem], signature: Signature
) -> Known:
    if given and not isinstance(given, Mapping):
        raise ValueError(f"known must be a dict, as in known={{'nu': 0.3}}, not {given!r}.")
    known, first = dict[tuple[str, str, str], float](), problems[0]
    for title, value in (given or {}).items():
        name, _, region = str(title).partition("@")
        fields = [key for key, field in first.fields.items() if field.problem.rank == RANKS.get(name)]
        if len(fields) != 1:
            raise ValueError(
                f"{title} cannot be known here. Beside fields, give k or c of the one scalar field, or E or nu of the "
                "one solid; for a region, as in k@rock. An amount of a condition is given with its condition."
            )
        low, high = (-1.0, 0.5) if name == "nu" else (0.0, np.inf)
        if not isinstance(value, Real) or not low < value < high:
            raise ValueError(f"{title} must lie between {low:g} and {high:g}, and is {value!r}.")
        if region and not all(region in problem.regions for problem in problems):
            raise ValueError(
                f"{title}: the part has no region '{region}'. It has: {', '.join(first.regions) or 'none'}."
            )
        if signature.params:
            raise ValueError(
                f"{title} cannot be held, since the law reads a parameter. Leave out one of the two."
            )
        if RANKS[name] and signature.dimension < 3:
            raise ValueError(
                f"{title} needs the geometry of a 2D part. Give plane-stress, plane-strain or axisymmetric."
            )
        if name != "c" or any(problem.fields[fields[0]].initial is not None for problem in problems):
            known[fields[0], name, region] = float(value)
    return known
