"""OpenFOAM cases, with their patches and cell zones as sets."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from scipy.spatial import cKDTree

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.steps import choose_step
from meec.files.limits import check_file, check_packed, check_points, opened
from meec.files.readers.pieces import add_set
from meec.files.readers.vtk.blocks import assemble
from meec.files.readers.worker.process import Call, file_name, run_reader


def read(path: Path, options: ReadOptions) -> Contents:
    """The file only marks the case's folder."""
    mesh = path.parent / "constant" / "polyMesh"
    points = mesh / "points.gz" if (mesh / "points.gz").exists() else mesh / "points"
    size = check_file(points, "needs the mesh's")
    check_packed(points)
    with opened(points) as file:
        count = re.search(rb"\}[^(]*?\n\s*(\d+)\s*\(", file.read(2**14))
    check_points(int(count[1]) if count else 0)
    calls: list[Call] = [("SetFileName", file_name(path)), ("SetCreateCellToPoint", 1), ("SetReadZones", 1)]
    times, blocks = run_reader(
        "vtkIOGeometry.vtkOpenFOAMReader", calls, 20 * size, options.time, [("EnableAllPatchArrays",)]
    )
    zones = [block for block in blocks if "cellZones" in block["names"]]
    piece = assemble([block for block in blocks if not any(block is zone for zone in zones)])
    for zone in zones:
        own = assemble([zone])
        numbers = cKDTree(piece.points).query(own.points)[1]
        add_set(piece.sets, zone["names"][-1], [numbers[cells.nodes] for cells in own.cells], "cells")
    when = times[choose_step(times, options.time)[1]] if times else None
    for folder in path.parent.iterdir():
        if re.fullmatch(r"-?\d[\d.]*(?:e[-+]?\d+)?", folder.name) and float(folder.name) == when:
            names = [file.name.removesuffix(".gz") for file in folder.iterdir() if file.is_file()]
            piece.unreadable |= dict.fromkeys(
                names, "is no whole field on the cells or the points, and is not read."
            )
    if (path.parent / "processor0").is_dir():
        piece.doubts.append("the results in its processor folders are not read. Run reconstructPar first.")
    return replace(piece.contents(path.name), times=times, length_unit="m")
