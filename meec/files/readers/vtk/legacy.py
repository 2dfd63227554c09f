"""VTK's legacy format, as text or binary."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points, mapped
from meec.files.notes import cut_short
from meec.files.readers.cuts import OPEN_LINE, ends_in_a_number, tail
from meec.files.readers.vtk.blocks import assemble, stated_time
from meec.files.readers.worker.process import file_name, run_reader
from meec.files.tables.decode import plain_copy

_READERS = {
    "UNSTRUCTURED_GRID": "UnstructuredGrid",
    "STRUCTURED_GRID": "StructuredGrid",
    "STRUCTURED_POINTS": "StructuredPoints",
    "RECTILINEAR_GRID": "RectilinearGrid",
    "POLYDATA": "PolyData",
}
_ARRAYS = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")
_ENDED = re.compile(r"(?i)error reading (?:ascii|binary)|premature|unexpected end")


def read(path: Path, options: ReadOptions) -> Contents:
    with mapped(path) as data:
        head = data[: 2**16]
        size = re.search(rb"(?i)\n\s*(?:POINTS\s+(\d+)|DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+))", data)  # type: ignore[call-overload]
        counts = [int(count) for count in size.groups() if count] if size else [0]
        del size
    check_points(math.prod(counts))
    stated = re.search(rb"(?i)\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", head)
    if stated is None or b"# vtk" not in head[:20].lower():
        raise ValueError("it has no header of a legacy VTK data set. Check that its extension is right.")
    kind = stated[2].decode().upper()
    if kind not in _READERS:
        raise ValueError(f"it holds a DATASET {kind}, which cannot be read. Save it as VTU.")
    with plain_copy(path, options.encoding) as plain:
        blocks = _blocks(plain, f"vtkIOLegacy.vtk{_READERS[kind]}Reader")
    piece, end = assemble(blocks), tail(path)
    if stated[1].upper() == b"ASCII" and ends_in_a_number(end):
        piece.doubts.append(OPEN_LINE)
    if re.search(rb"(?i)\n(?:POINT|CELL)_DATA\s+\d+\Z", end):
        raise cut_short("it ends where its fields begin")
    if not piece.cells and kind in ("UNSTRUCTURED_GRID", "POLYDATA") and not piece.point_data:
        piece.doubts.append("it has points and nothing else, so it may be cut short.")
    return replace(piece.contents(path.name), times=stated_time(blocks))


def _blocks(path: Path, reader: str) -> list[dict]:
    calls = [("SetFileName", file_name(path)), *((f"ReadAll{kind}On",) for kind in _ARRAYS)]
    try:
        return run_reader(reader, calls, path.stat().st_size, None)[1]
    except ValueError as error:
        if "binary" in str(error).lower() and _ENDED.search(str(error)):
            raise cut_short("it ends within an array") from error
        if _ENDED.search(str(error)):
            raise ValueError(
                "one of its lists has fewer numbers than it declares: it ends early, or a word stands among them. "
                "Export it again."
            ) from error
        raise
