"""What a user's file holds, whatever its format."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from meec.files.names import find, listing
from meec.files.units import conversion

EVERY_ROW = float("inf")  # as the time to read: a table keeps the rows of all its steps


class Sensor(NamedTuple):
    field: str
    column: str
    place: tuple[float, ...]
    unit: str | None  # of the place


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open."""

    encoding: str | None = None  # of a text table without a byte-order mark
    decimal: str | None = None  # "." or ","
    spacing: float | None = None  # of the points that fill a STEP or STL solid
    time: float | None = None  # the step of a series, one of `Contents.times`; else the last
    marching: bool = False  # the other steps will be read too
    positions: str | None = None  # "rest" or "deformed": which places a camera's coordinates are
    sensors: tuple[Sensor, ...] = ()  # of a logger's table


def decimal_mark(word: str | None) -> str | None:
    marks = {"comma": ",", "point": ".", ",": ",", ".": ".", None: None}
    if word not in marks:
        raise ValueError(f"--decimal must be comma or point, not '{word}'.")
    return marks[word]


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one shape and one number of nodes."""

    shape: str  # a key of `shapes.SHAPES`, or "polygon"
    nodes: np.ndarray  # (C, k) int, corners first


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's points in its own order and units, with all that it says about them."""

    name: str  # the file's, for messages
    points: np.ndarray  # (N, 2) or (N, 3); (N, 1) from a table along x or r
    fields: dict[str, np.ndarray] = field(default_factory=dict)  # (N,), (N, k) or (N, k, k); NaN where empty
    sets: dict[str, np.ndarray] = field(default_factory=dict)  # (N,) bool
    blocks: tuple[Block, ...] = ()  # the cells of the highest dimension
    # Fields given per cell, (C, ...) through all the blocks. `fields` holds their means at the points,
    # unless the file gives a field of that name at the points too.
    per_cell: dict[str, np.ndarray] = field(default_factory=dict)
    averaged: frozenset[str] = frozenset()  # the `fields` that are such means
    # What a set is made of, where the file says: (M, k) nodes of cells, faces or edges.
    members: dict[str, tuple[np.ndarray, ...]] = field(default_factory=dict)
    times: tuple[float, ...] = ()  # of every step of a series
    scanned: bool = False  # its points were read at times of their own, so each step is mostly gaps
    geometry: str | None = None  # of a 2D part, if the file states it: as `--geometry` takes it
    thickness: float | None = None  # of a 2D part, if the file states one
    components: dict[str, tuple[str, ...]] = field(default_factory=dict)  # vector -> the fields it joins
    units: dict[str, str] = field(default_factory=dict)  # of the fields that state one
    length_unit: str | None = None
    unreadable: dict[str, str] = field(default_factory=dict)  # column -> why it holds no numbers
    notes: tuple[str, ...] = ()  # what the reader assumed or left out
    doubts: tuple[str, ...] = ()  # why the file may not have been read as it was meant
    # Why no problem can be posed on it, each with the option that settles that, if one does.
    obstacles: tuple[tuple[str, str | None], ...] = ()

    def find(self, name: str) -> str | None:
        """The file's spelling of a field's name, if it has that field."""
        return find(name, [*self.fields, *self.unreadable])

    def rows(self, chosen: np.ndarray) -> Contents:
        """Some rows of a table."""
        return replace(
            self,
            points=self.points[chosen],
            fields={name: values[chosen] for name, values in self.fields.items()},
            sets={name: mask[chosen] for name, mask in self.sets.items() if mask[chosen].any()},
        )

    def has(self, name: str) -> bool:
        return self.find(name) is not None or all(self.find(piece) for piece in name.split(","))

    def array(self, name: str) -> np.ndarray:
        """A field by name. `u,v` joins scalar fields into a vector."""
        found = self.find(name)
        if found in self.unreadable:
            raise ValueError(f"{self.name}: column '{found}' {self.unreadable[found]}")
        if found is not None:
            return self.fields[found]
        if "," in name:
            return np.column_stack([self._in_unit(piece, self.unit(name)) for piece in name.split(",")])
        raise ValueError(f"{self.name} has no field '{name}'. {listing('Its fields', self.fields, name)}")

    def unit(self, name: str) -> str | None:
        """Of joined fields, the first that any states."""
        pieces = [name] if self.find(name) else name.split(",")
        return next(filter(None, (self.units.get(self.find(piece) or "") for piece in pieces)), None)

    def _in_unit(self, name: str, unit: str | None) -> np.ndarray:
        own = self.unit(name)
        if (scale := conversion(own, unit) if own and unit else (1, 0)) is None:
            raise ValueError(
                f"{self.name}: '{name}' is in {own}, so it makes no vector with a column in {unit}."
            )
        return self.array(name) * scale[0] + scale[1]
