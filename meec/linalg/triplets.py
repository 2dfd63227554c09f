"""A sparse matrix whose entries may carry a gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class Triplets:
    rows: np.ndarray  # (Z,); entries at one place add up
    columns: np.ndarray  # (Z,)
    values: Tensor  # (Z,)
    height: int

    @classmethod
    def of(cls, matrix: sp.sparray) -> Triplets:
        entries = matrix.tocoo()
        rows, columns = (index.astype(np.int64) for index in entries.coords)
        return cls(rows, columns, torch.from_numpy(entries.data), matrix.shape[0])

    @classmethod
    def sum(cls, terms: Sequence[Triplets]) -> Triplets:
        rows, columns = (np.concatenate([getattr(t, name) for t in terms]) for name in ("rows", "columns"))
        return cls(rows, columns, torch.cat([term.values for term in terms]), terms[0].height)

    def __matmul__(self, dense: Tensor) -> Tensor:
        terms = self.values.reshape(-1, *[1] * (dense.ndim - 1)) * dense[torch.from_numpy(self.columns)]
        return terms.new_zeros(self.height, *dense.shape[1:]).index_add(0, torch.from_numpy(self.rows), terms)

    def __mul__(self, factor: float) -> Triplets:
        return replace(self, values=self.values * factor)
