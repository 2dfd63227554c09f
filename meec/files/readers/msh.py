"""gmsh meshes, with their physical groups as sets. Fluent's meshes share the extension."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO
from unittest.mock import patch

import meshio
import numpy as np
from meshio.gmsh import _gmsh22, _gmsh40, _gmsh41

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_declared
from meec.files.readers.guard import guarded
from meec.files.readers.mesh import from_meshio, read_as


@dataclass(frozen=True, eq=False)
class _View:
    """One section of node or element data. meshio drops the tags, which say whose value is whose."""

    tags: np.ndarray  # (M,)
    values: np.ndarray  # (M, k)


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.lstrip().startswith(b"("):
        return read_as(path, "ansys")
    if re.search(rb"\$MeshFormat\s+\S+ 0|\$MeshFormat\s+2", head):  # counts are text
        check_declared(path, rb"\$Nodes\s*\n(?:\d+ +)?(\d+)")
    node_tags: list[np.ndarray] = []
    views: dict[str, dict[str, list[_View]]] = {"NodeData": {}, "ElementData": {}}
    with guarded("gmsh") as notes:
        with contextlib.ExitStack() as stack:
            for module in (_gmsh22, _gmsh40, _gmsh41):
                stack.enter_context(patch.multiple(module, **_replacements(module, node_tags, views)))
            mesh = meshio.gmsh.read(path)
        _place_views(mesh, node_tags[-1], views, notes)
        _name_groups(mesh)
    return replace(from_meshio(path.name, mesh), notes=tuple(notes))


def _replacements(module: Any, node_tags: list[np.ndarray], views: dict[str, Any]) -> dict[str, Any]:
    original = module._read_nodes

    def read_nodes(*arguments: Any) -> Any:
        result = original(*arguments)
        node_tags.append(np.asarray(result[1]) + (module is _gmsh41))  # that one counts from 0
        return result

    def read_data(file: BinaryIO, section: str, _: Any, size: int, is_ascii: bool) -> None:
        name, view = _read_view(file, section, is_ascii)
        views[section].setdefault(name, []).append(view)

    def unchecked_mesh(points: np.ndarray, cells: list[Any], **data: Any) -> SimpleNamespace:
        """meshio's own refuses a file in which only some cells belong to a physical group."""
        blocks = [meshio.CellBlock(*block) if isinstance(block, tuple) else block for block in cells]
        return SimpleNamespace(
            **{"points": points, "cells": blocks, "point_sets": {}, "cell_sets": {}} | data
        )

    return {"_read_nodes": read_nodes, "_read_data": read_data, "Mesh": unchecked_mesh}


def _read_view(file: BinaryIO, section: str, is_ascii: bool) -> tuple[str, _View]:
    texts, _, integers = ([file.readline() for _ in range(int(file.readline()))] for _ in range(3))
    width, count = int(integers[1]), int(integers[2])
    if is_ascii:
        rows = [file.readline() for _ in range(min(count, 10**8))]
        text = re.sub(rb"np\.\w+\(|\)", b"", b" ".join(rows))  # meshio writes np.float64(1.0) under NumPy 2
        table = np.array(text.split(), float).reshape(count, width + 1)
        view = _View(table[:, 0].astype(int), table[:, 1:])
    else:
        records = np.fromfile(file, [("tag", "i4"), ("values", "f8", (width,))], count)
        view = _View(records["tag"], records["values"])
    if not any(line.strip() == f"$End{section}".encode() for line in iter(file.readline, b"")):
        raise ValueError(f"${section} does not end")
    return texts[0].decode(errors="replace").strip().strip('"'), view


def _place_views(
    mesh: Any, tags: np.ndarray, views: dict[str, dict[str, list[_View]]], notes: list[str]
) -> None:
    order = np.argsort(tags)
    for name, steps in views["NodeData"].items():
        values = np.full((len(tags), steps[0].values.shape[1]), np.nan)
        for view in steps:
            rows = order[np.searchsorted(tags, view.tags, sorter=order)]
            if (tags[rows] != view.tags).any():
                raise ValueError(f"'{name}' has values at nodes that the mesh lacks")
            values[rows] = view.values
        mesh.point_data[name] = values
        if len(steps) > 1:
            notes.append(f"'{name}' has {len(steps)} steps, and the last was read.")
    top = max(block.dim for block in mesh.cells)
    for name, (*_, view) in views["ElementData"].items():
        for lowest in (0, top):  # all cells, or those that fill the part
            counts = [len(block) * (block.dim >= lowest) for block in mesh.cells]
            if sum(counts) == len(view.tags):
                mesh.cell_data[name] = np.split(view.values[np.argsort(view.tags)], np.cumsum(counts)[:-1])
                break
        else:
            notes.append(f"'{name}' covers only some of the cells, and was left out.")


def _name_groups(mesh: Any) -> None:
    """Version 2 gives only tags, and any version may leave a group without a name."""
    tags = mesh.cell_data.get("gmsh:physical", [])
    if [len(own) for own in tags] != [len(block) for block in mesh.cells]:
        return
    names = {(int(tag), int(dimension)): name for name, (tag, dimension) in mesh.field_data.items()}
    listed = set(mesh.cell_sets)
    for index, (block, own) in enumerate(zip(mesh.cells, tags, strict=True)):
        for tag in np.unique(own[own > 0]):
            name = names.get((tag, block.dim), f"{('point', 'curve', 'surface', 'volume')[block.dim]}{tag}")
            if name not in listed:
                mesh.cell_sets.setdefault(name, [None] * len(tags))[index] = np.flatnonzero(own == tag)
