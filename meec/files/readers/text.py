"""CSV, TSV and other text tables, as people save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import MAX_POINTS, check_points
from meec.files.readers import mesh
from meec.files.tables.columns import Column, table_contents
from meec.files.tables.decode import decode
from meec.files.tables.layout import find_layout
from meec.files.tables.numbers import is_number, read_column, shown_marks
from meec.files.text import marked_encoding


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(2**16)
    if path.suffix.lower() == ".dat" and re.search(rb"(?im)^\s*zone\b", head):  # Tecplot shares the extension
        return mesh.read(path, options)
    _check_rows(path, marked_encoding(head))
    lines, notes = decode(path.read_bytes(), options.encoding)
    try:
        layout = find_layout(lines)
    except csv.Error as error:
        raise ValueError(f"its quotes do not make a table ({error}).") from error
    cells = list(zip(*layout.rows, strict=True))
    marks = [shown_marks(column) for column in cells]
    usual = set().union(*marks) or _assumed_marks(layout.separator, cells)
    columns = [
        _column(header, column, layout.lines, options.decimal or _decimal(own, usual))
        for header, column, own in zip(layout.headers, cells, marks, strict=True)
    ]
    preamble = "\n".join(layout.preamble)
    unit = re.search(r"(?im)^%\s*length unit[:,;\s]+([^\s,;]+)", preamble)  # COMSOL
    contents = table_contents(path.name, columns, layout.lines, unit[1] if unit else None)
    return replace(contents, notes=(*notes, *layout.notes))


def _check_rows(path: Path, encoding: str | None) -> None:
    """Count rows as a stream, so that a table past the limit is never held."""
    if path.stat().st_size > 4 * MAX_POINTS:
        with path.open(encoding=encoding or "latin-1", errors="replace") as file:
            rows = sum(1 for line in file if len(line) > 3)
        if rows > MAX_POINTS + 1000:  # some lines are titles
            check_points(rows - 1)


def _assumed_marks(separator: str, cells: Sequence[Sequence[str]]) -> set[str]:
    """With no evidence 1.234 is one and a bit, except where semicolons or 1,234 hint otherwise."""
    hinted = separator == ";" or any("," in cell and is_number(cell) for column in cells for cell in column)
    return {"."} if separator == "," or not hinted else set()


def _decimal(own: set[str], usual: set[str]) -> str | None:
    """A column's own evidence, else the file's. One that shows both marks is refused at its first comma."""
    if own:
        return max(own)
    return next(iter(usual)) if len(usual) == 1 else None


def _column(header: str, cells: Sequence[str], lines: Sequence[int], decimal: str | None) -> Column:
    try:
        return Column(header, read_column(cells, lines, decimal))
    except ValueError as error:
        return Column(header, None, str(error), () if any(map(is_number, cells)) else cells)
