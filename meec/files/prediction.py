"""A stored law on one part, under the options of `meec predict`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from meec.errors import MeecWarning
from meec.files.notes import note, warn
from meec.files.options.amounts import constant, split_option
from meec.files.options.request import Request
from meec.files.part import Part
from meec.files.posing.case import Case
from meec.files.results.result import require_comparable
from meec.models.assembly import REST, assembly
from meec.models.load import load
from meec.models.model import Model
from meec.models.solution import Solution


def load_law(path: Path, turn: str | None, materials: Sequence[str] = ()) -> Any:
    """Each of the `materials` is WHERE=MODEL."""
    if not path.is_file():
        raise ValueError(f"The model {path} does not exist. Make one with meec fit.")
    model: Any = load(path)
    if materials:
        own = dict(getattr(model, "materials", {REST: model}))
        own |= {where: load_law(file, None) for where, file in map(material_of, materials)}
        model = assembly({name: x for name, x in own.items() if name}, own.get(REST))
    if turn is None:
        return model
    if (angles := constant(turn)) is None or len(angles) not in (1, 3):
        raise ValueError(f"--turn {turn} must be degrees about z, or three numbers: an axis times its angle.")
    if not hasattr(model, "turned"):
        raise ValueError("The law has no directions of its own, so --turn changes nothing. Leave it out.")
    return model.turned(angles.squeeze())


def material_of(option: str) -> tuple[str, Path]:
    where, text = split_option(option)
    if text is None:
        raise ValueError(f"--material {option} must be a region and a model file, as in core=copper.meec.")
    return where, Path(text)


def posed(part: Part, model: Model, options: Mapping[str, Any], compare: bool) -> Case:
    request = Request.of(options.get("field"), {key: own for key, own in options.items() if key != "field"})
    request = replace(request, compared=compare)
    if getattr(model, "transient", False) and request.times is None:
        if compare and len(part.steps.times):
            request = replace(request, transient=True)
        elif not request.initial:
            note("with no --times, the steady state is solved.")
    elif model.remembers and compare and request.times is None and len(part.steps.times) > 1:
        request = replace(request, transient=True)
    case = part.case(request, model)
    if compare:
        require_comparable(case)
    return case


def solved(model: Model, case: Case, tolerance: float | None, strain: str | None) -> Solution:
    """Its warnings name the field as the file does."""
    if tolerance is not None and case.problem.times is None and not model.remembers:
        raise ValueError("--tolerance is that of a step in time. Give --times, or leave it out.")
    options: dict[str, Any] = {} if tolerance is None else {"tolerance": tolerance}
    with warnings.catch_warnings(action="ignore", category=MeecWarning):
        solution = model.solve(case.problem, strain=strain, **options).in_numpy()
    field, unit = case.first.name, case.first.memory.field_unit
    for text in solution.warnings:
        warn(text.replace("the field spans", f"the field {field}{f' [{unit}]' * bool(unit)} spans"))
    return solution
