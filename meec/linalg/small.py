"""Products of very many small matrices, for which BLAS spends more on each call than on its sums."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.linalg.compiled import compiled
from meec.xp import Array, derived, like, plain, recorded, to_numpy

SMALL = 100  # multiplications in one product


def norm(array: Array) -> float:
    """Of all its entries. On a small part that takes torch several times as long."""
    entries = to_numpy(array)
    return float(np.vdot(entries, entries)) ** 0.5


def product(a: Array, b: Array) -> Array:
    """a @ b, over the same leading axes."""
    found = _product(to_numpy(a), to_numpy(b))
    return derived([found], [a, b], _pulled)[0] if recorded(a, b) else like(a, found)


def _pulled(inputs: Sequence[Array], asked: Sequence[Array], wanted: Sequence[bool]) -> list[Array]:
    (a, b), (g,) = inputs, asked
    if g is None:
        return [None, None]
    return [product(g, b.mT) if wanted[0] else None, product(a.mT, g) if wanted[1] else None]


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape[-2] * b.shape[-2] * b.shape[-1] > SMALL:
        return a @ b
    # Each layout would be compiled by itself.
    turned = not b.flags.c_contiguous and b.mT.flags.c_contiguous
    first, second = (plain(x).reshape(-1, *x.shape[-2:]) for x in (a, b.mT if turned else b))
    return _products(first, second, turned).reshape(*a.shape[:-1], b.shape[-1])


@compiled()
def _products(a: np.ndarray, b: np.ndarray, turned: bool) -> np.ndarray:
    found = np.empty((len(a), a.shape[1], b.shape[1] if turned else b.shape[2]))
    if a.shape[1:] == b.shape[1:] == (3, 3) and not turned:  # loops of a known length are unrolled
        for c in range(len(a)):
            for i in range(3):
                for j in range(3):
                    found[c, i, j] = (
                        a[c, i, 0] * b[c, 0, j] + a[c, i, 1] * b[c, 1, j] + a[c, i, 2] * b[c, 2, j]
                    )
        return found
    for c in range(len(a)):
        for i in range(found.shape[1]):
            for j in range(found.shape[2]):
                total = 0.0
                for k in range(a.shape[2]):
                    total += a[c, i, k] * (b[c, j, k] if turned else b[c, k, j])
                found[c, i, j] = total
    return found


def inverses(blocks: np.ndarray) -> np.ndarray:
    """Of (C, F, F) matrices, F at most 3. A singular one gets zeros."""
    whole, size = np.tile(np.eye(3), (len(blocks), 1, 1)), blocks.shape[1]
    whole[:, :size, :size] = blocks
    return _inverses(whole)[:, :size, :size].copy()


@compiled()
def _inverses(x: np.ndarray) -> np.ndarray:
    found = np.empty_like(x)
    for c in range(len(x)):
        for i in range(3):
            for j in range(3):
                a, b, p, q = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                found[c, j, i] = x[c, a, p] * x[c, b, q] - x[c, a, q] * x[c, b, p]
        volume = x[c, 0, 0] * found[c, 0, 0] + x[c, 0, 1] * found[c, 1, 0] + x[c, 0, 2] * found[c, 2, 0]
        for i in range(3):
            for j in range(3):
                found[c, i, j] = found[c, i, j] / volume if volume else 0.0
    return found
