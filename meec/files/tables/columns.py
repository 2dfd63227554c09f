"""From named columns to a part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meec.files.contents import Contents
from meec.files.names import key, listing, split_unit
from meec.files.tables.axes import find_axes, is_angle, is_radius
from meec.files.tables.correlation import is_measured, pixel_axes
from meec.files.units import conversion

_MAX_LABELS = 50


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    values: np.ndarray | None  # (N,) or (N, k); None if it holds no numbers
    fault: str = ""  # why not
    labels: Sequence[str] = ()  # its cells, if it is a column of words


def table_contents(
    name: str, columns: Sequence[Column], lines: Sequence[int] | None = None, length_unit: str | None = None
) -> Contents:
    """`lines` gives each row's line in a text file."""
    headers = [column.header for column in columns]
    axes = find_axes(["" if index in pixel_axes(headers) else header for index, header in enumerate(headers)])
    if not axes:
        raise ValueError(
            f"it needs coordinates x, y and, in 3D, z. {listing('Its columns', (c.header for c in columns))}"
        )
    notes = []
    if is_measured(headers) and not (placed := _placed(columns, [index for _, index, _ in axes])).all():
        columns = [_chosen(column, placed) for column in columns]
        lines = np.array(lines)[placed].tolist() if lines else None
        notes.append(
            f"{(~placed).sum():,} points failed to correlate and have no position. They were left out."
        )
    length_unit = next((unit for _, _, unit in axes if unit), length_unit)
    points = _points([(axis, columns[index], unit) for axis, index, unit in axes], length_unit, lines)
    fields: dict[str, np.ndarray] = {}
    sets: dict[str, np.ndarray] = {}
    units, unreadable = {}, {}
    taken = {index for _, index, _ in axes}
    others = [column for index, column in enumerate(columns) if index not in taken and column.header]
    bare = [split_unit(column.header)[0] for column in others]
    for column in others:
        title, unit = split_unit(column.header)
        if bare.count(title) > 1:
            title = column.header
        if column.values is None:
            unreadable[title] = column.fault
            sets |= _label_sets(column.labels)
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
    return Contents(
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


def _placed(columns: Sequence[Column], axes: list[int]) -> np.ndarray:
    """The rows of a measurement that have a position. VIC-3D puts a failed point at the origin."""
    given = [values for index in axes if (values := columns[index].values) is not None and values.ndim == 1]
    placed = np.atleast_1d(np.isfinite(given).all(axis=0))
    for column in columns:
        if column.header == "sigma" and len(given) == 3 and np.shape(column.values) == placed.shape:  # type: ignore[arg-type]
            placed &= (column.values != -1) | np.any(given, axis=0)
    return placed if placed.any() else np.ones(1, bool)


def _chosen(column: Column, rows: np.ndarray) -> Column:
    labels = np.array(column.labels)[rows].tolist() if len(column.labels) else ()
    return Column(column.header, None if column.values is None else column.values[rows], column.fault, labels)


def _check_meridian(points: np.ndarray, others: Sequence[Column]) -> None:
    for column in others:
        if is_angle(column.header) and column.values is not None and np.ptp(column.values) > 0:
            raise ValueError(
                f"its coordinates r, {column.header} and z are cylindrical. Export x, y and z, or one half-plane."
            )
    if points[:, 0].min() < -1e-9 * np.abs(points).max():
        raise ValueError(f"its radius r goes down to {points[:, 0].min():g}. Export the side where r >= 0.")


def _points(
    axes: list[tuple[int, Column, str | None]], length_unit: str | None, lines: Sequence[int] | None
) -> np.ndarray:
    found: dict[int, np.ndarray] = {}
    for axis, column, unit in axes:
        if column.values is None or column.values.ndim != 1:
            raise ValueError(f"column '{column.header}' {column.fault or 'must hold one number a point.'}")
        if not np.isfinite(column.values).all():
            row = int(np.argmin(np.isfinite(column.values)))
            where = f"line {lines[row]}" if lines else f"row {row + 1}"
            raise ValueError(f"{where} has no finite '{column.header}'. Every point needs its coordinates.")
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
    return {alike[0]: np.isin(labels, alike) for alike in spellings.values()}
