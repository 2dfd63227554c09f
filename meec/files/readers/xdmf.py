"""XDMF, plain or as the time series that FEniCS and others write."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import meshio

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points
from meec.files.readers.guard import guarded
from meec.files.readers.mesh import from_meshio, read_as


def read(path: Path, options: ReadOptions) -> Contents:
    with guarded("xdmf"):
        root = ElementTree.parse(path).getroot()
        counts = [
            int(item.get("Dimensions", "0").split()[0]) for item in root.iterfind(".//Geometry/DataItem")
        ]
    check_points(max(counts, default=0))
    series = root.findall("Domain/Grid[@CollectionType='Temporal']")
    if not series:
        return read_as(path, "xdmf")
    with guarded("xdmf"), meshio.xdmf.TimeSeriesReader(path) as reader:
        mesh = meshio.Mesh(*reader.read_points_cells())
        for steps in series:  # one for each function
            reader.collection = steps.findall("Grid")
            _, point_data, cell_data = reader.read_data(len(reader.collection) - 1)
            mesh = meshio.Mesh(
                mesh.points, mesh.cells, mesh.point_data | point_data, mesh.cell_data | cell_data
            )
    count = max(len(steps.findall("Grid")) for steps in series)
    notes = (f"it has {count} time steps, and the last was read.",) if count > 1 else ()
    return replace(from_meshio(path.name, mesh), notes=notes)
