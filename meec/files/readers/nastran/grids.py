"""Nastran's grid points, out of their coordinate systems."""

from __future__ import annotations

import numpy as np

from meec.files.readers.frames import axes_from, from_cylindrical, from_spherical
from meec.files.readers.rows import Numbering, real

Cards = dict[str, list[list[str]]]  # name -> the fields of each


class Grids:
    def __init__(self, cards: Cards) -> None:
        rows = cards.get("GRID", [])
        default = next((own[1] for own in cards.get("GRDSET", [])), "") or "0"
        self.numbering = Numbering(integers([row[0] for row in rows], "GRID"), "GRID").require_distinct()
        self.systems = integers([row[1] or default for row in rows], "GRID")
        self.local = _reals([cell for row in rows for cell in (row + [""] * 3)[2:5]], "GRID")
        self.defined = {}
        for name, own in cards.items():
            for fields in own if name[:5] in ("CORD1", "CORD2") else ():
                for half in (fields[:4], fields[4:8]) if name[4] == "1" else (fields,):
                    if half and half[0]:
                        self.defined[int(half[0])] = name, half

    def points(self) -> np.ndarray:
        points = self.local.copy()
        for system in np.unique(self.systems):
            points[self.systems == system] = self._global(self.local[self.systems == system], int(system), 0)
        return points

    def _global(self, local: np.ndarray, system: int, depth: int) -> np.ndarray:
        """A system is given by its origin, a point on its z axis, and one in its x-z plane."""
        if system == 0:
            return local
        if system not in self.defined or depth > 50:
            raise ValueError(f"it uses the coordinate system {system}, which no CORD1 or CORD2 card defines.")
        name, fields = self.defined[system]
        if name[4] == "2":
            a, b, c = self._global(_reals((fields + [""] * 11)[2:11], name), int(fields[1] or 0), depth + 1)
        else:
            rows = self.numbering.rows(integers(fields[1:4], name), name)
            a, b, c = (self._global(self.local[[row]], int(self.systems[row]), depth + 1)[0] for row in rows)
        local = (
            from_cylindrical(local) if name[5] == "C" else from_spherical(local) if name[5] == "S" else local
        )
        return a + local @ axes_from(b - a, c - a, f"{name} {system}")


def integers(cells: list[str], what: str) -> np.ndarray:
    try:
        return np.array([int(cell or 0) for cell in cells], np.int64)
    except ValueError as error:
        raise ValueError(
            f"a {what} card has a field that is no whole number ({error}). Check its columns."
        ) from None


def _reals(cells: list[str], what: str) -> np.ndarray:
    return np.array([real(cell or "0", f"a {what} card") for cell in cells]).reshape(-1, 3)
