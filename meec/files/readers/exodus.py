"""Exodus II. meshio would read the first time step, often the initial state, and no side sets."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points
from meec.files.readers.assemble import Cells, Members, mesh_contents, to_block
from meec.files.readers.guard import guarded
from meec.files.shapes import SHAPES, face_nodes

_KINDS = {
    **{shape[:3]: shape for shape in SHAPES},
    **dict.fromkeys(("bar", "bea", "tru", "edg"), "line"),
    **dict.fromkeys(("sph", "cir"), "vertex"),
    "she": "quad",
    "nsi": "polygon",
}


def read(path: Path, options: ReadOptions) -> Contents:
    import netCDF4

    with guarded("Exodus"), netCDF4.Dataset(path) as file:
        count = len(file.dimensions["num_nodes"])
    check_points(count)
    with guarded("Exodus"), netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        data = file.variables
        steps = len(file.dimensions.get("time_step", ()))
        axes = [data[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in data]
        points = np.column_stack(axes) if axes else data["coord"][:].T
        numbers = sorted(int(name[7:]) for name in data if name.startswith("connect"))
        cells = [_cells(data[f"connect{number}"]) for number in numbers]
        point_data = {
            name: data["vals_nod_var"][-1, index]
            if "vals_nod_var" in data
            else data[f"vals_nod_var{index + 1}"][-1]
            for index, name in enumerate(_names(data, "name_nod_var") if steps else [])
        }
        cell_data = {
            name: [
                data[key][-1]
                if (key := f"vals_elem_var{index}eb{n}") in data
                else np.full(len(c.nodes), np.nan)
                for n, c in zip(numbers, cells, strict=True)
            ]
            for index, name in enumerate(_names(data, "name_elem_var") if steps else [], 1)
        }
        sets = _sets(data, dict(zip(numbers, cells, strict=True)), points)
    notes = (f"it has {steps} time steps, and the last was read.",) if steps > 1 else ()
    return replace(mesh_contents(path.name, points, cells, point_data, cell_data, sets), notes=notes)


def _cells(variable: Any) -> Cells:
    return Cells(_KINDS.get(variable.elem_type[:3].lower(), variable.elem_type), variable[:] - 1)


def _names(data: Any, key: str) -> list[str]:
    rows = data[key][:] if key in data else []
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _title(data: Any, kind: str, word: str, number: int) -> str:
    """A set's name, or else its kind and id, such as `sideset3`."""
    names = _names(data, f"{kind}_names")
    identifier = data[f"{kind}_prop1"][number - 1] if f"{kind}_prop1" in data else number
    return (names[number - 1] if len(names) >= number else "") or f"{word}{identifier}"


def _sets(data: Any, blocks: dict[int, Cells], points: np.ndarray) -> dict[str, Members]:
    sets: dict[str, Members] = {
        _title(data, "eb", "block", number): [cells.nodes] for number, cells in blocks.items()
    }
    for key in data:
        if key.startswith("elem_ss"):
            rows, sides, members = data[key][:] - 1, data[f"side_ss{key[7:]}"][:] - 1, []
            for cells in blocks.values():
                inside = (rows >= 0) & (rows < len(cells.nodes))
                if inside.any() and cells.kind in SHAPES:
                    for side, local in enumerate(face_nodes(to_block(cells, len(points)), points)):
                        members.append(cells.nodes[rows[inside & (sides == side)]][:, local])
                rows = rows - len(cells.nodes)
            sets[_title(data, "ss", "sideset", int(key[7:]))] = members
        elif key.startswith("node_ns"):
            sets[_title(data, "ns", "nodeset", int(key[7:]))] = data[key][:] - 1
    return sets
