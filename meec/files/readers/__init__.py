"""The registry of formats. A reader is a function `(path, options) -> Contents`."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from meec.files.contents import EVERY_ROW, Contents, ReadOptions
from meec.files.formats.steps import choose_step
from meec.files.formats.vectors import join_components
from meec.files.limits import check_bytes, check_points
from meec.files.names import as_typed
from meec.files.readers.meshio_formats import MESHIO
from meec.files.readers.own import CHOSEN, installed_reader

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat")
# By name within this folder, so that only the one that a file needs is loaded.
READERS = {
    **dict.fromkeys(MESHIO, "mesh:read"),
    **dict.fromkeys((*_TABLES, *(f"{suffix}.gz" for suffix in _TABLES)), "text:read"),
    **dict.fromkeys((".parquet", ".pq"), "parquet:read"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx:read"),
    **{f".{p}vt{kind}": "vtk.xml:read" for p in ("", "p") for kind in "uirsp"},
    **dict.fromkeys((".vtm", ".pvd"), "vtk.xml:read"),
    **dict.fromkeys((".vtkhdf", ".hdf"), "vtk.solvers:read_vtkhdf"),
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf:read"),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), "exodus:read"),
    **dict.fromkeys((".step", ".stp", ".stl"), "solid:read"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran:read"),
    **dict.fromkeys((".tec", ".plt"), "tecplot:read"),
    **dict.fromkeys((".case", ".encas"), "vtk.ensight:read"),
    ".npz": "npz:read",
    ".mat": "mat:read",
    ".vtk": "vtk.legacy:read",
    ".msh": "msh:read",
    ".inp": "abaqus:read",
    ".frd": "frd:read",
    ".cgns": "vtk.solvers:read_cgns",
    ".foam": "vtk.openfoam:read",
}


def is_table(path: Path) -> bool:
    return _ours(path) in ("text:read", "parquet:read", "xlsx:read", "npz:read", "mat:read")


def is_solid(path: Path) -> bool:
    return _ours(path) == "solid:read"


def _ours(path: Path) -> str | None:
    name = READERS.get("".join(path.suffixes[-2:]).lower()) or READERS.get(path.suffix.lower())
    return None if CHOSEN.get() else name


def _reader(path: Path) -> Callable[[Path, ReadOptions], Contents] | None:
    name = _ours(path)
    return resolve_name(f"{__name__}.{name}") if name else CHOSEN.get() or installed_reader(path)


def read_contents(path: str | Path, options: ReadOptions | None = None) -> Contents:
    """Read any supported file. Whatever is wrong with it raises a ValueError that names it."""
    path, options = Path(path), options or ReadOptions()
    if not path.is_file():
        raise ValueError(f"{path} {'is a folder, not a file' if path.is_dir() else 'does not exist'}.")
    if (reader := _reader(path)) is None:
        raise ValueError(
            f"{path.name}: its extension names no format that can be read. Save it as VTU or CSV, "
            f"or as one of {' '.join(sorted(READERS))}"
        )
    try:
        if CHOSEN.get() is None:  # that one may take a single sample of a large file
            check_bytes(path.stat().st_size)
        if path.stat().st_size == 0 and _ours(path) != READERS[".foam"]:
            raise ValueError("it is empty.")
        contents = reader(path, options)
        check_points(len(contents.points))
        if options.time != EVERY_ROW:
            choose_step(contents.times, options.time)
    except OSError as error:
        raise ValueError(f"{path.name} cannot be read: {error.strerror or error}.") from error
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error
    except (LookupError, ArithmeticError, AttributeError, TypeError, RuntimeError, struct.error) as error:
        raise ValueError(
            f"{path.name}: it is not laid out as its format asks ({type(error).__name__}: {error}). Export it again."
        ) from error
    notes = list(contents.notes)
    if len(contents.times) > 1 and options.time is None and not options.marching:
        notes.insert(0, f"it has {len(contents.times)} time steps, and the last was read.")
    name = as_typed(path.name)
    said = [tuple(f"{name}: {text}" for text in texts) for texts in (notes, contents.doubts)]
    return join_components(replace(contents, name=name, notes=said[0], doubts=said[1]))
