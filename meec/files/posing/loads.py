"""The options that load a part, turned into the library's regions, loads and data per cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.fields import cell_field, typed, value
from meec.files.domain.regions import at_points, has_place, members, named_places, region, sides
from meec.files.domain.shares import surface_shares, volume_share
from meec.files.options.amounts import Amount, Component, constant, split_option
from meec.files.options.places import two_sides
from meec.files.posing import conditions
from meec.files.posing.conditions import param_name
from meec.files.posing.scales import Converter
from meec.limits import UNKNOWN
from meec.problem.acting import require_free
from meec.problem.joins import BONDED, Contact, Periodic
from meec.problem.loads import Convection, Flux, Force, Load, Pressure, Radiation, Source
from meec.problem.regions import PerCell, Region
from meec.spaces.cells.mesh import within

MATERIALS = 6  # the most values of a field per cell that are taken for regions


class Loader:
    """`own` is the file's field, which gives the shape of an amount, and `fixed` is where that is prescribed."""

    def __init__(
        self, domain: Domain, boundary: np.ndarray, own: np.ndarray, fixed: np.ndarray, units: Converter
    ) -> None:
        self.domain, self.boundary, self.own, self.units = domain, boundary, own, units
        self.held = fixed.reshape(len(fixed), -1)

    def supports(self, options: Sequence[str]) -> list[Region]:
        held = conditions.fixed_regions(self.domain, self.boundary, options, self.own, "")
        return [
            Region(mask, members(self.domain, where), name=where) for where, mask, _ in held if mask.any()
        ]

    def regions(self, named: Sequence[str]) -> dict[str, Region]:
        """The file's distinct sets and sides, and the cells in which a field per cell has each of a few values.

        Those that are `named` are among them in any case.
        """
        domain = self.domain
        places = {
            mask.tobytes(): (name, mask)
            for name, mask in reversed([*named_places(domain, self.boundary, sides(domain))])
        }
        found = {name: Region(mask, members(domain, name)) for name, mask in reversed(places.values())}
        for name, values in domain.contents.per_cell.items() if domain.rows is not None else ():
            if values.ndim == 1 and 1 < len(levels := np.unique(values[domain.rows])) <= MATERIALS:
                for level in levels[1:] if len(levels) == 2 else levels:
                    own = domain.cells_where(values[domain.rows] == level)
                    mask = np.isin(
                        np.arange(len(domain.points)), np.concatenate([each.ravel() for each in own])
                    )
                    if mask.tobytes() not in places:
                        found = {f"{name} = {level:g}": Region(mask, own)} | found
        for name in (name for name in named if name not in found and has_place(domain, name)):
            place = Region(at_points(region(domain, self.boundary, name)), members(domain, name))
            found = {name: place} | {
                k: x for k, x in found.items() if k in named or not np.array_equal(x.mask, place.mask)
            }
        return {name: each for name, each in found.items() if each.mask.any()}

    def fluxes(self, options: Sequence[str]) -> tuple[np.ndarray | None, list[Load]]:
        """What is given at the points, and what on the faces of a mesh."""
        nodal: list[str] = []
        loads: list[Load] = []
        for option in options:
            (where, text), label = split_option(option), f"--flux {option}"
            if _is_unknown(text or where):
                place = where if text else "boundary"
                loads.append(
                    Flux(self._face(place, label), self._unknown("flux", place, text or where, label))
                )
            elif self.domain.cells is None or (text is None and typed(self.domain, where) is None):
                nodal.append(option)
            elif (given := np.nan_to_num(self._amount("flux", text or where, label))).any():
                loads.append(Flux(self._face(where if text else "boundary", label), given))
        return self._nodal("flux", nodal), loads

    def films(self, flag: str, options: Sequence[str], idle: bool = False) -> list[Load]:
        """Of --convection or --radiation. With `idle`, those whose coefficient is zero too."""
        loads: list[Load] = []
        kind, example = ("h", "750,20") if flag == "convection" else ("emissivity", "0.8,20")
        for where, text, label in _placed(f"--{flag}", options, f"top={example}"):
            if len(pieces := Amount.of(text).components) != 2:
                what = "coefficient" if kind == "h" else kind
                raise ValueError(f"{label}: give the {what} and the ambient value, as in {where}={example}.")
            film: Any = _name(kind, where, pieces[0]) or self._scalar(pieces[0].text, label)
            ambient: Any = _name("ambient", where, pieces[1]) or self._scalar(pieces[1].text, label)
            if kind == "h" and not pieces[0].unknown:
                film = self.units.load("convection", pieces[0].text)(film)
            if not pieces[1].unknown:
                ambient = self.units.scales.to_law(self.units.field(pieces[1].text)(ambient))
            if idle or pieces[0].unknown or film.any():
                given = self._face(where, label), film, ambient
                loads.append(
                    Convection(*given) if kind == "h" else Radiation(*given, **self.units.radiating(label))
                )
        return loads

    def joins(self, flag: str, options: Sequence[str]) -> list[Load]:
        """Of --contact or --periodic."""
        loads: list[Load] = []
        for option in options:
            *names, text = two_sides(flag, option)
            one, other = (self._region(str(name), f"--{flag} {option}") for name in names)
            if text is None or text.lower() == BONDED:
                loads.append(Periodic(one, other) if text is None else Contact(one, other))
            elif (word := Component.of(text)).number is None and not word.unknown:
                raise ValueError(
                    f"--contact {option}: give {BONDED}, {UNKNOWN}, or one number, the conductance."
                )
            else:
                name = _name("contact", ",".join(map(str, names)), word)
                loads.append(
                    Contact(one, other, name or float(self.units.load(flag, text)(np.array(word.number))))
                )
        return loads

    def pressures(self, options: Sequence[str]) -> list[Load]:
        loads: list[Load] = []
        for where, text, label in _placed("--pressure", options, "bore=10"):
            given: Any = _name("pressure", where, Component.of(text)) or self._pressure(text, label)
            if isinstance(given, str) or given.any():
                loads.append(Pressure(self._face(where, label), given))
        return loads

    def forces(self, options: Sequence[str]) -> list[Load]:
        loads: list[Load] = []
        for where, text, label in _placed("--force", options, "tip=0,-100"):
            if _is_unknown(text):
                loads.append(Force(self._region(where, label), self._unknown("force", where, text, label)))
            elif typed(self.domain, text) is None:
                raise ValueError(f"{label}: a total is a number, or one for each axis. A field is a --flux.")
            elif (total := self._amount("force", text, label)[0]).any():
                loads.append(Force(self._region(where, label), total))
        return loads

    def sources(self, options: Sequence[str]) -> tuple[np.ndarray | PerCell | None, list[Load]]:
        """What is given, and the loads whose amount is not."""
        loads: list[Load] = []
        given = [option for option in options if not _is_unknown(option.rpartition("=")[2])]
        for option in (option for option in options if option not in given):
            (where, text), label = split_option(option), f"--source {option}"
            mask = (
                at_points(region(self.domain, self.boundary, where)) if text else np.ones(len(self.own), bool)
            )
            body = Region(
                mask, members(self.domain, where) if text else (), volume_share(self.domain, mask), label
            )
            loads.append(
                Source(body, self._unknown("source", where if text else "all", text or where, label))
            )
        return self._source(given), loads

    def _unknown(self, flag: str, where: str, text: str, label: str) -> Any:
        """The name of an amount; or for a vector each component's, unless that is a number."""
        given = Amount.of(text).along(self.domain.axes, label)
        if len(given.components) != self.held.shape[1] or given.names or given.any_free or given.any_own:
            raise ValueError(f"{label}: give {self.held.shape[1]} component(s), each a number or {UNKNOWN}.")
        numbers = self.units.load(flag, text)(given.numbers)
        words = [
            _name(flag, where, word) or float(x) for word, x in zip(given.components, numbers, strict=True)
        ]
        return words if self.own.ndim > 1 else words[0]

    def _source(self, options: Sequence[str]) -> np.ndarray | PerCell | None:
        nodal = self._nodal("source", options)
        placed = [
            (where if text else "", text or where, option)
            for option in options
            for where, text in [split_option(option)]
        ]
        if nodal is None or not self._sharp(placed):
            return nodal
        total = np.zeros(())
        for where, text, option in placed:
            given = conditions.amount(self.domain, text, self.own, f"--source {option}")
            given, inside = self.units.load("source", text)(self._slotted(text, given)), self._inside(where)
            if not inside.any():
                raise ValueError(
                    f"--source {option} is an amount per volume, and '{where}' holds no whole cell. Give a body; or "
                    f"give the total as --force {where}=VALUE, or an amount per area as --flux."
                )
            total = total + np.where(inside.T, given.T, 0).T
        return PerCell(total, at_nodes=True)

    def parameter(self, name: str, options: Sequence[str]) -> np.ndarray | PerCell:
        convert = partial(self.units.parameter, name)
        nodal = conditions.parameter(
            self.domain, self.boundary, options, lambda x: convert(x)(value(self.domain, x))
        )
        placed = [
            (target.removeprefix(param_name(option)).strip("@ "), text or target, option)
            for option in options
            for target, text in [split_option(option)]
        ]
        if not self._sharp(placed) or not all(self._inside(where).any() for where, *_ in placed):
            return nodal
        values = nodal[self.domain.slots]  # stays between regions that share no node
        for where, text, _ in placed:
            given = convert(text)(self._slotted(text, value(self.domain, text)))
            values = np.where(self._inside(where).T & ~np.isnan(given.T), given.T, values.T).T
        return PerCell(values, at_nodes=True)

    def _amount(self, flag: str, text: str, label: str) -> np.ndarray:
        return conditions.amount(self.domain, text, self.own, label, partial(self.units.load, flag))

    def _pressure(self, text: str, label: str) -> np.ndarray:
        given = self._scalar(text, label)
        return self.units.load("pressure", text)(given)

    def _nodal(self, flag: str, options: Sequence[str]) -> np.ndarray | None:
        def check(label: str, amounts: np.ndarray, uniform: bool) -> None:
            require_free(label, amounts, self.held, uniform)

        convert = partial(self.units.load, flag)
        return conditions.load(self.domain, self.boundary, options, self.own, f"--{flag}", convert, check)

    def _sharp(self, placed: list[tuple[str, str, str]]) -> bool:
        jumps = (where or cell_field(self.domain, text) is not None for where, text, _ in placed)
        return self.domain.rows is not None and any(jumps)

    def _inside(self, where: str) -> np.ndarray:
        """(Z,) bool: the slots of the cells in a region."""
        if not where:
            return np.ones(len(self.domain.slots), bool)
        mask = at_points(region(self.domain, self.boundary, where))
        return self.domain.repeated(
            np.concatenate(within(self.domain.cells or [], mask, members(self.domain, where)))
        )

    def _slotted(self, text: str, nodal: np.ndarray) -> np.ndarray:
        own = cell_field(self.domain, text)
        return nodal[self.domain.slots] if own is None else self.domain.repeated(own)

    def _scalar(self, text: str, label: str) -> np.ndarray:
        numbers = typed(self.domain, text)
        if (numbers is not None and len(numbers) > 1) or (given := value(self.domain, text)).ndim > 1:
            raise ValueError(f"{label}: give one number, with a decimal point, or a scalar field.")
        return given

    def _region(self, where: str, label: str) -> Region:
        mask = at_points(region(self.domain, self.boundary, where))
        shares = surface_shares(self.domain, [mask & self.boundary])[0]
        return Region(mask, members(self.domain, where), shares, label)

    def _face(self, where: str, label: str) -> Region:
        face = self._region(where, label)
        if not (face.mask & self.boundary).any():
            raise ValueError(f"{label}: '{where}' holds no boundary point.")
        return face


def _is_unknown(text: str) -> bool:
    return Amount.of(text).any_unknown


def _name(kind: str, where: str, word: Component) -> str:
    """Of an amount that is not given, as a model's constants have it, but for its axis. Else empty."""
    if not word.unknown:
        return ""
    return f"{kind}@{where}" if word.text.lower() == UNKNOWN else re.sub(r"\[[xyz]\]$", "", word.text)


def _placed(flag: str, options: Sequence[str], example: str) -> list[tuple[str, str, str]]:
    """Each option's place, value and label. A lone 0 stands for none."""
    placed = []
    for option in options:
        where, text = split_option(option)
        if text is not None:
            placed.append((where, text, f"{flag} {option}"))
        elif (numbers := constant(where)) is None or numbers.any():
            raise ValueError(f"{flag} {option} needs a place and a value, as in {flag} {example}.")
    return placed
