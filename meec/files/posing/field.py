"""One field of a file at one time, under its options, as a steady problem in the units of the law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meec.files.contents import Contents
from meec.files.domain.domain import Domain
from meec.files.domain.fields import field, kind
from meec.files.domain.loading import load_boundary
from meec.files.notes import note, warn
from meec.files.options.amounts import NOTHING, values_of
from meec.files.options.setup import Memory, Setup
from meec.files.posing.conditions import by_parameter, fixed_points
from meec.files.posing.scales import Converter, Scales, find_scales, require_same_lengths, with_temperature
from meec.files.split import measures
from meec.limits import BALL

if TYPE_CHECKING:
    from meec.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class PosedField:
    domain: Domain
    origin: str  # of the boundary: "cells", "column" or "detected"
    setup: Setup
    own: np.ndarray  # (N,) or (N, d): the file's field in its own unit; NaN where it has none
    scales: Scales
    problem: Problem
    memory: Memory  # of the law, whose units the problem is in

    @property
    def name(self) -> str:
        return self.setup.field

    @property
    def units(self) -> Converter:
        return Converter(self.domain, self.memory, self.scales, self.problem.rank)

    @staticmethod
    def plain(domain: Domain, name: str, problem: Problem) -> PosedField:
        """For a problem that was not made from the file's options."""
        own, scales = np.full(tuple(problem.values.shape), np.nan), Scales(1.0, 1.0, 0.0, None)
        return PosedField(domain, "column", Setup(field=name), own, scales, problem, Memory())


def pose_field(domain: Domain, setup: Setup, memory: Memory, changing: bool = False) -> PosedField:
    """Where conditions are `changing`, a film that is off keeps its ambient value, which a ramp goes on from."""
    for reason, option in domain.contents.obstacles:
        if not getattr(setup, option or "", None):
            raise ValueError(f"{domain.contents.name}: {reason}")
    domain = with_temperature(domain, setup, memory.rank)
    own = _own_field(domain, setup, memory.rank)
    boundary, origin = load_boundary(domain, setup.boundary)
    scales = find_scales(domain, setup.field, own.ndim - 1, memory)
    require_same_lengths(domain, memory)
    if setup.geometry == "plane-stress":  # in plane strain, a total per unit of depth is the custom
        require_thickness(setup, domain, total_force(setup))
    units = Converter(domain, memory, scales, own.ndim - 1)
    holding = setup.fixed or [NOTHING] * setup.cooled
    fixed, values = fixed_points(domain, boundary, holding, own, setup.field, units.field)
    from meec.files.posing.loads import Loader  # after the first checks, since these load slowly
    from meec.problem.problem import Problem

    loader = Loader(domain, boundary, own, fixed, units)
    params = {name: loader.parameter(name, options) for name, options in by_parameter(setup.params).items()}
    (source, sources), (flux, loads) = loader.sources(setup.source), loader.fluxes(setup.flux)
    for flag in ("convection", "radiation"):
        loads += loader.films(flag, getattr(setup, flag), changing)
    loads += loader.pressures(setup.pressure) + loader.forces(setup.force) + sources
    loads += loader.joins("contact", setup.contact) + loader.joins("periodic", setup.periodic)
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
        regions=loader.regions(setup.regions),
        geometry=setup.geometry,
        thickness=1.0 if setup.thickness is None else setup.thickness * scales.length,
        method=_method(domain, setup.method),
        radial=setup.radial,
    )
    return PosedField(domain, origin, setup, own, scales, problem, memory)


def total_force(setup: Setup) -> str | None:
    """The first option of --force that is not zero."""
    for option in setup.force:
        if any(each.number for value in values_of("force", option) for each in value.components):
            return f"--force {option}"
    return None


def require_thickness(setup: Setup, domain: Domain, total: str | None) -> None:
    """`total` names a load that is given for the whole of a flat part."""
    if total and domain.dimension == 2 and not setup.thickness and setup.geometry != "axisymmetric":
        raise ValueError(
            f"{total} is a total, and {domain.contents.name} does not state its thickness. Give --thickness; it is 1 "
            "for a total per unit of thickness."
        )


def field_rank(domain: Domain, setup: Setup) -> int:
    """That of the file's own field, or else what the options suggest."""
    contents, name = domain.contents, setup.field
    if not contents.has(name):
        flags = ("fixed", "flux", "force", "source")
        values = [
            value for flag in flags for option in getattr(setup, flag) for value in values_of(flag, option)
        ]
        return int(bool(setup.pressure) or "," in name or any(len(value.components) > 1 for value in values))
    require_no_tensor((rank := field(domain, name).ndim - 1) > 1, name, contents)
    return rank


def require_no_tensor(tensor: bool, name: str, contents: Contents) -> None:
    if tensor:
        raise ValueError(f"'{name}' in {contents.name} is a tensor. --field takes a scalar or a vector.")


def _own_field(domain: Domain, setup: Setup, rank: int) -> np.ndarray:
    contents, name = domain.contents, setup.field
    if not contents.has(name):
        return np.full((len(domain.points), *[domain.dimension] * rank), np.nan)
    own = field(domain, name)
    require_no_tensor(own.ndim > 2, name, contents)
    if rank != own.ndim - 1:
        raise ValueError(
            f"'{name}' in {contents.name} is {kind(own.ndim - 1)}, but the law is for {kind(rank)}. "
            "Name another field with --field."
        )
    return own


def stated_section(setup: Setup, domain: Domain) -> Setup:
    """`setup`, with the geometry and the thickness that the file states for those left out."""
    contents = domain.contents
    if domain.dimension == 3:
        return setup
    radius = domain.dimension == 1 and contents.geometry == "axisymmetric"  # which a ball has too
    if radius and setup.geometry in (None, BALL):
        return setup.model_copy(
            update={"geometry": setup.geometry or contents.geometry, "radial": not setup.geometry}
        )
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
