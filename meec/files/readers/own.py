"""A user's own reader: a function of a file's path that gives its arrays by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.readers.assemble import Cells, mesh_contents
from meec.files.tables.arrays import array_contents
from meec.plugins import installed, traced

Reader = Callable[[Path, ReadOptions], Contents]
SHAPES = {  # by dimension, and by the nodes of a cell
    2: {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"},
    3: {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"},
}

CHOSEN: ContextVar[Reader | None] = ContextVar("reader", default=None)


@contextmanager
def reading_with(reader: Reader | None) -> Iterator[None]:
    """Any file, whatever its suffix. None leaves the choice to that."""
    token = CHOSEN.set(reader)
    try:
        yield
    finally:
        CHOSEN.reset(token)


def installed_reader(path: Path) -> Reader | None:
    """An entry point of `meec.readers` is named by the suffix that it reads."""
    entry = next((each for name, each in installed("readers").items() if has_suffix(path.name, name)), None)
    return None if entry is None else own_reader(entry.value, entry.load)


def has_suffix(file: str, suffix: str) -> bool:
    return file.lower().endswith(f".{suffix.lower().lstrip('.')}")


def own_reader(name: str, load: Callable[[], Any]) -> Reader:
    """The function that `load` gives may also be written as ours are, of the path and the options."""

    def read(path: Path, options: ReadOptions) -> Contents:
        try:
            function = load()
            found = (
                function(path, options)
                if "options" in inspect.signature(function).parameters
                else function(path)
            )
        except Exception as error:
            raise ValueError(f"the plug-in {name} failed.\n{traced(error)}") from error
        if isinstance(found, Contents):
            return found
        if not isinstance(found, Mapping):
            raise ValueError(
                f"the plug-in {name} must return a dict of arrays, not a {type(found).__name__}."
            )
        return contents_of(path.name, {key: np.asarray(x) for key, x in found.items()}, options)

    return read


def contents_of(name: str, arrays: dict[str, np.ndarray], options: ReadOptions) -> Contents:
    """Laid out as in an NPZ file; or `points`, their `cells` in VTK's node order, and the fields."""
    if "cells" not in arrays:
        return array_contents(name, arrays, {}, options)
    fields = dict(arrays)
    points, cells = fields.pop("points", np.zeros(0)), fields.pop("cells")
    shape = points.ndim == cells.ndim == 2 and SHAPES.get(points.shape[1], {}).get(cells.shape[1])
    if not shape:
        raise ValueError(
            f"points {points.shape} and cells {cells.shape} make no mesh. Give a row for each of either."
        )
    per_cell = {key: [x] for key, x in fields.items() if len(points) != len(np.atleast_1d(x)) == len(cells)}
    nodal = {key: x for key, x in fields.items() if key not in per_cell}
    return mesh_contents(name, points, [Cells(shape, cells)], nodal, per_cell, {})
