"""A mesh while it is being read, and how the pieces, blocks or zones of one file become one mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Contents
from meec.files.limits import check_points
from meec.files.readers.assemble import Cells, Members, mesh_contents

_TOUCHING = 1e-6  # of the mesh's size: a patch may be stored in single precision


@dataclass(eq=False)
class Piece:
    points: np.ndarray  # (N, 2) or (N, 3)
    cells: list[Cells]
    point_data: dict[str, np.ndarray] = field(default_factory=dict)  # (N, ...)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)  # (C, ...) through all of `cells`
    sets: dict[str, Members] = field(default_factory=dict)
    name: str = ""  # of a block, which becomes a set
    unreadable: dict[str, str] = field(default_factory=dict)  # field -> why, as in "is given on faces."
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    obstacles: list[tuple[str, str | None]] = field(default_factory=list)  # as `Contents` has them

    def obstruct(self, reason: str, option: str | None = None) -> None:
        """It can be looked at, with a warning, and solved only if `option` is given."""
        self.doubts.append(reason)
        self.obstacles.append((reason, option))

    @property
    def count(self) -> int:
        return sum(len(cells.nodes) for cells in self.cells)

    @property
    def dimension(self) -> int:
        return max((cells.dimension for cells in self.cells if len(cells.nodes)), default=0)

    def by_block(self, values: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum([len(cells.nodes) for cells in self.cells], dtype=int)
        return np.split(values, ends[:-1]) if self.cells else []

    def members(self, chosen: np.ndarray) -> list[np.ndarray]:
        """The nodes of the cells that `chosen` (C,) marks."""
        return [c.nodes[own] for c, own in zip(self.cells, self.by_block(chosen), strict=True) if own.any()]

    def keep(self, chosen: np.ndarray) -> None:
        """Drop the cells that `chosen` (C,) does not mark."""
        pairs = zip(self.cells, self.by_block(chosen), strict=True)
        self.cells = [Cells(cells.kind, cells.nodes[own]) for cells, own in pairs]
        self.cell_data = {title: values[chosen] for title, values in self.cell_data.items()}

    def merge_repeats(self) -> np.ndarray:
        """Keep the first of the cells that have the same nodes. Gives each old cell's new number."""
        first, numbers = np.arange(self.count), self.by_block(np.arange(self.count))
        kinds: dict[tuple[str, int], list[int]] = {}
        for index, cells in enumerate(self.cells):
            kinds.setdefault((cells.shape, cells.nodes.shape[1]), []).append(index)
        for own in kinds.values():
            rows = np.concatenate([numbers[index] for index in own])
            nodes = np.sort(np.concatenate([self.cells[index].nodes for index in own]), axis=1)
            first[rows] = rows[first_alike(nodes)]
        kept = first == np.arange(self.count)
        for values in self.cell_data.values():
            known = ~kept & ~np.isnan(values.reshape(len(kept), -1)).all(axis=1)
            values[first[known]] = values[known]
        self.keep(kept)
        return (np.cumsum(kept) - 1)[first]

    def contents(self, name: str) -> Contents:
        cell_data = {title: self.by_block(values) for title, values in self.cell_data.items()}
        contents = mesh_contents(name, self.points, self.cells, self.point_data, cell_data, self.sets)
        unreadable = {title: why for title, why in self.unreadable.items() if title not in contents.fields}
        notes = dict.fromkeys([*self.notes, *(f"'{title}' {why}" for title, why in unreadable.items())])
        return replace(
            contents,
            unreadable=unreadable,
            notes=tuple(notes),
            doubts=tuple(dict.fromkeys(self.doubts)),
            obstacles=tuple(dict.fromkeys(self.obstacles)),
        )


def first_alike(rows: np.ndarray) -> np.ndarray:
    """For each row, the number of the first row that equals it."""
    order = np.lexsort(rows.T)
    starts = np.ones(len(rows), bool)
    starts[1:] = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    first = np.empty(len(rows), int)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def join(pieces: Sequence[Piece]) -> Piece:
    """The pieces of the highest dimension make the mesh. The others are patches, which name its faces."""
    pieces = [piece for piece in pieces if len(piece.points)]
    if not pieces:
        raise ValueError("it holds no points.")
    top = max(piece.dimension for piece in pieces)
    bodies = [piece for piece in pieces if piece.dimension == top]
    check_points(sum(len(piece.points) for piece in bodies))
    _check_distinct(bodies)
    width = max(piece.points.shape[1] for piece in pieces)
    whole = Piece(np.concatenate([_padded(piece.points, width) for piece in bodies]), [])
    whole.point_data = stacked([(piece.point_data, len(piece.points)) for piece in bodies])
    whole.cell_data = stacked([(piece.cell_data, piece.count) for piece in bodies])
    start = 0
    for piece in bodies:
        whole.cells += [Cells(cells.kind, cells.nodes + start) for cells in piece.cells]
        _add_sets(whole, piece, np.arange(len(piece.points)) + start)
        start += len(piece.points)
    patches = [piece for piece in pieces if piece.dimension < top]
    tree = cKDTree(whole.points) if patches else None
    for number, piece in enumerate(patches, 1):
        assert tree is not None
        distances, nearest = tree.query(_padded(piece.points, width))
        if distances.max() <= _TOUCHING * np.abs(whole.points).max():
            _add_sets(whole, replace(piece, name=piece.name or f"patch{number}"), nearest)
        else:
            whole.doubts.append(
                f"its block '{piece.name or number}' lies off the mesh's points, and was left out."
            )
    for piece in pieces:
        whole.unreadable |= piece.unreadable
        whole.notes += piece.notes
        whole.doubts += piece.doubts
        whole.obstacles += piece.obstacles
    return whole


def _check_distinct(bodies: Sequence[Piece]) -> None:
    """Steps that are listed as blocks would be averaged."""
    seen: dict[int, Piece] = {}
    for piece in bodies if len(bodies) > 1 else ():
        first = seen.setdefault(
            hash((piece.points.tobytes(), *(c.nodes.tobytes() for c in piece.cells))), piece
        )
        for own, other in ((piece.point_data, first.point_data), (piece.cell_data, first.cell_data)):
            for title in own.keys() & other.keys() - {"vtkGhostType"}:
                if not np.array_equal(own[title], other[title], equal_nan=True):
                    raise ValueError(
                        f"it holds one mesh twice, with two values of '{title}'. Give each its own time."
                    )


def stacked(parts: Sequence[tuple[dict[str, np.ndarray], int]]) -> dict[str, np.ndarray]:
    """Each part's arrays one after another, with NaN where a part of that length lacks one."""
    shapes: dict[str, tuple[int, ...]] = {}
    for data, _ in parts:
        for title, values in data.items():
            if shapes.setdefault(title, values.shape[1:]) != values.shape[1:]:
                raise ValueError(f"'{title}' has different numbers of components in its pieces. Rename one.")
    return {
        title: np.concatenate([d[title] if title in d else np.full((n, *shape), np.nan) for d, n in parts])
        for title, shape in shapes.items()
    }


def _add_sets(whole: Piece, piece: Piece, numbers: np.ndarray) -> None:
    body: Members = [cells.nodes for cells in piece.cells] or np.arange(len(numbers))
    for title, own in (piece.sets | ({piece.name: body} if piece.name else {})).items():
        before = whole.sets.get(title, [])
        if isinstance(own, list) and isinstance(before, list):
            whole.sets[title] = [*before, *(numbers[nodes] for nodes in own)]
        else:
            whole.sets[title] = np.concatenate([nodes_of(before), numbers[nodes_of(own)]])


def add_set(sets: dict[str, Members], name: str, members: Members, kind: str) -> None:
    """Sets of different kinds may share a name. The later one is then called `name.kind`, unless they agree."""
    if name in sets and not np.array_equal(nodes_of(sets[name]), nodes_of(members)):
        sets[f"{name}.{kind}"] = members
    elif not isinstance(sets.get(name), list):
        sets[name] = members


def nodes_of(members: Members) -> np.ndarray:
    arrays = members if isinstance(members, list) else [members]
    return np.unique(np.concatenate([np.zeros(0, int), *(nodes.ravel() for nodes in arrays)]))


def _padded(points: np.ndarray, width: int) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, width - points.shape[1])))


def lattice_cells(counts: Sequence[int]) -> list[Cells]:
    """The cells of a structured grid with these numbers of points, of which the first runs fastest."""
    counts = [count for count in counts if count > 1]
    if not counts:
        return []
    numbers = np.arange(np.prod(counts)).reshape(counts[::-1])
    first = numbers[(slice(-1),) * len(counts)].ravel()
    corners = numbers[(slice(2),) * len(counts)].ravel()
    return [Cells(("line", "pixel", "voxel")[len(counts) - 1], first[:, None] + corners)]
