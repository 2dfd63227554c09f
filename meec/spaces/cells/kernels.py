"""What `Functions` does with tensors, as compiled loops for where no gradient is recorded.

Each takes a stretch of the cells. `axes` has an entry for each dimension: the compiler knows a tuple's length, and
drops the branches that it does not need. `slopes` (q, d, k) are the functions' gradients in the reference cell.
"""

from __future__ import annotations

import numpy as np

from meec.linalg.compiled import compiled
from meec.linalg.lapack import PLAIN, TURNED, call

SHARED = 500_000  # products, from which a thread gains more than it costs
LOOPED = 1000  # products, up to which a loop beats a call of BLAS


@compiled(fastmath={"contract", "reassoc"})
def values(table: np.ndarray, signs: np.ndarray, numbers: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(C, q, F), from the (q, k) functions' values. That is too little work to share."""
    out, local = np.empty((len(numbers), len(table), coefficients.shape[1])), np.empty(numbers.shape[1])
    for c in range(len(numbers)):
        for f in range(coefficients.shape[1]):
            for k in range(len(local)):
                local[k] = coefficients[np.uint64(numbers[c, k]), f] * (signs[c, k] if len(signs) else 1.0)
            for q in range(len(table)):
                total = 0.0
                for k in range(len(local)):
                    total += local[k] * table[q, k]
                out[c, q, f] = total
    return out


@compiled(fastmath={"contract", "reassoc"})
def weighed(table: np.ndarray, weights: np.ndarray, density: np.ndarray) -> np.ndarray:
    """(C, k, F) the integral of each function with a (C, q, F) density."""
    out = np.empty((len(weights), table.shape[1], density.shape[2]))
    for c in range(len(weights)):
        for f in range(density.shape[2]):
            for k in range(table.shape[1]):
                total = 0.0
                for q in range(len(table)):
                    total += weights[c, q] * density[c, q, f] * table[q, k]
                out[c, k, f] = total
    return out


@compiled(fastmath={"contract", "reassoc"})
def gradients(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    slopes: np.ndarray,
    inverses: np.ndarray,
    signs: np.ndarray,  # (C, k), or empty for shape functions
    numbers: np.ndarray,
    coefficients: np.ndarray,
    out: np.ndarray,
) -> None:
    d, local = len(axes), np.empty(numbers.shape[1])
    for c in range(np.uint64(start), np.uint64(stop)):
        for f in range(coefficients.shape[1]):
            first = coefficients[numbers[c, 0], f]
            for k in range(len(local)):
                value = coefficients[np.uint64(numbers[c, k]), f]
                local[k] = value * signs[c, k] if len(signs) else value - first
            for q in range(len(slopes)):
                x = y = z = 0.0
                for k in range(len(local)):
                    x += local[k] * slopes[q, 0, k]
                    y += local[k] * slopes[q, 1, k] if d > 1 else 0.0
                    z += local[k] * slopes[q, 2, k] if d > 2 else 0.0
                for j in range(d):
                    total = x * inverses[c, q, 0, j] + (y * inverses[c, q, 1, j] if d > 1 else 0.0)
                    out[c, q, f, j] = total + (z * inverses[c, q, 2, j] if d > 2 else 0.0)


@compiled(fastmath={"contract", "reassoc"})
def tested(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    slopes: np.ndarray,
    inverses: np.ndarray,
    weights: np.ndarray,
    flux: np.ndarray,
    out: np.ndarray,
) -> None:
    d, pulled = len(axes), np.empty(slopes.shape[0] * len(axes))
    rows = np.empty((slopes.shape[2], len(pulled)))
    for k in range(len(rows)):
        for place in range(len(pulled)):
            rows[k, place] = slopes[place // d, place % d, k]
    for c in range(np.uint64(start), np.uint64(stop)):
        for f in range(flux.shape[2]):
            for q in range(len(slopes)):
                for i in range(d):
                    total = 0.0
                    for j in range(d):
                        total += flux[c, q, f, j] * inverses[c, q, i, j]
                    pulled[np.uint64(q * d + i)] = total * weights[c, q]
            for k in range(len(rows)):
                total = 0.0
                for place in range(len(pulled)):
                    total += pulled[place] * rows[k, place]
                out[c, k, f] = total


@compiled()
def add(total: np.ndarray, numbers: np.ndarray, local: np.ndarray) -> None:
    for row in range(len(numbers)):
        for f in range(total.shape[1]):
            total[np.uint64(numbers[row]), f] += local[row, f]


@compiled(error_model="numpy")
def mapped(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    slopes: np.ndarray,
    nodes: np.ndarray,
    points: np.ndarray,
    inverses: np.ndarray,
    determinants: np.ndarray,
) -> None:
    d, local, own = len(axes), np.empty((len(axes), nodes.shape[1])), np.zeros((5, 5))
    for i in range(5):  # a Jacobian in the identity, and repeated so that cofactors need no remainders
        own[i, i] = own[i, i % 3] = own[i % 3, i] = 1.0
    for c in range(np.uint64(start), np.uint64(stop)):
        for i in range(d):
            for k in range(nodes.shape[1]):
                local[i, k] = points[nodes[c, k], i] - points[nodes[c, 0], i]
        for q in range(len(slopes)):
            for i in range(d):
                for j in range(d):
                    total = 0.0
                    for k in range(nodes.shape[1]):
                        total += local[i, k] * slopes[q, j, k]
                    for row in range(i, 5, 3):
                        for column in range(j, 5, 3):
                            own[row, column] = total
            total = 0.0
            for i in range(d):
                for j in range(d):
                    cofactor = own[i + 1, j + 1] * own[i + 2, j + 2] - own[i + 1, j + 2] * own[i + 2, j + 1]
                    inverses[c, q, j, i] = cofactor
                total += own[i, 0] * inverses[c, q, 0, i]
            determinants[c, q] = total
            for i in range(d):
                for j in range(d):
                    inverses[c, q, i, j] *= 1 / total


@compiled(fastmath={"contract", "reassoc"})
def _swell(
    local: np.ndarray,  # (k, k, F F)
    tests: np.ndarray,  # (q, m, k)
    trials: np.ndarray,
    weights: np.ndarray,
    responses: np.ndarray,
    slopes: np.ndarray,
    shapes: np.ndarray,
) -> None:
    """Adds a cell's response to its projected dilation."""
    (sites, m, k), f, count = tests.shape, responses.shape[1], shapes.shape[1]
    own, sums, volume = np.empty((2, f * k)), np.zeros((2, count, f * k)), weights.sum()
    for q in range(sites):
        own[:] = 0.0
        for row in range(f):
            for i in range(m):
                for a in range(k):
                    own[0, np.uint64(row * k + a)] += responses[q, row, i] * tests[q, i, a]
                    own[1, np.uint64(row * k + a)] += slopes[q, row, i] * weights[q] * trials[q, i, a]
        for side in range(2):
            for r in range(count):
                for place in range(f * k):
                    sums[side, r, place] += shapes[q, r] * own[side, place]
    for r in range(count):
        for a in range(k):
            for row in range(f):
                factor = sums[0, r, np.uint64(row * k + a)] / volume
                for column in range(f):
                    for b in range(k):
                        local[a, b, np.uint64(row * f + column)] += (
                            factor * sums[1, r, np.uint64(column * k + b)]
                        )


@compiled(fastmath={"contract"})
def assemble(
    cells: np.ndarray,
    entries: tuple[int, ...],  # one for each entry of a block
    table: np.ndarray,  # (q, 1 + d, k) the functions' jets
    inverses: np.ndarray,
    weights: np.ndarray,
    tangent: np.ndarray,  # (C, q, F, m, F, m), or (1, 1, F, m, F, m) for all the sites
    filters: np.ndarray,  # (C, q, q), or empty
    swollen: np.ndarray,  # (C, q, F, m), or empty like the next two
    slopes: np.ndarray,
    shapes: np.ndarray,  # (C, q, r)
    numbers: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,  # (Z, F F)
    gemm: int,
) -> None:
    (sites, d, k), (f, m), size = (
        (len(table), table.shape[1] - 1, table.shape[2]),
        tangent.shape[2:4],
        len(entries),
    )
    jets, tests, trials = np.zeros((sites, m, k)), np.empty((sites, m, k)), np.empty((sites, m, k))
    moduli, responses, local = np.empty((m, m, size)), np.empty((sites, m, k, size)), np.empty((k, k, size))
    slot, uniform = np.empty(len(starts), np.uint32), len(tangent) * tangent.shape[1] == 1
    # A solid's one tangent is applied last, to the integral of each pair of slopes.
    paired, pairs = uniform and size > 1, np.empty((m, m, k, k))
    flat_tests, flat_responses = tests.reshape(sites * m, -1), responses.reshape(sites * m, -1)
    for c in cells:
        for q in range(sites):
            for i in range(m):
                for a in range(k):
                    total = table[q, 0, a] if i < m - d else 0.0
                    for j in range(0 if i < m - d else d):
                        total += inverses[c, q, j, i - m + d] * table[q, 1 + j, a]
                    jets[q, i, a], trials[q, i, a], tests[q, i, a] = total, total, total * weights[c, q]
        if len(filters):
            to, source = trials[0, m - d :], jets[0, m - d :]
            call(
                gemm,
                (PLAIN, PLAIN, d * k, sites, sites, 1.0, source, m * k, filters[c], sites, 0.0, to, m * k),
            )
        for q in range(sites):
            if not uniform or (q == 0 and c == cells[0]):
                own = tangent[0, 0] if uniform else tangent[c, q]
                for row in range(f):
                    for i in range(m):
                        for column in range(f):
                            for j in range(m):
                                moduli[i, j, np.uint64(row * f + column)] = own[row, i, column, j]
            for i in range(0 if paired else m):
                for b in range(k):
                    for e in range(size):
                        responses[q, i, b, e] = moduli[i, 0, e] * trials[q, 0, b]
                for j in range(1, m):
                    for b in range(k):
                        factor = trials[q, np.uint64(j), b]
                        for e in range(size):
                            responses[q, i, b, e] += moduli[i, np.uint64(j), e] * factor
        if paired:
            for i in range(m):
                for j in range(m):
                    trial, test, pair = trials[0, j], tests[0, i], pairs[i, j]
                    call(gemm, (PLAIN, TURNED, k, k, sites, 1.0, trial, m * k, test, m * k, 0.0, pair, k))
            call(gemm, (PLAIN, TURNED, size, k * k, m * m, 1.0, moduli, size, pairs, k * k, 0.0, local, size))
        elif size == 1 and k * k * sites * m <= LOOPED:
            for a in range(k):
                for b in range(k):
                    total = 0.0
                    for place in range(np.uint64(sites * m)):
                        total += flat_tests[place, a] * flat_responses[place, b]
                    local[a, b, 0] = total
        else:
            wide = k * size
            call(gemm, (PLAIN, TURNED, wide, k, sites * m, 1.0, responses, wide, tests, k, 0.0, local, wide))
        if len(shapes):
            _swell(local, tests, trials, weights[c], swollen[c], slopes[c], shapes[c])
        for a in range(k):
            for entry in range(np.uint64(starts[numbers[c, a]]), np.uint64(starts[numbers[c, a] + 1])):
                slot[np.uint32(columns[entry])] = entry
            for b in range(k):
                place = slot[np.uint64(numbers[c, b])]
                for e in range(size):
                    blocks[place, e] += local[a, b, e]
