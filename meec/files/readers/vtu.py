"""VTK's XML grids, in one piece or several."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from unittest.mock import patch

import meshio
from meshio.vtu import _vtu

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_declared
from meec.files.readers.mesh import read_as

_organize_piece = _vtu._organize_cells


def read(path: Path, options: ReadOptions) -> Contents:
    check_declared(path, rb"""NumberOfPoints\s*=\s*["']\s*(\d+)""")
    with patch.object(_vtu, "_organize_cells", _organize_pieces):
        return read_as(path, "vtu")


def _organize_pieces(offsets: Any, pieces: list[Any], data: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """meshio keeps the cells of the last piece only, and fails on a piece that has none."""
    cells: list[meshio.CellBlock] = []
    cell_data: dict[str, Any] = {}
    for offset, piece, own in zip(offsets, pieces, data, strict=False):
        if len(piece["types"]):
            blocks, arrays = _organize_piece([offset], [piece], [own])
            cells += blocks
            for name, values in arrays.items():
                cell_data.setdefault(name, []).extend(values)
    return cells, cell_data
