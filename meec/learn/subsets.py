"""The best few terms among many, in a model that is linear in them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

BEAM = 20  # sets of each size that are extended. More finds terms that only help together, and takes longer.

K = TypeVar("K", bound=Hashable)


class Subset(NamedTuple, Generic[K]):
    terms: frozenset[K]
    squares: float  # what it leaves of the target
    sizes: dict[int, float]  # by column


def subsets(
    table: np.ndarray,
    target: np.ndarray,
    columns: Mapping[K, Sequence[int]],
    starts: Iterable[frozenset[K]],
    allowed: Callable[[frozenset[K]], bool],
    largest: int,
) -> list[Subset[K]]:
    """Every set that a beam search meets, from the `starts` up to the `largest` size. Terms may share columns."""
    norms = np.linalg.norm(table, axis=0) + 1e-300
    # A triangular factor stands for the rows: the normal equations would lose the digits of an exact fit.
    factor = np.asarray(np.linalg.qr(np.c_[table / norms, target], mode="r"))
    found: dict[frozenset[K], Subset[K]] = {}

    def visit(terms: frozenset[K]) -> None:
        if terms not in found and allowed(terms):
            used = sorted({column for term in terms for column in columns[term]})
            sizes = np.linalg.lstsq(factor[:, used], factor[:, -1], rcond=1e-7)[0]
            left = factor[:, used] @ sizes - factor[:, -1]
            found[terms] = Subset(
                terms, float(left @ left), dict(zip(used, sizes / norms[used], strict=True))
            )

    for terms in starts:
        visit(terms)
    for size in range(1, largest):
        level = sorted((own for own in found.values() if len(own.terms) == size), key=lambda own: own.squares)
        for own in level[:BEAM]:
            for term in columns:
                visit(own.terms | {term})
    return list(found.values())
