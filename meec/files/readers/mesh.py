"""The formats that are left to meshio, without its exits, its printing and its gaps."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import (
    MAX_POINTS,
    check_file,
    check_matches,
    check_packed,
    check_points,
    chunks,
    mapped,
    opened,
)
from meec.files.notes import cut_short
from meec.files.readers import med
from meec.files.readers.assemble import Cells
from meec.files.readers.cuts import OPEN_LINE, ends_in_a_number, tail, with_cut, with_missing_cells
from meec.files.readers.faults import guarded
from meec.files.readers.meshio_formats import MESHIO
from meec.files.readers.pieces import Piece
from meec.files.readers.tags import find_sets
from meec.files.readers.worker.process import file_name, run_parser
from meec.files.tables.decode import plain_copy

_LAST_WORDS = {".mdpa": rb"End \w+", ".xml": rb"</dolfin>", ".wkt": rb"\)"}
_SKIPPED = {  # what meshio passes over, although it changes the mesh or its sets
    ".obj": rb"\n(?:curv2?|surf|call)\s",
    ".mdpa": rb"Begin (?:SubModelPart|NodalData|ElementalData|Geometries)",
    ".post": rb"\n\$(?:RSYS|SURFACE|MPC)",
    ".dato": rb"\n\$(?:RSYS|SURFACE|MPC)",
    ".su2": rb"\nIZONE=\s*2",
}
_UNCOUNTED = (".obj", ".f3grid", ".post", ".dato", ".mesh", ".vol")  # they may end after any list

# meshio parses these line by line, which for a file past the limit takes minutes.
_DECLARED = {
    "off": rb"OFF(?:\s*#[^\n]*)*\s*(\d+)",
    "netgen": rb"\npoints\s+(\d+)",
    "ply": rb"\nelement vertex\s+(\d+)",
    "avsucd": rb"\A(?:\s*#[^\n]*)*\s*(\d+)",
    "dolfin-xml": rb"""<vertices\s+size\s*=\s*["'](\d+)""",
}
_COUNTED = {"obj": rb"\n *v\s", "flac3d": rb"\n *G(?:RIDPOINT)?\s"}


def read(path: Path, options: ReadOptions) -> Contents:
    suffix = next(s for s in ("".join(path.suffixes[-2:]).lower(), path.suffix.lower()) if s in MESHIO)
    file_format = MESHIO[suffix]
    end = tail(path)
    if suffix == ".wkt" and (text := path.read_bytes()).count(b"(") != text.count(b")"):
        raise cut_short("its brackets do not close")  # meshio's pattern would never give up
    contents = _read(path, file_format, options)
    doubts = []
    if suffix == ".meshb" and not re.search(rb"6\0{7,11}\Z|\0{3}6\0{4,8}\Z|6\0{3}\Z", end):  # 54 is End
        raise cut_short("it does not end in the keyword End")
    if suffix == ".ply":
        _check_faces(path, contents)
    if suffix in _LAST_WORDS and not re.search(_LAST_WORDS[suffix] + rb"\s*\Z", end):
        contents = with_cut(contents, "its last section does not close")
    if end.isascii() and b"\0" not in end:
        if ends_in_a_number(end):
            doubts.append(OPEN_LINE)
        if suffix in _UNCOUNTED and not re.search(rb"(?i)\n\s*(?:end|endmesh|\$fin)\s*\Z", end):
            contents = with_missing_cells(contents, unended=ends_in_a_number(end))
    if suffix in _SKIPPED:
        with mapped(path) as data:
            words = dict.fromkeys(word.strip().decode() for word in re.findall(_SKIPPED[suffix], data))  # type: ignore[call-overload]
        doubts += [f"its '{word}' is not read. Export it as VTU if that matters." for word in words]
    return replace(contents, doubts=(*contents.doubts, *doubts))


def read_as(path: Path, file_format: str) -> Contents:
    contents = _read(path, file_format, ReadOptions())
    end = tail(path)
    if file_format == "stl" and b"vertex" in end and b"endsolid" not in end.lower():
        raise cut_short("it does not end in endsolid")
    return contents


def _read(path: Path, file_format: str, options: ReadOptions) -> Contents:
    files = [path.with_suffix(".node"), path.with_suffix(".ele")] if file_format == "tetgen" else [path]
    size = sum(check_file(file, "needs") for file in files)
    _check_size(path, file_format)
    with plain_copy(path, options.encoding) as plain:
        mesh, printed = run_parser("with_meshio", "read", (file_name(plain), file_format), size, file_format)
    check_points(len(mesh.points))
    if "cannot handle" in printed:
        raise ValueError(
            f"some of its cells are of a kind that cannot be read ({printed}). Tetrahedralize it."
        )
    with guarded(file_format):
        notes = med.cell_means(mesh) if file_format == "med" else []
        piece = _piece(mesh)
    piece.notes += notes + [printed] * bool(printed)
    times = med.complete(piece, mesh, path, options.time) if file_format == "med" else ()
    find_sets(piece)
    if file_format == "su2":
        _name_markers(piece, path)
    return replace(piece.contents(path.name), times=times)


def _check_size(path: Path, file_format: str) -> None:
    check_packed(path)
    with opened(path) as file:
        if file_format in _COUNTED:
            check_matches(file, _COUNTED[file_format])
        elif file_format in _DECLARED:
            found = next(filter(None, (re.search(_DECLARED[file_format], own) for own in chunks(file))), None)
            check_points(int(found[1]) if found else 0)
    if file_format == "mdpa":
        with mapped(path) as data:
            start = data.find(b"Begin Nodes")
            end = min(data.find(b"End Nodes", start), start + 200 * MAX_POINTS)
            check_points(data[start:end].count(b"\n") - 1, exact=False)


def _check_faces(path: Path, contents: Contents) -> None:
    with path.open("rb") as file:
        declared = re.search(rb"\nelement face\s+(\d+)", file.read(2**16))
    count = sum(len(block.nodes) for block in contents.blocks)
    if declared and count < int(declared[1]):
        raise cut_short(f"it holds {count:,} of its {int(declared[1]):,} faces")


def _piece(mesh: Any) -> Piece:
    cells = [Cells(block.type, np.asarray(block.data)) for block in mesh.cells]
    piece = Piece(mesh.points, cells, dict(mesh.point_data))
    piece.sets = {title: np.asarray(members) for title, members in mesh.point_sets.items()}
    for title, members in mesh.cell_sets.items():
        chosen = zip(cells, members, strict=False)
        piece.sets[title] = [c.nodes[np.asarray(rows, int)] for c, rows in chosen if rows is not None]
    for title, arrays in mesh.cell_data.items():
        if arrays:
            piece.cell_data[title] = np.concatenate(arrays)
    return piece


def _name_markers(piece: Piece, path: Path) -> None:
    """meshio replaces each of SU2's named markers by the next number."""
    text, number = path.read_text("utf-8", "replace"), 0
    names = re.findall(r"(?m)^\s*MARKER_TAG\s*=\s*(.*\S)", text)
    declared = re.search(r"NMARK\s*=\s*(\d+)", text)
    last = re.search(r"MARKER_ELEMS\s*=\s*(\d+)([^=]*)\Z", text)
    short = last is not None and len(last[2].strip().splitlines()) < int(last[1])
    if short or declared is None or int(declared[1]) > len(names):
        reason = "it lacks its list of markers or a part of it, so it may be cut short. Copy it again."
        (piece.obstruct if short else piece.doubts.append)(reason)
    for name in names:
        number = int(name) if name.isdigit() else number + 1
        if not name.isdigit() and f"tag{number}" in piece.sets:
            piece.sets[name] = piece.sets[f"tag{number}"]
    piece.notes = [note for note in piece.notes if "string type" not in note]
