"""Functions on a block's cells: from their coefficients to the sites, and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from meec.cells.elements import slopes
from meec.cells.quadrature import Rule
from meec.cells.sites import Interior, Sites
from meec.linalg.small import product


@dataclass(frozen=True, eq=False)
class Functions:
    """A jet is a value with its gradient, (C, q, F, 1 + d)."""

    sites: Sites
    reference: Callable[[np.ndarray], np.ndarray]  # (q, d) places -> (q, k)
    numbers: np.ndarray  # (C, k) of the coefficients
    signs: Tensor | None = None  # (C, k, 1); None for shape functions, which also sum to one

    @classmethod
    def of(cls, sites: Sites) -> Functions:
        return cls(sites, sites.block.element.values, sites.block.nodes)

    @property
    def table(self) -> Tensor:
        """(k, q, 1 + d) the jets in the reference cell."""
        return _table(self.reference, self.sites.rule)

    @cached_property
    def index(self) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(self.numbers))

    @property
    def inverses(self) -> Tensor:
        assert isinstance(self.sites, Interior)
        return self.sites.inverses

    def values(self, coefficients: Tensor) -> Tensor:
        """(C, q, F)"""
        return torch.einsum("ckf,kq->cqf", self._local(coefficients), self.table[:, :, 0])

    def gradients(self, coefficients: Tensor) -> Tensor:
        """(C, q, F, d)"""
        local = self._local(coefficients)
        if self.signs is None:  # a thin part moves far more than it strains
            local = local - local[:, :1]
        return product(torch.einsum("ckf,kqj->cqfj", local, self.table[:, :, 1:]), self.inverses)

    def jets(self, cells: slice, whole: bool) -> Tensor:
        """(C, q, m, k) the functions' gradients in some of the cells, after their values if `whole`. Unsigned."""
        table = self.table.permute(1, 2, 0)
        jets = torch.einsum("cqjd,qjk->cqdk", self.inverses[cells], table[:, 1:]).contiguous()
        return torch.cat([table[:, :1].expand(len(jets), -1, -1, -1), jets], dim=2) if whole else jets

    def tested(self, density: Tensor | None, flux: Tensor | None = None) -> Tensor:
        """(C, k, F): each function's integral with (C, q, F) `density`, plus its gradient's with `flux`."""
        weights, terms = self.sites.weights[:, :, None], []
        if density is not None:
            terms.append(torch.einsum("cqf,kq->ckf", weights * density, self.table[:, :, 0]))
        if flux is not None:
            pulled = product(weights[..., None] * flux, self.inverses.mT)
            terms.append(torch.einsum("cqfj,kqj->ckf", pulled, self.table[:, :, 1:]))
        total = sum(terms[1:], terms[0])
        return total if self.signs is None else total * self.signs

    def add(self, total: Tensor, local: Tensor) -> Tensor:
        """(n, ...) `total` plus the (C, k, ...) shares of each cell."""
        return total.index_add(0, self.index.ravel(), local.flatten(0, 1))

    def _local(self, coefficients: Tensor) -> Tensor:
        local = coefficients.index_select(0, self.index.ravel()).unflatten(0, self.index.shape)
        return local if self.signs is None else local * self.signs


@cache
def _table(reference: Callable[[np.ndarray], np.ndarray], rule: Rule) -> Tensor:
    jets = np.concatenate([reference(rule.places)[:, :, None], slopes(reference, rule.places)], axis=2)
    with torch.inference_mode(False):
        return torch.from_numpy(np.ascontiguousarray(jets.transpose(1, 0, 2)))
