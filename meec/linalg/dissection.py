"""Nested dissection by coordinates: the elimination order of a sparse factorisation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from meec.linalg.compiled import compiled

THOROUGH = 40  # a piece of at least one part in so many repays the search for its thinnest cut
PASSES = 6  # that smooth a cut through 3D cells
UNEVEN = 0.35  # the least share of a piece on either side of its cut


@dataclass(frozen=True, eq=False)
class Dissection:
    """A front is the points that are eliminated together. Each of the T fronts comes after those below it."""

    order: np.ndarray  # (N,) the point at each position
    position: np.ndarray  # (N,) its inverse
    bounds: np.ndarray  # (T + 1,) of each front's own positions
    firsts: np.ndarray  # (T,) the first front of each one's subtree
    reaches: np.ndarray  # (T + 1,) of each front's stretch of `borders`
    borders: np.ndarray  # the later positions that each front couples to, ascending

    @cached_property
    def works(self) -> np.ndarray:
        """(T,) block operations in an LU factorisation."""
        border = np.diff(self.reaches).astype(float)
        return ((np.diff(self.bounds) + border) ** 3 - border**3) * 2 / 3

    @property
    def work(self) -> float:
        return float(self.works.sum())

    @cached_property
    def fill(self) -> int:
        """Blocks in one triangular factor."""
        own = np.diff(self.bounds)
        return int(own @ (own + np.diff(self.reaches)))

    def children(self, front: int) -> list[int]:
        found, child = [], front - 1
        while child >= self.firsts[front]:
            found.append(child)
            child = int(self.firsts[child]) - 1
        return found

    def shared(self, cores: int) -> tuple[list[list[range]], list[range]]:
        """Whole subtrees of about equal work for each core, and the fronts above them."""
        before, roots = np.r_[0, self.works.cumsum()], [len(self.firsts) - 1]
        above: list[int] = []
        while True:
            roots.sort(key=lambda root: before[self.firsts[root]] - before[root + 1])
            shares: list[list[range]] = [[] for _ in range(cores)]
            loads = np.zeros(cores)
            for root in roots:
                shares[core := loads.argmin()].append(range(self.firsts[root], root + 1))
                loads[core] += before[root + 1] - before[self.firsts[root]]
            below = self.children(roots[0])
            if loads.max() <= 1.15 * loads.mean() or len(roots) >= 4 * cores or not below:
                return [share for share in shares if share], [range(k, k + 1) for k in sorted(above)]
            above.append(roots[0])
            roots[:1] = below


def dissect(
    points: np.ndarray, starts: np.ndarray, columns: np.ndarray, leaf: int, cells: sp.csr_array | None = None
) -> Dissection:
    """Cut the graph (CSR `starts`, `columns`) by planes until at most `leaf` points remain in each piece.

    With `cells`, those are dealt to the two sides, and the nodes that they share are one layer. A cut by the points
    would take a cell's depth.
    """
    places, touching, members = points, (starts, columns), (starts[:0], columns[:0])
    if cells is not None:
        around, members = cells.tocsc(), (cells.indptr.astype(np.int64), cells.indices.astype(np.int32))
        places = cells @ points / np.diff(cells.indptr)[:, None]
        touching = around.indptr.astype(np.int64), around.indices.astype(np.int32)
    axes = np.eye(points.shape[1])
    keys = np.array([*axes, *(a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1))]) @ places.T
    order, found = np.arange(len(points)), np.empty((2 * len(points) + 1, 2), np.int64)
    count = _halve(keys, keys.argsort(axis=1), len(axes), *touching, members, leaf, order, found)
    stops, depths = np.ascontiguousarray(found[:count][::-1].T)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    bounds = np.r_[0, stops]
    firsts, reaches, borders = _borders(bounds, depths, order, position, starts, columns)
    shift = np.repeat(np.arange(count) * len(order), np.diff(reaches))
    return Dissection(order, position, bounds, firsts, reaches, np.sort(borders + shift) - shift)


@compiled()
def _halve(
    keys: np.ndarray,
    ranked: np.ndarray,
    axes: int,
    starts: np.ndarray,
    items: np.ndarray,
    members: tuple[np.ndarray, np.ndarray],
    leaf: int,
    order: np.ndarray,
    found: np.ndarray,
) -> int:
    """Fills `order`, and `found` with each front's end and depth from the last to the first. Returns their number.

    Items are cells, with their nodes in the CSR `members`, or else the points themselves. Each piece keeps its own
    `ranked` along every direction.
    """
    total, count, waiting = ranked.shape[1], 0, 1
    rank, spare = np.empty(total, np.int64), np.empty(max(total, len(order)), np.int64)
    crossing, side = np.empty(total + 1, np.int64), np.zeros(len(order), np.int64)
    dealt, bare = np.empty(total, np.int64), len(members[0]) == 0
    low, high = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    pieces, sizes = np.zeros((256, 5), np.int64), np.zeros(3, np.int64)
    pieces[0, 1], pieces[0, 3] = len(order), total
    while waiting:
        waiting -= 1
        start, stop, first, last, depth = (
            pieces[waiting, 0],
            pieces[waiting, 1],
            pieces[waiting, 2],
            pieces[waiting, 3],
            pieces[waiting, 4],
        )
        found[count, 0], found[count, 1] = stop, depth
        count += 1
        size = last - first
        if stop - start <= leaf or size < 2:
            continue
        directions, longest, extent = len(keys) if THOROUGH * size > total else axes, 0, -1.0
        for axis in range(axes):
            length = keys[axis, ranked[axis, last - 1]] - keys[axis, ranked[axis, first]]
            if length > extent:
                longest, extent = axis, length
        least, best, half = np.inf, 0, 0
        for direction in range(directions):
            if directions == axes and direction != longest:
                continue
            for k in range(size):
                rank[ranked[direction, first + k]], crossing[k] = k, 0
            crossing[size] = 0
            for node in order[start:stop]:  # it is cut wherever the plane falls among its items
                lowest, highest = size - 1, 0
                for entry in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                    own = rank[np.uint32(items[entry])]
                    lowest, highest = min(lowest, own), max(highest, own)
                low[node] = rank[node] if bare else min(lowest, highest)
                high[node] = highest
                crossing[low[node] + 1] += 1
                crossing[highest + 1] -= 1
            cut, margin = 0, max(int(UNEVEN * size), 1)
            for k in range(1, size - margin + 1):
                cut += crossing[k]
                cost = (cut + 1) / (k * (size - k))
                if k >= margin and cost < least:
                    least, best, half = cost, direction, k
            if best == direction:
                for node in order[start:stop]:
                    side[node] = 0 if high[node] < half else 1 if low[node] >= half else 2
        for k in range(size):
            item = ranked[best, first + k]
            dealt[item] = side[item] if bare else int(k >= half)
            rank[item] = -1
        if not bare and axes == 3:
            _smooth(
                order[start:stop], ranked[best, first:last], starts, items, members, dealt, side, low, high
            )
        for direction in range(directions):
            _deal(ranked[direction, first:last], dealt, spare, sizes)
        left, right = sizes[0], sizes[1]
        _deal(order[start:stop], side, spare, sizes)
        for node in order[stop - sizes[2] : stop]:
            side[node] = 3  # out of every piece from here on
        for nodes, share in ((sizes[0], left), (sizes[1], right)):
            if nodes:
                piece = pieces[waiting]
                piece[0], piece[1], piece[2], piece[3] = start, start + nodes, first, first + share
                piece[4] = depth + 1
                waiting += 1
            start, first = start + nodes, first + share
    return count


@compiled()
def _smooth(
    nodes: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    around: np.ndarray,
    members: tuple[np.ndarray, np.ndarray],
    dealt: np.ndarray,
    side: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> None:
    """A plane leaves a jagged cut. A node's cells all go to one side, if that cuts no more nodes than it frees."""
    stops, corners = members
    for node in nodes:
        right[node] = 0
        for cell in around[starts[node] : starts[node + 1]]:
            right[node] += dealt[cell]
        left[node] = starts[node + 1] - starts[node] - right[node]
    moved, rights = np.empty(len(cells), np.int64), 0
    for cell in cells:
        rights += dealt[cell]
    for turn in range(PASSES):
        to = turn % 2
        gains, losses = (right, left) if to else (left, right)
        for node in nodes:
            if not (left[node] and right[node]):
                continue
            count = change = 0
            for cell in around[starts[node] : starts[node + 1]]:
                if dealt[cell] != to:
                    moved[count] = cell
                    count += 1
                    for other in corners[stops[cell] : stops[cell + 1]]:
                        if side[other] != 3:
                            change += (gains[other] == 0) - (losses[other] == 1)
                            gains[other] += 1
                            losses[other] -= 1
            after = rights + (count if to else -count)
            kept = change <= 0 and min(after, len(cells) - after) >= max(0.8 * UNEVEN * len(cells), 1)
            rights = after if kept else rights
            for cell in moved[:count]:
                if kept:
                    dealt[cell] = to
                    continue
                for other in corners[stops[cell] : stops[cell + 1]]:
                    gains[other] -= 1
                    losses[other] += 1
    for node in nodes:
        side[node] = 0 if not right[node] else 1 if not left[node] else 2


@compiled()
def _deal(values: np.ndarray, sides: np.ndarray, spare: np.ndarray, sizes: np.ndarray) -> None:
    """A stable sort by side, which is 0, 1 or 2. `sizes` gets how many each has."""
    sizes[0] = sizes[1] = sizes[2] = 0
    for k in range(len(values)):
        spare[k] = values[k]
        sizes[sides[values[k]]] += 1
    second, third = sizes[0], sizes[0] + sizes[1]
    sizes[0], sizes[1], sizes[2] = 0, second, third
    for value in spare[: len(values)]:
        values[sizes[sides[value]]] = value
        sizes[sides[value]] += 1
    sizes[1] -= second
    sizes[2] -= third


@compiled()
def _borders(
    bounds: np.ndarray,
    depths: np.ndarray,
    order: np.ndarray,
    position: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    firsts, reaches = np.empty(len(depths), np.int64), np.zeros(len(bounds), np.int64)
    borders, seen, count = np.empty(8 * len(order), np.int64), np.zeros(len(order), np.int64), 0
    for front in range(len(depths)):
        if count + len(order) > len(borders):
            borders, old = np.empty(2 * len(borders), np.int64), borders
            for k in range(count):
                borders[k] = old[k]
        child, stop = front - 1, bounds[front + 1]
        while child >= 0 and depths[child] > depths[front]:
            for later in borders[reaches[child] : reaches[child + 1]]:
                if later >= stop and seen[later] <= front:
                    seen[later], borders[count] = front + 1, later
                    count += 1
            child = firsts[child] - 1
        for node in order[bounds[front] : stop]:
            for entry in range(starts[node], starts[node + 1]):
                later = position[columns[entry]]
                if later >= stop and seen[later] <= front:
                    seen[later], borders[count] = front + 1, later
                    count += 1
        firsts[front], reaches[front + 1] = child + 1, count
    return firsts, reaches, borders[:count]
