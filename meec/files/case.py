"""One file and its options as a problem, in the units of the law."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meec.files.conditions import NOTHING, fixed_points, param_name, split_option
from meec.files.domain import Domain
from meec.files.fields import field, kind
from meec.files.loading import load_boundary
from meec.files.names import key
from meec.files.notes import note, warn
from meec.files.setup import Memory, Setup
from meec.files.split import measures
from meec.files.units import conversion

if TYPE_CHECKING:
    from meec.problem import Problem

# A part this many times larger or smaller than the training part may be in another unit. A specimen is often
# fifty times smaller than its part, and a metre is a thousand millimetres.
SUSPECT = 100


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
    setup: Setup
    own: np.ndarray  # (N,) or (N, d): the file's field in its own unit; NaN where it has none
    scales: Scales
    problem: Problem

    @property
    def field(self) -> str:
        return self.setup.field

    @staticmethod
    def plain(domain: Domain, problem: Problem) -> Case:
        """For a problem that was not made from the file's options."""
        own = np.full(tuple(problem.values.shape), np.nan)
        return Case(domain, "column", Setup(), own, Scales(1.0, 1.0, 0.0, None), problem)


def make_case(domain: Domain, setup: Setup, rank: int | None, memory: Memory) -> Case:
    """Without the law's `rank`, the field's is that of the file's own, or else what the options suggest."""
    for reason, option in domain.contents.obstacles:
        if option is None or not getattr(setup, option):
            raise ValueError(f"{domain.contents.name}: {reason}")
    own = _own_field(domain, setup, rank)
    boundary, origin = load_boundary(domain, setup.boundary)
    scales = find_scales(domain, setup.field, own.ndim - 1, memory)
    _check_units(domain, setup, memory)
    cooled = any(split_option(option)[1] for option in setup.convection)
    holding = setup.fixed or [NOTHING] * cooled
    fixed, values = fixed_points(domain, boundary, holding, own, setup.field)
    from meec.files.loads import Loader  # after the first checks, since these import torch
    from meec.problem import Problem

    loader = Loader(domain, boundary, own)
    params = {
        name: loader.parameter(options, partial(_converter, domain, memory.param_units.get(name)))
        for name, options in by_parameter(setup.params).items()
    }
    source, (flux, loads) = loader.source(setup.source), loader.fluxes(setup.flux)
    loads += loader.convections(setup.convection, scales.to_law)
    loads += loader.pressures(setup.pressure) + loader.forces(setup.force)
    points = domain.points * scales.length
    problem = Problem(
        points,
        boundary,
        fixed,
        scales.to_law(values),
        params,
        source,
        flux,
        domain.cells,
        volume=None if domain.simplices is None else float(measures(points[domain.simplices]).sum()),
        loads=loads,
        supports=loader.supports(holding),
        regions=loader.regions(),
        geometry=setup.geometry,
        thickness=1.0 if setup.thickness is None else setup.thickness * scales.length,
        method=_method(domain, setup.method),
    )
    return Case(domain, origin, setup, own, scales, problem)


def _own_field(domain: Domain, setup: Setup, rank: int | None) -> np.ndarray:
    contents, name = domain.contents, setup.field
    if not contents.has(name):
        amounts = [
            text or ""
            for o in (*setup.fixed, *setup.flux, *setup.force, *setup.source)
            for text in split_option(o)
        ]
        suggested = bool(setup.pressure) or "," in name or any("," in text for text in amounts)
        return np.full(
            (len(domain.points), *[domain.dimension] * (suggested if rank is None else rank)), np.nan
        )
    own = field(domain, name)
    if own.ndim > 2:
        raise ValueError(f"'{name}' in {contents.name} is a tensor. --field takes a scalar or a vector.")
    if rank not in (None, own.ndim - 1):
        raise ValueError(
            f"'{name}' in {contents.name} is {kind(own.ndim - 1)}, but the law is for {kind(rank or 0)}. "
            "Name another field with --field."
        )
    return own


def stated_section(setup: Setup, domain: Domain) -> Setup:
    """`setup`, with the geometry and the thickness that the file states for those left out."""
    contents = domain.contents
    if domain.dimension == 3:
        return setup
    if contents.geometry and setup.geometry != contents.geometry:
        if setup.geometry:
            warn(f"{contents.name} states {contents.geometry}, and is solved in {setup.geometry} as asked.")
        else:
            note(f"{contents.name} states its geometry: {contents.geometry}.")
    geometry = setup.geometry or contents.geometry
    thickness = setup.thickness or (contents.thickness if geometry != "axisymmetric" else None)
    return setup.model_copy(update={"geometry": geometry, "thickness": thickness})


def _method(domain: Domain, method: str | None) -> str | None:
    if domain.dimension == 1:
        return None
    if domain.cells is None or domain.twins is not None or method not in (None, "cells"):
        return method
    kinds = ", ".join(f"{block.shape} of {block.nodes.shape[1]} nodes" for block in domain.contents.blocks)
    reason = f"only cells of first and second order are solved on, and it has: {kinds}"
    if method:
        raise ValueError(f"--method cells cannot be used on {domain.contents.name}: {reason}. Leave it out.")
    warn(
        f"{domain.contents.name} is solved on its points, since {reason}. That is less exact on thin or stretched "
        "parts, and blurs interfaces."
    )
    return "points"


def _check_units(domain: Domain, setup: Setup, memory: Memory) -> None:
    contents = domain.contents
    for flag, options in (("--source", setup.source), ("--flux", setup.flux)):
        unit, wanted = stated_unit(domain, options), memory.load_units.get(flag)
        if unit and wanted and conversion(unit, wanted) != (1.0, 0.0):
            _unconverted(domain, flag, unit, wanted)
    ratio = np.ptp(domain.points, axis=0).max() / memory.size if memory.size else 1
    if not (contents.length_unit and memory.length_unit) and not 1 / SUSPECT < ratio < SUSPECT:
        advice = "give --length-unit" if memory.length_unit else "give --length-unit to both fit and predict"
        warn(
            f"{contents.name} is {ratio:.3g} times the size of the training part, and its lengths are taken "
            f"to be in the same unit{f' ({memory.length_unit})' if memory.length_unit else ''}. "
            f"If they are not, {advice}."
        )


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


def _converter(domain: Domain, wanted: str | None, text: str) -> Callable[[np.ndarray], np.ndarray]:
    factor, offset = _conversion(domain, f"'{text}'", domain.contents.unit(text), wanted)
    return lambda values: values * factor + offset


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
