"""Functions on a block's cells: from their coefficients to the sites, and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.linalg.small import product
from meec.linalg.threads import in_stretches
from meec.spaces.cells import kernels
from meec.spaces.cells.elements import slopes
from meec.spaces.cells.quadrature import Rule
from meec.spaces.cells.sites import Interior, Sites
from meec.xp import Array, like, plain, to_numpy


class Arrays(NamedTuple):
    """As the kernels read them."""

    jets: np.ndarray  # (q, 1 + d, k)
    values: np.ndarray  # (q, k)
    slopes: np.ndarray  # (q, d, k)
    inverses: np.ndarray  # (C, q, d, d), or empty on a surface
    weights: np.ndarray  # (C, q)
    signs: np.ndarray  # (C, k), or empty
    numbers: np.ndarray  # (C, k)


@dataclass(frozen=True, eq=False)
class Functions:
    """A jet is a value with its gradient, (C, q, F, 1 + d)."""

    sites: Sites
    reference: Callable[[np.ndarray], np.ndarray]  # (q, d) places -> (q, k)
    numbers: np.ndarray  # (C, k) of the coefficients
    signs: np.ndarray | None = None  # (C, k, 1); None for shape functions, which also sum to one

    @classmethod
    def of(cls, sites: Sites) -> Functions:
        return cls(sites, sites.block.element.values, sites.block.nodes)

    @property
    def table(self) -> Array:
        """(k, q, 1 + d) the jets in the reference cell."""
        return like(self.sites.weights, _table(self.reference, self.sites.rule))

    @property
    def inverses(self) -> Array:
        assert isinstance(self.sites, Interior)
        return self.sites.inverses

    @cached_property
    def arrays(self) -> Arrays:
        table = plain(_table(self.reference, self.sites.rule).transpose(1, 2, 0))
        signs = np.zeros((0, 0)) if self.signs is None else plain(self.signs[:, :, 0])
        inverses = plain(self.inverses) if isinstance(self.sites, Interior) else np.zeros((0, 0, 0, 0))
        weights, numbers = plain(self.sites.weights), np.ascontiguousarray(self.numbers)
        return Arrays(table, table[:, 0].copy(), table[:, 1:].copy(), inverses, weights, signs, numbers)

    def values(self, coefficients: Array) -> Array:
        """(C, q, F)"""
        if xp.recorded(coefficients):
            return xp.einsum("ckf,kq->cqf", self._local(coefficients), self.table[:, :, 0])
        own = self.arrays
        return like(coefficients, kernels.values(own.values, own.signs, own.numbers, plain(coefficients)))

    def gradients(self, coefficients: Array) -> Array:
        """(C, q, F, d)"""
        if not xp.recorded(coefficients, self.inverses):
            own = self.arrays
            out = np.empty((*own.weights.shape, coefficients.shape[1], own.slopes.shape[1]))
            self._run(kernels.gradients, own.signs, own.numbers, plain(coefficients), out)
            return like(coefficients, out)
        local = self._local(coefficients)
        if self.signs is None:  # a thin part moves far more than it strains
            local = local - local[:, :1]
        return product(xp.einsum("ckf,kqj->cqfj", local, self.table[:, :, 1:]), self.inverses)

    def tested(self, density: Array | None, flux: Array | None = None) -> Array:
        """(C, k, F): each function's integral with (C, q, F) `density`, plus its gradient's with `flux`."""
        weights, own, terms = self.sites.weights, self.arrays, []
        if density is not None and not xp.recorded(density, weights):
            spread = plain(xp.expand(to_numpy(density), *weights.shape, -1))
            terms.append(like(density, kernels.weighed(own.values, own.weights, spread)))
        elif density is not None:
            terms.append(xp.einsum("cqf,kq->ckf", weights[:, :, None] * density, self.table[:, :, 0]))
        if flux is not None and not xp.recorded(flux, self.inverses):
            out = np.empty((*self.numbers.shape, flux.shape[2]))
            self._run(kernels.tested, own.weights, plain(flux), out)
            terms.append(like(flux, out))
        elif flux is not None:
            pulled = product(weights[:, :, None, None] * flux, self.inverses.mT)
            terms.append(xp.einsum("cqfj,kqj->ckf", pulled, self.table[:, :, 1:]))
        total = sum(terms[1:], terms[0])
        return total if self.signs is None else total * like(total, self.signs)

    def add(self, total: Array, local: Array) -> Array:
        """(n, ...) `total` plus the (C, k, ...) shares of each cell."""
        if xp.recorded(total, local):
            return total + xp.scatter(xp.flatten(local, 0, 1), self.numbers.ravel(), len(total))
        found = plain(total).copy()
        width = found[0].size
        kernels.add(found.reshape(-1, width), self.arrays.numbers.ravel(), plain(local).reshape(-1, width))
        return like(total, found)

    def _run(self, kernel: Callable[..., None], *arrays: np.ndarray) -> None:
        slopes, inverses = self.arrays.slopes, self.arrays.inverses
        axes, least = (0,) * slopes.shape[1], kernels.SHARED // slopes.size
        in_stretches(lambda *cells: kernel(*cells, axes, slopes, inverses, *arrays), len(inverses), least)

    def _local(self, coefficients: Array) -> Array:
        local = coefficients[self.arrays.numbers]
        return local if self.signs is None else local * like(local, self.signs)


@cache
def _table(reference: Callable[[np.ndarray], np.ndarray], rule: Rule) -> np.ndarray:
    jets = np.concatenate([reference(rule.places)[:, :, None], slopes(reference, rule.places)], axis=2)
    return np.ascontiguousarray(jets.transpose(1, 0, 2))
