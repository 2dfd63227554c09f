"""Tables that hold several steps: as rows with a time, or as columns like COMSOL's `T @ t=1`."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from meec.files.contents import EVERY_ROW, Contents
from meec.files.formats.repeats import conflict, differ, means, names_replicates
from meec.files.formats.steps import absent, choose_step
from meec.files.tables.axes import is_time

_AT = re.compile(r"(.*?) ?@ ?t ?= ?([-+]?[\d.]+(?:[eE][-+]?\d+)?)")


@dataclass(frozen=True, eq=False)
class _Steps:
    """A table with one row for each point and time."""

    table: Contents
    column: str  # of the times
    places: np.ndarray | None = None  # (M,) each row's point, if the steps share theirs
    still: Contents | None = None  # a row for each such point, with the fields that never change
    uniform: tuple[str, ...] = ()  # the fields that have one value in each step


def at_time(table: Contents, wanted: float | None) -> Contents:
    """One step of a series. Any other table is returned as it is."""
    steps = _steps(table)
    if steps is None:
        _steps.cache_clear()
        return table if wanted == EVERY_ROW else _columns_at(table, wanted)
    return steps.table if wanted == EVERY_ROW else _rows_at(steps, wanted)


@lru_cache(maxsize=1)
def _steps(table: Contents) -> _Steps | None:
    headers = {
        name: f"{name} [{table.units[name]}]" if name in table.units else name
        for name in (*table.fields, *table.unreadable)
    }
    names = [name for name, header in headers.items() if is_time(header)]
    for name in sorted(names, key=lambda name: (name in table.unreadable, -len(name))):
        if name in table.unreadable:
            if len(np.unique(table.points, axis=0)) < len(table.points):
                raise ValueError(f"column '{name}' {table.unreadable[name]}")
        elif table.fields[name].ndim == 1 and _is_series(
            table.points, table.fields[name], headers[name] != "t"
        ):
            return _on_shared_points(_merged(table, name), name)
    return None


def _is_series(points: np.ndarray, column: np.ndarray, sure: bool) -> bool:
    """A column may as well hold a time of arrival, and a bare `t` a temperature or a thickness."""
    steps = len(np.unique(column))
    if steps == 1:
        return sure and bool(np.isfinite(column[0]))
    places = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if len(np.unique(np.column_stack([places, column]), axis=0)) >= 1.5 * (places.max() + 1):
        order = np.argsort(places, kind="stable")
        rises = np.diff(column[order])[np.diff(places[order]) == 0] > 0
        if sure or 3 * steps <= len(column) or (rises.all() and len(rises) >= 3 * (places.max() + 1)):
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


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each distinct row, in the file's order; and the number of each row among those."""
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[inverse.ravel()]


def _merged(table: Contents, name: str) -> Contents:
    """Repeated readings take their mean. A field whose rows are no such readings cannot be used."""
    column = table.fields[name]
    if not np.isfinite(column).all():
        raise ValueError(
            f"row {np.argmin(np.isfinite(column)) + 1} has no '{name}'. Every row of a series needs one."
        )
    events = np.column_stack([table.points, column])
    first, index = _distinct(events)
    if len(first) == len(index):
        return table
    differing = [title for title, values in table.fields.items() if differ(index, values)]
    judged = () if names_replicates([*table.fields, *table.unreadable]) else differing
    faults = {title: why for title in judged if (why := conflict(events[first], index, table.fields[title]))}
    averaged = [title for title in differing if title not in faults]
    note = f"{len(index) - len(first):,} row(s) repeat a point and time."
    note += f" The readings of {', '.join(averaged)} were averaged." * bool(averaged)
    return replace(
        table,
        points=table.points[first],
        fields={
            title: values[first] if title == name else means(index, values, len(first))
            for title, values in table.fields.items()
            if title not in faults
        },
        sets={title: means(index, mask, len(first)) > 0 for title, mask in table.sets.items()},
        unreadable=table.unreadable | faults,
        notes=(*table.notes, note),
    )


def _on_shared_points(table: Contents, name: str) -> _Steps:
    """Points that stay in place are in every step, with gaps at the times when they were not read."""
    column = table.fields[name]
    order = np.argsort(column, kind="stable")
    first, places = _distinct(table.points[order])
    first, places = order[first], places[np.argsort(order)]
    if len(column) < 1.5 * len(first):
        return _Steps(table, name)
    _, starts, steps, counts = np.unique(column, return_index=True, return_inverse=True, return_counts=True)
    if missing := len(first) * len(starts) - len(column):
        scanned = bool(np.median(counts) < len(first) / 2 or counts[0] < len(first) / 2)
        note = (
            "its points have times of their own."
            if scanned
            else f"its steps lack {missing:,} row(s), which are gaps."
        )
        table = replace(table, scanned=scanned, notes=(*table.notes, note))
    still = table.rows(first)
    fields = {
        title: own
        if np.array_equal(own[places], table.fields[title], equal_nan=True)
        else np.full_like(own, np.nan)
        for title, own in still.fields.items()
    }
    shared = np.median(counts) > 1 + len(first) / 2  # a lone reading shows nothing to be the same everywhere
    uniform = [
        title for title, own in table.fields.items() if shared and np.array_equal(own[starts][steps], own)
    ]
    return _Steps(table, name, places, replace(still, fields=fields), (name, *uniform))


def _rows_at(steps: _Steps, wanted: float | None) -> Contents:
    column = steps.table.fields[steps.column]
    times, step = choose_step(np.unique(column), wanted)
    rows = np.flatnonzero(column == times[step])
    read = replace(steps.table.rows(rows), times=times)
    if steps.places is None or steps.still is None:
        return read
    fields, sets = (
        {name: own.copy() for name, own in kind.items()} for kind in (steps.still.fields, steps.still.sets)
    )
    for title, values in read.fields.items():
        fields[title][slice(None) if title in steps.uniform else steps.places[rows]] = (
            values[0] if title in steps.uniform else values
        )
    for title, mask in steps.table.sets.items():
        sets.setdefault(title, np.zeros(len(steps.still.points), bool))[steps.places[rows]] = mask[rows]
    sets = {title: mask for title, mask in sets.items() if mask.any()}
    return replace(read, points=steps.still.points, fields=fields, sets=sets)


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
