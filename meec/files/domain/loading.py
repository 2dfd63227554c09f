"""From a path and the reading options to a domain with its boundary."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from meec.files.contents import EVERY_ROW, Contents, ReadOptions, Sensor, decimal_mark
from meec.files.domain.bar import bar_of
from meec.files.domain.contacts import parted
from meec.files.domain.domain import Domain, make_domain
from meec.files.domain.regions import find_boundary
from meec.files.domain.touching import separated
from meec.files.domain.wrapping import wrapped
from meec.files.notes import note, warn
from meec.files.options.places import half_space, parsed_extent
from meec.files.readers import is_solid, read_contents
from meec.files.units import LENGTHS, symbol
from meec.memory import plain_memory_errors


@dataclass(frozen=True)
class Reading:
    """As typed on the command line."""

    length_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    spacing: float | None = None
    weld: bool = False
    time: float | None = None
    marching: bool = False
    positions: str | None = None
    apart: bool = False
    extent: str | None = None
    sensors: tuple[Sensor, ...] = ()
    contacts: tuple[tuple[str, str], ...] = ()
    wrapped: tuple[int, ...] = ()  # the axes along which it is a periodic grid without its last row


@plain_memory_errors()
def load_contents(path: Path, reading: Reading) -> Contents:
    decimal = decimal_mark(reading.decimal)
    if reading.weld and reading.apart:
        raise ValueError("--weld joins what --apart separates. Give one of them.")
    if reading.positions not in (None, "rest", "deformed"):
        raise ValueError(f"--positions must be rest or deformed, not '{reading.positions}'.")
    if reading.length_unit is not None and symbol(reading.length_unit) not in LENGTHS:
        raise ValueError(f"--length-unit must be one of {', '.join(LENGTHS)}, not '{reading.length_unit}'.")
    return read_contents(
        path,
        ReadOptions(
            reading.encoding,
            decimal,
            reading.spacing,
            reading.time,
            reading.marching,
            reading.positions,
            reading.sensors,
        ),
    )


@plain_memory_errors()
def load_domain(path: Path, reading: Reading, known: Domain | None = None) -> Domain:
    """After a `known` step of the same file, only new doubts are told."""
    contents = load_contents(path, reading if reading.extent is None else replace(reading, time=EVERY_ROW))
    notes = []
    if reading.spacing is not None and not is_solid(path):
        notes.append(f"{contents.name} has its own points. --spacing is not used.")
    if reading.length_unit is not None:
        if contents.length_unit and symbol(contents.length_unit) != symbol(reading.length_unit):
            notes.append(
                f"{contents.name} states lengths in {contents.length_unit}, and is read in {reading.length_unit} "
                "as asked."
            )
        contents = replace(contents, length_unit=reading.length_unit)
    if reading.extent is not None:
        halves = (half_space(name) for pair in reading.contacts for name in pair)
        contents = bar_of(contents, *parsed_extent(reading.extent), [half[2] for half in halves if half])
    settled = ["apart", "contact"] if reading.apart else ["contact"] * bool(reading.contacts)
    contents = replace(contents, obstacles=tuple(x for x in contents.obstacles if x[1] not in settled))
    domain = make_domain(separated(contents) if reading.apart else contents, reading.weld)
    if reading.contacts:
        domain = make_domain(parted(domain, reading.contacts), reading.weld, reading.contacts)
    domain = reduce(wrapped, reading.wrapped, domain)
    for text in () if known else (*notes, *domain.notes):
        note(text)
    for text in domain.doubts:
        if known is None or text not in known.doubts:
            warn(text)
    return domain


@plain_memory_errors()
def load_boundary(domain: Domain, name: str | None) -> tuple[np.ndarray, str]:
    boundary, origin = find_boundary(domain, name)
    contents = domain.contents
    if origin == "cells" and name is not None:
        note(f"{contents.name} has cells, which give its boundary. --boundary {name} is not used.")
    if origin == "detected":
        column = contents.find("boundary") or "COLUMN"
        note(
            f"{contents.name} has no cells, so its boundary was detected from the points: {boundary.sum():,} of "
            f"{len(boundary):,}. If that is wrong, give --boundary {column}."
        )
    return boundary, origin
