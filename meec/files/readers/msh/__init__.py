"""gmsh meshes, with their physical groups as sets. Fluent's meshes share the extension."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points, chunks, mapped
from meec.files.readers.assemble import Cells
from meec.files.readers.msh.mesh import (
    Elements,
    Entities,
    node_count,
    read_elements,
    read_entities,
    read_nodes,
)
from meec.files.readers.msh.sections import Cursor, Form, find_form, sections
from meec.files.readers.msh.views import place_views, read_view
from meec.files.readers.pieces import Piece
from meec.files.readers.rows import Numbering
from meec.files.readers.tags import find_sets
from meec.files.readers.vtk.solvers import read_fluent
from meec.files.tables.decode import plain_bytes


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.lstrip().startswith(b"("):
        return read_fluent(path, options)
    binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", head) is not None
    form = find_form(head if binary else head.replace(b"\0", b""))
    _check_size(path, form)
    data = path.read_bytes() if binary else plain_bytes(path.read_bytes(), options.encoding)
    found: dict[str, list[Cursor]] = {}
    for name, body in sections(data):
        found.setdefault(
            "Data" if name in ("NodeData", "ElementData", "ElementNodeData") else name, []
        ).append(Cursor(name, body, form))
    if "Nodes" not in found:
        other = (
            "$ParametricNodes. Save it without them"
            if "ParametricNodes" in found
            else "no $Nodes. Save the mesh in it"
        )
        raise ValueError(f"it has {other}.")
    piece, nodes, elements = _mesh(found)
    _name_groups(piece, elements, found.get("PhysicalNames", []))
    times = place_views(
        piece, [read_view(view) for view in found.get("Data", [])], nodes, elements, options.time
    )
    if form.version < 3 or len(found.get("Elements", [])) > 1:  # version 2 lists a cell once for each group
        piece.merge_repeats()
    if "Elements" not in found:
        piece.obstruct(
            "it has no $Elements, so it may be cut short. Copy it again, or save its points as a table."
        )
    if any(bytes(cursor.body).strip(b"0\0 \r\n") for cursor in found.get("Periodic", [])):
        piece.notes.append("its $Periodic links do not join its sides, which stay boundaries.")
    return replace(find_sets(piece).contents(path.name), times=times)


def _check_size(path: Path, form: Form) -> None:
    if form.binary:
        with mapped(path) as data:
            at = data.find(b"\n$Nodes\n")
            if at >= 0 and len(body := data[at + 8 : at + 108]) == 100:
                check_points(node_count(Cursor("Nodes", memoryview(body), form)))
        return
    pattern = rb"\n\$Nodes\s+" + rb"\d+\s+" * (form.version >= 3) + rb"(\d+)"
    with path.open("rb") as file:
        declared = next(filter(None, (re.search(pattern, chunk) for chunk in chunks(file))), None)
    check_points(int(declared[1]) if declared else 0)


def _mesh(found: dict[str, list[Cursor]]) -> tuple[Piece, Numbering, list[Elements]]:
    from meshio.gmsh.common import _gmsh_to_meshio_order

    tags, points = (np.concatenate(own) for own in zip(*map(read_nodes, found["Nodes"]), strict=True))
    first = np.sort(np.unique(tags, return_index=True)[1])  # each field may bring the mesh again
    nodes = Numbering(tags[first], "node")
    if (points[first][nodes.find(tags)] != points).any():
        raise ValueError("it gives one node two places: it holds several meshes. Save one mesh to a file.")
    entities: Entities = {}
    elsewhere = 0
    for name in ("Entities", "PartitionedEntities"):
        for cursor in found.get(name, []):
            own, elsewhere = read_entities(cursor, name != "Entities")
            entities |= own
    elements = [block for cursor in found.get("Elements", []) for block in read_elements(cursor, entities)]
    cells = [
        Cells(b.kind, _gmsh_to_meshio_order(b.kind, nodes.rows(b.nodes, "an element"))) for b in elements
    ]
    piece = Piece(points[first], cells)
    if elsewhere:
        piece.obstruct(f"{elsewhere} of its partitions are in other files. Save them all in one.")
    return piece, nodes, elements


def _name_groups(piece: Piece, elements: list[Elements], listed: list[Cursor]) -> None:
    """A group without a name is called like `curve3`."""
    text = "\n".join(bytes(cursor.body).decode(errors="replace") for cursor in listed)
    rows = re.findall(r'(?m)^\s*(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?\s*$', text)
    names = {(int(dimension), int(tag)): name for dimension, tag, name in rows}
    sets: dict[str, list[np.ndarray]] = {name: [] for name in names.values()}
    for cells, block in zip(piece.cells, elements, strict=True):
        for group in dict.fromkeys(block.groups):
            word = ("point", "curve", "surface", "volume")[cells.dimension]
            own = sets.setdefault(names.get((cells.dimension, group)) or f"{word}{group}", [])
            if not any(np.array_equal(cells.nodes, nodes) for nodes in own):
                own.append(cells.nodes)
    piece.sets |= sets
