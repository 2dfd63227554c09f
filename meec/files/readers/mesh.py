"""Any mesh that meshio reads, without its exits, its printing and its gaps."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map
from meshio._mesh import topological_dimension

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_declared
from meec.files.readers.assemble import Cells, Members, mesh_contents
from meec.files.readers.guard import guarded

SUFFIXES = [
    suffix for suffix, formats in meshio.extension_to_filetypes.items() if any(map(reader_map.get, formats))
]
_DECLARED = {  # the point count in the header
    ".vtk": rb"(?m)^POINTS\s+(\d+)",
    ".ply": rb"(?m)^element vertex\s+(\d+)",
    ".mesh": rb"(?m)^\s*Vertices\s+(\d+)",
    ".su2": rb"(?m)^NPOIN=\s*(\d+)",
    ".off": rb"\AOFF\s+(\d+)",
}

# meshio's readers produce these cells, and its table of dimensions then raises KeyError.
topological_dimension.update(wedge15=3, pyramid13=3, triangle7=2, quad6=2, wedge12=3, tetra4=3, pixel=2)


def read(path: Path, options: ReadOptions) -> Contents:
    suffix = next(s for s in ("".join(path.suffixes[-2:]).lower(), path.suffix.lower()) if s in SUFFIXES)
    if suffix in _DECLARED:
        check_declared(path, _DECLARED[suffix])
    if suffix == ".wkt" and (text := path.read_bytes()).count(b"(") != text.count(b")"):
        # meshio's pattern would never give up.
        raise ValueError("its brackets do not close: it is cut short.")
    return read_as(path, meshio.extension_to_filetypes[suffix][0])


def read_as(path: Path, file_format: str) -> Contents:
    with guarded(file_format) as notes:
        mesh = reader_map[file_format](str(path))
    return replace(from_meshio(path.name, mesh), notes=tuple(notes))


def from_meshio(name: str, mesh: Any) -> Contents:
    cells = [Cells(block.type, block.data) for block in mesh.cells]
    sets: dict[str, Members] = {title: np.asarray(members) for title, members in mesh.point_sets.items()}
    for title, members in mesh.cell_sets.items():
        if not title.startswith("gmsh:"):
            chosen = zip(cells, members, strict=False)
            sets[title] = [c.nodes[np.asarray(rows, int)] for c, rows in chosen if rows is not None]
    cell_data = {}
    for title, arrays in mesh.cell_data.items():
        if title.startswith("skfem:"):
            sets |= _skfem_set(title, cells[0], np.ravel(arrays[0]).astype(int))
        elif tag := re.fullmatch(r"(?:medit|su2|nastran|ugrid|netgen|tetgen):(ref|tag|index)", title):
            sets |= tagged_sets(tag[1], cells, arrays)
        elif not title.startswith("gmsh:"):
            cell_data[title] = arrays
    point_data = {title: data for title, data in mesh.point_data.items() if not title.startswith("gmsh:")}
    return mesh_contents(name, mesh.points, cells, point_data, cell_data, sets)


def tagged_sets(prefix: str, cells: list[Cells], tags: list[np.ndarray]) -> dict[str, Members]:
    """Sets such as `ref3`, for formats that number their groups of cells."""
    pairs = [(block, np.ravel(own)) for block, own in zip(cells, tags, strict=True)]
    values = np.unique(np.concatenate([own for _, own in pairs])) if pairs else np.zeros(0)
    return {
        f"{prefix}{value:.0f}": [block.nodes[own == value] for block, own in pairs]
        for value in values[values > 0][:1000]
    }


def _skfem_set(title: str, cells: Cells, flags: np.ndarray) -> dict[str, Members]:
    """scikit-fem stores a subdomain as a flag in each cell, and a boundary as a bit for each face."""
    _, kind, name = title.split(":", 2)
    sides = {"triangle": "01 12 02", "quad": "01 12 23 03", "tetra": "012 013 023 123"}.get(cells.kind)
    if kind == "s":
        return {name: [cells.nodes[flags > 0]]}
    if sides is None:
        return {}
    corners = [[int(digit) for digit in side] for side in sides.split()]
    return {name: [cells.nodes[flags >> bit & 1 > 0][:, side] for bit, side in enumerate(corners)]}
