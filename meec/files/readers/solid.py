"""STEP and STL, which hold a shape and no points: gmsh fills them. Each face becomes a set."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.welding import weld
from meec.files.readers.assemble import Cells, mesh_contents
from meec.files.readers.mesh import read_as
from meec.files.split import outer_facets
from meec.files.units import conversion

FILL = "datagen.meshing.filling:fill"  # by name: the library itself does not depend on gmsh
_STEP_UNITS = {  # an inch or a foot is defined through a metric unit, so they come first
    rb"CONVERSION_BASED_UNIT\('INCH": "in",
    rb"CONVERSION_BASED_UNIT\('F[OE]+T": "ft",
    rb"SI_UNIT\(\.MILLI\.,\.METRE\.": "mm",
    rb"SI_UNIT\(\.CENTI\.,\.METRE\.": "cm",
    rb"SI_UNIT\(\.MICRO\.,\.METRE\.": "um",
    rb"SI_UNIT\(\$,\.METRE\.": "m",
}


def read(path: Path, options: ReadOptions) -> Contents:
    if options.spacing is not None and not 0 < options.spacing < np.inf:
        raise ValueError(f"--spacing must be a positive length, not {options.spacing:g}.")
    unit = None
    try:
        if path.suffix.lower() == ".stl":
            surface = read_as(path, "stl")
            if not surface.blocks:
                raise ValueError("it holds no triangles.")
            if np.ptp(surface.points, axis=0).min() <= 1e-6 * np.ptp(surface.points, axis=0).max():
                return surface  # a flat part: its triangles are the mesh
            vertices, triangles = _closed(surface)
            mesh = resolve_name(FILL)(vertices=vertices, triangles=triangles, spacing=options.spacing)
        else:
            unit = _step_unit(path)
            scale, _ = conversion("mm", unit) or (1.0, 0.0)  # OpenCASCADE converts to millimetres
            mesh = resolve_name(FILL)(path=str(path.resolve()), scale=scale, spacing=options.spacing)
    except RuntimeError as error:
        raise ValueError(
            f"it could not be filled with points. {error} Try another --spacing, or mesh it yourself."
        ) from error
    points, cells, spacing = mesh.pop("points"), mesh.pop("cells"), float(mesh.pop("spacing"))
    contents = mesh_contents(
        path.name, points, [Cells("tetra" if cells.shape[1] == 10 else "triangle", cells)], {}, {}, mesh
    )
    note = f"it was filled with {len(points):,} points, about {spacing:.3g} apart (--spacing)."
    return replace(contents, length_unit=unit, notes=(note,))


def _step_unit(path: Path) -> str:
    text = re.sub(rb"\s+", b"", path.read_bytes()).upper()
    if b"ISO-10303-21;" not in text[:1000] or b"END-ISO-10303-21;" not in text:
        raise ValueError("it is not a whole STEP file. Export it again.")
    return next((unit for pattern, unit in _STEP_UNITS.items() if re.search(pattern, text)), "mm")


def _closed(surface: Contents) -> tuple[np.ndarray, np.ndarray]:
    index = weld(surface.points, None, everywhere=True)[0]
    vertices = np.zeros((index.max() + 1, 3))
    vertices[index] = surface.points
    triangles = index[surface.blocks[0].nodes]
    triangles = triangles[np.diff(np.sort(triangles, axis=1), axis=1).all(axis=1)]
    if len(rim := outer_facets(triangles)):
        place = ", ".join(f"{x:.4g}" for x in vertices[rim[0, 0]])
        raise ValueError(
            f"its surface is open along {len(rim)} edges, first at ({place}). Close it, or use STEP."
        )
    return vertices, triangles
