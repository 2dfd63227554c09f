"""Excel workbooks. The first sheet that names coordinates is read as any text table is."""

from __future__ import annotations

import csv
import io
import zipfile
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import MAX_POINTS, check_bytes, check_points
from meec.files.readers.guard import guarded
from meec.files.readers.text import TITLES, parse
from meec.files.tables.axes import find_axes
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.series import at_time


def read(path: Path, options: ReadOptions) -> Contents:
    import openpyxl

    _check_size(path)
    with guarded("a workbook"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size
        sheets = [sheet for sheet in book.worksheets if _has_table(sheet)]
        sheets.sort(key=lambda sheet: sheet.sheet_state != "visible")
        rows = list((sheets or book.worksheets)[0].iter_rows(values_only=True))
    width = max([2, *map(len, rows)])  # a sheet does not store the empty cells that end a row
    lines = [*(_line((*row, *[None] * (width - len(row)))) for row in rows), ""]
    contents = read_as_correlation(at_time(parse(path.name, lines, options), options.time))
    if len(sheets) > 1:
        others = ", ".join(f"'{sheet.title}'" for sheet in sheets[1:])
        doubt = f"its sheet '{sheets[0].title}' was read, and not {others}. To read another, put it first."
        contents = replace(contents, doubts=(*contents.doubts, doubt))
    return contents


def _check_size(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if "worksheets/" in member.filename and member.file_size > 10 * MAX_POINTS:
                    with archive.open(member) as file:
                        rows = sum(chunk.count(b"</row>") for chunk in iter(lambda: file.read(2**23), b""))
                    check_points(rows - 1 if rows > MAX_POINTS + TITLES else 0)
    except zipfile.BadZipFile as error:
        raise ValueError(
            f"it is not a whole workbook ({error}). Save it again as .xlsx, without a password."
        ) from error


def _has_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), TITLES)
    return any(find_axes([cell.lstrip("%# ") for cell in row if isinstance(cell, str)]) for row in rows)


def _line(row: tuple[Any, ...]) -> str:
    """A number is written so that its point cannot be taken for a group of digits."""
    cells = [
        f"{cell:.17e}" if isinstance(cell, float) else " ".join(str(cell).split()) * (cell is not None)
        for cell in row
    ]
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue()
