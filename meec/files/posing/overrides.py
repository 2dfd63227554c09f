"""The options of `meec predict`: those given, and what carries over from the fit.

Names carry over, and numbers do not. Only a prediction that states no condition at all repeats the fit's.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.loading import load_boundary
from meec.files.domain.regions import at_points, flag_fields, has_place, region, sides
from meec.files.names import find, listing
from meec.files.notes import note, silence, warn
from meec.files.options.amounts import NOTHING, split_option, values_of
from meec.files.options.places import half_space, planes_in, two_sides
from meec.files.options.setup import CONDITIONS, JOINS, LOADS, SURFACE, Memory, Setup
from meec.files.posing.conditions import by_parameter, param_name
from meec.files.posing.field import require_thickness, stated_section, total_force
from meec.files.posing.scales import find_scales, with_temperature
from meec.files.units import conversion
from meec.limits import BALL, GEOMETRIES

if TYPE_CHECKING:
    from meec.models.model import Model

ADVICE = {
    "source": "VALUE",
    "convection": "WHERE=H,AMBIENT",
    "radiation": "WHERE=EMISSIVITY,AMBIENT",
    "contact": "A,B=VALUE",
    "periodic": "A,B",
}


def merge_setup(given: Setup, memory: Memory, model: Model, domain: Domain, fresh: bool) -> Setup:
    """`fresh` says that a condition is stated, for this field or another."""
    old, field, domain = memory.setup, given.field, with_temperature(domain, given, memory.rank)
    known = old.boundary and domain.cells is None and domain.contents.has(old.boundary)
    given = given.model_copy(update={"boundary": given.boundary or (old.boundary if known else None)})
    section = _section(given, memory, model, domain)
    conditions = _named_loads(given, old, domain) if fresh else _repeated(field, memory, domain)
    ranks = model.signature.params if model.signature else {}
    setup = given.model_copy(
        update={"params": _params(given.params, old, ranks, domain, fresh), **conditions, **section}
    )
    setup = setup.model_copy(update={"regions": [*filter(None, getattr(model, "materials", ()))]})
    _require_same_planes(setup, given, memory, domain)
    if old.thickness:
        require_thickness(setup, domain, total_force(setup))
    return setup


def _require_same_planes(setup: Setup, given: Setup, memory: Memory, domain: Domain) -> None:
    """A place such as x<0.04 that carries over is in the lengths of the fit's file."""
    ours, theirs = domain.contents.length_unit, memory.length_unit
    if not (ours and theirs) or conversion(ours, theirs) == (1, 0):
        return
    for flag in (*CONDITIONS, "params"):
        stated = {plane for option in getattr(given, flag) for plane in planes_in(option)}
        for plane in (x for option in getattr(setup, flag) for x in planes_in(option) if x not in stated):
            raise ValueError(
                f"The fit's {plane} is in {theirs}, and {domain.contents.name} in {ours}. Give "
                f"--{flag.removesuffix('s')} again, with the other conditions."
            )


def require_support(setup: Setup, memory: Memory, model: Model) -> None:
    """In a steady problem, no --fixed means the whole boundary, which is not what a fit that had one suggests."""
    if not (setup.fixed or setup.cooled) and (memory.setup.fixed or memory.setup.cooled):
        raise ValueError(
            f"Nothing holds '{setup.field}'. A prediction that states a condition gets none of the fit's "
            f"({_shown(memory.setup, ('fixed', 'convection', 'radiation'))}). Give --fixed WHERE=VALUE too."
            + " Give no load: the law's scale is not known."
            * (not model.scale_known)
        )


def _repeated(field: str, memory: Memory, domain: Domain) -> dict[str, list[str]]:
    old = memory.setup
    for flag in CONDITIONS:
        if missing := [name for option in getattr(old, flag) for name in _missing(flag, option, domain)]:
            raise ValueError(
                f"The law was fitted with {_shown(old, CONDITIONS)}, and {domain.contents.name} has no "
                f"'{missing[0]}'. Give --{flag} {ADVICE.get(flag, 'WHERE=VALUE')}, and this part's other conditions. "
                f"{listing('Its names', _names(domain), missing[0])}"
            )
    with silence():
        scales = find_scales(domain, field, memory.rank, memory)
    for flag in ("fixed", "convection", "radiation"):
        values = [value for option in getattr(old, flag) for value in values_of(flag, option)]
        levels = [each for value in values for each in value.components[flag != "fixed" :]]
        numbers = np.array([each.number for each in levels if each.number is not None and not each.unit])
        if (scales.to_law(numbers) != numbers).any():
            raise ValueError(
                f"The values of --{flag} in the fit are in another unit than {domain.contents.name}. Give --{flag} "
                "again, with the other conditions."
            )
    for flag in CONDITIONS:
        if getattr(old, flag):
            note(f"using {_shown(old, (flag,))}, as in the fit.")
    return {flag: getattr(old, flag) for flag in CONDITIONS}


def _named_loads(given: Setup, old: Setup, domain: Domain) -> dict[str, list[str]]:
    """The fit's loads that this file has the fields for, unless a stated condition takes their place."""
    loads = {}
    for flag in LOADS:
        named = [
            option
            for option in getattr(old, flag)
            if not getattr(given, flag)
            and all(each.named for value in values_of(flag, option) for each in value.components)
            and not _missing(flag, option, domain)
            and not (flag in SURFACE and _replaced(option, given, domain))
        ]
        loads[flag] = getattr(given, flag) or named
        for option in named:
            note(f"using --{flag} {option}, as in the fit, since {domain.contents.name} has that field too.")
    return loads


def _replaced(option: str, given: Setup, domain: Domain) -> bool:
    """Whether the face of a load is now fixed, or has another load."""
    where, text = split_option(option)
    if text is None:
        return False
    with silence():
        boundary = load_boundary(domain, given.boundary)[0]
    whole = [each for each in given.fixed if each != NOTHING and not values_of("fixed", each)[0].any_free]
    loaded = [each for flag in SURFACE for each in getattr(given, flag) if split_option(each)[1]]
    own, *others = (
        at_points(region(domain, boundary, split_option(each)[0])) for each in (where, *whole, *loaded)
    )
    covered = np.any([np.zeros_like(own), *others], axis=0)
    return not (own & ~covered).any()


def _section(given: Setup, memory: Memory, model: Model, domain: Domain) -> dict[str, Any]:
    """The geometry and the thickness: as given, else as the file states. Only a plane geometry is the fit's."""
    old, signature, name = memory.setup, model.signature, domain.contents.name
    flat = signature is not None and signature.dimension == 2
    if domain.dimension == 3:
        if flat:
            again = "Use meec-tensor" if model.edgewise else "Fit it again"
            raise ValueError(
                f"The law was fitted in 2D, and {name} is 3D. {again} with --geometry, and it carries over."
            )
        return {}
    stated = stated_section(given, domain)
    geometry: str | None = stated.geometry
    fitted = model.geometry or old.geometry
    if stated.radial and fitted == BALL:
        raise ValueError(
            f"The law was fitted on a ball, and the radius of {name} may be a ball's or a cylinder's. Give --geometry "
            "spherical or axisymmetric."
        )
    if stated.radial:
        (note if fitted == geometry else warn)(
            f"the radius of {name} is taken for a cylinder's. For a ball, give --geometry spherical."
        )
    if domain.dimension == 1 or (signature is not None and signature.dimension == 1):
        return {"geometry": geometry, "thickness": stated.thickness}
    if flat and memory.rank and not fitted and geometry:
        raise ValueError(
            f"{name} is in {geometry}, and the law was fitted without --geometry, so its stiffness there is not known. "
            "Fit it again, with the geometry of its specimen."
        )
    if geometry is None and fitted == "axisymmetric":
        raise ValueError(
            f"The law was fitted on an axisymmetric part, and {name} does not say what it stands for. Give "
            "--geometry axisymmetric for a ring, or plane-stress or plane-strain for a flat part."
        )
    if geometry is None and (geometry := fitted):
        note(f"using --geometry {geometry}, as in the fit.")
    given_conductor = getattr(model, "sizes", None) == {} and not any(getattr(model, "fields", {}).values())
    if (
        signature is not None
        and signature.dimension == 3
        and (model.edgewise or not (geometry or given_conductor))
    ):
        advice = "Use meec-tensor" if model.edgewise else f"Give --geometry {' or '.join(GEOMETRIES)}"
        raise ValueError(f"The law was fitted in 3D, and {name} is 2D. {advice}, and it carries over.")
    return {"geometry": geometry, "thickness": stated.thickness}


def _params(given: list[str], old: Setup, ranks: Mapping[str, int], domain: Domain, fresh: bool) -> list[str]:
    new: dict[str, list[str]] = {name: [] for name in ranks}
    for option in given:
        spelled = param_name(option)
        if (name := find(spelled, ranks)) is not None:
            new[name].append(
                f"{name}={option}" if option == spelled else name + option.strip().removeprefix(spelled)
            )
        elif len(ranks) == 1 and option == spelled:  # another column, or a constant, for the only parameter
            new[name := next(iter(ranks))].append(f"{name}={option}")
        else:
            known = listing("Its parameters", ranks, spelled)
            raise ValueError(
                f"--param {option}: the law has no parameter '{spelled}'. {known} Write NAME=VALUE."
            )
    fitted = by_parameter(old.params)
    options = []
    for name, own in new.items():
        if not own:
            own = _as_fitted(name, fitted.get(name, [name]), domain, fresh)
        elif split_option(own[0])[0] != name and domain.contents.has(name):
            own = [name, *own]  # regions change the file's field only where they lie
        options += own
    return options


def _as_fitted(name: str, options: list[str], domain: Domain, fresh: bool) -> list[str]:
    """The fields that the fit read; else the file's own; else the fit's numbers, if its conditions are repeated."""
    contents = domain.contents
    tails = [option.removeprefix(name).lstrip("@=") or name for option in options]
    numbers = not all(value.names for tail in tails for value in values_of("params", tail))
    usable = not any(_missing("params", tail, domain) for tail in tails)
    if contents.has(name) and (numbers or not usable or options == [name]):
        return [name]
    if not usable or (numbers and fresh):
        raise ValueError(
            f"The law needs '{name}', which {contents.name} lacks. Give --param {name}=VALUE or "
            f"--param {name}=COLUMN. {listing('Its fields', contents.fields, name)}"
        )
    note(f"using {' '.join(f'--param {option}' for option in options)}, as in the fit.")
    return options


def _shown(setup: Setup, flags: tuple[str, ...]) -> str:
    return " ".join(f"--{flag} {option}" for flag in flags for option in getattr(setup, flag))


def _names(domain: Domain) -> list[str]:
    return list(
        dict.fromkeys(
            [*domain.contents.sets, *flag_fields(domain), *domain.contents.fields, *sides(domain), "boundary"]
        )
    )


def _missing(flag: str, option: str, domain: Domain) -> list[str]:
    """The names in an option that the file lacks."""

    def lacking() -> Iterator[str]:
        where, text = split_option(option)
        if flag in JOINS:
            yield from (name for name in two_sides(flag, option)[:2] if not has_place(domain, name))
        elif (
            (text or flag == "fixed")
            and option != NOTHING
            and not (half_space(where) or find(where, _names(domain)))
        ):
            yield where
        if not domain.contents.has(text or where):
            names = (name for value in values_of(flag, option) for name in value.names)
            yield from (name for name in names if not domain.contents.has(name))

    return list(lacking())
