"""Cases of EnSight Gold. VTK reads a variable's file that ends early without a word, so that is checked here."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_file, check_points, mapped
from meec.files.names import on_disk
from meec.files.readers.cuts import OPEN_LINE, ends_in_a_number, tail
from meec.files.readers.vtk.blocks import assemble
from meec.files.readers.worker.process import file_name, run_reader

_READER = "vtkIOEnSight.vtkEnSightGoldCombinedReader"


def read(path: Path, options: ReadOptions) -> Contents:
    files = _files(path)
    size = sum(check_file(file, "lists") for file in files.values())
    if "" not in files or files[""].stat().st_size == 0:
        raise ValueError("it has no geometry. Export it again.")
    check_points(_points(files[""]))
    times, blocks = run_reader(_READER, [("SetCaseFileName", file_name(path))], size, options.time)
    piece = assemble(blocks)
    for name, file in files.items():
        values = piece.point_data.get(name, piece.cell_data.get(name, np.nan))
        if name and np.isnan(values).any():
            piece.doubts.append(f"'{name}' lacks values on some of its parts. Check that its file is whole.")
        if b"\0" not in (end := tail(file)) and end.isascii() and ends_in_a_number(end):
            piece.doubts.append(f"{file.name}: {OPEN_LINE}")
    return replace(piece.contents(path.name), times=times)


def _files(path: Path) -> dict[str, Path]:
    """Each variable's last file, and the geometry's under the name ""."""
    with path.open(encoding="utf-8", errors="replace") as file:
        text = file.read(2**22)
    if not re.search(r"(?im)^type:\s*ensight\s+gold", text):
        raise ValueError("it is no case file of EnSight Gold. Export it in that form.")
    found = {}
    for kind, rest in re.findall(r"(?im)^\s*(model|(?:scalar|vector|tensor)[\w ]*):(.*)", text):
        words = [
            word.strip('"') for word in re.findall(r'"[^"]*"|\S+', rest.partition("change_coords_only")[0])
        ]
        steps = sorted(path.parent.glob(words[-1].replace("*", "?"))) if "*" in words[-1] else []
        found["" if kind.lower() == "model" else words[-2]] = (
            steps[-1] if steps else path.parent / on_disk(words[-1])
        )
    return found


def _points(path: Path) -> int:
    """The first step's: each part's count follows the word `coordinates`, or `block` in a structured one."""
    total = 0
    with mapped(path) as data:
        binary, end = b"binary" in data[:80].lower(), data.find(b"END TIME STEP", 0)
        for word, count in ((b"coordinates", 1), (b"block", 3)):
            at = 0
            while (at := data.find(word, at + 1)) >= 0 and (end < 0 or at < end):
                record = data[at : at + 200]
                if binary and data[at - 164 : at - 160] == b"part":
                    sizes = [record[place : place + 4] for place in range(80, 80 + 4 * count, 4)]
                    own = [min(int.from_bytes(size, "little"), int.from_bytes(size, "big")) for size in sizes]
                elif not binary and data[at - 1 : at] == b"\n":
                    own = [int(n) for n in record.partition(b"\n")[2].split()[:count] if n.isdigit()]
                else:
                    continue
                total += math.prod(own)
    return total
