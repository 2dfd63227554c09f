"""gmsh's nodes, elements and entities, in versions 2, 4.0 and 4.1."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from meec.files.limits import check_points
from meec.files.readers.msh.sections import Cursor
from meec.files.readers.rows import grouped, row_starts

_CORNERS = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}

Entities = dict[tuple[int, int], list[int]]  # (dimension, tag) -> its physical groups


@dataclass(frozen=True, eq=False)
class Elements:
    kind: str
    tags: np.ndarray  # (C,)
    nodes: np.ndarray  # (C, k) their tags, in gmsh's order
    groups: list[int]  # the physical ones


def node_count(cursor: Cursor) -> int:
    return cursor.count() if cursor.form.version < 3 else cursor.take("size", _header(cursor))[1]


def read_nodes(cursor: Cursor) -> tuple[np.ndarray, np.ndarray]:
    """Tags (N,) and coordinates (N, 3)."""
    parts = [[np.zeros((0, 1), int), np.zeros((0, 3))]]
    if cursor.form.version < 3:
        check_points(count := cursor.count())
        parts.append(cursor.table(count, ("int", 1), ("real", 3)))
    else:
        blocks, count, *_ = cursor.take("size", _header(cursor))
        check_points(count)
        for _ in range(blocks):
            dimension, _, parametric, count = _block(cursor)
            reals = ("real", 3 + dimension * bool(parametric))
            if cursor.form.version < 4.1:
                parts.append(cursor.table(count, ("int", 1), reals))
            else:
                parts.append(cursor.table(count, ("size", 1)) + cursor.table(count, reals))
    cursor.finish()
    return np.concatenate([tags[:, 0] for tags, _ in parts]), np.concatenate([xyz[:, :3] for _, xyz in parts])


def read_elements(cursor: Cursor, entities: Entities) -> list[Elements]:
    if cursor.form.version < 3:
        return _elements_2(cursor)
    found = []
    for _ in range(cursor.take("size", _header(cursor))[0]):
        dimension, tag, number, count = _block(cursor)
        (rows,) = cursor.table(count, ("int" if cursor.form.version < 4.1 else "size", 1 + _width(number)))
        found.append(Elements(_kinds()[number], rows[:, 0], rows[:, 1:], entities.get((dimension, tag), [])))
    cursor.finish()
    return found


def read_entities(cursor: Cursor, partitioned: bool) -> tuple[Entities, int]:
    """Their groups, and how many partitions are in other files."""
    entities, partitions, present = {}, 0, set()
    if partitioned:
        partitions, ghosts = cursor.take("size", 2)
        cursor.take("int", 2 * ghosts)
    for dimension, count in enumerate(cursor.take("size", 4)):
        for _ in range(count):
            (tag,), parent = cursor.take("int", 1), dimension
            if partitioned:
                parent = cursor.take("int", 2)[0]
                own = cursor.take("int", cursor.take("size", 1)[0])
                present |= set(own) if len(own) == 1 else set()
            cursor.take("real", 3 if dimension == 0 and cursor.form.version >= 4.1 else 6)
            groups = cursor.take("int", cursor.take("size", 1)[0])
            if dimension:
                cursor.take("int", cursor.take("size", 1)[0])
            entities[dimension, tag] = [abs(group) for group in groups if parent == dimension]  # else a seam
    return entities, partitions - len(present)


def _header(cursor: Cursor) -> int:
    return 2 if cursor.form.version < 4.1 else 4


def _block(cursor: Cursor) -> tuple[int, int, int, int]:
    """Its entity's dimension and tag, its type or whether it is parametric, and its length."""
    first, second, third = cursor.take("int", 3)
    dimension, tag = (second, first) if cursor.form.version < 4.1 else (first, second)
    return dimension, tag, third, cursor.take("size", 1)[0]


@cache
def _kinds() -> dict[int, str]:
    from meshio.gmsh import gmsh_to_meshio_type

    return {**gmsh_to_meshio_type, 19: "pyramid13", 18: "wedge15"}


@cache
def _width(number: int) -> int:
    if (kind := _kinds().get(number)) is None:
        raise ValueError(f"it has elements of gmsh's type {number}, which cannot be read. Use a lower order.")
    return _CORNERS.get(kind) or int(re.sub(r"\D", "", kind))


def _elements_2(cursor: Cursor) -> list[Elements]:
    count, flat = cursor.count(), cursor.rest()
    if cursor.form.binary:  # runs of type, length and number of labels; then each one's tag, labels and nodes
        runs = row_starts(flat, lambda v, at: 3 + v[at + 1] * (1 + v[at + 2] + _width(v[at])), cursor.name)
        run = np.repeat(runs, flat[runs + 1])
        types, labels = flat[run], flat[run + 2]
        sizes = 1 + labels + np.repeat([_width(number) for number in flat[runs].tolist()], flat[runs + 1])
        starts = run + 3 + sizes.astype(int) * (np.arange(len(run)) - np.searchsorted(run, run))
        first = starts + 1
    else:  # tag, type, number of labels, labels, nodes
        starts = row_starts(flat, lambda v, at: 3 + v[at + 2] + _width(v[at + 1]), cursor.name)
        types, labels, first = flat[starts + 1], flat[starts + 2], starts + 3
    if len(starts) != count:
        raise ValueError(f"$Elements declares {count:,} and holds {len(starts):,}. Export it again.")
    found = []
    for key, rows in grouped(np.where(labels > 0, np.abs(flat[first]), 0) * 256 + types):
        group, number = divmod(key, 256)
        nodes = flat[(first + labels)[rows, None] + np.arange(_width(number))]
        found.append(Elements(_kinds()[number], flat[starts[rows]], nodes, [group] * (group > 0)))
    return found
