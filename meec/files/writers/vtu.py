"""VTU, for ParaView: the part's own cells, or a vertex at each point where it has none."""

from __future__ import annotations

import html
from pathlib import Path

import meshio
import numpy as np

from meec.files.contents import Block, Contents
from meec.files.shapes import in_vtk_order, is_linear
from meec.files.split import split_cells

_SECOND_ORDER = {"triangle6", "quad8", "quad9", "tetra10", "hexahedron20", "hexahedron27"}


def write(path: Path, contents: Contents) -> None:
    count = len(contents.points)
    blocks = [_cells(block, contents.points) for block in contents.blocks]
    cells = [block[:2] for block in blocks] or [("vertex", np.arange(count)[:, None])]
    starts = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
    data = {_escaped(name): _flat(values) for name, values in contents.fields.items()}
    per_cell = {
        _escaped(name): [
            _flat(values[start + owners]) for start, (*_, owners) in zip(starts, blocks, strict=False)
        ]
        for name, values in contents.per_cell.items()
    }
    points = np.pad(contents.points, ((0, 0), (0, 3 - contents.points.shape[1])))
    meshio.vtu.write(path, meshio.Mesh(points, cells, data, per_cell))


def _escaped(name: str) -> str:
    """meshio writes names as given."""
    return html.escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _flat(values: np.ndarray) -> np.ndarray:
    flat = values.reshape(len(values), -1) if values.ndim > 2 else values
    return flat.astype(np.uint8) if flat.dtype == bool else flat


def _cells(block: Block, points: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
    """Cells that not every reader of VTK knows are written as simplices, each with the cell that it came from."""
    kind, own = f"{block.shape}{block.nodes.shape[1]}", np.arange(len(block.nodes))
    if is_linear(block) or block.shape == "polygon":
        return block.shape, block.nodes, own
    if kind in _SECOND_ORDER and (nodes := in_vtk_order(block, points)) is not None:
        return kind, nodes, own
    simplices, owners = split_cells(block, points)
    return "triangle" if simplices.shape[1] == 3 else "tetra", simplices, owners
