"""From a path and the reading options to a domain with its boundary."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from datagen.files.domain import Domain, make_domain
from datagen.files.part import ReadOptions
from datagen.files.readers import READERS, read_part, solid
from datagen.files.regions import find_boundary
from datagen.files.units import METRES, symbol
from pipeline.own.console import note

_MARKS = {"comma": ",", "point": ".", ",": ",", ".": ".", None: None}


@dataclass(frozen=True)
class Reading:
    """As typed on the command line."""

    length_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    spacing: float | None = None
    weld: bool = False


def load_domain(path: Path, reading: Reading) -> Domain:
    if reading.decimal not in _MARKS:
        raise ValueError(f"--decimal must be comma or point, not '{reading.decimal}'.")
    if reading.length_unit is not None and symbol(reading.length_unit) not in METRES:
        raise ValueError(f"--length-unit must be one of {', '.join(METRES)}, not '{reading.length_unit}'.")
    part = read_part(path, ReadOptions(reading.encoding, _MARKS[reading.decimal], reading.spacing))
    if reading.spacing is not None and READERS.get(path.suffix.lower()) is not solid.read:
        note(f"{part.name} has its own points. --spacing is not used.")
    if reading.length_unit is not None:
        if part.length_unit and symbol(part.length_unit) != symbol(reading.length_unit):
            note(
                f"{part.name} states lengths in {part.length_unit}, and is read in {reading.length_unit} "
                "as asked."
            )
        part = replace(part, length_unit=reading.length_unit)
    domain = make_domain(part, reading.weld)
    for text in domain.notes:
        note(text)
    return domain


def load_boundary(domain: Domain, name: str | None) -> tuple[np.ndarray, str]:
    boundary, origin = find_boundary(domain, name)
    part = domain.part
    if origin == "cells" and name is not None:
        note(f"{part.name} has cells, which give its boundary. --boundary {name} is not used.")
    if origin == "detected":
        column = part.find("boundary") or "COLUMN"
        note(
            f"{part.name} has no cells, so its boundary was detected from the points: {boundary.sum():,} of "
            f"{len(boundary):,}. If that is wrong, give --boundary {column}."
        )
    return boundary, origin
