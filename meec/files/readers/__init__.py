"""The registry of formats. A reader is a module with `read(path, options) -> Part`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_bytes, check_points
from meec.files.readers import abaqus, exodus, mesh, msh, nastran, npz, parquet, solid, text, vtu, xdmf
from meec.files.vectors import join_components

READERS = {
    **dict.fromkeys(mesh.SUFFIXES, mesh.read),
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat"), text.read),
    **dict.fromkeys((".parquet", ".pq"), parquet.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read),
    **dict.fromkeys((".e", ".exo", ".ex2"), exodus.read),
    **dict.fromkeys((".step", ".stp", ".stl"), solid.read),
    **dict.fromkeys((".bdf", ".nas", ".fem"), nastran.read),
    ".npz": npz.read,
    ".vtu": vtu.read,
    ".msh": msh.read,
    ".inp": abaqus.read,
}


def read_contents(path: str | Path, options: ReadOptions | None = None) -> Contents:
    """Read any supported file. Whatever is wrong with it raises a ValueError that names it."""
    path = Path(path)
    if not path.is_file():
        raise ValueError(f"{path} {'is a folder, not a file' if path.is_dir() else 'does not exist'}.")
    reader = READERS.get("".join(path.suffixes[-2:]).lower()) or READERS.get(path.suffix.lower())
    if reader is None:
        raise ValueError(
            f"{path.name}: its extension names no format that can be read. Save it as VTU or CSV, "
            f"or as one of {' '.join(sorted(READERS))}"
        )
    try:
        check_bytes(path.stat().st_size)
        if path.stat().st_size == 0:
            raise ValueError("it is empty.")
        contents = reader(path, options or ReadOptions())
        check_points(len(contents.points))
    except OSError as error:
        raise ValueError(f"{path.name} cannot be read: {error.strerror or error}.") from error
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error
    return join_components(replace(contents, notes=tuple(f"{path.name}: {note}" for note in contents.notes)))
