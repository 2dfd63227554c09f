"""A stored law on one part, under the options of `meec predict`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meec.errors import MeecWarning
from meec.files.notes import note, warn
from meec.files.options.amounts import constant
from meec.files.options.options import listed
from meec.files.options.setup import recall
from meec.files.part import Part
from meec.files.posing.case import SystemCase
from meec.files.posing.field import Case
from meec.files.posing.posing import is_system, steady_options
from meec.files.results.snapshot import require_comparable
from meec.models.load import load
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Model
from meec.models.solution import Solution


def load_law(path: Path, turn: str | None) -> Any:
    if not path.is_file():
        raise ValueError(f"The model {path} does not exist. Make one with meec fit.")
    model = load(path)
    if turn is None:
        return model
    if (angles := constant(turn)) is None or len(angles) not in (1, 3):
        raise ValueError(f"--turn {turn} must be degrees about z, or three numbers: an axis times its angle.")
    if not isinstance(model, MeecTensor):
        raise ValueError("The law has no directions of its own, so --turn changes nothing. Leave it out.")
    return model.turned(angles.squeeze())


def posed(part: Part, model: Model, options: Mapping[str, Any], compare: bool) -> Case | SystemCase:
    given = dict(options)
    names, timed = listed(given.pop("field", None)), getattr(model, "transient", False)
    if timed and given.get("times") is None:
        if compare and len(part.steps.times):
            given["transient"] = True
        elif given.get("initial") is None:
            note("with no --times, the steady state is solved.")
    if is_system(model, names, given) or part.domain.dimension == 1:
        return part.system(names, model, given)
    case = part.case(names[0] if names else None, model=model, **steady_options(given))
    if compare:
        require_comparable(case)
    return case


def solved(model: Model, case: Case | SystemCase, tolerance: float | None, strain: str | None) -> Solution:
    """Its warnings name the field as the file does."""
    if tolerance is not None and case.problem.times is None:
        raise ValueError("--tolerance is that of a step in time. Give --times, or leave it out.")
    options: dict[str, Any] = {} if tolerance is None else {"tolerance": tolerance}
    with warnings.catch_warnings(action="ignore", category=MeecWarning):
        solution = model.solve(case.problem, strain=strain, **options)
    field, unit = (case.first if isinstance(case, SystemCase) else case).field, recall(model.notes).field_unit
    for text in solution.warnings:
        warn(text.replace("the field spans", f"the field {field}{f' [{unit}]' * bool(unit)} spans"))
    return solution
