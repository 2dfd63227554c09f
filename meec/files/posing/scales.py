"""The units of a law, and the way to them from those that a file or an option states."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.notes import note, warn
from meec.files.options.amounts import Amount, split_option, values_of
from meec.files.options.setup import Memory, Setup
from meec.files.posing.conditions import by_parameter
from meec.files.units import conversion, in_lengths, is_length, product, symbol

# The ratio of sizes from which a part may be in another unit than the training part. No two units in use are
# closer than a centimetre and a millimetre. Where the law has no unit, nothing that is stated for the part could
# settle it, so there is a warning, and only from a ratio that a specimen and its part seldom reach.
ASK, SUSPECT = 10, 100

# A total is divided by this power of a length to give each kind of load. A film is divided by the field too.
POWERS = {"--force": 0, "--flux": 2, "--source": 3, "--convection": 2}
KINDS = {
    "force": "--force",
    "flux": "--flux",
    "pressure": "--flux",
    "source": "--source",
    "convection": "--convection",
    "contact": "--convection",
}
FORCES = ("N", "kN", "lbf", "kip")  # in which people type a bare force

Convert = Callable[[np.ndarray], np.ndarray]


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


def with_temperature(domain: Domain, setup: Setup, rank: int) -> Domain:
    """With --temperature-unit as that of a scalar field."""
    contents, stated = domain.contents, setup.temperature_unit
    if stated is None or rank:
        return domain
    if (own := contents.unit(setup.field)) and conversion(own, stated) != (1, 0):
        raise ValueError(
            f"{contents.name} gives '{setup.field}' in {own}, and --temperature-unit says {stated}."
        )
    name = contents.find(setup.field) or setup.field
    blank = {} if contents.has(name) else {name: np.full(len(contents.points), np.nan)}
    return replace(
        domain,
        contents=replace(contents, fields=contents.fields | blank, units=contents.units | {name: stated}),
    )


def law_units(domain: Domain, setup: Setup, rank: int, total_unit: str | None = None) -> Memory:
    """Those of the first training file, made consistent with its lengths. `total_unit` is that of its reactions."""
    domain = with_temperature(domain, setup, rank)
    length, field = domain.contents.length_unit, domain.contents.unit(setup.field)
    if rank and field and is_length(field):
        field = _coordinates_of(domain, setup.field, length)
    elif rank and field and length and conversion(field, "px") and is_length(length):
        raise ValueError(
            f"{domain.contents.name} gives '{setup.field}' in {field}, and its coordinates in {length}, so the strain "
            "is not known. Export calibrated displacements."
        )
    params = {
        name: next(
            filter(None, (unit_of(domain, text or target) for target, text in map(split_option, own))), None
        )
        for name, own in by_parameter(setup.params).items()
    }
    stated = {"--force": total_unit} if total_unit else {}
    for kind, unit in _load_units(domain, setup):
        stated.setdefault(kind, unit)
    loads = _consistent(stated, length, field, rank)
    if length is None and len(stated) > 1:
        raise ValueError(
            f"{domain.contents.name} has loads in {' and '.join(stated.values())}, and its coordinates state no "
            "unit to relate them by. Give --length-unit."
        )
    return Memory(
        setup=setup,
        rank=rank,
        length_unit=length,
        field_unit=field,
        param_units={name: unit for name, unit in params.items() if unit},
        load_units=loads,
        rival_units={
            k: unit for k, unit in stated.items() if k in loads and conversion(unit, loads[k]) != (1, 0)
        },
        size=float(np.ptp(domain.points, axis=0).max()),
    )


def _load_units(domain: Domain, setup: Setup) -> Iterator[tuple[str, str]]:
    for flag, kind in KINDS.items():
        for value in (value for option in getattr(setup, flag) for value in values_of(flag, option)):
            parts = value.components[:1] if flag == "convection" else value.components
            if unit := unit_of(domain, ",".join(each.text for each in parts)):
                yield kind, unit


def _consistent(
    stated: Mapping[str, str], length: str | None, field: str | None, rank: int
) -> dict[str, str]:
    """The unit of each kind of load, from the first that is stated."""
    if not stated or length is None:
        return dict(stated)
    kind, unit = next(iter(stated.items()))
    difference = field or "K"
    film = [(difference, 1)] * (kind == "--convection")
    total = product((in_lengths(unit, length), 1), (length, POWERS[kind]), *film)
    if total is None:
        return dict(stated)
    if rank and kind != "--force" and total not in FORCES and conversion(total, "N"):
        total = usual_total(length, rank)
    units = {
        kind: product((total, 1), (length, -power), *[(difference, -1)] * (kind == "--convection"))
        for kind, power in POWERS.items()
        if not (rank and kind == "--convection")
    }
    return {kind: unit for kind, unit in units.items() if unit}


def usual_total(length: str, rank: int) -> str:
    """The unit of a force, or of a heat flow, that goes with that of the lengths."""
    return "W" if not rank else "lbf" if symbol(length) in ("in", "ft") else "N"


def _coordinates_of(domain: Domain, field: str, length: str | None) -> str:
    """A displacement's gradient is a strain only if it has the unit of the coordinates."""
    if length is None or not is_length(length):
        raise ValueError(
            f"{domain.contents.name} gives '{field}' in {domain.contents.unit(field)}, and its coordinates in "
            f"{length or 'no stated unit'}, so the strain is not known. Give --length-unit."
        )
    return length


def unit_of(domain: Domain, text: str) -> str | None:
    """Of a field's name, or of a constant."""
    return domain.contents.unit(text) if domain.contents.has(text) else Amount.of(text).unit


def find_scales(domain: Domain, field: str, rank: int, memory: Memory) -> Scales:
    contents = domain.contents
    length = _scale(contents.name, "the coordinates", contents.length_unit, memory.length_unit)[0]
    unit, wanted = contents.unit(field), memory.field_unit
    if not rank or not all(is_length(own) for own in (unit, wanted) if own):
        return Scales(length, *_scale(contents.name, f"'{field}'", unit, wanted), unit or wanted)
    lengths = contents.length_unit or memory.length_unit
    if unit:
        wanted = wanted or _coordinates_of(domain, field, memory.length_unit or lengths)
    elif length != 1:
        note(f"'{field}' is taken to be a displacement, in {lengths} as the coordinates are.")
        unit, wanted = lengths, wanted or memory.length_unit
    return Scales(length, *_scale(contents.name, f"'{field}'", unit, wanted), unit or wanted)


def require_same_lengths(domain: Domain, memory: Memory) -> None:
    name = domain.contents.name
    ratio = np.ptp(domain.points, axis=0).max() / memory.size if memory.size else 1
    apart, size = max(ratio, 1 / ratio), f"{name} is {ratio:.3g} times the size of the training part"
    if memory.length_unit and not domain.contents.length_unit and apart > ASK * (1 - 1e-6):
        raise ValueError(
            f"{size}, and does not state its unit. The law's lengths are in {memory.length_unit}. Give --length-unit."
        )
    if not memory.length_unit and apart >= SUSPECT:
        warn(
            f"{size}, and its lengths are taken to be in the same unit. If they are not, give --length-unit to "
            "both fit and predict."
        )


def time_factor(name: str, unit: str | None, memory: Memory) -> float:
    """A time t of the file is this times t to the law."""
    return _scale(name, "the times", unit, memory.time_unit)[0]


class Converter:
    """Each method takes the text of a constant or a field's name, and gives the conversion of its numbers."""

    def __init__(self, domain: Domain, memory: Memory, scales: Scales, rank: int) -> None:
        self.domain, self.memory, self.scales, self.rank = domain, memory, scales, rank

    def field(self, text: str) -> Convert:
        """To the unit that the field has in this file."""
        lengths = self.domain.contents.length_unit or self.memory.length_unit
        return self._to(self.scales.unit or (lengths if self.rank else None), text, "the field")

    def parameter(self, name: str, text: str) -> Convert:
        return self._to(self.memory.param_units.get(name), text, f"'{name}'")

    def load(self, flag: str, text: str) -> Convert:
        kind, contents = KINDS[flag], self.domain.contents
        if contents.has(text):
            return self.stated(kind, f"'{text}'", contents.unit(text))
        if (value := Amount.of(text)).bare and (rival := self.memory.rival_units.get(kind)):
            raise ValueError(
                f"--{flag} {text} could be in {rival}, as the training data were, or in the law's "
                f"{self.memory.load_units[kind]}. Write its unit after it, as in '{text} {rival}'."
            )
        return self.stated(kind, text, value.unit)

    def radiating(self, label: str) -> dict[str, Any]:
        """The units that a `Radiation` needs. They are the law's, or else the part's."""
        memory = self.memory
        length = memory.length_unit or self.domain.contents.length_unit
        degree = memory.field_unit or self.scales.unit
        scale = next((x for x in ("K", "degC") if degree and conversion(degree, x) == (1, 0)), None)
        if not (length and scale):
            lacking = ["--length-unit"] * (not length) + ["--temperature-unit K or degC"] * (not scale)
            raise ValueError(
                f"{label} needs to know the units, since it goes as the fourth power of the absolute temperature. "
                f"Give {' and '.join(lacking)}."
            )
        watts = _consistent({"--force": "W"}, length, degree, 0)
        for kind, unit in memory.load_units.items():
            if conversion(unit, watts[kind]) != (1, 0):
                raise ValueError(
                    f"{label} is in watts and {length}, and the law's loads are in {unit}. Fit it with "
                    f"{'loads in watts' if memory.length_unit else '--length-unit, and loads in watts'}."
                )
        return {"temperature_unit": scale, "length_unit": symbol(length)}

    def stated(self, kind: str, what: str, unit: str | None) -> Convert:
        """For a load of that kind, in that unit."""
        memory, name = self.memory, self.domain.contents.name
        derived = _consistent(memory.load_units, memory.length_unit, memory.field_unit, self.rank)
        wanted = memory.load_units.get(kind) or derived.get(kind)
        if unit and not wanted:
            self._unrelated(kind, what, unit)
        return _linear(*_scale(name, what, unit, wanted))

    def _unrelated(self, kind: str, what: str, unit: str) -> None:
        """A law whose loads were bare numbers is most likely in the usual unit."""
        name, length = self.domain.contents.name, self.memory.length_unit or self.domain.contents.length_unit
        total = usual_total(length or "m", self.rank)
        usual = _consistent({"--force": total}, length, self.memory.field_unit, self.rank).get(kind)
        said = f"{name}: {what} is in {unit}, and the loads that the law was fitted on stated no such unit."
        if usual and conversion(unit, usual) not in (None, (1, 0)):
            raise ValueError(
                f"{said} Give plain numbers in the units of those; or fit again with --length-unit, and with a unit "
                f"after each load's number, as in '100 {usual}'."
            )
        warn(f"{said} The numbers are used as they stand.")

    def _to(self, wanted: str | None, text: str, whose: str) -> Convert:
        contents, unit = self.domain.contents, unit_of(self.domain, text)
        if unit and not wanted and not contents.has(text):
            raise ValueError(f"{text} has a unit, and none is known for {whose}. Give a plain number.")
        return _linear(*_scale(contents.name, f"'{text}'", unit, wanted))


def _linear(factor: float, offset: float) -> Convert:
    return lambda values: values * factor + offset


def _scale(name: str, what: str, unit: str | None, wanted: str | None) -> tuple[float, float]:
    if not (unit and wanted):
        return 1.0, 0.0
    if (scale := conversion(unit, wanted)) is None:
        raise ValueError(
            f"{name} gives {what} in {unit}, which cannot be converted to the law's {wanted}. Give it in {wanted}, "
            "or check that it is the right quantity."
        )
    if scale != (1.0, 0.0):
        note(f"{name}: converting {what} from {unit} to the law's {wanted}.")
    return scale
