"""The options of `meec predict`: those given, and the model's own for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.case import by_parameter, find_scales, stated_section
from meec.files.conditions import NOTHING, param_name, split_option
from meec.files.domain import Domain
from meec.files.fields import constant
from meec.files.names import find, listing
from meec.files.notes import note, warn
from meec.files.regions import at_points, flag_fields, region, sides
from meec.files.setup import SURFACE, Memory, Setup
from meec.files.units import conversion
from meec.limits import GEOMETRIES

if TYPE_CHECKING:
    from meec.models.model import Model

ADVICE = {"fixed": "WHERE=VALUE", "source": "VALUE, or 0", "convection": "WHERE=H,AMBIENT, or 0"}


def merge_setup(given: Setup, field: str | None, memory: Memory, model: Model, domain: Domain) -> Setup:
    old, field = memory.setup, field or memory.setup.field
    section = _section(given, memory, model, domain)
    conditions = {}
    for name in ("fixed", "source", *SURFACE):
        conditions[name] = getattr(given, name) or _kept(name, given, old, field, domain)
        if conditions[name] and not getattr(given, name):
            shown = " ".join(f"--{name} {option}" for option in conditions[name])
            if missing := [word for option in conditions[name] for word in _missing(option, domain)]:
                raise ValueError(
                    f"The law was fitted with {shown}, and {domain.contents.name} has no '{missing[0]}'. Give "
                    f"--{name} {ADVICE.get(name, 'WHERE=VALUE, or 0')}. "
                    f"{listing('Its names', _names(domain), missing[0])}"
                )
            if name in ("fixed", "convection") and any(
                split_option(option)[1] for option in conditions[name]
            ):
                _require_same_unit(name, field, memory, domain)
            note(f"using {shown}, as in the fit.")
    remembered = (
        old.boundary if old.boundary and domain.cells is None and domain.contents.has(old.boundary) else None
    )
    return given.model_copy(
        update={
            "field": field,
            "params": _params(
                given.params, memory, model.signature.params if model.signature else {}, domain
            ),
            "boundary": given.boundary or remembered,
            **conditions,
            **section,
        }
    )


def _kept(name: str, given: Setup, old: Setup, field: str, domain: Domain) -> list[str]:
    """The fit's options of one kind, less the loads that new conditions replace, or that cannot apply."""
    new = [option for kind in SURFACE if not getattr(old, kind) for option in getattr(given, kind)]
    faces = [_points(split_option(option)[0], domain) for option in new]
    whole = [where for where, text in map(split_option, given.fixed) if "free" not in (text or "").lower()]
    held = np.any([np.zeros(len(domain.points), bool), *(_points(where, domain) for where in whole)], axis=0)

    def replaced(option: str) -> bool:
        where, text = split_option(option)
        if name == "fixed":  # convection may hold a part alone
            lacking = _missing(option, domain) or not (text or domain.contents.has(field))
            return bool(given.convection and not old.convection and lacking)
        if name not in SURFACE:
            return False
        own = _points(where, domain)
        if own.any() and not (own & ~held).any():
            return True
        overlaps = any(2 * (own & face).sum() > min(own.sum(), face.sum()) for face in faces)
        return bool(new) and (overlaps or bool(_missing(option, domain)))

    for option in filter(replaced, getattr(old, name)):
        note(f"--{name} {option} of the fit is left out, for the conditions given here.")
    return [option for option in getattr(old, name) if not replaced(option)]


def _points(where: str, domain: Domain) -> np.ndarray:
    everywhere = np.ones(len(domain.points), bool)
    try:
        return at_points(region(domain, everywhere, where))
    except ValueError:
        return ~everywhere


def _require_same_unit(name: str, field: str, memory: Memory, domain: Domain) -> None:
    scales = find_scales(domain, field, memory.rank, memory)
    if (scales.factor, scales.offset) != (1, 0):
        raise ValueError(
            f"The values of --{name} in the fit are in another unit than {domain.contents.name}. Give --{name} again."
        )


def _section(given: Setup, memory: Memory, model: Model, domain: Domain) -> dict[str, Any]:
    """The geometry and the thickness: as given, else as the file states, else as in the fit."""
    old, signature, name = memory.setup, model.signature, domain.contents.name
    flat = signature is not None and signature.dimension == 2
    if domain.dimension == 1 or (signature is not None and signature.dimension == 1):
        own = stated_section(given, domain)
        return {"geometry": own.geometry, "thickness": own.thickness}
    if domain.dimension == 3:
        if flat:
            again = "Use meec-tensor" if model.edgewise else "Fit it again"
            raise ValueError(
                f"The law was fitted in 2D, and {name} is 3D. {again} with --geometry, and it carries over."
            )
        return {}
    stated = stated_section(given, domain)
    geometry: str | None = stated.geometry
    thickness = stated.thickness
    if (
        flat
        and memory.rank
        and not model.geometry
        and not given.geometry
        and geometry not in (None, "axisymmetric")
    ):
        warn(
            f"{name} is in {geometry}, and the law was fitted without --geometry. "
            "It holds only if its specimen was too."
        )
        geometry = None
    if geometry is None and (geometry := model.geometry or old.geometry):
        note(f"using --geometry {geometry}, as in the fit.")
    if signature is not None and signature.dimension == 3 and (model.edgewise or not geometry):
        advice = "Use meec-tensor" if model.edgewise else f"Give --geometry {' or '.join(GEOMETRIES)}"
        raise ValueError(f"The law was fitted in 3D, and {name} is 2D. {advice}, and it carries over.")
    if thickness is None and old.thickness and geometry != "axisymmetric":
        units = memory.length_unit, domain.contents.length_unit
        thickness = old.thickness * ((conversion(*units) if units[0] and units[1] else None) or (1, 0))[0]  # type: ignore[arg-type]
        note(f"using --thickness {thickness:g}, as in the fit.")
    return {"geometry": geometry, "thickness": thickness}


def _params(given: list[str], memory: Memory, ranks: Mapping[str, int], domain: Domain) -> list[str]:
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
    old = by_parameter(memory.setup.params)
    options = []
    for name, own in new.items():
        if not own:
            own = _as_fitted(name, old.get(name, [name]), memory, ranks[name], domain)
        elif split_option(own[0])[0] != name and domain.contents.has(name):
            own = [name, *own]  # regions change the file's field only where they lie
        options += own
    return options


def _as_fitted(name: str, options: list[str], memory: Memory, rank: int, domain: Domain) -> list[str]:
    """The file's own field; else the fit's options; else one value throughout, with a warning."""
    contents = domain.contents
    if contents.has(name) and (options == [name] or constant(split_option(options[-1])[1] or "") is not None):
        return [name]
    if not any(
        _missing(option.removeprefix(name).lstrip("@="), domain) for option in options
    ) and options != [name]:
        note(f"using {' '.join(f'--param {option}' for option in options)}, as in the fit.")
        return options
    if contents.has(name):
        return [name]
    typical, advice = memory.typical.get(name), f"Give --param {name}=VALUE or --param {name}=COLUMN."
    if typical is None or (rank > 0 and not typical.uniform):
        raise ValueError(
            f"The law needs '{name}', which {contents.name} lacks. "
            f"{advice} {listing('Its fields', contents.fields, name)}"
        )
    shown = ",".join(f"{x:.6g}" for x in np.ravel(typical.median))
    whence = "as in the training data" if typical.uniform else "the median of the training data"
    warn(f"{contents.name} has no '{name}', so it is taken to be {shown} everywhere, {whence}. {advice}")
    return [f"{name}={','.join(map(repr, np.ravel(typical.median).tolist()))}"]


def _names(domain: Domain) -> list[str]:
    return list(
        dict.fromkeys(
            [*domain.contents.sets, *flag_fields(domain), *domain.contents.fields, *sides(domain), "boundary"]
        )
    )


def _missing(option: str, domain: Domain) -> list[str]:
    """The names in an option that the file lacks."""
    named = (word for word in split_option(option) if word and word != NOTHING)
    words = [word for word in named if constant(word.replace(":", ",").replace(";", ",")) is None]
    plain = (word for word in words if not {"", "free", "own"} & set(word.lower().split(",")))
    lacking = (word for word in plain if not domain.contents.has(word) and find(word, _names(domain)) is None)
    return [
        word
        for word in lacking
        if not all(constant(w) is not None or domain.contents.has(w) for w in word.split(","))
    ]
