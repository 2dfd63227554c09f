"""From the arrays of VTK's data sets to one mesh, without its hidden cells and its ghosts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from meec.files.readers.assemble import Cells
from meec.files.readers.pieces import Piece, first_alike, join, lattice_cells, nodes_of
from meec.files.readers.rows import grouped
from meec.files.readers.tags import complete_plane_tensors, find_sets, spread_plane_tensor

_KINDS = {  # each shape's types, with their numbers of nodes where that is fixed
    "vertex": {1: 1, 2: 0},
    "line": {3: 2, 4: 0, 21: 3, 35: 4, 68: 0},
    "triangle": {5: 3, 22: 6, 34: 7, 69: 0},
    "polygon": {7: 0},
    "pixel": {8: 4},
    "quad": {9: 4, 23: 8, 28: 9, 30: 6, 70: 0},
    "tetra": {10: 4, 24: 10, 71: 0},
    "voxel": {11: 8},
    "hexahedron": {12: 8, 25: 20, 29: 27, 33: 24, 72: 0},
    "wedge": {13: 6, 26: 15, 31: 12, 32: 18, 73: 0},
    "pyramid": {14: 5, 27: 13},
}
_TYPES = {number: (kind, width) for kind, types in _KINDS.items() for number, width in types.items()}
_REFUSED = {15: "pentagonal prism", 16: "hexagonal prism", 41: "polyhedron", 42: "polyhedron"}
_REFUSED |= dict.fromkeys(range(75, 82), "Bezier")
_EMPTY, _STRIP = 0, 6
_GHOSTS = "vtkGhostType"
_DUPLICATE_CELL, _HIDDEN_CELL, _HIDDEN_POINT = 1, 8 | 32, 2  # a refined cell is as good as hidden
_SIX = ["xx", "yy", "zz", "xy", "yz", "xz"]


def assemble(blocks: Sequence[dict[str, Any]]) -> Piece:
    whole = join([_piece(block) for block in blocks])
    ghosts = np.nan_to_num(whole.cell_data.get(_GHOSTS, np.zeros(0))).astype(int) & _DUPLICATE_CELL > 0
    if ghosts.any():
        _drop_ghosts(whole, ghosts)
    return find_sets(whole)


def stated_time(blocks: Sequence[dict[str, Any]]) -> tuple[float, ...]:
    """The time that a single step carries."""
    times = [v for block in blocks for name, v, _ in block["field"] if name in ("TimeValue", "TIME")]
    return tuple(float(time.flat[0]) for time in times[:1] if time is not None and time.size == 1)


def _piece(block: dict[str, Any]) -> Piece:
    if "lattice" in block:
        cells = lattice_cells(block["lattice"])
        count = len(cells[0].nodes) if cells else 1
        source = np.arange(count if cells else 0)
    else:
        (cells, source), count = _cells(*block["cells"]), len(block["cells"][0])
    piece = Piece(block["points"], cells, name=next(filter(None, block["names"][::-1]), ""))
    if any(
        own.nodes.size and not 0 <= own.nodes.min() <= own.nodes.max() < len(piece.points) for own in cells
    ):
        raise ValueError(
            f"its cells use points beyond the {len(piece.points)} that it holds. Export it again."
        )
    piece.point_data = _data(piece, block["point"], len(piece.points))
    piece.cell_data = {name: values[source] for name, values in _data(piece, block["cell"], count).items()}
    if any(name == "OGS_VERSION" for name, _, _ in block["field"]):
        complete_plane_tensors(piece)
    if {"vtkOriginalPointIds", _GHOSTS} <= piece.point_data.keys():  # as FEniCSx writes
        for data in (piece.point_data, piece.cell_data):
            data |= {
                name: spread_plane_tensor(values) for name, values in data.items() if piece.dimension == 2
            }
    _check_degrees(piece)
    _hide(piece)
    return piece


def _cells(types: np.ndarray, widths: np.ndarray, flat: np.ndarray) -> tuple[list[Cells], np.ndarray]:
    """The cells by kind, and the file's number of each."""
    if len(types) != len(widths) or (widths < 0).any() or widths.sum() != len(flat):
        raise ValueError("its lists of cells do not agree in length. The file is damaged: export it again.")
    starts, cells, source = np.cumsum(widths) - widths, [], [np.zeros(0, int)]
    for key, rows in grouped(widths * 256 + types):
        width, number = divmod(key, 256)
        nodes = flat[starts[rows, None] + np.arange(width)]
        if number == _STRIP:
            cells += [Cells("triangle", nodes[:, first : first + 3]) for first in range(width - 2)]
            source += [rows] * (width - 2)
        elif number != _EMPTY:
            kind, expected = _TYPES.get(number, (_REFUSED.get(number, f"type {number} (VTK)"), 0))
            if expected not in (0, width):
                raise ValueError(f"a {kind} in it has {width} nodes. The file is damaged: export it again.")
            cells.append(
                Cells({3: "triangle", 4: "quad"}.get(width, kind) if kind == "polygon" else kind, nodes)
            )
            source.append(rows)
    return cells, np.concatenate(source)


def _data(piece: Piece, arrays: list[tuple[str, np.ndarray | None, list[str]]], count: int) -> dict[str, Any]:
    data = {}
    for name, values, labels in arrays:
        if values is None:
            piece.unreadable[name] = "holds text, not numbers."
            continue
        if len(values) != count:
            raise ValueError(f"'{name}' has {len(values):,} values where {count:,} belong. Export it again.")
        pairs = [
            "".join(sorted(label.lower()[-2:].translate(str.maketrans("123", "xyz")))) for label in labels
        ]
        data[name] = (
            values[:, [pairs.index(pair) for pair in _SIX]] if sorted(pairs) == sorted(_SIX) else values
        )
    return data


def _check_degrees(piece: Piece) -> None:
    degrees = piece.cell_data.get("HigherOrderDegrees")
    if degrees is not None and degrees.ndim == 2:
        used = degrees[:, : piece.dimension]
        if ((used != used[:, :1]) & (used > 0)).any():
            raise ValueError(
                "its cells have HigherOrderDegrees that differ by direction. Export it with one order."
            )


def _hide(piece: Piece) -> None:
    hidden = piece.cell_data.get(_GHOSTS, np.zeros(piece.count)).astype(int) & _HIDDEN_CELL > 0
    blank = piece.point_data.get(_GHOSTS, np.zeros(len(piece.points))).astype(int) & _HIDDEN_POINT > 0
    blank |= piece.point_data.get("vtkValidPointMask", np.ones(len(blank))) == 0  # a probe that missed
    if blank.any():
        hidden |= np.concatenate(
            [np.zeros(0, bool), *(blank[cells.nodes].any(axis=1) for cells in piece.cells)]
        )
        for name, values in piece.point_data.items():
            if values.dtype.kind == "f":
                piece.point_data[name] = np.where(blank, np.nan, values.T).T
    if hidden.any():
        piece.keep(~hidden)
        piece.notes.append(f"{hidden.sum():,} hidden cell(s) are no part of it.")
        if piece.count == 0:
            piece.points = piece.points[:0]


def _drop_ghosts(whole: Piece, ghosts: np.ndarray) -> None:
    """A ghost is a copy of another partition's cell. Some writers mark every copy, and one of those stays."""
    corners = [whole.points[cells.nodes] for cells in whole.cells]
    boxes = np.concatenate(
        [np.hstack([own.min(axis=1), own.max(axis=1), np.sort(own, 1).sum(1)]) for own in corners]
    )
    order = np.argsort(ghosts, kind="stable")
    first = np.empty(len(ghosts), int)
    first[order] = order[first_alike(boxes[order])]
    alone = ghosts & (np.bincount(first, minlength=len(first))[first] == 1)
    whole.keep(~ghosts | (first == np.arange(len(first))))
    if alone.any():
        whole.obstruct(
            f"{alone.sum():,} ghost cells (vtkGhostType) have no owner here, so it is one "
            "partition of a larger mesh. Open the file that lists them all."
        )
    if whole.count < len(ghosts):
        _drop_points(whole)


def _drop_points(whole: Piece) -> None:
    """Those that only ghosts used."""
    used = np.zeros(len(whole.points), bool)
    used[nodes_of([cells.nodes for cells in whole.cells])] = True
    numbers = np.cumsum(used) - 1
    numbers[~used] = cKDTree(whole.points[used]).query(whole.points[~used])[1]
    whole.points = whole.points[used]
    whole.point_data = {name: values[used] for name, values in whole.point_data.items()}
    whole.cells = [Cells(cells.kind, numbers[cells.nodes]) for cells in whole.cells]
    whole.sets = {
        name: [numbers[nodes] for nodes in own] if isinstance(own, list) else numbers[own]
        for name, own in whole.sets.items()
    }
