"""VTU, for ParaView: the part's own cells, or a vertex at each point where it has none."""

from __future__ import annotations

import html
from pathlib import Path

import meshio
import numpy as np

from meec.files.contents import Block, Contents
from meec.files.shapes import is_linear, node_weights
from meec.files.split import split_cells

_MIDPOINTS = {  # VTK's order of a second-order cell's further nodes, each as the corners it lies between
    "triangle": "01 12 20",
    "quad": "01 12 23 30 0123",
    "tetra": "01 12 20 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
_SECOND_ORDER = {"triangle6", "quad8", "quad9", "tetra10", "hexahedron20", "hexahedron27"}


def write(path: Path, contents: Contents) -> None:
    count = len(contents.points)
    cells = [_cells(block, contents.points) for block in contents.blocks] or [
        ("vertex", np.arange(count)[:, None])
    ]
    data = {}
    for name, values in contents.fields.items():
        flat = values.reshape(count, -1) if values.ndim > 2 else values
        # meshio writes names as given.
        escaped = html.escape(name).encode("ascii", "xmlcharrefreplace").decode()
        data[escaped] = flat.astype(np.uint8) if flat.dtype == bool else flat
    points = np.pad(contents.points, ((0, 0), (0, 3 - contents.points.shape[1])))
    meshio.vtu.write(path, meshio.Mesh(points, cells, data))


def _cells(block: Block, points: np.ndarray) -> tuple[str, np.ndarray]:
    """Cells that not every reader of VTU knows are written as triangles or tetrahedra."""
    kind = f"{block.shape}{block.nodes.shape[1]}"
    if is_linear(block) or block.shape == "polygon":
        return block.shape, block.nodes
    if kind in _SECOND_ORDER:
        weights = node_weights(block, points)
        found = {frozenset(map(str, np.flatnonzero(row > 1e-9))): node for node, row in enumerate(weights)}
        order = [*map(str, range(weights.shape[1])), *_MIDPOINTS[block.shape].split()][: len(weights)]
        if all(frozenset(corners) in found for corners in order):
            return kind, block.nodes[:, [found[frozenset(corners)] for corners in order]]
    simplices = split_cells(block, points)[0]
    return "triangle" if simplices.shape[1] == 3 else "tetra", simplices
