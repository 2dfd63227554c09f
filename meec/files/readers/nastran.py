"""Nastran bulk data. meshio insists on the line BEGIN BULK, which a file of only a mesh lacks."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path

import meshio

from meec.files.contents import Contents, ReadOptions
from meec.files.readers.guard import guarded
from meec.files.readers.mesh import from_meshio
from meec.files.tables.decode import decode


def read(path: Path, options: ReadOptions) -> Contents:
    text = "\n".join(decode(path.read_bytes(), options.encoding)[0])
    if "ENDDATA" not in text:
        raise ValueError("it has no line ENDDATA, so it may be cut short. If it is whole, add that line.")
    with guarded("Nastran") as notes:
        mesh = meshio.nastran.read(io.StringIO(text if "BEGIN BULK" in text else f"BEGIN BULK\n{text}"))
    return replace(from_meshio(path.name, mesh), notes=tuple(notes))
