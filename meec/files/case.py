"""One file and its options as a problem, in the units of the law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meec.files.conditions import fixed_points, load, param_name, parameter, split_option
from meec.files.domain import Domain
from meec.files.fields import value
from meec.files.loading import load_boundary
from meec.files.names import key
from meec.files.notes import note, warn
from meec.files.setup import Memory, Setup
from meec.files.split import measures
from meec.files.units import conversion

if TYPE_CHECKING:
    from meec.problem import Problem


@dataclass(frozen=True)
class Scales:
    """A length x of the file is `length` x to the law, and a value u is `factor` u + `offset`."""

    length: float
    factor: float
    offset: float
    unit: str | None  # of the field in this file

    def to_law(self, values: np.ndarray) -> np.ndarray:
        return values * self.factor + self.offset

    def from_law(self, values: np.ndarray) -> np.ndarray:
        return (values - self.offset) / self.factor


@dataclass(frozen=True, eq=False)
class Case:
    domain: Domain
    origin: str  # of the boundary: "cells", "column" or "detected"
    own: np.ndarray  # (N,) or (N, d): the file's field in its own unit; NaN where it has none
    scales: Scales
    problem: Problem


def make_case(domain: Domain, setup: Setup, own: np.ndarray, memory: Memory) -> Case:
    boundary, origin = load_boundary(domain, setup.boundary)
    scales = find_scales(domain, setup.field, own.ndim - 1, memory)
    fixed, values = fixed_points(domain, boundary, setup.fixed, own, setup.field)
    params = {
        name: parameter(domain, boundary, options, partial(_lookup, domain, memory.param_units.get(name)))
        for name, options in by_parameter(setup.params).items()
    }
    loads = {}
    for flag, options in (("--source", setup.source), ("--flux", setup.flux)):
        loads[flag[2:]] = load(domain, boundary, options, own, flag)
        unit, wanted = stated_unit(domain, options), memory.load_units.get(flag)
        if unit and wanted and conversion(unit, wanted) != (1.0, 0.0):
            _unconverted(domain, flag, unit, wanted)
    from meec.problem import Problem  # after the checks, since it imports torch

    points = domain.points * scales.length
    volume = None if domain.simplices is None else float(measures(points[domain.simplices]).sum())
    problem = Problem(
        points,
        boundary,
        fixed,
        scales.to_law(values),
        params,
        loads["source"],
        loads["flux"],
        domain.cells,
        volume,
    )
    return Case(domain, origin, own, scales, problem)


def by_parameter(options: list[str]) -> dict[str, list[str]]:
    """The options about each parameter, under its first spelling."""
    names: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    for option in options:
        name = param_name(option)
        groups.setdefault(names.setdefault(key(name) if len(name) > 1 else name, name), []).append(option)
    return groups


def stated_unit(domain: Domain, options: list[str]) -> str | None:
    """The unit of the first of the options' columns that states one."""
    units = (domain.contents.unit(text or name) for name, text in map(split_option, options))
    return next(filter(None, units), None)


def find_scales(domain: Domain, field: str, rank: int, memory: Memory) -> Scales:
    given, wanted = domain.contents.length_unit, memory.length_unit
    length = _conversion(domain, "the coordinates", given, wanted)[0]
    unit = domain.contents.unit(field)
    if unit and memory.field_unit:
        return Scales(length, *_conversion(domain, f"'{field}'", unit, memory.field_unit), unit)
    scales = Scales(length, 1.0, 0.0, unit or memory.field_unit)
    if rank == 1 and length != 1:
        note(f"'{field}' is taken to be a displacement, and is converted as the coordinates are.")
        return replace(scales, factor=length, unit=unit or (given if memory.field_unit == wanted else None))
    return scales


def _lookup(domain: Domain, wanted: str | None, text: str) -> np.ndarray:
    factor, offset = _conversion(domain, f"'{text}'", domain.contents.unit(text), wanted)
    return value(domain, text) * factor + offset


def _conversion(domain: Domain, what: str, unit: str | None, wanted: str | None) -> tuple[float, float]:
    found = conversion(unit, wanted) if unit and wanted else (1.0, 0.0)
    if found is None:
        _unconverted(domain, what, unit, wanted)
    elif found != (1.0, 0.0):
        note(f"{domain.contents.name}: converting {what} from {unit} to the law's {wanted}.")
    return found or (1.0, 0.0)


def _unconverted(domain: Domain, what: str, unit: str | None, wanted: str | None) -> None:
    warn(
        f"{domain.contents.name} gives {what} in {unit}, and the law was fitted in {wanted}. "
        "The numbers are used as they stand: only lengths and temperatures are converted."
    )
