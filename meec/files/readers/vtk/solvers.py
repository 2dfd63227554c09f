"""The further formats that VTK reads: VTKHDF, CGNS and Fluent."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points, mapped
from meec.files.notes import cut_short
from meec.files.readers.cuts import with_missing_cells
from meec.files.readers.faults import hdf5
from meec.files.readers.mesh import read_as
from meec.files.readers.vtk.blocks import assemble
from meec.files.readers.worker.process import Call, file_name, run_reader


def read_vtkhdf(path: Path, options: ReadOptions) -> Contents:
    with hdf5(path) as file:
        if "VTKHDF" not in file:
            raise ValueError("it has no group VTKHDF. Check that its extension is right.")
        root = file["VTKHDF"]
        check_points(sum(map(_hdf_points, [root, *(root[name] for name in root if name != "Assembly")])))
    return _read(path, options, "vtkIOHDF.vtkHDFReader", [("SetFileName", file_name(path))])


def _hdf_points(group: Any) -> float:
    """In one step, on average."""
    if "WholeExtent" in group.attrs:
        return math.prod(int(high - low) + 1 for low, high in np.reshape(group.attrs["WholeExtent"], (3, 2)))
    if "Type" not in group.attrs or "NumberOfPoints" not in group:
        return 0
    counts = group["NumberOfPoints"][:]
    parts = int(group["Steps/NumberOfParts"][-1]) if "Steps/NumberOfParts" in group else 1
    return counts[-parts:].sum() if "Steps" in group else counts.sum()


def read_cgns(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as stream:
        if b"ADF Database" in stream.read(32):
            raise ValueError("it is CGNS in the ADF form. Convert it with adf2hdf.")
    with hdf5(path) as file:
        groups = [node for base in file.values() if hasattr(base, "values") for node in base.values()]
        patches = [
            name for node in groups if "ZoneBC" in getattr(node, "keys", tuple)() for name in node["ZoneBC"]
        ]
        zones = [node[" data"][:] for node in groups if node.attrs.get("label") == b"Zone_t"]
        check_points(sum(math.prod(map(int, np.reshape(sizes, (3, -1))[0])) for sizes in zones))
        # meshio writes no labels.
        if not zones and "Base/Zone1/GridCoordinates/CoordinateX/ data" in file:
            check_points(len(file["Base/Zone1/GridCoordinates/CoordinateX/ data"]))
    if not zones:
        return read_as(path, "cgns")
    calls: list[Call] = [
        ("SetFileName", file_name(path)),
        ("SetLoadBndPatch", True),
        ("SetDoublePrecisionMesh", 1),
    ]
    later = [(f"EnableAll{kind}",) for kind in ("Bases", "Families", "PointArrays", "CellArrays")]
    contents = _read(path, options, "vtkIOCGNSReader.vtkCGNSReader", calls, later)
    lost = ", ".join(name for name in patches if name not in contents.sets)
    note = f"its boundary conditions {lost} are stored in a way that gives no sets."
    return replace(contents, notes=(*contents.notes, *[note] * bool(lost)))


def read_fluent(path: Path, options: ReadOptions) -> Contents:
    """A mesh lists its faces. meshio writes a variant that lists its cells, and reads only that."""
    with mapped(path) as data:
        declared = re.search(rb"\(10\s*\(0\s+[0-9a-f]+\s+([0-9a-f]+)", data[: 2**20], re.IGNORECASE)
        check_points(int(declared[1], 16) if declared else 0)
        if not data[-100:].rstrip().endswith(b")"):
            raise cut_short("its last section does not close")
        faces = re.search(rb"\((?:[23]0)?13\s*\([1-9a-f]", data) is not None  # type: ignore[call-overload]
    if not faces:
        contents = read_as(path, "ansys")
        return contents if contents.blocks else with_missing_cells(contents)
    calls = [("SetFileName", file_name(path))]
    blocks = run_reader("vtkIOGeometry.vtkFLUENTReader", calls, path.stat().st_size, None)[1]
    named: list[Any] = [(*block["names"][-1].partition(":")[::2], block) for block in blocks]
    piece = assemble(
        [block | {"names": (name,)} for name, kind, block in named if kind in ("fluid", "solid", "")]
    )
    # VTK gives a zone of faces as the cells beside them.
    if zones := [name for name, kind, _ in named if kind not in ("fluid", "solid", "interior", "")]:
        piece.notes.append(f"its face zones {', '.join(zones)} are not read. Export it as EnSight for them.")
    return piece.contents(path.name)


def _read(path: Path, options: ReadOptions, reader: str, calls: list[Any], later: Any = ()) -> Contents:
    times, blocks = run_reader(reader, calls, path.stat().st_size, options.time, later)
    return replace(assemble(blocks).contents(path.name), times=times)
