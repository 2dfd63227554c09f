"""What users often leave out of a problem. Each is fitted beside the law, to see whether it explains the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from meec.errors import SolveError
from meec.laws.digits import number
from meec.laws.weights import BULK, BULK_GAIN, GAIN, ISOTROPIC, MODULUS, Input, Role, Slot, Weight, Weights
from meec.learn.least_squares import Extra, Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.tried import plainest
from meec.models.examples import Examples
from meec.problem.loads import Convection
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, Region
from meec.spaces.cells.blocks import outer_faces
from meec.spaces.cells.mesh import within
from meec.spaces.conditions import require_anchors
from meec.spaces.space import Conditions

REGIONS = 8  # of a file's, the most that are tried
STEPS = 20
MARK = "region"  # the parameter that tells a second material


@dataclass(frozen=True)
class Omission:
    misfit: float
    what: str  # with its size
    advice: str
    plain: bool = True  # whether it joined the plainest law


Attempt = Callable[[Examples], Omission | None]


def omissions(readings: Sequence[Examples], found: Trial | None, enough: float) -> list[Omission]:
    """Best first, up to one with a misfit of `enough`. The best is then tried on the examples' other readings.

    Each joins the plainest law, and the `found` one if that is given.
    """
    tried: list[tuple[Omission, Attempt]] = []

    def attempt(make: Attempt, examples: Examples) -> bool:
        with suppress(SolveError, ValueError):  # the problem cannot be posed that way
            if (omission := make(examples)) is not None:
                tried.append((omission, make))
                tried.sort(key=lambda pair: pair[0].misfit)
        return bool(tried) and tried[0][0].misfit <= enough

    any(attempt(make, readings[0]) for make in _attempts(readings[0], found))
    if tried and tried[0][0].plain:
        best = tried[0][1]
        any(attempt(best, examples) for examples in readings[1:])
    return [omission for omission, _ in tried]


def _attempts(examples: Examples, found: Trial | None) -> Iterator[Attempt]:
    problems, scalar = examples.problems, not examples.signature.rank
    shared = [name for name in problems[0].regions if all(name in p.regions for p in problems)]
    faces = [name for name in shared if problems[0].boundary[problems[0].regions[name].mask].all()]
    if all(p.dimension == 2 and p.geometry != "axisymmetric" for p in problems):
        yield _ring
    for start in (None, *([] if found is None else [found])):
        yield partial(_source, start=start)
        yield from [partial(_convection, start=start)] * scalar
    bodies = shared if problems[0].cells is not None else [name for name in shared if name not in faces]
    yield from (partial(_material, name=name) for name in bodies[: 2 * REGIONS])
    free = [name for name in faces if not problems[0].held[problems[0].regions[name].mask].all()] * scalar
    yield from (partial(_convection, only=name) for name in free[:REGIONS])
    yield from (partial(_convection, but=name) for name in free[:REGIONS])


def _fitted(objective: Objective, start: Trial | None, more: Weights) -> Trial:
    examples = objective.examples
    law = plainest(examples) if start is None else start.law
    free = [weight for weight in law if weight != ISOTROPIC] if start is None else start.free
    trial = objective.trial(
        law | more, list(dict.fromkeys([*free, *more])), None if start is None else start.fields
    )
    return levenberg_marquardt(objective, trial, STEPS)


def _ring(examples: Examples) -> Omission:
    rings = replace(examples, plane=None).posed(
        [replace(p, geometry="axisymmetric", thickness=1.0) for p in examples.problems]
    )
    for case in rings.cases:
        require_anchors(case, turning=True)
    misfit = _fitted(Objective(rings), None, {}).misfit
    return Omission(misfit, "axisymmetry about x = 0", "give --geometry axisymmetric")


def _units(examples: Examples, changes: Sequence[dict]) -> tuple[list[Conditions], float]:
    """What each change alone brings in, and the factor that makes that as large as the law's own fluxes."""
    bare: dict[str, Any] = {"source": None, "flux": None, "loads": ()}
    units = examples.bound(
        [replace(p, **bare | own) for p, own in zip(examples.problems, changes, strict=True)]
    )
    space, total = units[0].space, float(units[0].load.abs().sum())
    d = space.points.shape[1]
    depth = space.depth or 2 * np.pi * space.points[:, 0].mean()
    extent = np.ptp(space.points, axis=0)
    return units, float(depth * extent.prod() / extent.max() ** 2) / (total + 1e-300) * d


def _source(examples: Examples, start: Trial | None) -> Omission | None:
    components = {p.held.shape[1] for p in examples.problems}
    if len(components) > 1:
        return None
    weights: list[Weight] = []
    loads, factor = [], 1.0
    for unit in np.eye(components.pop()):
        units, factor = _units(
            examples, [{"source": unit if examples.signature.rank else 1.0}] * len(examples.cases)
        )
        weights.append(Weight(Slot("omitted", str(len(weights))), Role.CONSTANT))
        loads.append([(own.load * factor, None) for own in units])
    objective = Objective(examples, dict(zip(weights, loads, strict=True)))
    trial = _fitted(objective, start, dict.fromkeys(weights, np.zeros(())))
    sizes = np.array([float(trial.law[weight]) for weight in weights]) * factor * examples.scales.load
    shown = ",".join(number(x) if abs(x) > 0.01 * np.abs(sizes).max() else "0" for x in sizes)
    what = (
        f"a uniform {'weight or body force' if examples.signature.rank else 'source'} of {shown} per volume"
    )
    if examples.scales.conductance is None:
        return Omission(
            trial.misfit, f"{what} and unit modulus", "give its true size as --source", start is None
        )
    return Omission(trial.misfit, what, f"add --source {shown}", start is None)


def _convection(
    examples: Examples, start: Trial | None = None, only: str = "", but: str = ""
) -> Omission | None:
    faces = [p.regions[only] if only else _free_boundary(p, but) for p in examples.problems]
    changes = [{"loads": [Convection(face, 1.0, 1.0)]} for face in faces]
    (units, factor), scales = _units(examples, changes), examples.scales
    gain, film = (Weight(Slot("omitted", word), Role.CONSTANT) for word in ("gain", "film"))
    extras: dict[Weight, list[Extra]] = {
        gain: [(own.load * factor, None) for own in units],
        film: [(torch.zeros_like(own.load), own.exchange and own.exchange * factor) for own in units],
    }
    trial = _fitted(Objective(examples, extras), start, {gain: np.zeros(()), film: np.zeros(())})
    if not trial.law[film] > 0:
        return None
    coefficient = number(float(trial.law[film]) * factor * scales.load / scales.amplitude)
    ambient = round(
        scales.offset + scales.amplitude * float(trial.law[gain] / trial.law[film]),
        3 - int(np.log10(scales.amplitude)),
    )
    unknown = scales.conductance is None
    where = repr(only) if only else f"the free boundary but for {but!r}" if but else "the free boundary"
    what = f"convection on {where}, with a coefficient of {coefficient}"
    what += " times the conductivity" * unknown + f" and an ambient value of {ambient + 0:.4g}"
    return Omission(
        trial.misfit,
        what,
        f"add --convection {only or 'WHERE'}={'H' if unknown else coefficient},{ambient + 0:.4g}",
        start is None,
    )


def _free_boundary(problem: Problem, but: str) -> Region:
    """The boundary that has no condition yet. It takes in the fixed and loaded points on its rim."""
    taken = [load.where.mask for load in problem.loads] + [problem.held[:, 0]]
    taken += [problem.regions[but].mask] if but else []
    taken += [] if problem.flux is None else [np.nan_to_num(problem.flux) != 0]
    if problem.cells is None:
        return Region(problem.boundary & ~np.any(taken, axis=0))
    facets = outer_faces(problem.cells, problem.dimension)
    members = tuple(own[~np.any([mask[own].all(axis=1) for mask in taken], axis=0)] for own in facets)
    return Region(
        np.isin(np.arange(len(problem.points)), np.concatenate([m.ravel() for m in members])), members
    )


def _material(examples: Examples, name: str) -> Omission | None:
    marked = []
    for problem in examples.problems:
        region = problem.regions[name]
        inside = region.mask
        if problem.cells is not None:
            inside = np.concatenate(within(list(problem.cells), region.mask, region.members))
        if inside.all() or not inside.any() or (problem.cells is None and problem.boundary[inside].all()):
            return None
        mark = 1.0 + inside
        marked.append(
            replace(
                problem, params={**problem.params, MARK: mark if problem.cells is None else PerCell(mark)}
            )
        )
    terms = (GAIN, BULK_GAIN) if examples.finite else (MODULUS, BULK)[: 1 + examples.signature.rank]
    powers = [Weight(term, Role.POWER, (Input("log", MARK),)) for term in terms]
    trial = _fitted(Objective(examples.posed(marked)), None, dict.fromkeys(powers, np.zeros(())))
    ratio, kind = (
        number(2 ** float(trial.law[powers[0]])),
        "stiff" if examples.signature.rank else "conductive",
    )
    field, equals, _ = name.partition(" = ")  # a value of a field per cell
    advice = f"add --param {field}" if equals else f"add --param material=1 --param material@{name}={ratio}"
    return Omission(
        trial.misfit, f"a second material in '{name}', {ratio} times as {kind} as the rest", advice
    )
