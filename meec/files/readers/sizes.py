"""How many points a file holds, found before meshio reads it."""

from __future__ import annotations

import re
import struct
import zlib
from pathlib import Path
from typing import IO, Any

from meec.files.limits import check_file, check_matches, check_points, chunks, opened
from meec.files.readers.guard import hdf5

_COMMENTS = rb"(?:\s*#[^\n]*)*\s*"
_DECLARED = {  # the count in a header
    "ply": rb"\nelement vertex\s+(\d+)",
    "medit": rb"Vertices\s+(\d+)",
    "su2": rb"NPOIN\s*=\s*(\d+)",
    "off": rb"OFF" + _COMMENTS + rb"(\d+)",
    "avsucd": rb"\A" + _COMMENTS + rb"(\d+)",
    "tetgen": rb"\A" + _COMMENTS + rb"(\d+)",
    "ugrid": rb"\A\s*(\d+)",
    "netgen": rb"\npoints\s+(\d+)",
    "dolfin-xml": rb"""<vertices\s+size\s*=\s*["'](\d+)""",
}
_COUNTED = {  # what occurs once or more for each point, and the share of a point that it stands for
    "obj": (rb"\n *v\s", 1),
    "flac3d": (rb"\n *G(?:RIDPOINT)?\s", 1),
    "stl": (rb"endfacet", 1 / 2),
    "wkt": (rb"\)\s*\)", 1 / 2),
}
_SECTIONS = {"mdpa": (b"Begin Nodes", b"End Nodes"), "permas": (b"$COOR", b"$")}
_ARRAYS = {"h5m": "nodes/coordinates", "hmf": "geometry", "med": "NOE/COO"}


def check_size(path: Path, file_format: str) -> None:
    if file_format in _ARRAYS:
        _check_hdf5(path, _ARRAYS[file_format])
        return
    if file_format == "tetgen":
        check_file(path.with_suffix(".ele"), "needs")
        check_file(path := path.with_suffix(".node"), "needs")
    try:
        with opened(path) as file:
            count = _binary_count(path, file_format, file.read(256))
            file.seek(0)
            if count is None:
                _check_text(file, file_format)
    except (EOFError, zlib.error):
        return  # the reader says so
    check_points(count or 0)


def _check_text(file: IO[bytes], file_format: str) -> None:
    if file_format in _COUNTED:
        check_matches(file, *_COUNTED[file_format])
    elif file_format in _DECLARED:
        found = next(filter(None, (re.search(_DECLARED[file_format], chunk) for chunk in chunks(file))), None)
        check_points(int(found[1]) if found else 0)
    elif file_format in _SECTIONS:
        (begin, end), count, inside = _SECTIONS[file_format], 0, False
        for chunk in chunks(file):
            for number, part in enumerate(chunk.split(begin)):
                if inside := inside or number > 0:
                    rows, ended, _ = part.partition(end)
                    count, inside = count + rows.count(b"\n") - bool(ended), not ended
            check_points(count, exact=False)


def _binary_count(path: Path, file_format: str, head: bytes) -> float | None:
    head = head.ljust(256, b"\0")
    if file_format == "stl" and path.stat().st_size == 84 + 50 * (
        count := struct.unpack_from("<I", head, 80)[0]
    ):
        return count / 2  # a surface has twice as many triangles as points
    if file_format == "flac3d" and b"\0" in head[:12]:
        return struct.unpack_from("<I", head, 8)[0]
    if file_format == "ugrid" and (form := re.search(r"\.(l?)([br])[48](l?)\.ugrid$", path.name)):
        code = ("<" if form[1] else ">") + ("q" if form[3] else "i")
        return struct.unpack_from(code, head, 4 * (form[2] == "r"))[0]
    if path.suffix.lower() == ".meshb":  # code, version, the keyword Dimension, the keyword Vertices
        order = "<" if head[0] == 1 else ">"
        version = struct.unpack_from(f"{order}i", head, 4)[0]
        place, whole = "q" if version > 2 else "i", "q" if version > 3 else "i"
        *_, keyword, _, count = struct.unpack_from(f"{order}i{place}ii{place}{whole}", head, 8)
        return count if keyword == 4 else 0
    return None


def _check_hdf5(path: Path, ending: str) -> None:
    def visit(name: str, node: Any) -> None:
        if name.endswith(ending) and hasattr(node, "shape"):
            check_points(node.attrs.get("NBR", node.shape[0]))

    with hdf5(path) as file:
        file.visititems(visit)
