"""A logger's table, with a row for each time and a column for each sensor, as one with a row for each reading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meec.files.contents import Sensor
from meec.files.names import find, listing, split_unit
from meec.files.tables.axes import find_axes
from meec.files.tables.column import Column
from meec.files.units import conversion


def sensor_columns(headers: Sequence[str], sensors: Sequence[Sensor]) -> list[int | None]:
    """Each sensor's. A header may be named with its unit or without."""
    names = [split_unit(header)[0] for header in headers]
    found = [(find(x.column, headers), find(x.column, names)) for x in sensors]
    return [headers.index(whole) if whole else names.index(bare) if bare else None for whole, bare in found]


def anchors(headers: Sequence[str], sensors: Sequence[Sensor], lone: bool) -> list[int]:
    """The columns by which a table's header and its rows are known: the sensors', or else the coordinates."""
    if not sensors:
        return [column for _, column, _ in find_axes(headers, lone)]
    return [column for column in sensor_columns(headers, sensors) if column is not None]


def melted(columns: Sequence[Column], sensors: Sequence[Sensor]) -> tuple[list[Column], int]:
    """With how many rows each has become. The other columns, such as the time, are repeated."""
    headers = [column.header for column in columns]
    own = []
    for sensor, index in zip(sensors, sensor_columns(headers, sensors), strict=True):
        if index is None:
            raise ValueError(
                f"it has no column '{sensor.column}'. {listing('Its columns', headers, sensor.column)}"
            )
        if columns[index].values is None:
            raise ValueError(f"column '{sensor.column}' {columns[index].fault}")
        if columns[index] in own:
            raise ValueError(f"--sensor names the column '{sensor.column}' twice. Give it one place.")
        own.append(columns[index])
    count, rows, made = len(sensors), len(np.asarray(own[0].values)), []
    length = next((sensor.unit for sensor in sensors if sensor.unit), None)
    factors = [_scale(sensor.unit, length, f"the place of '{sensor.column}'")[0] for sensor in sensors]
    for axis, places in zip(
        "xyz", np.transpose([sensor.place for sensor in sensors]) * factors, strict=False
    ):
        made.append(
            replace(
                own[0], header=axis + f" [{length}]" * bool(length), values=np.tile(places, rows), note=""
            )
        )
    for field in dict.fromkeys(sensor.field for sensor in sensors):
        read = {k: column for k, column in enumerate(own) if sensors[k].field == field}
        unit = next(filter(None, (split_unit(column.header)[1] for column in read.values())), None)
        table = np.full((rows, count), np.nan)
        for k, column in read.items():
            factor, offset = _scale(split_unit(column.header)[1], unit, f"column '{column.header}'")
            table[:, k] = np.asarray(column.values) * factor + offset
        note = " ".join(filter(None, (column.note for column in read.values())))
        made.append(
            replace(own[0], header=field + f" [{unit}]" * bool(unit), values=table.ravel(), note=note)
        )
    taken = {sensor.field for sensor in sensors}
    for column in (x for x in columns if x not in own and split_unit(x.header)[0] not in taken):
        if not find_axes([column.header], lone=True):
            values = None if column.values is None else np.repeat(column.values, count, axis=0)
            made.append(
                replace(column, values=values, labels=np.repeat(column.labels, count).tolist(), note="")
            )
    return made, count


def _scale(unit: str | None, wanted: str | None, what: str) -> tuple[float, float]:
    if (scale := conversion(unit, wanted) if unit and wanted else (1.0, 0.0)) is None:
        raise ValueError(
            f"{what} is in {unit}, and another sensor's in {wanted}. Give them one kind of unit."
        )
    return scale
