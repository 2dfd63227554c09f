"""VTU, for ParaView: the part's own cells, or a vertex at each point where it has none.

It is written here since meshio turns wedges inside out and lacks some cells of second order, and neither it nor
VTK escapes a field's name.
"""

from __future__ import annotations

import base64
import html
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meec.files.contents import Block, Contents
from meec.files.shapes import in_vtk_order
from meec.files.split import split_cells
from meec.linalg.threads import shared

_VERTEX, _POLYGON = 1, 7
_TYPES = {  # VTK's number for each shape, by its count of nodes
    "triangle": {3: 5, 6: 22},
    "quad": {4: 9, 8: 23, 9: 28},
    "tetra": {4: 10, 10: 24},
    "pyramid": {5: 14, 13: 27},
    "wedge": {6: 13, 15: 26, 18: 32},
    "hexahedron": {8: 12, 20: 25, 27: 29},
}
_HEAD = (
    '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
    'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
)


class _Cells(NamedTuple):
    number: int  # VTK's
    nodes: np.ndarray  # (C, k)
    owners: np.ndarray  # (C,) the cell of the part that each came from


def write(path: Path, contents: Contents) -> None:
    with path.open("w", encoding="ascii", errors="xmlcharrefreplace") as file:
        file.writelines(_document(contents))


def _document(contents: Contents) -> Iterator[str]:
    points, every = contents.points, np.arange(len(contents.points))
    starts = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
    blocks = [_cells(block, points, start) for block, start in zip(contents.blocks, starts, strict=False)]
    blocks = blocks or [_Cells(_VERTEX, every[:, None], every)]
    owners, counts = np.concatenate([own.owners for own in blocks]), [len(own.nodes) for own in blocks]
    sections: dict[str, dict[str, np.ndarray]] = {
        "Points": {"Points": np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))},
        "Cells": {
            "connectivity": np.concatenate([own.nodes.ravel() for own in blocks]).astype(np.int64),
            "offsets": np.cumsum(np.repeat([own.nodes.shape[1] for own in blocks], counts), dtype=np.int64),
            "types": np.repeat([own.number for own in blocks], counts).astype(np.uint8),
        },
        "PointData": contents.fields,
        "CellData": {name: values[owners] for name, values in contents.per_cell.items()},
    }
    yield f'{_HEAD}<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(owners)}">\n'
    for title, arrays in sections.items():
        yield f"<{title}>\n"
        yield from shared(lambda pair: _array(*pair), list(arrays.items()))
        yield f"</{title}>\n"
    yield "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def _array(name: str, values: np.ndarray) -> str:
    """One compressed block, after a header of the blocks' count, size, last size and compressed size."""
    dtype = np.dtype(np.uint8) if values.dtype == bool else values.dtype
    raw = values.astype(dtype.newbyteorder("<"), copy=False).tobytes()
    # Numbers seldom repeat, and the search for that is slow.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = packer.compress(raw) + packer.flush()
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[dtype.kind] + str(8 * dtype.itemsize)
    width = f' NumberOfComponents="{values[0].size}"' if values.ndim > 1 else ""
    text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    return (
        f'<DataArray type="{kind}" Name="{html.escape(name)}"{width} format="binary">\n{text}\n</DataArray>\n'
    )


def _cells(block: Block, points: np.ndarray, start: int) -> _Cells:
    """Kinds that are not solved on, or that VTK lacks, are written as simplices."""
    own = start + np.arange(len(block.nodes))
    if block.shape == "polygon":
        return _Cells(_POLYGON, block.nodes, own)
    number = _TYPES[block.shape].get(block.nodes.shape[1])
    if number and (nodes := in_vtk_order(block, points)) is not None:
        return _Cells(number, nodes, own)
    simplices, owners = split_cells(block, points)
    if simplices.shape[1] == 3:
        return _Cells(_TYPES["triangle"][3], simplices, own[owners])
    inverted = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]) < 0
    simplices[inverted, :2] = simplices[inverted, 1::-1]
    return _Cells(_TYPES["tetra"][4], simplices, own[owners])
