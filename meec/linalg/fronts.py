"""The compiled loops of the multifrontal factorisations. Every matrix is stored by columns.

A front of n own unknowns and b on its border keeps the panel [A11; A21], n + b by n. Cholesky leaves [L11; L21]
there. LU leaves the factors of A11 above A21, and after them A11^-1 A12, n by b. The b by b Schur complement is the
front's update, which its parent takes in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec.linalg.compiled import compiled, kernel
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
    TURNED,
    call,
)

summing = compiled(fastmath={"contract", "reassoc"}, error_model="numpy", _nrt=False)
# Our own loops beat BLAS up to these, and do not wait for the lock that each of its calls takes.
FEW = 6  # right-hand sides
SLIM = 6000  # products in the elimination of a front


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


@kernel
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
    slot: np.ndarray,  # room for a number at each point, one at each unknown, and LAPACK's status
    target: np.ndarray,
    status: np.ndarray,
) -> bool:
    bounds, reaches, borders, block, symmetric, places, factors, pivots, routines = stored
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
                continue
            if symmetric and n * size * size <= 2 * SLIM:
                if not _eliminate(panel, n, size, update):
                    return False
                continue
            if symmetric:
                call(routines[POTRF], (LOWER, n, panel, size, status))
            else:
                call(routines[GETRF], (n, n, panel, size, swaps, status))
            if status[0]:
                return False
            if b and symmetric:
                call(routines[TRSM], (RIGHT, LOWER, TURNED, PLAIN, b, n, 1.0, panel, size, below, size))
                call(routines[SYRK], (LOWER, PLAIN, b, n, -1.0, below, size, 0.0, update, b))
            elif b:
                call(routines[GETRS], (PLAIN, n, b, panel, size, swaps, beside, n, status))
                call(routines[GEMM], (PLAIN, PLAIN, b, b, n, -1.0, below, size, beside, n, 0.0, update, b))
    return True


@summing
def _eliminate(panel: np.ndarray, n: int, size: int, update: np.ndarray) -> bool:
    """Cholesky's method on a small front. Returns whether it is positive definite."""
    for j in range(size):
        column = panel[j * size + j : (j + 1) * size] if j < n else update[(j - n) * (size - n + 1) :]
        for i in range(0 if j < n else size - j):
            column[np.uint64(i)] = 0
        for k in range(min(j, n)):
            earlier = panel[k * size + j :]
            for i in range(np.uint64(size - j)):
                column[i] -= earlier[0] * earlier[i]
        if j < n:
            if not column[0] > 0:
                return False
            root = np.sqrt(column[0])
            for i in range(np.uint64(size - j)):
                column[i] /= root
    return True


@summing
def _substitute(panel: np.ndarray, n: int, size: int, x: np.ndarray, count: int, forward: bool) -> None:
    """With a Cholesky panel, on `count` columns of x. Each of the panel's is read from memory once for them all."""
    for step in range(n):
        j = step if forward else n - 1 - step
        pivot, below = panel[j * size + j], panel[j * size + j + 1 : (j + 1) * size]
        for k in range(count):
            own, rest = x[k * size + j], x[k * size + j + 1 :]
            if forward:
                x[k * size + j] = own = own / pivot
                for i in range(np.uint64(len(below))):
                    rest[i] -= own * below[i]
            else:
                for i in range(np.uint64(len(below))):
                    own -= rest[i] * below[i]
                x[k * size + j] = own / pivot


@kernel
def _add(into: np.ndarray, target: np.ndarray, source: np.ndarray, start: int, stop: int) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        into[target[row]] += source[row]


@kernel
def sweep(
    first: int,
    last: int,
    stored: Stored,
    forward: bool,
    transposed: bool,
    x: np.ndarray,
    beyond: np.ndarray,
    scratch: np.ndarray,
    status: np.ndarray,
) -> None:
    """One of the two substitutions on (n, K) `x`. Going forward, rows past these fronts are added to `beyond`."""
    bounds, reaches, borders, block, symmetric, places, factors, pivots, routines = stored
    count = x.shape[1]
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
        if looped := symmetric and count <= FEW:
            for k in range(count if forward else 0):
                for row in range(b):
                    outer[k * size + row] = 0
            _substitute(panel, n, size, scratch, count, forward)
        for stage in range(0 if looped else 2):
            if (stage == 1) == forward:
                if b and count == 1:
                    call(routines[GEMV], (way, rows, columns, -1.0, side, lead, source, 1, kept, into, 1))
                elif b:
                    m, inner = (b, n) if forward else (n, b)
                    call(
                        routines[GEMM],
                        (way, PLAIN, m, count, inner, -1.0, side, lead, source, size, kept, into, size),
                    )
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
