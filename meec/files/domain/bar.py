"""The bar, cylinder or ball that a table's sensors lie in, where the user gives only its ends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.files.contents import Contents

CELLS = 32  # along its length, or as far as its last sensor
# Of a cell's length, over its distance from the axis near a narrow bore, or from the last sensor.
GROWTH = 0.3
FAR = 1e5  # times as far as the last sensor: the end of a bar that has none


def bar_of(table: Contents, start: float, stop: float, planes: Sequence[float]) -> Contents:
    """It has a point on each of the `planes`."""
    x = table.points[:, 0]
    if np.ptp(table.points[:, 1:], axis=0).any():
        raise ValueError(
            f"--extent is that of a bar along x, and the points of {table.name} spread across it."
        )
    if x.min() < start or x.max() > stop or x.max() == start:
        raise ValueError(
            f"--extent runs from {start:g} to {stop:g}, and the positions in {table.name} from {x.min():g} to "
            f"{x.max():g}. Give ends that enclose them, in the table's unit."
        )
    reach = stop if np.isfinite(stop) else x.max()
    end, places = min(stop, start + FAR * (reach - start)), [start]
    for goal in sorted({*(plane for plane in planes if start < plane < end), end}):
        first = len(places) - 1
        while places[-1] < goal * (1 - 1e-9 * np.sign(goal)):
            size = (reach - start) / CELLS + GROWTH * max(places[-1] - reach, 0)
            places.append(places[-1] + (min(size, GROWTH * places[-1]) if start > 0 else size))
        own = np.array(places[first:])
        places[first:] = np.interp(own, own[[0, -1]], [own[0], goal]).tolist()
    return Contents(
        table.name, np.array(places)[:, None], geometry=table.geometry, length_unit=table.length_unit
    )
