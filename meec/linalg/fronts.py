"""The compiled loops of the multifrontal factorisations. Every matrix is stored by columns.

A front of n own unknowns and b on its border keeps the panel [A11; A21], n + b by n. Cholesky leaves [L11; L21]
there. LU leaves the factors of A11 above A21, and after them A11^-1 A12, n by b. The b by b Schur complement is the
front's update, which its parent takes in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec.linalg.compiled import compiled
from meec.linalg.lapack import (
    GEMM,
    GEMV,
    GETRF,
    GETRS,
    LEFT,
    LOWER,
    PLAIN,
    POTRF,
    RIGHT,
    SYRK,
    TRSM,
    TRSV,
    TURNED,
    call,
)


class Stored(NamedTuple):
    bounds: np.ndarray  # these three as in `Dissection`
    reaches: np.ndarray
    borders: np.ndarray
    block: int
    symmetric: bool
    places: np.ndarray  # (T + 1,) of each front in `factors`
    factors: np.ndarray
    pivots: np.ndarray
    routines: np.ndarray


@compiled()
def house(run: np.ndarray, firsts: np.ndarray, sizes: np.ndarray, homes: np.ndarray, start: int) -> int:
    """Gives each update of a `run` of fronts a home from `start` on, and returns the end of them.

    They lie in a stack from either end of their room, and a front takes the one that its last child did not.
    """
    stacks, heights = np.empty((2, len(run)), np.int64), np.zeros(2, np.int64)
    used, ends, room = np.zeros(2, np.int64), np.zeros(len(firsts), np.int64), 0
    for k in range(len(run) - 1, -1, -1):
        child = run[k] - 1
        while child >= firsts[run[k]]:
            ends[child], child = 1 - ends[run[k]], firsts[child] - 1
    for front in run:
        end, other = ends[front], 1 - ends[front]
        homes[front] = used[end] + end * sizes[front]
        stacks[end, heights[end]] = front
        used[end] += sizes[front]
        heights[end] += 1
        room = max(room, used[0] + used[1])
        while heights[other] and firsts[front] <= stacks[other, heights[other] - 1] < front:
            heights[other] -= 1
            used[other] -= sizes[stacks[other, heights[other]]]
    for front in run:
        homes[front] = start + (room - homes[front] if ends[front] else homes[front])
    return start + room


@compiled()
def factorise(
    first: int,
    last: int,
    stored: Stored,
    firsts: np.ndarray,
    order: np.ndarray,
    position: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    mirror: np.ndarray,
    entries: np.ndarray,
    homes: np.ndarray,
    updates: np.ndarray,
) -> bool:
    bounds, reaches, borders, block, symmetric, places, factors, pivots, routines = stored
    slot, status = np.empty(len(order), np.int64), np.zeros(1, np.int32)
    target = np.empty(len(order) * block, np.uint32)
    for front in range(first, last):
        start, stop = bounds[front], bounds[front + 1]
        n, b = (stop - start) * block, (reaches[front + 1] - reaches[front]) * block
        size, panel, update = n + b, factors[places[front] : places[front + 1]], updates[homes[front] :]
        below, beside = panel[n:], panel[size * n :]
        for k in range(len(panel)):
            panel[k] = 0
        for k in range(start, stop):
            slot[k] = (k - start) * block
        for k in range(reaches[front], reaches[front + 1]):
            slot[borders[k]] = n + (k - reaches[front]) * block
        for k in range(start, stop):
            for entry in range(starts[order[k]], starts[order[k] + 1]):
                other = position[columns[entry]]
                if other < (k if symmetric else start):
                    continue
                own, far = slot[k], slot[other]
                for i in range(block):
                    for j in range(block):
                        value = entries[np.uint64((entry * block + i) * block + j)]
                        if not symmetric:
                            if far >= n:
                                beside[np.uint64((far + j - n) * n + own + i)] = value
                            value = entries[np.uint64((mirror[entry] * block + j) * block + i)]
                        panel[np.uint64((own + i) * size + far + j)] = value

        # The panels take their share of the children before the elimination, and the update its share after.
        for eliminated in range(2):
            child = front - 1
            while child >= firsts[front]:
                count, inner = 0, 0
                for later in borders[reaches[child] : reaches[child + 1]]:
                    for i in range(block):
                        target[count] = slot[later] + i - (n if later >= stop and eliminated else 0)
                        count += 1
                        inner += later < stop
                for column in range(count):
                    source, to = updates[homes[child] + column * count :], np.int64(target[column])
                    if column < inner and not eliminated:
                        _add(panel[to * size :], target, source, column * symmetric, count)
                    elif column >= inner and eliminated:
                        _add(update[to * b :], target, source, column if symmetric else inner, count)
                    elif not (symmetric or eliminated):
                        _add(beside[(to - n) * n :], target, source, 0 * inner, inner)
                child = firsts[child] - 1
            if eliminated:
                break
            swaps = pivots[start * block :]
            if not n:
                for k in range(b * b):
                    update[k] = 0
            elif symmetric:
                call(routines[POTRF], (LOWER, n, panel, size, status))
            else:
                call(routines[GETRF], (n, n, panel, size, swaps, status))
            if status[0]:
                return False
            if n and b and symmetric:
                call(routines[TRSM], (RIGHT, LOWER, TURNED, PLAIN, b, n, 1.0, panel, size, below, size))
                call(routines[SYRK], (LOWER, PLAIN, b, n, -1.0, below, size, 0.0, update, b))
            elif n and b:
                call(routines[GETRS], (PLAIN, n, b, panel, size, swaps, beside, n, status))
                call(routines[GEMM], (PLAIN, PLAIN, b, b, n, -1.0, below, size, beside, n, 0.0, update, b))
    return True


@compiled()
def _add(into: np.ndarray, target: np.ndarray, source: np.ndarray, start: int, stop: int) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        into[target[row]] += source[row]


@compiled()
def sweep(
    first: int,
    last: int,
    stored: Stored,
    forward: bool,
    transposed: bool,
    x: np.ndarray,
    beyond: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """One of the two substitutions on (n, K) `x`. Going forward, rows past these fronts are added to `beyond`."""
    bounds, reaches, borders, block, symmetric, places, factors, pivots, routines = stored
    count, status = x.shape[1], np.zeros(1, np.int32)
    for step in range(last - first):
        front = first + step if forward else last - 1 - step
        start, border = bounds[front] * block, borders[reaches[front] : reaches[front + 1]]
        n, b = bounds[front + 1] * block - start, len(border) * block
        if not n:
            continue
        size, panel, outer = n + b, factors[places[front] :], scratch[n:]
        for row in range(n):
            for k in range(count):
                scratch[k * size + row] = x[start + row, k]
        for row in range(0 if forward else len(border)):
            for i in range(block):
                for k in range(count):
                    outer[k * size + row * block + i] = x[border[row] * block + i, k]

        lower = symmetric or forward != transposed  # else the block beside, with no pivot to apply
        side, rows, columns, lead = (panel[n:], b, n, size) if lower else (panel[size * n :], n, b, n)
        way = PLAIN if forward == lower else TURNED
        source, into, kept = (scratch, outer, 0.0) if forward else (outer, scratch, 1.0)
        for stage in range(2):
            if (stage == 1) == forward:
                if b and count == 1:
                    call(routines[GEMV], (way, rows, columns, -1.0, side, lead, source, 1, kept, into, 1))
                elif b:
                    m, inner = (b, n) if forward else (n, b)
                    call(
                        routines[GEMM],
                        (way, PLAIN, m, count, inner, -1.0, side, lead, source, size, kept, into, size),
                    )
            elif symmetric and count == 1:
                call(routines[TRSV], (LOWER, way, PLAIN, n, panel, size, scratch, 1))
            elif symmetric:
                call(routines[TRSM], (LEFT, LOWER, way, PLAIN, n, count, 1.0, panel, size, scratch, size))
            elif lower:
                swaps = pivots[start:]
                call(routines[GETRS], (way, n, count, panel, size, swaps, scratch, size, status))

        for row in range(n):
            for k in range(count):
                x[start + row, k] = scratch[k * size + row]
        for row in range(len(border) if forward else 0):
            for i in range(block):
                for k in range(count):
                    if border[row] < bounds[last]:
                        x[border[row] * block + i, k] += outer[k * size + row * block + i]
                    else:
                        beyond[border[row] * block + i, k] += outer[k * size + row * block + i]
