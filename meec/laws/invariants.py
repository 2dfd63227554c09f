"""I1, I2 and J of a deformation, with their first two derivatives compiled.

As operations on arrays they would be most of a rubber's graph. The kernels hold a tensor as three rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from meec import xp
from meec.linalg.compiled import compiled
from meec.xp import Array, like, plain

Row = tuple[float, float, float]
Rows = tuple[Row, Row, Row]


def invariants(deformation: Array) -> Sequence[Array]:
    """Of an (S, 3, 3) deformation, each (S,)."""
    return xp.derived([*_invariants(plain(deformation))], [deformation], _weighted)


def _weighted(inputs: Sequence[Array], asked: Sequence[Array], _: Any) -> Sequence[Array]:
    """The derivative of a weighted sum of the invariants."""
    given = [*inputs, *(xp.zeros(inputs[0], len(inputs[0])) if x is None else x for x in asked)]
    return xp.derived([_stress(*map(plain, given))], given, _stiffened)


def _stiffened(inputs: Sequence[Array], asked: Sequence[Array], _: Any) -> Sequence[Array]:
    (deformation, first, second, third), (move,) = inputs, asked
    if move is None:
        return [None] * 4
    if not xp.recorded(move, *inputs):
        return [like(move, x) for x in _stiffness(plain(move), *map(plain, inputs))]
    # A third derivative may follow, as where a law stands for its own tangent.
    cofactors, turned = _turned(deformation, deformation) / 2, _turned(deformation, move)
    bend = 2 * (_turned(move, cofactors) + _turned(deformation, turned))
    return (
        2 * first[:, None, None] * move + second[:, None, None] * bend + third[:, None, None] * turned,
        2 * (deformation * move).sum(axis=(1, 2)),
        2 * (cofactors * turned).sum(axis=(1, 2)),
        (cofactors * move).sum(axis=(1, 2)),
    )


def _turned(a: Array, b: Array) -> Array:
    """The derivative of a's cofactors along b."""
    return xp.cross(xp.roll(a, -1, 1), xp.roll(b, 1, 1)) + xp.cross(xp.roll(b, -1, 1), xp.roll(a, 1, 1))


inlined = compiled(forceinline=True, fastmath={"contract"})


@inlined
def _read(x: np.ndarray, s: int) -> Rows:
    return (
        (x[s, 0, 0], x[s, 0, 1], x[s, 0, 2]),
        (x[s, 1, 0], x[s, 1, 1], x[s, 1, 2]),
        (x[s, 2, 0], x[s, 2, 1], x[s, 2, 2]),
    )


@inlined
def _write(x: np.ndarray, s: int, rows: Rows) -> None:
    x[s, 0, 0], x[s, 0, 1], x[s, 0, 2] = rows[0]
    x[s, 1, 0], x[s, 1, 1], x[s, 1, 2] = rows[1]
    x[s, 2, 0], x[s, 2, 1], x[s, 2, 2] = rows[2]


@inlined
def _sum(p: float, a: Rows, q: float, b: Rows) -> Rows:
    return (
        (p * a[0][0] + q * b[0][0], p * a[0][1] + q * b[0][1], p * a[0][2] + q * b[0][2]),
        (p * a[1][0] + q * b[1][0], p * a[1][1] + q * b[1][1], p * a[1][2] + q * b[1][2]),
        (p * a[2][0] + q * b[2][0], p * a[2][1] + q * b[2][1], p * a[2][2] + q * b[2][2]),
    )


@inlined
def _cross(a: Row, b: Row) -> Row:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _crossed(a: Rows, b: Rows) -> Rows:
    """The cofactors, if both are the same."""
    return _cross(a[1], b[2]), _cross(a[2], b[0]), _cross(a[0], b[1])


@inlined
def _both(a: Rows, b: Rows) -> Rows:
    """As `_turned`."""
    return _sum(1.0, _crossed(a, b), 1.0, _crossed(b, a))


@inlined
def _dot(a: Row, b: Row) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _inner(a: Rows, b: Rows) -> float:
    return _dot(a[0], b[0]) + _dot(a[1], b[1]) + _dot(a[2], b[2])


@compiled()
def _invariants(deformation: np.ndarray) -> np.ndarray:
    found = np.empty((3, len(deformation)))
    for s in range(len(deformation)):
        f = _read(deformation, s)
        c = _crossed(f, f)
        found[0, s], found[1, s], found[2, s] = _inner(f, f), _inner(c, c), _dot(f[2], c[2])
    return found


@compiled()
def _stress(deformation: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    stress = np.empty_like(deformation)
    for s in range(len(stress)):
        f = _read(deformation, s)
        c = _crossed(f, f)
        _write(stress, s, _sum(2.0, _sum(first[s], f, second[s], _both(f, c)), third[s], c))
    return stress


@compiled()
def _stiffness(
    move: np.ndarray, deformation: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The derivatives of `_stress` : `move`, by each of its arguments."""
    found, slopes = np.empty_like(move), np.empty((3, len(move)))
    for s in range(len(move)):
        f, v = _read(deformation, s), _read(move, s)
        c, t = _crossed(f, f), _both(f, v)
        bend = _sum(1.0, _both(v, c), 1.0, _both(f, t))
        _write(found, s, _sum(2.0, _sum(first[s], v, second[s], bend), third[s], t))
        slopes[0, s], slopes[1, s], slopes[2, s] = 2 * _inner(f, v), 2 * _inner(c, t), _inner(c, v)
    return found, slopes[0], slopes[1], slopes[2]
