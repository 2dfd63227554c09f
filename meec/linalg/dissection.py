"""Nested dissection by coordinates: the elimination order of a sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from meec.linalg.compiled import compiled

THOROUGH = 20_000  # entries


@dataclass(frozen=True, eq=False)
class Front:
    """Points that are eliminated together, by their positions in the elimination order."""

    start: int
    stop: int
    border: np.ndarray  # (B,) the later positions that they couple to, ascending
    children: int  # how many of the latest unconsumed fronts pass their updates to this one


@dataclass(frozen=True, eq=False)
class Dissection:
    order: np.ndarray  # (N,) the point at each position
    position: np.ndarray  # (N,) its inverse
    fronts: list[Front]  # children before their parent

    @cached_property
    def work(self) -> float:
        """Block operations in an LU factorisation."""
        return sum((f.stop - f.start + len(f.border)) ** 3 - len(f.border) ** 3 for f in self.fronts) * 2 / 3

    @cached_property
    def fill(self) -> int:
        """Blocks in one triangular factor."""
        return sum((f.stop - f.start) * (f.stop - f.start + len(f.border)) for f in self.fronts)


Tree = tuple[list[np.ndarray], list[int]]  # each front's points, and its number of children


def dissect(
    points: np.ndarray, starts: np.ndarray, columns: np.ndarray, leaf: int, cells: sp.csr_array | None = None
) -> Dissection:
    """Halve the graph (CSR `starts`, `columns`) at a median until at most `leaf` points remain."""
    tree = _by_points(points, starts, columns, leaf) if cells is None else _by_cells(points, cells, leaf)
    return _fronts(*tree, starts, columns)


def _directions(dimension: int) -> np.ndarray:
    axes = np.eye(dimension)
    return np.array([*axes, *(a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1))])


def _by_cells(points: np.ndarray, cells: sp.csr_array, leaf: int) -> Tree:
    """The nodes that two halves of the cells share are one layer. A cut by the points would take a cell's depth."""
    order: list[np.ndarray] = []
    children: list[int] = []
    keys = _directions(points.shape[1]) @ (cells @ points / np.diff(cells.indptr)[:, None]).T
    graph = cells.indptr.astype(np.int64), cells.indices.astype(np.int64)
    marks = np.zeros(len(points), np.int8)

    def cut(own: np.ndarray, key: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
        """The widest gap near the median lies between two layers of a regular mesh."""
        ranks, low = key.argsort(), max(len(own) * 2 // 5, 1)
        half = low + int(np.diff(key[ranks[low - 1 : len(own) - low + 1]]).argmax())
        return own[ranks], half, _sides(own[ranks], half, nodes, *graph, marks)

    def visit(own: np.ndarray, nodes: np.ndarray) -> None:
        count = 0
        if len(nodes) > leaf and len(own) > 1:
            tried = keys[:, own]
            if len(nodes) < 8 * leaf:  # the thinnest cut repays its search only where the fronts are large
                tried = tried[[np.ptp(tried[: points.shape[1]], axis=1).argmax()]]
            cuts = [cut(own, key, nodes) for key in tried]
            own, half, sides = min(cuts, key=lambda each: np.count_nonzero(each[2] == 3))
            for part, side in ((own[:half], 1), (own[half:], 2)):
                if len(inner := nodes[sides == side]):
                    visit(part, inner)
                    count += 1
            nodes = nodes[sides % 3 == 0]
        order.append(nodes)
        children.append(count)

    visit(np.arange(cells.shape[0]), np.arange(len(points)))
    return order, children


def _by_points(points: np.ndarray, starts: np.ndarray, columns: np.ndarray, leaf: int) -> Tree:
    order: list[np.ndarray] = []
    children: list[int] = []
    side, degree = np.zeros(len(points), np.int8), len(columns) / len(points)
    directions = _directions(points.shape[1])

    def visit(nodes: np.ndarray) -> None:
        halves: list[np.ndarray] = []
        if len(nodes) > leaf:
            own, half = points[nodes], len(nodes) // 2
            # The thinnest cut repays its search only where the fronts are large.
            keys = (
                directions @ own.T
                if len(nodes) * degree > THOROUGH
                else [own[:, np.ptp(own, axis=0).argmax()]]
            )
            cuts = [
                (_cut(ranked, starts, columns, side), ranked)
                for ranked in (nodes[k.argpartition(half)] for k in keys)
            ]
            cut, nodes = min(cuts, key=lambda pair: np.count_nonzero(pair[0]))
            halves = [part for part in (nodes[:half][~cut], nodes[half:]) if len(part)]
            nodes = nodes[:half][cut]
        for part in halves:
            visit(part)
        order.append(nodes)
        children.append(len(halves))

    visit(np.arange(len(points)))
    return order, children


def _fronts(
    order: list[np.ndarray], children: list[int], starts: np.ndarray, columns: np.ndarray
) -> Dissection:
    flat = np.concatenate(order)
    position = np.empty_like(flat)
    position[flat] = np.arange(len(flat))
    fronts: list[Front] = []
    pending: list[np.ndarray] = []
    seen = np.full(len(flat), -1, np.int64)
    start = 0
    for nodes, count in zip(order, children, strict=True):
        stop = start + len(nodes)
        inherited = np.concatenate([nodes[:0], *(pending.pop() for _ in range(count))])
        border = np.sort(_border(nodes, inherited, stop, starts, columns, position, seen, len(fronts)))
        fronts.append(Front(start, stop, border, count))
        pending.append(border)
        start = stop
    return Dissection(flat, position, fronts)


@compiled()
def _sides(
    ranked: np.ndarray,
    half: int,
    nodes: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    marks: np.ndarray,
) -> np.ndarray:
    """For each node: 1 if only the first `half` of the cells have it, 2 if only the rest, 3 if both."""
    for node in nodes:
        marks[node] = 0
    for k in range(len(ranked)):
        for entry in range(starts[ranked[k]], starts[ranked[k] + 1]):
            marks[members[entry]] |= 1 if k < half else 2
    return marks[nodes]


@compiled()
def _cut(nodes: np.ndarray, starts: np.ndarray, columns: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Which nodes of the first half touch the second."""
    half = len(nodes) // 2
    cut = np.zeros(half, np.bool_)
    for k in range(half, len(nodes)):
        side[nodes[k]] = 1
    for k in range(half):
        for entry in range(starts[nodes[k]], starts[nodes[k] + 1]):
            if side[columns[entry]]:
                cut[k] = True
                break
    for k in range(half, len(nodes)):
        side[nodes[k]] = 0
    return cut


@compiled()
def _border(
    nodes: np.ndarray,
    inherited: np.ndarray,
    stop: int,
    starts: np.ndarray,
    columns: np.ndarray,
    position: np.ndarray,
    seen: np.ndarray,
    stamp: int,
) -> np.ndarray:
    room = len(inherited)
    for node in nodes:
        room += starts[node + 1] - starts[node]
    border = np.empty(room, np.int64)
    count = 0
    for later in inherited:
        if later >= stop and seen[later] != stamp:
            seen[later] = stamp
            border[count] = later
            count += 1
    for node in nodes:
        for entry in range(starts[node], starts[node + 1]):
            later = position[columns[entry]]
            if later >= stop and seen[later] != stamp:
                seen[later] = stamp
                border[count] = later
                count += 1
    return border[:count]
