"""XDMF as FEniCS, FEniCSx, OpenGeoSys and meshio write it: series, partitions and mesh tags."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.steps import absent, choose_steps
from meec.files.readers.pieces import Piece, join, stacked
from meec.files.readers.rows import real
from meec.files.readers.tags import complete_plane_tensors, find_sets, tagged_sets
from meec.files.readers.xdmf.document import Document
from meec.files.readers.xdmf.grids import read_grid


def read(path: Path, options: ReadOptions) -> Contents:
    document = Document(path)
    domains = document.children(document.root, "Domain")
    tops = [grid for domain in domains for grid in document.children(domain, "Grid")]
    if not tops:
        raise ValueError("it holds no Grid of XDMF. Check that its extension is right.")
    steps = {top: document.children(top, "Grid") for top in tops if top.get("CollectionType") == "Temporal"}
    series = {top: _times(document, top, own) for top, own in steps.items() if own}
    times, places = choose_steps(series, options.time)
    chosen = [steps[top][place] for top, place in places.items() if place is not None]
    fixed = [top for top in tops if top not in steps]
    for grid in (*chosen, *fixed):
        _count(document, grid, 0)
    pieces = [_piece(document, grid) for grid in chosen]
    for piece in (_piece(document, top) for top in fixed):
        # Beside steps, a bare mesh only repeats theirs.
        if not places or piece.point_data or piece.cell_data or piece.sets:
            pieces.append(piece)
    whole = _combine(pieces)
    for top in (top for top, place in places.items() if place is None):
        names = [own.get("Name", "") for own in document.children(steps[top][-1], "Attribute")]
        whole.unreadable |= dict.fromkeys(names, absent(series[top]))
    if any(own.get("Name") == "OGS_VERSION" for own in document.root.iter("Information")):
        complete_plane_tensors(whole)
    stated = [time for top in fixed[:1] for time in _times(document, top, [top]) if np.isfinite(time)]
    return replace(find_sets(whole).contents(path.name), times=times or tuple(stated))


def _times(document: Document, collection: Element, steps: list[Element]) -> list[float]:
    for time in document.children(collection, "Time"):
        kind = time.get("TimeType", time.get("Type"))
        if kind in ("List", "HyperSlab"):
            values = document.items(time)[0].ravel().astype(float)
            return list(values if kind == "List" else values[0] + values[1] * np.arange(len(steps)))[
                : len(steps)
            ]
    found = []
    for step in steps:
        grids = [step, *document.children(step, "Grid")]
        own = [time.get("Value") for grid in grids for time in document.children(grid, "Time")]
        found.append(real(own[0], "a Time") if own and own[0] else np.nan)
    return found


def _count(document: Document, grid: Element, depth: int) -> None:
    """Before any is read, so that grids which include each other many times are refused at once."""
    document.meet(grid)
    for inner in document.children(grid, "Grid") if depth <= 8 else ():
        _count(document, inner, depth + 1)


def _piece(document: Document, grid: Element, depth: int = 0) -> Piece:
    kind = grid.get("GridType", "Uniform").lower()
    if kind == "uniform":
        return read_grid(document, grid)
    if kind not in ("collection", "tree") or grid.get("CollectionType") == "Temporal" or depth > 8:
        raise ValueError(
            f"it has a grid of type {kind} in a place where that cannot be read. Save it as VTU."
        )
    inner = document.children(grid, "Grid")
    named = [
        replace(_piece(document, own, depth + 1), name=own.get("Name", "") * (len(inner) > 1))
        for own in inner
    ]
    return join(named)


def _combine(pieces: list[Piece]) -> Piece:
    """Grids on the same points are fields or tags of one mesh. Any others lie side by side."""
    groups: list[list[Piece]] = []
    for piece in pieces:
        same = [group for group in groups if np.array_equal(group[0].points, piece.points)]
        if same:
            same[0].append(piece)
        else:
            groups.append([piece])
    meshes = [_overlay(group) for group in groups]
    bodies = [mesh.points for mesh in meshes if mesh.dimension == max(own.dimension for own in meshes)]
    if any(_overlap(*pair) for pair in combinations(bodies, 2)):
        raise ValueError("its grids are different meshes of one place. Write one mesh to a file.")
    return join(meshes)


def _overlap(points: np.ndarray, other: np.ndarray) -> bool:
    """Whether their boxes do."""
    return all(
        min(a.max(), b.max()) > max(a.min(), b.min()) or np.ptp(a) == 0
        for a, b in zip(points.T, other.T, strict=False)
    )


def _overlay(pieces: list[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    whole = Piece(pieces[0].points, [cells for piece in pieces for cells in piece.cells])
    whole.cell_data = stacked([(piece.cell_data, piece.count) for piece in pieces])
    for piece in pieces:
        whole.point_data |= piece.point_data
        whole.unreadable |= piece.unreadable
        whole.notes += piece.notes
        whole.doubts += piece.doubts
        whole.obstacles += piece.obstacles
        whole.sets |= piece.sets
    for title, values in list(whole.cell_data.items()):
        holders = [piece for piece in pieces if title in piece.cell_data]
        lower = [piece.dimension < whole.dimension for piece in holders]
        if values.ndim == 1 and (any(lower) or holders[0].cell_data[title].dtype.kind in "iu"):
            whole.sets |= (sets := tagged_sets(title, whole, values))
            if all(lower) and not sets:
                whole.unreadable[title] = "is given on faces only, and is no short list of tags."
        if all(lower):
            del whole.cell_data[title]
    whole.cell_data = {title: values.astype(float) for title, values in whole.cell_data.items()}
    whole.merge_repeats()
    return whole
