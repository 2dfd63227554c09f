"""From lines to a header and rows: find the separator, and pass over what surrounds the table."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meec.files.contents import Sensor
from meec.files.limits import check_expanded, check_points
from meec.files.names import split_unit
from meec.files.tables.axes import find_axes
from meec.files.tables.correlation import is_measured
from meec.files.tables.logger import anchors
from meec.files.tables.numbers import is_gap, is_number
from meec.files.units import is_known, symbol

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = ("%", "#", "!", "//")
_EMPTY = re.compile(r"""[\s,;|"'=_-]*""")  # a blank row, a row of empty cells or a ruled line
_WORD = re.compile(  # a name between spaces keeps its unit and COMSOL's `@ t=1`
    r""""[^"]*"|[^\s\[(]+(?:\s(?i:Location|Number)\b)?(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))*(?:\s@\s\S+)?"""
)
_SHEET_ERROR = re.compile(r"#(?:N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t])")  # such as #DIV/0!, which is no comment
_HEADER_WITHIN = 1000  # lines
_HEADER_BYTES = 2**18  # above the header. Searching more would make a long refusal of a file that has none.
RUN = 3  # rows of numbers, which make a table
_BATCH = 2**16  # cells that are Python's strings at once, which take four times the memory of NumPy's


@dataclass(frozen=True)
class Layout:
    headers: list[str]
    cells: np.ndarray  # (rows, headers) of strings
    lines: list[int]  # of each row in the file, from 1
    separator: str
    preamble: list[str]  # the lines above the header
    notes: list[str]


def find_layout(lines: list[str], stored: int, sensors: Sequence[Sensor] = ()) -> Layout:
    """`stored` is the size of the file."""
    lines = _unwrapped(lines)
    top, start, headers, separator = _find_header(lines, sensors)
    notes = []
    for line in lines[top + 1 : start]:
        if not _is_skipped(line):
            if is_measured(headers) and all(
                map(is_number, filter(None, _split(line.lower().replace("nan", ""), separator)))
            ):
                continue  # a failed point
            headers = _with_units(headers, _split(line, separator), line)
    axes = anchors(headers, sensors, lone=True)
    numbers = [
        number
        for number, line in enumerate(lines[start : _end(lines, start)], start + 1)
        if line and not _is_skipped(line) and line != lines[top]
    ]
    below = []
    while len(numbers) > 1 and _is_footer(_split(lines[numbers[-1] - 1], separator), axes):
        below.append(numbers.pop())
    notes += [f"line {number}, below the table, is not a point and was left out." for number in below[:10]]
    notes += [f"{len(below) - 10:,} more lines below the table were left out."] * (len(below) > 10)
    check_points(len(numbers))
    check_expanded(16 * len(numbers) * len(headers), stored)
    cells, short = _cells(lines, numbers, headers, separator)
    if short and (separator == " " or len(short) == 1):
        raise ValueError(
            f"line {short[0]} has {len(_split(lines[short[0] - 1], separator))} values under {len(headers)} column "
            "names, so it is not clear which is missing. Write nan for an empty value"
            + (", or check that the file is not cut short." if short[0] == numbers[-1] else ".")
        )
    if short:
        notes.append(f"{len(short)} rows end early, first line {short[0]}. Their last cells count as empty.")
    return Layout(headers, cells, numbers, separator, lines[:top], notes)


def find_numbers(lines: list[str], stored: int) -> Layout:
    """Of a table that is known by its run of numbers alone. Its names and their units are the lines just above."""
    lines = _unwrapped(lines)
    start, separator = _find_run(lines)
    rows = [
        (number, _split(line, separator))
        for number, line in enumerate(lines[start:], start + 1)
        if not _is_skipped(line)
    ]
    width = int(np.median([len(_stripped(row)) for _, row in rows[:50] if _is_numeric(row)]).round())
    numeric = [_is_numeric(row) for _, row in rows]
    count = numeric.index(False) if False in numeric else len(rows)
    above = [index for index in range(start) if not _EMPTY.fullmatch(lines[index])]
    heads: list[list[str]] = []
    for index in above[:-4:-1]:
        cuts = (_stripped(names) for names, _ in _readings(lines[index]))
        fitting = [names for names in cuts if width - 1 <= len(names) <= width + 1 and len(names) > 1]
        names = min(fitting, key=lambda names: abs(len(names) - width), default=None)
        if (
            names is None
            or any(is_number(name) and name != "1" for name in names)
            or (heads and above[-len(heads)] > index + 1)
        ):
            break
        heads.insert(0, (names + [""] * width)[:width])
    if sum(numeric[count:]) >= RUN:
        raise ValueError(
            f"line {rows[count][0]} breaks off its numbers, and more follow. Mend that line, or export each specimen "
            "to a file of its own."
        )
    headers = _titled(heads, width)
    numbers = [number for number, _ in rows[:count]]
    check_points(count)
    check_expanded(16 * count * width, stored)
    widest = max(len(_stripped(row)) for _, row in rows[:count])
    headers += [f"column {k + 1}" for k in range(width, widest * (separator != ","))]
    cells, _ = _cells(lines, numbers, headers, separator)
    top = above[-len(heads)] if heads else start
    return Layout(headers, cells, numbers, separator, lines[:top], [])


def _find_run(lines: list[str]) -> tuple[int, str]:
    """Where the longest run of rows of numbers begins, among the first lines, and its separator."""
    best = 0, 0, 0, ""
    for separator in _SEPARATORS:
        start = length = 0
        for index, line in enumerate(lines[: 2 * _HEADER_WITHIN]):
            if not _is_skipped(line):
                start, length = (
                    (start if length else index, length + 1)
                    if _is_numeric(_split(line[:10_000], separator))
                    else (0, 0)
                )
                best = max(best, (min(length, 50), -_SEPARATORS.index(separator), -start, separator))
    if best[0] < RUN:
        raise ValueError("it has no table of numbers, with two columns and three rows at least.")
    return -best[2], best[3]


def _is_numeric(row: list[str]) -> bool:
    """A few of its cells may be empty, or hold a clock or a word. One that is a spoilt number is named later."""
    filled, numbers = sum(map(bool, row)), sum(map(is_number, row))
    if numbers == 1 and len(row) > 1:
        return all(is_gap(cell) or re.match(r"(?i)[-+~<>]?(?:\.?\d|inf)", cell) for cell in row)
    return numbers >= 2 and 2 * numbers >= filled


def _stripped(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]


def _titled(heads: list[list[str]], width: int) -> list[str]:
    """From lines of names, of symbols and of units."""
    if not heads:
        return [f"column {k + 1}" for k in range(width)]
    bare = [re.sub(r"^[\[(]\s*(.*?)\s*[\])]$", r"\1", cell) for cell in heads[-1]]
    if len(heads) == 1 or 2 * sum(is_known(cell) for cell in bare) <= sum(map(bool, bare)):
        return heads[-1]
    names = max(heads[:-1], key=lambda row: (len(set(row)), sum(map(len, row))))
    return [
        f"{name} [{unit}]" if unit and not is_known(split_unit(name)[1] or "?") else name
        for name, unit in zip(names, bare, strict=True)
    ]


def _cells(
    lines: list[str], numbers: list[int], headers: list[str], separator: str
) -> tuple[np.ndarray, list[int]]:
    """The cells of those lines, and the lines that end early."""
    width, short = len(headers), []
    cells, step = np.empty((len(numbers), width), np.dtypes.StringDType()), 1 + _BATCH // width
    for start in range(0, len(numbers), step):
        rows = []
        for number in numbers[start : start + step]:
            if len(row := _split(lines[number - 1], separator)) != width:
                if any(row[width:]):
                    raise _too_long(number, len(row), width)
                if len(row) < width and headers[len(row)]:
                    short.append(number)
                row = row[:width] + [""] * (width - len(row))
            rows.append(row)
        cells[start : start + step] = rows
    return cells, short


def _unwrapped(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell that holds line breaks. Blank lines keep the numbering."""
    lines = list(lines)
    for index, line in enumerate(lines):
        if '"' in line and line.count('"') % 2 and re.search(r'(?:^|[,;\t])"(?:[^"]|"")*$', line):
            below = lines[index + 1 : index + 10]
            count = next((n for n, other in enumerate(below, 1) if other.count('"') % 2), 0)
            if count and re.match(r'(?:[^"]|"")*"(?:[,;\t]|$)', below[count - 1]):
                lines[index : index + count + 1] = [" ".join([line, *below[:count]])] + [""] * count
    return lines


def _find_header(lines: list[str], sensors: Sequence[Sensor]) -> tuple[int, int, list[str], str]:
    """The header is the last line that names the coordinates above the first row of numbers."""
    top, above = -1, 0
    readings: list[tuple[list[str], str]] = []
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if not readings and above > _HEADER_BYTES:
            break
        above += len(line)
        ways = list(_readings(line)) if sensors or re.search("(?i)[xyzrpc]", line) else []
        named = [way for way in ways if anchors(way[0], sensors, lone=False)]
        # One coordinate is weak evidence: a row of the table, or a comment below the header, may hold an x.
        if sensors and readings and _match(readings, line, sensors):  # a channel may be named by a number
            named = []
        elif not named and not sensors and not (readings and _is_skipped(line) and find_axes(readings[0][0])):
            named = [way for way in ways if find_axes(way[0], lone=True) and not any(map(is_number, way[0]))]
        if named:
            top, readings = index, named
        elif readings and not _is_skipped(line) and (match := _match(readings, line, sensors)):
            return top, index, *match
    if readings:
        raise ValueError(f"no row of numbers follows the column names in line {top + 1}.")
    first = next((line.strip() for line in lines if not _is_skipped(line)), None)
    if first is None:
        raise ValueError("it is empty.")
    if sensors:
        raise ValueError(
            f"no line names the column '{sensors[0].column}' of --sensor (the first is {first[:80]!r})."
        )
    raise ValueError(
        f"no line names the coordinates (the first is {first[:80]!r}). "
        "Put a header above the numbers, with a column x, and y and z where the part has them. "
        "If it is a testing machine's curve, give --test. If each column is a sensor's, give --sensor COLUMN=X,Y."
    )


def _readings(line: str) -> Iterator[tuple[list[str], str]]:
    """Every way to cut a line into column names."""
    line = re.sub(r"^\s*(?:[%#!]+|//|variables\s*=) *", "", line[:100_000], flags=re.IGNORECASE)
    for separator in _SEPARATORS[:-1]:
        if separator in line:
            yield _split(line, separator), separator
    yield [word.strip('"') for word in _WORD.findall(line)], " "
    yield [word.strip('"') for word in re.split(r"\s{2,}|\t", line.strip())], " "


def _match(
    readings: list[tuple[list[str], str]], line: str, sensors: Sequence[Sensor]
) -> tuple[list[str], str] | None:
    """The names and separator under which `line` is a point. A header may use another separator."""
    fits = []
    for headers, own in readings:
        columns = anchors(headers, sensors, lone=True)
        for separator in (own, *_SEPARATORS):
            row = _split(line, separator)
            if (
                own == " " != separator
                and len(row) != len(headers)
                and any(separator in name for name in headers)
            ):
                continue  # the spaces lie within names
            if any(column < len(row) and is_number(row[column]) for column in columns) and len(row) > 1:
                fits.append((separator != own, len(row) != len(headers), headers, separator))
    return min(fits, key=lambda fit: fit[:2])[2:] if fits else None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _is_skipped(line: str) -> bool:
    text = line.lstrip()
    return (text.startswith(_COMMENT) and not _SHEET_ERROR.match(text)) or bool(_EMPTY.fullmatch(text))


def _is_footer(row: list[str], axes: list[int]) -> bool:
    """Text below the table, or a row of totals."""
    if re.fullmatch(r"(grand )?total:?|sum|mean|average", row[0], re.IGNORECASE):
        return True
    return not is_number(row[0]) and not any(is_number(row[column]) for column in axes if column < len(row))


def _end(lines: list[str], start: int) -> int:
    """ANSYS CFD-Post lists faces or lines below the points, and may then begin another table."""
    sections = [
        index
        for index in range(start, len(lines))
        if lines[index][:1] == "[" and re.fullmatch(r"\[\w+\]\s*", lines[index])
    ]
    if any(lines[index].strip() == "[Data]" for index in sections):
        raise ValueError(f"a second table begins near line {sections[0] + 1}. Export one location to a file.")
    return sections[0] if sections else len(lines)


def _with_units(headers: list[str], units: list[str], line: str) -> list[str]:
    if len(units) != len(headers) or any(is_number(unit) and unit != "1" for unit in units):
        raise ValueError(f"the line {line[:80]!r} below the header is neither a point nor a row of units.")
    joined = []
    for header, cell in zip(headers, units, strict=True):
        unit, own = re.sub(r"^[\[(](.*)[\])]$", r"\1", cell).strip("- "), split_unit(header)[1]
        if unit and own and symbol(unit) != symbol(own):
            raise ValueError(f"the row of units gives {unit} for the column '{header}'. Keep one of the two.")
        joined.append(f"{header} [{unit}]" if unit and not own else header)
    return joined


def _too_long(number: int, found: int, expected: int) -> ValueError:
    return ValueError(
        f"line {number} has {found} values under {expected} column names. If commas mark both decimals and "
        "columns, they cannot be told apart: save the file with semicolons or with decimal points."
    )
