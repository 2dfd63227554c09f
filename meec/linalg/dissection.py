"""Nested dissection by coordinates: the elimination order of a sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numba
import numpy as np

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


def dissect(points: np.ndarray, starts: np.ndarray, columns: np.ndarray, leaf: int) -> Dissection:
    """Halve the graph (CSR `starts`, `columns`) at a median until at most `leaf` points remain."""
    order: list[np.ndarray] = []
    children: list[int] = []
    side, degree = np.zeros(len(points), np.int8), len(columns) / len(points)
    axes = np.eye(points.shape[1])
    directions = np.array([*axes, *(a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1))])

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
    flat = np.concatenate(order)
    position = np.empty_like(flat)
    position[flat] = np.arange(len(flat))
    fronts: list[Front] = []
    pending: list[np.ndarray] = []
    seen = np.full(len(points), -1, np.int64)
    start = 0
    for nodes, count in zip(order, children, strict=True):
        stop = start + len(nodes)
        inherited = np.concatenate([nodes[:0], *(pending.pop() for _ in range(count))])
        border = np.sort(_border(nodes, inherited, stop, starts, columns, position, seen, len(fronts)))
        fronts.append(Front(start, stop, border, count))
        pending.append(border)
        start = stop
    return Dissection(flat, position, fronts)


@numba.njit(cache=True)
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


@numba.njit(cache=True)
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
