"""The columns of an export, and the facts that its header states."""

from __future__ import annotations

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meec.files.contents import ReadOptions
from meec.files.names import split_unit
from meec.files.readers import text, xlsx
from meec.files.tables.decode import decode
from meec.files.tables.layout import Layout, find_numbers
from meec.files.tables.numbers import is_gap, is_number, read_column
from meec.files.units import conversion, is_known

# What a unit measures, by one unit of each kind.
KINDS = {
    "length": "mm",
    "force": "N",
    "stress": "MPa",
    "time": "s",
    "frequency": "Hz",
    "warmth": "degC",
    "area": "mm^2",
}
RATIOS = {
    "%": 0.01,
    "percent": 0.01,
    "pct": 0.01,
    "‰": 1e-3,
    "ue": 1e-6,
    "ustrain": 1e-6,
    "microstrain": 1e-6,
}


class Amount(NamedTuple):
    """A column, or a fact of the header."""

    name: str
    unit: str | None
    values: np.ndarray

    @property
    def words(self) -> str:
        """Its name in small plain letters, with a space between words and at each end."""
        parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z]{3})(?=\d)", " ", self.name)
        for sign, word in (
            ("ε", " eps "),
            ("\u03c3", " sigma "),
            ("λ", " lambda "),
            ("\u2033", "''"),
            ('"', "''"),
        ):
            parted = parted.replace(sign, word)
        plain = unicodedata.normalize("NFKD", parted.casefold().replace("\u2032", "'"))
        return (
            " "
            + " ".join(re.findall(r"[a-z0-9']+", "".join(x for x in plain if not unicodedata.combining(x))))
            + " "
        )

    @property
    def kind(self) -> str | None:
        """A key of KINDS, or "ratio" or "other". None without a unit."""
        if self.unit is None:
            return None
        if self.ratio is not None:
            return "ratio"
        return next((kind for kind, unit in KINDS.items() if conversion(self.unit, unit)), "other")

    @property
    def ratio(self) -> float | None:
        """What one of its unit is, if that is a plain number."""
        unit = (
            unicodedata.normalize("NFKC", self.unit or "-")
            .replace("\u03bc", "u")
            .replace("ε", "e")
            .casefold()
            .strip()
        )
        if unit in RATIOS or unit in ("-", "1", "strain"):
            return RATIOS.get(unit, 1.0)
        above, _, below = unit.partition("/")
        return scale[0] if conversion(above, "m") and (scale := conversion(above, below)) else None

    def to(self, unit: str) -> np.ndarray:
        """As it is, if it has no unit."""
        if (scale := conversion(self.unit or unit, unit)) is None:
            raise ValueError(
                f"'{self.name}' is in {self.unit}, which cannot be turned into {unit}. Check --column."
            )
        return scale[0] * self.values + scale[1]


def named(header: str, values: np.ndarray) -> Amount:
    """Its unit stands in brackets, or last in its name: `stress_MPa`, `Kraft in kN`, `t / s`."""
    name, unit = split_unit(header)
    if unit is not None and Amount(name, unit, values).kind == "other" and not is_known(unit):
        name, unit = header, None  # a remark, as in Strain (true)
    last = re.fullmatch(
        r"(.{2,}?|[a-zA-Z])(?:\s+in\s+|\s*/\s+|,\s*|[_ /])(%|mm/mm|N/mm\^?[2²]|[^_ /]{1,7})", name
    )
    if (
        unit is None
        and last
        and Amount(name, last[2], values).kind != "other"
        and not re.fullmatch(r"[-\d]|[a-gi-rt-zA-MO-Z]|strain", last[2])
    ):
        name, unit = last[1], last[2]
    return Amount(name.strip(" *_"), unit, values)


@dataclass(frozen=True)
class Table:
    columns: list[Amount]
    facts: list[Amount]
    doubts: list[str]


def read_table(path: Path, options: ReadOptions) -> Table:
    stored, doubts = path.stat().st_size, list[str]()
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        layout, doubts = _sheet(xlsx.sheets(path.read_bytes()), stored)
    else:
        try:
            layout = find_numbers(decode(text.bounded(path), options.encoding)[0], stored)
        except csv.Error as error:
            raise ValueError(f"its quotes do not make a table ({error}).") from error
    columns, decimals = [], text.decimals(layout, options.decimal)
    for header, cells, decimal in zip(layout.headers, layout.cells.T.tolist(), decimals, strict=True):
        if 2 * sum(map(is_number, cells[:100])) > sum(not is_gap(cell) for cell in cells[:100]):
            try:
                values = read_column(
                    ["" if cell and not cell[-1].isdigit() and is_gap(cell) else cell for cell in cells],
                    layout.lines,
                    decimal,
                )
            except ValueError as error:
                raise ValueError(f"its column '{header}' {error}") from None
            columns.append(named(header, values))
    decimal = next(filter(None, decimals), ".")
    return Table(
        columns,
        [fact for line in layout.preamble for fact in _fact(line[:500], layout.separator, decimal)],
        doubts,
    )


def _sheet(sheets: dict[str, list[str]], stored: int) -> tuple[Layout, list[str]]:
    """The one with the most rows of numbers."""
    layouts, faults = {}, [ValueError("it is empty.")]
    for title, lines in sheets.items():
        try:
            layouts[title] = find_numbers(lines, stored)
        except ValueError as fault:
            faults.append(fault)
    if not layouts:
        raise faults[min(1, len(faults) - 1)]
    first, *others = sorted(layouts, key=lambda title: -len(layouts[title].lines))
    doubt = (
        f"its sheet '{first}' was read, and not {', '.join(map(repr, others))}. Save each specimen as a file."
    )
    return layouts[first], [doubt] * bool(others)


def _fact(line: str, separator: str, decimal: str) -> list[Amount]:
    """A name, and one number with its unit before or after it."""
    parting = next((x for x in (separator, "\t", ";") if x in line and x != " "), "\t")
    cells = next(
        csv.reader([re.sub(r"\s*[:=]\s+", parting, line.lstrip("#% "), count=1)], delimiter=parting), []
    )
    pieces = (
        re.fullmatch(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,eE].*)", cell.strip()) for cell in cells[1:]
    )
    cells[1:] = [
        x
        for cell, piece in zip(cells[1:], pieces, strict=True)
        for x in (piece.groups() if piece else [cell])
    ]
    name, *rest = [cell.strip() for cell in cells if cell.strip()] or [""]
    places = [k for k, cell in enumerate(rest) if is_number(cell)]
    if len(places) != 1 or is_number(name):
        return []
    (place,), word = places, rest[places[0]]
    marks = [mark for mark in ".," if word.count(mark) == 1]
    try:  # a header may use the other mark than its table, and seldom groups digits
        value = read_column(
            [word], [0], marks[0] if len(marks) == 1 and not re.search(r"[.,]\d{3}$", word) else decimal
        )
    except ValueError:  # a date or a version
        return []
    beside = (cell.strip("[]()") for cell in (*rest[place + 1 : place + 2], *rest[max(place - 1, 0) : place]))
    unit = next((cell for cell in beside if Amount(name, cell, value).kind != "other"), None)
    return [Amount(name, unit, value) if unit else named(name.rstrip(":"), value)]
