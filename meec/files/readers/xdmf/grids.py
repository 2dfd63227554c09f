"""One uniform grid of XDMF: its points, cells, fields and sets."""

from __future__ import annotations

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from meec.files.limits import check_points
from meec.files.readers.assemble import Cells, mean_at, to_block
from meec.files.readers.pieces import Piece, lattice_cells
from meec.files.readers.rows import grouped, row_starts
from meec.files.readers.tags import spread_plane_tensor
from meec.files.readers.xdmf.document import Document, dimensions

_SHAPES = {"tri": ("triangle", 3), "qua": ("quad", 4), "tet": ("tetra", 4), "pyr": ("pyramid", 5)}
_SHAPES |= {"wed": ("wedge", 6), "hex": ("hexahedron", 8), "edg": ("line", 2)}
_POLY = {"polyvertex": ("vertex", 1), "polyline": ("line", 2), "polygon": ("polygon", 0)}
_MIXED = {
    1: "polyvertex",
    2: "polyline",
    3: "polygon",
    4: "tri",
    5: "qua",
    6: "tet",
    7: "pyr",
    8: "wed",
    9: "hex",
}
_MIXED |= {16: "polyhedron", 34: "edg3", 35: "qua9", 36: "tri6", 37: "qua8", 38: "tet10", 39: "pyr13"}
_MIXED |= {40: "wed15", 41: "wed18", 48: "hex20", 49: "hex24", 50: "hex27"}
_SYMMETRIC = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]  # Tensor6 is xx, xy, xz, yy, yz, zz


def read_grid(document: Document, grid: Element) -> Piece:
    topology, geometry = (_only(document, grid, tag) for tag in ("Topology", "Geometry"))
    kind = _type(topology).lower()
    counts = [int(n) for n in topology.get("Dimensions", topology.get("NumberOfElements", "")).split()][::-1]
    if structured := kind.endswith("mesh"):
        check_points(math.prod(counts))
    points = _points(document, geometry, counts)
    cells, source = (lattice_cells(counts), None) if structured else _cells(document, topology, kind)
    piece = Piece(points, cells)
    for block in (block for block in cells if len(block.nodes)):
        to_block(block, len(points))  # which checks it
    for attribute in document.children(grid, "Attribute"):
        _add_field(document, piece, attribute, source)
        if piece.dimension == 2 and _by_fenicsx(document, grid, attribute):
            for data in (own for own in (piece.point_data, piece.cell_data) if attribute.get("Name") in own):
                data[attribute.attrib["Name"]] = spread_plane_tensor(data[attribute.attrib["Name"]])
    for group in document.children(grid, "Set"):
        name, over = group.get("Name", "set"), _type(group).lower()
        listed = document.items(group)[0].ravel().astype(int)
        if over == "cell":
            piece.sets[name] = piece.members(
                np.isin(np.arange(piece.count) if source is None else source, listed)
            )
        elif over == "node":
            piece.sets[name] = listed
        else:
            piece.doubts.append(f"its set '{name}' of type {over} is not read. Store it as a grid of faces.")
    return piece


def _by_fenicsx(document: Document, grid: Element, attribute: Element) -> bool:
    """It gives each function a grid of the function's name, and keeps its values under /Function."""
    stored = any(":/Function/" in (item.text or "") for item in document.children(attribute, "DataItem"))
    return stored or re.sub("^(?:real|imag)_", "", attribute.get("Name", "")) == grid.get("Name")


def _only(document: Document, grid: Element, tag: str) -> Element:
    if not (found := document.children(grid, tag)):
        raise ValueError(f"its grid '{grid.get('Name', '')}' has no {tag}. Write the mesh to the same file.")
    return found[-1]


def _type(element: Element, default: str = "") -> str:
    return element.get(f"{element.tag}Type") or element.get("Type") or default


def _points(document: Document, geometry: Element, counts: list[int]) -> np.ndarray:
    kind = _type(geometry, "XYZ").upper()
    for item in document.children(geometry, "DataItem"):
        check_points(math.prod(dimensions(item)) // (len(kind) if kind in ("XY", "XYZ") else 1))
    arrays = [array.ravel().astype(float) for array in document.items(geometry)]
    if kind in ("XY", "XYZ"):
        points = arrays[0].reshape(-1, len(kind))
    elif kind in ("X_Y", "X_Y_Z"):
        points = np.column_stack(arrays)
    elif kind in ("VXVY", "VXVYVZ", "ORIGIN_DXDY", "ORIGIN_DXDYDZ"):
        if kind.startswith("ORIGIN"):  # slowest axis first, like the dimensions
            arrays = [
                a + b * np.arange(n)
                for a, b, n in zip(arrays[0][::-1], arrays[1][::-1], counts, strict=False)
            ]
        check_points(math.prod(map(len, arrays)))
        points = np.column_stack([axis.ravel() for axis in np.meshgrid(*arrays[::-1], indexing="ij")[::-1]])
    else:
        raise ValueError(f"its geometry is of type {kind}, which cannot be read. Store it as XYZ.")
    origin = np.array(geometry.get("Origin", "").split(), float)
    return points + origin[: points.shape[1]] if len(origin) else points


def _kind(name: str) -> tuple[str, int]:
    """The shape and its number of nodes."""
    if name in _POLY:
        return _POLY[name]
    if name[:3] not in _SHAPES or "spectral" in name:
        raise ValueError(f"it has {name} cells, which cannot be read. Tetrahedralize it.")
    shape, corners = _SHAPES[name[:3]]
    return shape, int(re.sub(r"\D", "", name) or corners)


def _cells(document: Document, topology: Element, kind: str) -> tuple[list[Cells], np.ndarray | None]:
    """With the file's number of each, where they are regrouped."""
    if topology.get("Order"):
        raise ValueError(
            "its topology has an Order of nodes of its own, which cannot be read. Write it without."
        )
    if kind == "polyvertex" and not document.children(topology, "DataItem"):
        return [], None
    table, base = document.items(topology)[0].astype(np.int64), int(topology.get("BaseOffset", 0))
    if kind != "mixed":
        shape, width = _kind(kind)
        width = table.shape[1] if table.ndim == 2 and table.shape[1] >= width else width
        width = int(topology.get("NodesPerElement") or 0) or width
        return [Cells(shape, table.reshape(-1, width) - base)], None
    flat, known = table.ravel(), {number: _kind(name) for number, name in _MIXED.items() if number != 16}

    def length(view: memoryview, at: int) -> int:
        width = (known.get(view[at]) or _kind(_MIXED.get(view[at], f"type {view[at]}")))[1]
        return 2 + view[at + 1] if view[at] <= 3 else 1 + width

    starts, cells, source = row_starts(flat, length, "its mixed topology"), [], []
    for key, rows in grouped(np.diff(np.r_[starts, len(flat)]) * 256 + flat[starts]):
        size, number = divmod(key, 256)
        cells.append(
            Cells(known[number][0], flat[starts[rows, None] + np.arange(1 + (number <= 3), size)] - base)
        )
        source.append(rows)
    return cells, np.concatenate(source)


def _add_field(document: Document, piece: Piece, attribute: Element, source: np.ndarray | None) -> None:
    name, centre = attribute.get("Name", "field"), attribute.get("Center", "Node").lower()
    if attribute.get("ItemType") == "FiniteElementFunction":
        _add_function(piece, attribute, document.items(attribute))
    elif centre in ("node", "cell", "grid"):
        count = piece.count if centre == "cell" else len(piece.points)
        values = document.items(attribute)[0]
        values = np.tile(values.ravel(), (count, 1)) if centre == "grid" else values
        if not count or values.size % count:
            raise ValueError(f"'{name}' has {values.size:,} values for {count:,} {centre}s. Export it again.")
        values = values if values.ndim == 3 and len(values) == count else values.reshape(count, -1)
        if _type(attribute).lower() == "tensor6" and values.shape[1:] == (6,):
            values = values[:, _SYMMETRIC]
        values = values[:, 0] if values.shape[1:] == (1,) else values
        if centre == "cell":
            piece.cell_data[name] = values if source is None else values[source]
        else:
            piece.point_data[name] = values
    elif centre != "other":  # which describes the run
        piece.unreadable[name] = (
            f"is given on each {centre}, which cannot be read. Store it at nodes or cells."
        )


def _add_function(piece: Piece, attribute: Element, arrays: list[np.ndarray]) -> None:
    """FEniCS's checkpoint: each cell lists its unknowns one component after another, corners first."""
    name, family = attribute.get("Name", "field"), attribute.get("ElementFamily", "")
    degree, nodes = int(attribute.get("ElementDegree", 1)), piece.cells[0].nodes
    corners = {"triangle": 3, "tetra": 4}.get(piece.cells[0].shape, 0)
    if family not in ("CG", "DG", "Lagrange", "DQ") or (degree > 0 and not corners):
        piece.unreadable[name] = (
            f"is a function of the family {family}. Interpolate it to CG 1 before writing."
        )
        return
    each = math.comb(degree + corners - 1, degree) if degree else 1
    values = arrays[1].ravel()[arrays[0].astype(np.int64)].reshape(len(nodes), -1, each).transpose(0, 2, 1)
    if degree == 0:
        piece.cell_data[name] = values[:, 0]
        return
    at, given = nodes[:, :corners].ravel(), values[:, :corners].reshape(len(nodes) * corners, -1)
    mean = mean_at(at, given, 1.0, len(piece.points))
    if np.abs(mean[at] - given).max() > 1e-9 * np.abs(given).max():
        if family != "DG":
            piece.unreadable[name] = (
                "has unknowns that do not follow its cells. Write it with write(), not as a checkpoint."
            )
            return
        piece.notes.append(f"'{name}' jumps between cells, and was averaged at their nodes.")
    if degree > 1:
        piece.notes.append(f"'{name}' is of degree {degree}, and is read at the cells' corners.")
    piece.point_data[name] = mean
