"""CSV, TSV and other text tables, as people save them, plain or compressed with gzip."""

from __future__ import annotations

import csv
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import MAX_POINTS, check_expanded, check_lines, check_points, chunks, opened
from meec.files.readers import nastran, tecplot
from meec.files.tables.columns import is_clock, table_contents, text_column
from meec.files.tables.correlation import looks_like_davis, read_as_correlation, with_davis_header
from meec.files.tables.decode import decode
from meec.files.tables.layout import Layout, find_layout
from meec.files.tables.numbers import is_fault, is_number, shown_marks
from meec.files.tables.series import at_time

TITLES = 1000  # lines of a table that may be no points


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(2**16)
    if path.suffix.lower() in (".dat", ".txt"):  # other formats share these
        if re.search(rb"(?im)^\s*zone\b", head) and re.search(rb"(?i)variables\s*=", head):
            return tecplot.read(path, options)
        if re.search(rb"(?im)^BEGIN BULK", head):
            return nastran.read(path, options)
    table, davis = _table(path.name, bounded(path), path.stat().st_size, replace(options, time=None))
    contents = at_time(table, options.time)
    if len(contents.points) == len(table.points):  # only the rows of a series are kept, for its next step
        _table.cache_clear()
    return read_as_correlation(contents, davis)


def bounded(path: Path) -> bytes:
    """Its bytes, unless it is past a limit."""
    with opened(path) as stream:
        _check_size(stream, path.stat().st_size)
        stream.seek(0)
        return stream.read()


@lru_cache(maxsize=1)
def _table(name: str, raw: bytes, stored: int, options: ReadOptions) -> tuple[Contents, bool]:
    lines, notes = decode(raw, options.encoding)
    table = parse(name, with_davis_header(lines), stored, options)
    return replace(table, notes=(*notes, *table.notes)), looks_like_davis(lines[0])


def parse(name: str, lines: list[str], stored: int, options: ReadOptions) -> Contents:
    """`stored` is the size of the file."""
    try:
        layout = find_layout(lines, stored, options.sensors)
    except csv.Error as error:
        raise ValueError(f"its quotes do not make a table ({error}).") from error
    columns = [
        text_column(header, column.tolist(), layout.lines, decimal)
        for header, column, decimal in zip(
            layout.headers, layout.cells.T, decimals(layout, options.decimal), strict=True
        )
    ]
    preamble = "\n".join(layout.preamble)
    unit = re.search(r"(?im)^%\s*length unit[:,;\s]+([^\s,;]+)", preamble)  # COMSOL
    contents = table_contents(
        name, columns, options.positions, layout.lines, unit[1] if unit else None, options.sensors
    )
    obstacles = contents.obstacles + tuple((text, None) for text in _ending(layout, lines))
    return replace(contents, notes=(*layout.notes, *contents.notes), obstacles=obstacles)


def decimals(layout: Layout, stated: str | None) -> list[str | None]:
    """Each column's decimal mark, where it can be told."""
    cells = layout.cells.T
    marks = [
        set() if is_clock(header, column[:10].tolist()) else shown_marks(column.tolist())
        for header, column in zip(layout.headers, cells, strict=True)
    ]
    usual = set().union(*marks) or _assumed_marks(layout.separator, cells)
    return [stated or _decimal(own, usual) for own in marks]


def _check_size(stream: IO[bytes], stored: int) -> None:
    """Count as a stream, so that a table past a limit is never held."""
    size = lines = rows = 0
    for chunk in chunks(stream):
        lengths = np.fromiter(map(len, chunk.splitlines()), np.int32)
        size, lines, rows = size + len(chunk), lines + len(lengths), rows + int((lengths > 2).sum())
        check_lines(lines, int(lengths.max(initial=0)))
        check_expanded(size, stored)
        if rows > MAX_POINTS + TITLES:
            check_points(rows - TITLES, exact=False)


def _ending(layout: Layout, lines: list[str]) -> tuple[str, ...]:
    """A table marks no end, but COMSOL counts its rows, and a cut number is shorter than those above it."""
    stated = re.search(r"(?im)^%\s*nodes[:,;\s]+(\d+)", "\n".join(layout.preamble))
    if stated and int(stated[1]) > len(layout.lines):
        return (
            f"it states {int(stated[1]):,} nodes and holds {len(layout.lines):,}, so it may be cut short. Export it "
            "again. If rows were removed on purpose, remove the line that counts them too.",
        )
    if layout.lines[-1] != len(lines) or len(layout.lines) < 10:
        return ()
    *above, last = layout.cells[:, -1].tolist()
    if lines[-1].endswith(last) and not (last in above or last[-1:].isalpha() or is_fault(last)):
        digits = [
            len(re.split("[.,]", cell)[-1] if re.search("[.,]", cell) else "") for cell in (*above, last)
        ]
        if sum(own <= digits[-1] for own in digits[:-1]) < len(above) / 20 or len(last) < min(
            map(len, above)
        ):
            return (
                f"its last value, '{last}', is shorter than the others and ends no line, so it may be cut short. "
                "Copy it again. If it is whole, end it with a line break.",
            )
    return ()


def _assumed_marks(separator: str, cells: np.ndarray) -> set[str]:
    """With no evidence 1.234 is one and a bit, except where semicolons or 1,234 hint otherwise."""
    hinted = separator == ";" or any("," in cell and is_number(cell) for column in cells for cell in column)
    return {"."} if separator == "," or not hinted else set()


def _decimal(own: set[str], usual: set[str]) -> str | None:
    """A column's own evidence, else the file's. One that shows both marks is refused at its first comma."""
    if own:
        return max(own)
    return next(iter(usual)) if len(usual) == 1 else None
