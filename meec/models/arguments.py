"""What every fit asks of its lists of problems, solutions and complexes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from meec import xp
from meec.problem.problem import Problem


def require_lists(problems: Any, solutions: Any, complexes: Any) -> None:
    if (
        not isinstance(problems, Sequence)
        or not problems
        or not all(isinstance(p, Problem) for p in problems)
    ):
        raise ValueError(
            "problems must be a list of one or more meec.Problem, as in fit([problem], [solution])."
        )
    for name, entries in (
        ("solutions", solutions),
        ("complexes", problems if complexes is None else complexes),
    ):
        if isinstance(entries, dict) or not hasattr(entries, "__len__") or len(entries) != len(problems):
            raise ValueError(
                f"{name} must be a list with an entry for each of the {len(problems)} problem(s)."
            )


def detached(complex: Any) -> Any:
    tracked = any(xp.watched(getattr(complex, name, None)) for name in ("points", "areas"))
    return complex.from_arrays(complex.arrays()) if tracked else complex
