"""A sparse matrix whose entries may carry a gradient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.linalg.compiled import compiled
from meec.xp import Array, like, plain


@dataclass(frozen=True, eq=False)
class Triplets:
    rows: np.ndarray  # (Z,); entries at one place add up
    columns: np.ndarray  # (Z,)
    values: Array  # (Z,)
    height: int

    @classmethod
    def of(cls, matrix: sp.sparray) -> Triplets:
        entries = matrix.tocoo()
        rows, columns = (index.astype(np.int64) for index in entries.coords)
        return cls(rows, columns, entries.data, matrix.shape[0])

    @classmethod
    def sum(cls, terms: Sequence[Triplets]) -> Triplets:
        rows, columns = (np.concatenate([getattr(t, name) for t in terms]) for name in ("rows", "columns"))
        return cls(rows, columns, xp.concatenate([term.values for term in terms]), terms[0].height)

    def __matmul__(self, dense: Array) -> Array:
        if not xp.recorded(self.values, dense):
            found = np.zeros((self.height, *dense.shape[1:]))
            flat = (x.reshape(len(x), math.prod(dense.shape[1:])) for x in (plain(dense), found))
            _add_products(
                np.ascontiguousarray(self.rows), np.ascontiguousarray(self.columns), plain(self.values), *flat
            )
            return like(dense, found)
        terms = like(dense, self.values).reshape(-1, *[1] * (dense.ndim - 1)) * dense[self.columns]
        return xp.scatter(terms, self.rows, self.height)

    def __mul__(self, factor: float) -> Triplets:
        return replace(self, values=self.values * factor)


@compiled()
def _add_products(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, dense: np.ndarray, found: np.ndarray
) -> None:
    for entry in range(len(rows)):
        for k in range(dense.shape[1]):
            found[np.uint64(rows[entry]), k] += values[entry] * dense[np.uint64(columns[entry]), k]
