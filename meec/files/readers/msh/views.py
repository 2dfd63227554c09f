"""gmsh's fields: at nodes, on elements, or at each element's own nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meec.files.formats.steps import absent, choose_steps
from meec.files.readers.assemble import mean_at
from meec.files.readers.msh.mesh import Elements
from meec.files.readers.msh.sections import Cursor
from meec.files.readers.pieces import Piece
from meec.files.readers.rows import Numbering, real


@dataclass(frozen=True, eq=False)
class View:
    """One section: a step of a field, or a partition of that."""

    name: str
    step: tuple[int, float]  # its number and its time
    width: int
    count: int
    cursor: Cursor  # at its rows


def read_view(cursor: Cursor) -> View:
    texts, reals, integers = ([cursor.line() for _ in range(cursor.count())] for _ in range(3))
    if len(integers) < 3:
        raise ValueError(f"a {cursor.name} does not say how many values it holds. Export it again.")
    step, width, count = (int(real(text, cursor.name)) for text in integers[:3])
    name = (texts[0].strip('"') if texts else "") or cursor.name[1:]
    return View(name, (step, real(reals[0], cursor.name) if reals else 0.0), width, count, cursor)


def place_views(
    piece: Piece, views: Sequence[View], nodes: Numbering, elements: Sequence[Elements], time: float | None
) -> tuple[float, ...]:
    """Put the chosen step in `piece`, whose cells are `elements`. Gives all the times."""
    fields: dict[tuple[str, str], dict[tuple[int, float], list[View]]] = {}
    for view in views:
        fields.setdefault((view.name, view.cursor.name), {}).setdefault(view.step, []).append(view)
    series = {key: [when for _, when in steps] for key, steps in fields.items()}
    times, places = choose_steps(series, time)
    cells = Numbering(np.concatenate([np.zeros(0, int), *(block.tags for block in elements)]), "element")
    for (name, section), place in places.items():
        if place is None:
            piece.unreadable[name] = absent(series[name, section])
            continue
        parts = list(fields[name, section].values())[place]
        if section == "$NodeData":
            piece.point_data[name] = _values(parts, nodes)
        elif section == "$ElementData":
            piece.cell_data[name] = _values(parts, cells)
        else:
            _place_at_corners(piece, parts, nodes, cells, elements)
    return times


def _values(parts: list[View], numbering: Numbering) -> np.ndarray:
    values = np.full((len(numbering.order), parts[0].width), np.nan)
    for view in parts:
        tags, own = view.cursor.table(view.count, ("int", 1), ("real", view.width))
        view.cursor.finish()
        rows = (
            numbering.find(tags[:, 0])
            if numbering.what == "element"
            else numbering.rows(tags[:, 0], f"'{view.name}'")
        )
        if len(rows) and (rows < 0).all():
            numbering.rows(tags[:, 0], f"'{view.name}'")
        values[rows[rows >= 0]] = own[rows >= 0]  # gmsh saves no element outside its groups, but their data
    return values


def _place_at_corners(
    piece: Piece, parts: list[View], nodes: Numbering, cells: Numbering, elements: Sequence[Elements]
) -> None:
    name, width = parts[0].name, parts[0].width
    starts = np.cumsum([0, *(len(block.tags) for block in elements)])
    per_cell, places, values, even = np.full((piece.count, width), np.nan), [], [], True
    for tags, own in (run for view in parts for run in _runs(view)):
        rows = cells.find(tags)
        owners = np.searchsorted(starts, rows, side="right") - 1
        for index in np.unique(owners[rows >= 0]):
            chosen = owners == index
            if piece.cells[index].dimension < piece.dimension:
                continue
            if own.shape[1] != elements[index].nodes.shape[1]:
                piece.unreadable[name] = (
                    "is of another order than its cells. Save it on a mesh of its own order."
                )
                return
            places.append(nodes.find(elements[index].nodes[rows[chosen] - starts[index]]).ravel())
            values.append(own[chosen].reshape(-1, width))
            per_cell[rows[chosen]] = own[chosen, 0]
            even &= bool((own[chosen] == own[chosen, :1]).all())
    if not places:
        piece.unreadable[name] = "has no value on the cells that fill the part."
    elif even:
        piece.cell_data[name] = per_cell
    else:
        at, given = np.concatenate(places), np.concatenate(values)
        piece.point_data[name] = mean = mean_at(at, given, 1.0, len(piece.points))
        if np.nanmax(np.abs(mean[at] - given)) > 1e-6 * np.nanmax(np.abs(given)):
            piece.notes.append(f"'{name}' jumps between cells, and was averaged at their nodes.")


def _runs(view: View) -> list[tuple[np.ndarray, np.ndarray]]:
    """Tags (M,) and values (M, nodes, width) of each run of rows with one number of nodes."""
    cursor, left, runs = view.cursor, view.count, []
    while left:
        count = cursor.peek(2)[1]
        columns = ("int", 2), ("real", max(count, 1) * view.width)
        at, length = cursor.at, max(1, min(left, cursor.room(*columns), 4096))
        same = cursor.table(length, *columns)[0][:, 1] == count
        cursor.at, length = at, int(np.argmin(np.r_[same, False]))
        heads, values = cursor.table(length, *columns)
        runs.append((heads[:, 0], values.reshape(length, -1, view.width)))
        left -= length
    cursor.finish()
    return runs
