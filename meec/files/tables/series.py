"""Tables that hold several steps: as rows with a time, or as columns like COMSOL's `T @ t=1`."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from meec.files.contents import EVERY_ROW, Contents
from meec.files.steps import absent, choose_step
from meec.files.tables.axes import is_time

_AT = re.compile(r"(.*?) ?@ ?t ?= ?([-+]?[\d.]+(?:[eE][-+]?\d+)?)")


def at_time(table: Contents, wanted: float | None) -> Contents:
    """One step of a series. Any other table is returned as it is."""
    if wanted == EVERY_ROW:
        return table
    headers = {
        name: f"{name} [{table.units[name]}]" if name in table.units else name for name in table.fields
    }
    for name in sorted((name for name, header in headers.items() if is_time(header)), key=len, reverse=True):
        column = table.fields[name]
        if column.ndim == 1 and _is_series(table.points, column, sure=headers[name] != "t"):
            return _rows_at(table, name, wanted)
    return _columns_at(table, wanted)


def _is_series(points: np.ndarray, column: np.ndarray, sure: bool) -> bool:
    """A column may as well hold a time of arrival, and a bare `t` a temperature or a thickness."""
    steps = len(np.unique(column))
    if steps == 1:
        return sure and bool(np.isfinite(column[0]))
    places = len(np.unique(points, axis=0))
    if len(np.unique(np.column_stack([points, column]), axis=0)) >= 1.5 * places and 3 * steps <= len(column):
        return True
    if not np.isfinite(column).all() or 10 * steps > len(column):
        return False
    first, last = (points[column == time] for time in (column.min(), column.max()))  # points that move
    extent = np.ptp(points, axis=0)
    if not all((np.ptp(own, axis=0) >= extent / 2).all() for own in (first, last)):
        return False
    if not sure and len(first) == len(last) and (np.diff(column) >= 0).all():
        raise ValueError(
            "its column 't' could be the time of points that move, or a field. Name it 'time', or otherwise."
        )
    return sure


def _rows_at(table: Contents, name: str, wanted: float | None) -> Contents:
    column = table.fields[name]
    if not np.isfinite(column).all():
        raise ValueError(
            f"row {np.argmin(np.isfinite(column)) + 1} has no '{name}'. Every row of a series needs one."
        )
    times, step = choose_step(np.unique(column), wanted)
    rows, first = np.flatnonzero(column == times[step]), np.flatnonzero(column == times[0])
    orders = [np.lexsort(table.points[own].T) for own in (rows, first)]
    if np.array_equal(table.points[rows[orders[0]]], table.points[first[orders[1]]]):
        rows = rows[orders[0]][np.argsort(orders[1])]  # every step lists the points as the first does
    return replace(
        table,
        points=table.points[rows],
        fields={title: values[rows] for title, values in table.fields.items()},
        sets={title: mask[rows] for title, mask in table.sets.items() if mask[rows].any()},
        times=times,
    )


def _columns_at(table: Contents, wanted: float | None) -> Contents:
    """The columns keep their full names too."""
    series: dict[str, dict[float, str]] = {}
    for title in table.fields:
        if (match := _AT.fullmatch(title)) and match[1] not in table.fields:
            series.setdefault(match[1], {})[float(match[2])] = title
    if not series:
        return table
    times, step = choose_step(sorted({time for steps in series.values() for time in steps}), wanted)
    chosen = {name: steps[times[step]] for name, steps in series.items() if times[step] in steps}
    return replace(
        table,
        fields={name: table.fields[title] for name, title in chosen.items()} | table.fields,
        units={name: table.units[title] for name, title in chosen.items() if title in table.units}
        | table.units,
        unreadable={name: absent(sorted(own)) for name, own in series.items() if name not in chosen}
        | table.unreadable,
        times=times,
    )
