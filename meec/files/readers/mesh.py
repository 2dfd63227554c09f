"""The formats that are left to meshio, without its exits, its printing and its gaps."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map
from meshio._mesh import topological_dimension

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import mapped
from meec.files.readers.assemble import Cells
from meec.files.readers.endings import OPEN_LINE, cut_short, ends_in_a_number, missing_cells, tail
from meec.files.readers.guard import guarded
from meec.files.readers.pieces import Piece, add_set
from meec.files.readers.sizes import check_size
from meec.files.readers.tags import find_sets
from meec.files.steps import absent, choose_steps

SUFFIXES = [
    suffix for suffix, formats in meshio.extension_to_filetypes.items() if any(map(reader_map.get, formats))
]
_LAST_WORDS = {".mdpa": rb"End \w+", ".xml": rb"</dolfin>", ".wkt": rb"\)"}
_SKIPPED = {  # what meshio passes over, although it changes the mesh or its sets
    ".obj": rb"\n(?:curv2?|surf|call)\s",
    ".mdpa": rb"Begin (?:SubModelPart|NodalData|ElementalData|Geometries)",
    ".post": rb"\n\$(?:RSYS|SURFACE|MPC)",
    ".dato": rb"\n\$(?:RSYS|SURFACE|MPC)",
    ".su2": rb"\nIZONE=\s*2",
}
_UNCOUNTED = (".obj", ".f3grid", ".post", ".dato", ".mesh", ".vol")  # they may end after any list

# meshio's readers produce these cells, and its table of dimensions then raises KeyError.
topological_dimension.update(wedge15=3, pyramid13=3, triangle7=2, quad6=2, wedge12=3, tetra4=3, pixel=2)


def read(path: Path, options: ReadOptions) -> Contents:
    suffix = next(s for s in ("".join(path.suffixes[-2:]).lower(), path.suffix.lower()) if s in SUFFIXES)
    file_format = meshio.extension_to_filetypes[suffix][0]
    check_size(path, file_format)
    end = tail(path)
    if suffix == ".wkt" and (text := path.read_bytes()).count(b"(") != text.count(b")"):
        raise cut_short("its brackets do not close")  # meshio's pattern would never give up
    contents = _read(path, file_format, options.time)
    doubts = []
    if suffix == ".meshb" and not re.search(rb"6\0{7,11}\Z|\0{3}6\0{4,8}\Z|6\0{3}\Z", end):  # 54 is End
        raise cut_short("it does not end in the keyword End")
    if suffix == ".ply":
        _check_faces(path, contents)
    if suffix in _LAST_WORDS and not re.search(_LAST_WORDS[suffix] + rb"\s*\Z", end):
        doubts.append("its last section does not close, so it may be cut short.")
    if end.isascii() and b"\0" not in end:
        if ends_in_a_number(end):
            doubts.append(OPEN_LINE)
        if suffix in _UNCOUNTED and not re.search(rb"(?i)\n\s*(?:end|endmesh|\$fin)\s*\Z", end):
            doubts += missing_cells(contents)
    if suffix in _SKIPPED:
        with mapped(path) as data:
            words = dict.fromkeys(word.strip().decode() for word in re.findall(_SKIPPED[suffix], data))  # type: ignore[call-overload]
        doubts += [f"its '{word}' is not read. Export it as VTU if that matters." for word in words]
    return replace(contents, doubts=(*contents.doubts, *doubts))


def read_as(path: Path, file_format: str) -> Contents:
    check_size(path, file_format)
    contents = _read(path, file_format, None)
    end = tail(path)
    if file_format == "stl" and b"vertex" in end and b"endsolid" not in end.lower():
        raise cut_short("it does not end in endsolid")
    return contents


def _read(path: Path, file_format: str, time: float | None) -> Contents:
    with guarded(file_format) as notes:
        mesh = reader_map[file_format](str(path))
        piece = _piece(mesh)
    piece.notes += notes
    times: tuple[float, ...] = ()
    if file_format == "med":
        _add_families(piece, mesh)
        times = _pick_step(piece, time)
    find_sets(piece)
    if file_format == "su2":
        _name_markers(piece, path)
    return replace(piece.contents(path.name), times=times)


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


def _add_families(piece: Piece, mesh: Any) -> None:
    """MED gives each cell and node a family, and each family the names of its groups."""
    for data, families in ((piece.point_data, mesh.point_tags), (piece.cell_data, mesh.cell_tags)):
        tags = data.get("point_tags" if data is piece.point_data else "cell_tags")
        for name in dict.fromkeys(name for names in families.values() for name in names if tags is not None):
            chosen = np.isin(np.asarray(tags), [tag for tag, names in families.items() if name in names])
            own = np.flatnonzero(chosen) if data is piece.point_data else piece.members(chosen)
            add_set(piece.sets, name, own, "cells")


def _pick_step(piece: Piece, wanted: float | None) -> tuple[float, ...]:
    """meshio names each step of a MED field like `u[2] - 0.5`."""
    steps: dict[str, list[re.Match[str]]] = {}
    for title in (*piece.point_data, *piece.cell_data):
        if match := re.fullmatch(r"(.*)\[\d+\] - (\S+)", title):
            steps.setdefault(match[1], []).append(match)
    series = {name: [float(match[2]) for match in own] for name, own in steps.items()}
    times, places = choose_steps(series, wanted)
    for name, place in places.items():
        if place is None:
            piece.unreadable[name] = absent(series[name])
        else:
            data = piece.point_data if steps[name][place][0] in piece.point_data else piece.cell_data
            data[name] = data[steps[name][place][0]]
    return times


def _name_markers(piece: Piece, path: Path) -> None:
    """meshio replaces each of SU2's named markers by the next number."""
    text, number = path.read_text("utf-8", "replace"), 0
    names = re.findall(r"(?m)^\s*MARKER_TAG\s*=\s*(.*\S)", text)
    declared = re.search(r"NMARK\s*=\s*(\d+)", text)
    last = re.search(r"MARKER_ELEMS\s*=\s*(\d+)([^=]*)\Z", text)
    short = last is not None and len(last[2].strip().splitlines()) < int(last[1])
    if short or declared is None or int(declared[1]) > len(names):
        piece.doubts.append("it lacks its list of markers or a part of it, so it may be cut short.")
    for name in names:
        number = int(name) if name.isdigit() else number + 1
        if not name.isdigit() and f"tag{number}" in piece.sets:
            piece.sets[name] = piece.sets[f"tag{number}"]
    piece.notes = [note for note in piece.notes if "string type" not in note]
