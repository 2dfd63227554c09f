"""A material point along a path, compiled: Newton's method for what is not imposed, in steps chosen for a tolerance.

A knot is a row of numbers: its step in time, its temperature, whether it starts from rest, the imposed values, the
strain of each way, and the inverse of the Jacobian.
"""

from __future__ import annotations

import math

import numpy as np

from meec.laws.tape import SIZE
from meec.laws.update import deformed, update
from meec.linalg.compiled import compiled, kernel, zeros
from meec.spaces.material_point import SHEARED, STRETCHED, Ways

STEP, WARMTH, FRESH, IMPOSED, STRAINS, INVERSE, WIDTH = 0, 1, 2, 3, 5, 9, 25
SETTLED = 1e-10  # of the largest stress so far
RUPTURE = 2.0  # a logarithmic strain at which a specimen under a given stress has failed
SHORTEST = 2.0**-34  # of a row: where a step that does not converge is given up
# A point's scratch: the stress of each way, the strain and the stress, the largest stress so far, and Newton's vectors.
FORCES, STRAIN, STRESS, LARGEST, MISS, BEFORE, MOVE, KEPT, SCRATCH = 0, 4, 10, 16, 17, 21, 25, 29, 33


@kernel
def _respond(
    law: np.ndarray, ways: Ways, knot: np.ndarray, old: np.ndarray, new: np.ndarray, work: np.ndarray
) -> None:
    strain, stress = work[STRAIN:STRESS], work[STRESS:LARGEST]
    for k in range(6):
        strain[k] = 0.0
    for j in range(len(ways.strains)):
        size = knot[STRAINS + j]
        size = math.log1p(size) if ways.measure == STRETCHED and j < ways.driven else size
        for k in range(6):
            strain[k] += size * ways.strains[j, k]
    if ways.measure == SHEARED:
        gradient = zeros(9)
        gradient[0], gradient[1], gradient[4], gradient[8] = 1.0, knot[STRAINS], 1.0, 1.0
        deformed(law, gradient, old, knot[STEP], knot[WARMTH], new, stress)
    else:
        update(law, strain, old, knot[STEP], knot[WARMTH], new, stress)
    for j in range(len(ways.strains)):
        force = 0.0
        for k in range(6):
            force += ways.duals[j, k] * stress[k]
        work[FORCES + j] = (
            force / (1 + knot[STRAINS + j]) if ways.measure == STRETCHED and j < ways.driven else force
        )


@kernel
def _missed(ways: Ways, first: int, knot: np.ndarray, work: np.ndarray) -> float:
    square = 0.0
    for j in range(first, len(ways.strains)):
        work[MISS + j] = work[FORCES + j] - (knot[IMPOSED + j] if j < ways.driven else 0.0)
        square += work[MISS + j] ** 2
    return math.sqrt(square) if square < 1e300 else np.inf


@kernel
def _linearise(
    law: np.ndarray,
    ways: Ways,
    first: int,
    knot: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    work: np.ndarray,
) -> None:
    """By differences, and Gauss-Jordan in place. It leaves the point as it found it."""
    count, inverse, other = len(ways.strains), knot[INVERSE:], zeros(SCRATCH)
    nudge = 1e-12
    for j in range(count):
        nudge += 1e-8 * abs(knot[STRAINS + j])
    for j in range(first, count):
        kept = knot[STRAINS + j]
        knot[STRAINS + j] += nudge
        _respond(law, ways, knot, old, new, other)
        knot[STRAINS + j] = kept
        for i in range(first, count):
            inverse[4 * i + j] = (other[FORCES + i] - work[FORCES + i]) / nudge
    for p in range(first, count):
        pivot, inverse[5 * p] = inverse[5 * p] + 1e-300, 1.0
        for j in range(first, count):
            inverse[4 * p + j] /= pivot
        for i in range(first, count):
            if i != p:
                factor, inverse[4 * i + p] = inverse[4 * i + p], 0.0
                for j in range(first, count):
                    inverse[4 * i + j] -= factor * inverse[4 * p + j]


@kernel
def _settle(
    law: np.ndarray,
    ways: Ways,
    first: int,
    knot: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Finds the strains from `first` on, from those in the knot. Broyden's updates serve while they halve the miss."""
    count, inverse = len(ways.strains), knot[INVERSE:]
    for j in range(first):
        knot[STRAINS + j] = knot[IMPOSED + j]
    _respond(law, ways, knot, old, new, work)
    miss, stale = _missed(ways, first, knot, work), inverse[5 * (count - 1)] == 0
    for _ in range(40):
        largest = max(work[LARGEST], abs(work[FORCES]), abs(work[FORCES + ways.driven - 1]))
        if not (miss < np.inf and largest < 1e150):
            return False
        if miss <= SETTLED * largest:
            return True
        if stale:
            _linearise(law, ways, first, knot, old, new, work)
        length = 0.0
        for i in range(first, count):
            work[KEPT + i], work[BEFORE + i], work[MOVE + i] = knot[STRAINS + i], work[MISS + i], 0.0
            for j in range(first, count):
                work[MOVE + i] -= inverse[4 * i + j] * work[MISS + j]
            length = max(length, abs(work[MOVE + i]) / (1 + abs(knot[STRAINS + i])))
        if length < 1e-15 and not stale:
            return True
        share, following = min(1.0, 0.2 / length), np.inf
        for _ in range(12 if stale else 1):
            for i in range(first, count):
                knot[STRAINS + i] = work[KEPT + i] + share * work[MOVE + i]
            _respond(law, ways, knot, old, new, work)
            following = _missed(ways, first, knot, work)
            if following < miss or length < 1e-15:
                break
            share /= 4
        else:
            if stale:
                return False
            for i in range(first, count):
                knot[STRAINS + i] = work[KEPT + i]
            _respond(law, ways, knot, old, new, work)
            miss, stale = _missed(ways, first, knot, work), True
            continue
        miss, stale = following, following > miss / 2 and length >= 1e-15
        _broyden(first, count, share, inverse, work)
    return False


@kernel
def _broyden(first: int, count: int, share: float, inverse: np.ndarray, work: np.ndarray) -> None:
    square = 0.0
    for j in range(first, count):
        work[BEFORE + j] = work[MISS + j] - work[BEFORE + j]
        square += work[BEFORE + j] ** 2
    if square > (1e3 * SETTLED * work[LARGEST]) ** 2:
        for i in range(first, count):
            gap = share * work[MOVE + i]
            for j in range(first, count):
                gap -= inverse[4 * i + j] * work[BEFORE + j]
            for j in range(first, count):
                inverse[4 * i + j] += gap * work[BEFORE + j] / square


@kernel
def _aim(
    knot: np.ndarray, last: np.ndarray, start: np.ndarray, end: np.ndarray, done: float, share: float
) -> None:
    """The knot that lies a further share of the way from one row to the next."""
    for k in range(WIDTH):
        knot[k] = last[k]
    knot[STEP], knot[FRESH] = share * end[STEP], 0.0
    knot[WARMTH] = start[WARMTH] + (done + share / 2) * (end[WARMTH] - start[WARMTH])
    for k in range(IMPOSED, STRAINS):
        knot[k] = start[k] + (done + share) * (end[k] - start[k])


@compiled(error_model="numpy")
def traced(
    law: np.ndarray,
    ways: Ways,
    first: int,
    rows: np.ndarray,
    tolerance: float,
    knots: np.ndarray,
    ends: np.ndarray,
) -> np.ndarray:
    """For each row, the answer of each driven way and the first two numbers of the history. NaN past a failure.

    A step stands if two halves of it end within the `tolerance`. It fills the `knots`, and each row's last in `ends`.
    """
    old, new, middle, other = (
        np.zeros(int(law[SIZE])),
        np.zeros(int(law[SIZE])),
        np.zeros(int(law[SIZE])),
        np.zeros(int(law[SIZE])),
    )
    work, finer, rest, half = np.zeros(SCRATCH), np.zeros(SCRATCH), np.zeros(WIDTH), np.zeros(WIDTH)
    answers, count, widest, share = np.full((len(rows), 4), np.nan), 0, 0.0, 1.0
    for row in range(len(rows)):
        end, done = rows[row], 0.0
        if end[FRESH]:
            old[:], rest[WARMTH] = 0.0, end[WARMTH]
        start, share = rest if end[FRESH] else rows[row - 1], min(4 * share, 1.0) if share > 1e-3 else 1 / 16
        while done < 1:
            if count == len(knots) or share < SHORTEST:
                return answers
            share, fresh = min(share, 1 - done), end[FRESH] != 0 and done == 0
            knot, last = knots[count], rest if fresh else knots[count - 1]
            _aim(knot, last, start, end, done, share)
            # Under a held stress the strain goes on at its last rate.
            held = first == 0 and abs(knot[IMPOSED] - last[IMPOSED]) < abs(knot[IMPOSED]) / 50
            if held and not fresh and not last[FRESH] and last[STEP] > 0:
                for k in range(STRAINS, INVERSE):
                    knot[k] += (last[k] - knots[count - 2, k]) * min(knot[STEP] / last[STEP], 2.0)
            error = 0.0 if _settle(law, ways, first, knot, old, new, work) else np.inf
            if error == 0 and tolerance < np.inf:
                _aim(half, knot, start, end, done, share / 2)
                for k in range(STRAINS, INVERSE):
                    half[k] = (last[k] + knot[k]) / 2
                finer[LARGEST] = work[LARGEST]
                settled = _settle(law, ways, first, half, old, middle, finer)
                _aim(half, knot, start, end, done + share / 2, share / 2)
                error = 0.0 if settled and _settle(law, ways, first, half, middle, other, finer) else np.inf
                most, furthest = work[LARGEST] + 1e-300, widest + 1e-300
                for k in range(6):
                    most, furthest = max(most, abs(work[STRESS + k])), max(furthest, abs(work[STRAIN + k]))
                for k in range(6):
                    error = max(error, abs(finer[STRESS + k] - work[STRESS + k]) / most)
                    error = max(error, abs(finer[STRAIN + k] - work[STRAIN + k]) / furthest)
            if error == np.inf or (error > tolerance and share > 4 * SHORTEST):
                share /= 2 if error < 16 * tolerance else 4
                continue
            widest = max(widest, abs(work[STRAIN]), abs(work[STRAIN + 3]))
            if first == 0 and ways.measure == STRETCHED and widest > RUPTURE and new[0] + new[1] > 0:
                return answers
            work[LARGEST], knot[FRESH] = max(work[LARGEST], abs(work[FORCES])), fresh
            old, new, count, done = new, old, count + 1, done + share
            share *= 2 if error < tolerance / 4 else 1
        ends[row] = count - 1
        for j in range(ways.driven):
            answers[row, j] = work[FORCES + j] if first else knots[count - 1, STRAINS + j]
        answers[row, 2], answers[row, 3] = old[0], old[1]
    return answers


@compiled(error_model="numpy")
def replayed(laws: np.ndarray, ways: Ways, first: int, knots: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(S, N, d) the answers of laws that are near the one which chose those knots."""
    answers, knot = np.full((len(laws), len(ends), ways.driven), np.nan), np.zeros(WIDTH)
    for index in range(len(laws)):
        law, work, drift, row = laws[index], np.zeros(SCRATCH), np.zeros(4), 0
        old, new = np.zeros(int(law[SIZE])), np.zeros(int(law[SIZE]))
        for at in range(len(knots)):
            if knots[at, FRESH]:
                old[:], drift[:] = 0.0, 0.0
            for k in range(WIDTH):
                knot[k] = knots[at, k]
            for j in range(4):
                knot[STRAINS + j] += drift[j]
            if not _settle(law, ways, first, knot, old, new, work):
                break
            for j in range(4):
                drift[j] = knot[STRAINS + j] - knots[at, STRAINS + j]
            old, new, work[LARGEST] = new, old, max(work[LARGEST], abs(work[FORCES]))
            if ends[row] == at:
                for j in range(ways.driven):
                    answers[index, row, j] = work[FORCES + j] if first else knot[STRAINS + j]
                row += 1
    return answers
