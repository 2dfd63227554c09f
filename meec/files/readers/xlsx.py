"""Excel workbooks. The first sheet that names coordinates is read as any text table is."""

from __future__ import annotations

import csv
import io
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from meec.files.contents import Contents, ReadOptions, Sensor
from meec.files.limits import (
    MAX_LINES,
    MAX_POINTS,
    check_expanded,
    check_lines,
    check_points,
    most_cells,
)
from meec.files.readers.faults import guarded
from meec.files.readers.text import TITLES, parse
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.logger import anchors
from meec.files.tables.series import at_time


def read(path: Path, options: ReadOptions) -> Contents:
    table = _table(path.name, path.read_bytes(), replace(options, time=None))
    contents = at_time(table, options.time)
    if len(contents.points) == len(table.points):  # only the rows of a series are kept, for its next step
        _table.cache_clear()
    return read_as_correlation(contents)


@lru_cache(maxsize=1)
def _table(name: str, raw: bytes, options: ReadOptions) -> Contents:
    import openpyxl

    _check_size(raw)
    with guarded("a workbook"):
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size
        widths = {sheet: _width(sheet, options.sensors, lone=False) for sheet in book.worksheets}
        if not any(widths.values()):
            widths = {sheet: _width(sheet, options.sensors, lone=True) for sheet in book.worksheets}
        sheets = [sheet for sheet, width in widths.items() if width]
        sheets.sort(key=lambda sheet: sheet.sheet_state != "visible")
        sheet = (sheets or book.worksheets)[0]
        lines, size = _lines(sheet, widths[sheet], len(raw))
    check_lines(len(lines))
    check_expanded(size, len(raw))
    contents = parse(name, [*lines, ""], len(raw), options)
    if len(sheets) > 1:
        others = ", ".join(f"'{sheet.title}'" for sheet in sheets[1:])
        doubt = f"its sheet '{sheets[0].title}' was read, and not {others}. To read another, put it first."
        contents = replace(contents, doubts=(*contents.doubts, doubt))
    return contents


def sheets(raw: bytes) -> dict[str, list[str]]:
    """The lines of each that is not hidden, by its title."""
    import openpyxl

    _check_size(raw)
    found: dict[str, tuple[list[str], int]] = {}
    with guarded("a workbook"):
        for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            found |= {sheet.title: _lines(sheet, 100, len(raw))} if sheet.sheet_state == "visible" else {}
    check_lines(sum(len(lines) for lines, _ in found.values()))
    check_expanded(sum(size for _, size in found.values()), len(raw))
    return {title: [line.rstrip("\t") for line in lines] for title, (lines, _) in found.items()}


def _check_size(raw: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_expanded(sum(member.file_size for member in archive.infolist()), len(raw))
            for member in archive.infolist():
                if "worksheets/" in member.filename and member.file_size > 10 * MAX_POINTS:
                    with archive.open(member) as file:
                        rows = sum(chunk.count(b"</row>") for chunk in iter(lambda: file.read(2**23), b""))
                    check_points(rows - 1 if rows > MAX_POINTS + TITLES else 0)
    except zipfile.BadZipFile as error:
        raise ValueError(
            f"it is not a whole workbook ({error}). Save it again as .xlsx, without a password."
        ) from error


def _width(sheet: Any, sensors: tuple[Sensor, ...], lone: bool) -> int:
    """As far as the header names columns, or 0 if there is none. Cells beyond that belong to no column."""
    width = 0
    for row in islice(sheet.iter_rows(values_only=True), TITLES):
        names = {index: cell.lstrip("%# ") for index, cell in enumerate(row) if isinstance(cell, str)}
        if anchors(list(names.values()), sensors, lone):
            width = max(width, 2, 1 + max(index for index, name in names.items() if name))
    return width


def _lines(sheet: Any, width: int, stored: int) -> tuple[list[str], int]:
    """And their size. They end early if they pass a limit."""
    lines: list[str] = []
    line, above, size = "", None, 0
    rows = sheet.iter_rows(max_col=width or 100, values_only=True)
    for row in islice(rows, MAX_LINES + 1 if width else TITLES):
        if row is not above:  # the rows that a sheet does not store are all one object
            line, above = _line(row), row
            size += len(line)
            line = line if line.strip() else ""
            if size > most_cells(stored):
                break
        lines.append(line)
    return lines, size


def _line(row: tuple[Any, ...]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(map(_cell, row))
    return line.getvalue()


def _cell(value: Any) -> str:
    """A number is written so that its point cannot be taken for a group of digits."""
    if isinstance(value, float):
        return f"{value:.17e}"
    if isinstance(value, datetime) and value.year == 1900:  # a time of over 24 hours
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
