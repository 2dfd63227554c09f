"""From named columns to a part."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meec.files.contents import Contents, Sensor
from meec.files.names import key, listing, split_unit
from meec.files.tables.axes import find_axes, is_angle, is_radius, is_time, time_unit
from meec.files.tables.clocks import Where, elapsed, is_stamp
from meec.files.tables.column import Column
from meec.files.tables.correlation import exports_either, is_measured, on_specimen, pixel_axes
from meec.files.tables.logger import melted
from meec.files.tables.numbers import OVERLOADS, is_fault, is_number, read_column
from meec.files.tables.positions import at_rest
from meec.files.units import conversion

_MAX_LABELS = 50


def text_column(header: str, cells: Sequence[str], lines: Sequence[int], decimal: str | None) -> Column:
    if is_clock(header, cells):
        return Column(header, None, "holds dates or clock times.", cells)
    try:
        values = read_column(cells, lines, decimal)
    except ValueError as error:
        distinct = set(cells)
        numeric, faults = any(map(is_number, distinct)), set(filter(is_fault, distinct))
        if not numeric or not faults or is_time(header) or find_axes([header], lone=True):
            return Column(header, None, str(error), () if numeric else cells)
        try:
            values = read_column(["" if cell in faults else cell for cell in cells], lines, decimal)
        except ValueError as other:
            return Column(header, None, str(other))
    failed = np.isin(np.abs(values), OVERLOADS)
    values[failed] = np.nan
    rows = [row for row in np.flatnonzero(np.isnan(values)).tolist() if failed[row] or is_fault(cells[row])]
    if not rows:
        return Column(header, values)
    marks = ", ".join(list(dict.fromkeys(cells[row] for row in rows))[:5])
    note = f"{len(rows):,} cell(s) of '{header}' are gaps ({marks}), first in line {lines[rows[0]]}."
    return Column(header, values, note=note)


def is_clock(header: str, cells: Sequence[str]) -> bool:
    timed = is_time(header) or key(split_unit(header)[0]) == "date"
    return timed and any(is_stamp(cell) and not re.fullmatch(r"\d+(\.\d{3})+", cell) for cell in cells[:10])


def table_contents(
    name: str,
    columns: Sequence[Column],
    positions: str | None,
    lines: Sequence[int] | None = None,
    length_unit: str | None = None,
    sensors: Sequence[Sensor] = (),
) -> Contents:
    """`lines` gives each row's line in a text file."""
    if sensors:
        columns, count = melted(columns, sensors)
        lines = lines and np.repeat(lines, count).tolist()
    headers = on_specimen(
        [column.header for column in columns],
        {c.header for c in columns if c.values is not None and np.nan_to_num(c.values).any()},
    )
    columns = [replace(column, header=header) for column, header in zip(columns, headers, strict=True)]
    if "sigma" in headers and not {"u", "U"} & set(headers):  # VIC's calibrated u_c is u too
        columns += [
            replace(c, header=c.header[0] + c.header[3:]) for c in columns if re.match(r"[uv]_c\b", c.header)
        ]
    pixels = pixel_axes(headers)
    axes = find_axes(["" if index in pixels else header for index, header in enumerate(headers)], lone=True)
    if not axes:
        raise ValueError(
            f"it needs a coordinate x, y or z. {listing('Its columns', (c.header for c in columns))}"
        )
    notes = [column.note for column in columns if column.note]
    if is_measured(headers) and not (placed := _placed(columns, [index for _, index, _ in axes])).all():
        columns = [_chosen(column, placed) for column in columns]
        lines = np.array(lines)[placed].tolist() if lines else None
        notes.append(
            f"{(~placed).sum():,} points failed to correlate and have no position. They were left out."
        )
    length_unit = next((unit for _, _, unit in axes if unit), length_unit)

    def where(row: int) -> str:
        return f"line {lines[row]}" if lines else f"row {row + 1}"

    points = _points([(axis, columns[index], unit) for axis, index, unit in axes], length_unit, where)
    fields: dict[str, np.ndarray] = {}
    sets: dict[str, np.ndarray] = {}
    units, unreadable = {}, {}
    taken = {index for _, index, _ in axes}
    others = [column for index, column in enumerate(columns) if index not in taken and column.header]
    others = _timed(others, points, where, notes)
    bare = Counter(split_unit(column.header)[0] for column in others)
    for column in others:
        title, unit = split_unit(column.header)
        if bare[title] > 1:
            title = column.header
        if unit is None and is_time(title):
            unit = time_unit(title)
        if column.values is None:
            unreadable[title] = column.fault
            for word, mask in _label_sets(column.labels).items():
                if not np.array_equal(sets.setdefault(word, mask), mask):
                    sets[f"{title}.{word}"] = mask
                    notes.append(f"an earlier column holds '{word}' too, so this set is '{title}.{word}'.")
        elif title in fields and not np.array_equal(fields[title], column.values, equal_nan=True):
            unreadable[title] = "appears twice with different values. Rename or remove one."
        else:
            fields[title] = column.values
        if unit:
            units[title] = unit
    fields = {title: values for title, values in fields.items() if title not in unreadable}
    radial = is_radius(columns[axes[0][1]].header)
    if radial:
        _check_meridian(points, others)
        radial = bool(np.ptp(points[:, 0])) or len(points) == 1  # else it is a line along z
    table = Contents(
        name,
        points,
        fields,
        sets,
        geometry="axisymmetric" if radial else None,
        units=units,
        length_unit=length_unit,
        unreadable=unreadable,
        notes=tuple(notes),
    )
    return at_rest(table, positions, exports_either(headers))


def _timed(columns: list[Column], points: np.ndarray, where: Where, notes: list[str]) -> list[Column]:
    """With elapsed times for a column of clock times or dates, or for one of each."""
    clocks = [
        column for column in columns if column.values is None and is_clock(column.header, column.labels)
    ]
    rest = [column for column in columns if column not in clocks]
    if not clocks or any(is_time(column.header) and column.header != "t" for column in rest):
        return [replace(column, labels=()) if column in clocks else column for column in columns]
    clocks.sort(key=lambda column: is_time(column.header))
    cells, (title, unit) = clocks[-1].labels, split_unit(clocks[-1].header)
    if not is_time(clocks[0].header) and re.match(r"\d+:", cells[0]):
        cells = [
            f"{date.removesuffix(' 00:00:00')} {time}"
            for date, time in zip(clocks[0].labels, cells, strict=True)
        ]
    title, wanted = title if is_time(title) else "time", time_unit(clocks[-1].header) or "s"
    try:
        seconds = elapsed(cells, unit, points, where)
    except ValueError as error:
        return [*rest, Column(title, None, str(error))]
    first = int(seconds.argmin())
    values = seconds * (conversion("s", wanted) or (1.0, 0.0))[0]
    notes.append(f"its times are counted in {wanted}, and {cells[first]} is t = {values[first]:g}.")
    return [*rest, Column(f"{title} [{wanted}]", values)]


def _placed(columns: Sequence[Column], axes: list[int]) -> np.ndarray:
    """The rows of a measurement that have a position. VIC and DICe put a failed point at the origin."""
    given = [values for index in axes if (values := columns[index].values) is not None and values.ndim == 1]
    placed = np.atleast_1d(np.isfinite(given).all(axis=0))
    for column in columns:
        if column.header.lower() == "sigma" and np.shape(column.values) == placed.shape:  # type: ignore[arg-type]
            placed &= (column.values != -1) | np.any(given, axis=0)
    return placed if placed.any() else np.ones(1, bool)


def _chosen(column: Column, rows: np.ndarray) -> Column:
    labels = [column.labels[row] for row in np.flatnonzero(rows).tolist()] if len(column.labels) else ()
    return Column(column.header, None if column.values is None else column.values[rows], column.fault, labels)


def _check_meridian(points: np.ndarray, others: Sequence[Column]) -> None:
    for column in others:
        if is_angle(column.header) and column.values is not None and np.ptp(column.values) > 0:
            raise ValueError(
                f"its coordinates r, {column.header} and z are cylindrical. Export x, y and z, or one half-plane."
            )
    if points[:, 0].min() < -1e-9 * np.abs(points).max():
        raise ValueError(f"its radius r goes down to {points[:, 0].min():g}. Export the side where r >= 0.")


def _points(axes: list[tuple[int, Column, str | None]], length_unit: str | None, where: Where) -> np.ndarray:
    found: dict[int, np.ndarray] = {}
    for axis, column, unit in axes:
        if column.values is None or column.values.ndim != 1:
            raise ValueError(f"column '{column.header}' {column.fault or 'must hold one number a point.'}")
        if not np.isfinite(column.values).all():
            row = int(np.argmin(np.isfinite(column.values)))
            raise ValueError(
                f"{where(row)} has no finite '{column.header}'. Every point needs its coordinates."
            )
        scale = conversion(unit, length_unit) if unit and length_unit else (1.0, 0.0)
        if scale is None:
            raise ValueError(f"its coordinates are in both {length_unit} and {unit}. Use one unit.")
        values = column.values * scale[0]
        if not np.array_equal(found.setdefault(axis, values), values):
            raise ValueError(f"two different columns could be the coordinate {'xyz'[axis]}. Rename one.")
    zero = np.zeros(len(values))
    return np.column_stack([found.get(axis, zero) for axis in range(max(found) + 1)])


def _label_sets(labels: Sequence[str]) -> dict[str, np.ndarray]:
    """A column of a few words, such as inlet and outlet, names sets of points."""
    words = [word for word in dict.fromkeys(labels) if word]
    spellings: dict[str, list[str]] = {}
    for word in words if len(words) <= _MAX_LABELS else ():
        spellings.setdefault(key(word).rstrip("."), []).append(word)
    cells = np.array(labels if spellings else (), object)
    return {alike[0]: np.any([cells == word for word in alike], axis=0) for alike in spellings.values()}
