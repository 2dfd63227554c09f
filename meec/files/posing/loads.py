"""The options that load a part, turned into the library's regions, loads and data per cell."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.fields import cell_field, typed, value
from meec.files.domain.regions import at_points, members, named_places, region, sides
from meec.files.domain.shares import surface_shares
from meec.files.options.amounts import Amount, constant, split_option
from meec.files.posing import conditions
from meec.files.posing.conditions import param_name
from meec.files.posing.scales import Converter
from meec.problem.acting import require_free
from meec.problem.loads import Convection, Flux, Force, Load, Pressure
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

    def regions(self) -> dict[str, Region]:
        """The file's distinct sets and sides, and the cells in which a field per cell has each of a few values."""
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
                    found = {f"{name} = {level:g}": Region(mask, own)} | found
        return {name: region for name, region in found.items() if region.mask.any()}

    def fluxes(self, options: Sequence[str]) -> tuple[np.ndarray | None, list[Load]]:
        """What is given at the points, and what on the faces of a mesh."""
        nodal: list[str] = []
        loads: list[Load] = []
        for option in options:
            (where, text), label = split_option(option), f"--flux {option}"
            if self.domain.cells is None or (text is None and typed(self.domain, where) is None):
                nodal.append(option)
            elif (given := np.nan_to_num(self._amount("flux", text or where, label))).any():
                loads.append(Flux(self._face(where if text else "boundary", label), given))
        return self._nodal("flux", nodal), loads

    def convections(self, options: Sequence[str]) -> list[Load]:
        loads: list[Load] = []
        for where, text, label in _placed("--convection", options, "top=750,20"):
            pieces = [each.text for each in Amount.of(text).components]
            if len(pieces) != 2:
                raise ValueError(
                    f"{label}: give the coefficient and the ambient value, as in {where}=750,20."
                )
            film, ambient = (self._scalar(piece, label) for piece in pieces)
            film = self.units.load("convection", pieces[0])(film)
            ambient = self.units.scales.to_law(self.units.field(pieces[1])(ambient))
            if film.any():
                loads.append(Convection(self._face(where, label), film, ambient))
        return loads

    def pressures(self, options: Sequence[str]) -> list[Load]:
        given = [
            (where, self._pressure(text, label), label)
            for where, text, label in _placed("--pressure", options, "bore=10")
        ]
        return [Pressure(self._face(where, label), values) for where, values, label in given if values.any()]

    def forces(self, options: Sequence[str]) -> list[Load]:
        loads: list[Load] = []
        for where, text, label in _placed("--force", options, "tip=0,-100"):
            if typed(self.domain, text) is None:
                raise ValueError(f"{label}: a total is a number, or one for each axis. A field is a --flux.")
            if (total := self._amount("force", text, label)[0]).any():
                loads.append(Force(self._region(where, label), total))
        return loads

    def source(self, options: Sequence[str]) -> np.ndarray | PerCell | None:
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
