"""Exodus II, read from its netCDF variables so that names, sets and undeformed points stay as written."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.steps import choose_step
from meec.files.limits import check_points
from meec.files.readers.assemble import Cells, Members, to_block, top_last
from meec.files.readers.faults import hdf5
from meec.files.readers.pieces import Piece, add_set
from meec.files.readers.worker.process import file_name, run_parser
from meec.files.shapes import SHAPES, face_nodes

_KINDS = {
    **{shape[:3]: shape for shape in SHAPES},
    **dict.fromkeys(("bar", "bea", "tru", "edg", "rod"), "line"),
    **dict.fromkeys(("sph", "cir"), "vertex"),
    "she": "quad",
}
_UNWRITTEN = 9e36  # netCDF fills what was never written with 9.97e36


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as stream:
        if stream.read(4) == b"\x89HDF":
            with hdf5(path):  # which tells a cut file from a damaged one
                pass

    def ask(function: str, *arguments: int) -> Any:
        return run_parser(
            "with_netcdf", function, (file_name(path), *arguments), path.stat().st_size, "Exodus"
        )[0]

    sizes, stated = ask("header")
    if "num_nodes" not in sizes:
        raise ValueError("it is netCDF without an Exodus mesh.")
    check_points(sizes["num_nodes"])
    count = sizes.get("time_step", 0)
    stated = np.zeros(count) if stated is None else stated
    times, step = choose_step(np.where(stated < _UNWRITTEN, stated, np.nan), options.time)
    data, kinds = ask("variables", step)
    data["kinds"] = {key: kind.upper() for key, kind in kinds.items()}
    if any(name.startswith("facconn") for name in data):
        raise ValueError("it has NFACED cells, which cannot be read. Tetrahedralize it.")
    axes = [data[f"coord{axis}"] for axis in "xyz" if f"coord{axis}" in data]
    points = np.column_stack(axes) if axes else data["coord"].T
    numbers = sorted(int(name[7:]) for name in data if re.fullmatch(r"connect\d+", name))
    piece = Piece(
        points, [_cells(data[f"connect{n}"], kinds[f"connect{n}"], points.shape[1]) for n in numbers]
    )
    if count:
        _add_fields(piece, data, numbers)
    _add_sets(piece, data, numbers)
    geometry = _geometry(piece, "\n".join(_names(data, "info_records")))
    if sizes.get("num_processors", 1) > 1:
        piece.obstruct("it is one partition of a larger mesh. Join the partitions with epu.")
    if later := sorted(own.name for own in path.parent.iterdir() if own.name.startswith(f"{path.name}-s")):
        piece.doubts.append(
            f"its series goes on in {later[-1]}, on another mesh. Give that the extension .e to read it."
        )
    return replace(piece.contents(path.name), times=times, geometry=geometry)


def _cells(nodes: np.ndarray, named: str, width: int) -> Cells:
    if nodes.ndim != 2:
        raise ValueError(f"it has {named} cells, which cannot be read. Triangulate it.")
    kind, count = _KINDS.get(named[:3].lower(), named), nodes.shape[1]
    if named.lower().startswith("she") and count not in (4, 8, 9):  # a shell of a 2D model is a line
        kind = "line" if count == 2 or (count, width) == (3, 2) else "triangle"
    return top_last(kind, nodes - 1)


def _add_fields(piece: Piece, data: Any, numbers: list[int]) -> None:
    for index, name in enumerate(_names(data, "name_nod_var")):
        joined = "vals_nod_var" in data
        values = data["vals_nod_var"][index] if joined else data[f"vals_nod_var{index + 1}"]
        piece.point_data[name] = values
    for index, name in enumerate(_names(data, "name_elem_var"), 1):
        keys = [f"vals_elem_var{index}eb{number}" for number in numbers]
        pairs = zip(keys, piece.cells, strict=True)
        piece.cell_data[name] = np.concatenate(
            [data[key] if key in data else np.full(len(cells.nodes), np.nan) for key, cells in pairs]
        )
    for fields in (piece.point_data, piece.cell_data):
        for name, values in fields.items():
            fields[name] = np.where(values > _UNWRITTEN, np.nan, values)
    for name in (*_names(data, "name_nset_var"), *_names(data, "name_sset_var")):
        piece.unreadable[name] = "is given on sets only, which cannot be read. Write it on the whole mesh."
    status = next(
        (v for name, v in piece.cell_data.items() if name.lower() in ("status", "death_status")), None
    )
    if status is not None and (status == 0).any() and (status == 1).any():
        piece.doubts.append("its element variable 'status' marks dead cells, which are read as any other.")


def _geometry(piece: Piece, records: str) -> str | None:
    """MOOSE copies its input into the file."""
    if piece.dimension != 2:
        return None
    if re.search(r"(?m)^\s*coord_type\s*=\s*'?RZ'?\s*$", records):
        if not re.search(r"(?m)^\s*rz_coord_axis\s*=\s*X", records):
            return "axisymmetric"
        piece.obstruct(
            "it is axisymmetric about x (rz_coord_axis), and x must be the radius. Exchange x and y."
        )
    stated = set(re.findall(r"(?m)^\s*planar_formulation\s*=\s*(\w+)", records)) - {"NONE"}
    known = {"PLANE_STRAIN": "plane-strain", "WEAK_PLANE_STRESS": "plane-stress"}
    return known.get(stated.pop()) if len(stated) == 1 else None


def _names(data: Any, key: str) -> list[str]:
    rows = data[key][:] if key in data else []
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _title(data: Any, kind: str, word: str, number: int) -> str:
    """A set's name, or else its kind and id, such as `sideset3`."""
    names = _names(data, f"{kind}_names")
    identifier = data[f"{kind}_prop1"][number - 1] if f"{kind}_prop1" in data else number
    return (names[number - 1] if len(names) >= number else "") or f"{word}{identifier}"


def _add_sets(piece: Piece, data: Any, numbers: list[int]) -> None:
    for key in (key for key in data if key.startswith("node_ns")):
        piece.sets[_title(data, "ns", "nodeset", int(key[7:]))] = data[key][:] - 1
    for key in (key for key in data if key.startswith("elem_ss")):
        title = _title(data, "ss", "sideset", int(key[7:]))
        faces = _faces(piece, data, numbers, data[key][:] - 1, data[f"side_ss{key[7:]}"][:] - 1)
        add_set(piece.sets, title, faces, "sides")
    for key in (key for key in data if key.startswith("elem_els")):
        chosen = np.isin(np.arange(piece.count), data[key][:] - 1)
        add_set(piece.sets, _title(data, "els", "elemset", int(key[8:])), piece.members(chosen), "elements")
    for number, cells in zip(numbers, piece.cells, strict=True):
        add_set(piece.sets, _title(data, "eb", "block", number), [cells.nodes], "block")


def _faces(piece: Piece, data: Any, numbers: list[int], rows: np.ndarray, sides: np.ndarray) -> Members:
    members, found = [], 0
    for number, cells in zip(numbers, piece.cells, strict=True):
        inside = (rows >= 0) & (rows < len(cells.nodes))
        if inside.any():
            whole = [np.arange(cells.nodes.shape[1])]
            places = _sides(cells, piece.points) if cells.shape in SHAPES else whole * 2
            named = data["kinds"][f"connect{number}"]
            in_space = cells.shape == "triangle" and piece.points.shape[1] == 3
            if cells.dimension == 2 and ("SHELL" in named or (in_space and _counts_faces(data))):
                places = whole * 2 + places  # a shell's first two sides are its faces
            for side, local in enumerate(places):
                members.append(cells.nodes[rows[inside & (sides == side)]][:, local])
                found += len(members[-1])
        rows = rows - len(cells.nodes)
    if found < len(rows):
        raise ValueError("a side set names sides that its cells do not have. Export it again.")
    return members


def _sides(cells: Cells, points: np.ndarray) -> list[np.ndarray]:
    """For each side, the places in a cell of its corners in their order, and then of its further nodes."""
    faces = [[int(digit) for digit in face] for face in SHAPES[cells.shape].faces.split()]
    on = face_nodes(to_block(cells, len(points)), points)
    return [np.r_[face, np.setdiff1d(own, face)] for face, own in zip(faces, on, strict=True)]


def _counts_faces(data: Any) -> bool:
    """Exodus takes a TRI in three dimensions for a shell, but libMesh does not. A side 4 or 5, or Cubit, shows it."""
    sides = np.concatenate([data[key][:] for key in data if key.startswith("side_ss")])
    kinds = {data["kinds"][key][:3] for key in data if re.fullmatch(r"connect\d+", key)}
    if sides.max() <= 3 + ("QUA" in kinds) and any(
        "cubit" in name.lower() for name in _names(data, "qa_records")
    ):
        return True
    return bool(sides.max() > 3 + ("QUA" in kinds))
