"""Matrices from a tangent at the sites, a few thousand cells at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.cells.functions import Functions
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import product

CHUNK = 500_000  # entries of cell matrices made at once: more leave the cache, fewer cost calls


@torch.no_grad()
def assemble(
    pattern: Pattern,
    bases: Sequence[Functions],
    tangents: Sequence[Tensor],
    filters: Sequence[Tensor | None] = (),
) -> BlockMatrix:
    """Each tangent is (C, q, F, m, F, m), by the gradient alone if m = d, or by the jet if m = 1 + d.

    A (C, q, q) filter acts on the gradient before the tangent does.
    """
    f, m = tangents[0].shape[2:4]
    matrix = BlockMatrix(pattern, np.zeros((len(pattern.columns), f, f)))
    for basis, tangent, filter in zip(bases, tangents, filters or [None] * len(bases), strict=True):
        (_, q), k, d = tangent.shape[:2], basis.numbers.shape[1], basis.inverses.shape[-1]
        for cells in chunks(basis, f):
            jets = basis.jets(cells, m > d)
            tests = (jets * basis.sites.weights[cells, :, None, None]).flatten(1, 2).mT
            if filter is not None:
                jets[:, :, -d:] = (filter[cells] @ jets[:, :, -d:].flatten(2)).unflatten(2, (d, k))
            responses = product(tangent[cells].transpose(2, 3).reshape(-1, q, m * f * f, m), jets)
            local = tests @ responses.reshape(-1, q * m, f * f * k)
            matrix.add_cells(basis.numbers[cells], local.reshape(-1, k, f, f, k).numpy())
    return matrix


@torch.no_grad()
def mass(pattern: Pattern, bases: Sequence[Functions], densities: Sequence[Tensor]) -> np.ndarray:
    """(Z,) the integral of each pair of functions, with a (C, q) density in each block."""
    matrix = BlockMatrix(pattern, np.zeros((len(pattern.columns), 1, 1)))
    for basis, density in zip(bases, densities, strict=True):
        values, k = basis.table[:, :, 0].T, basis.numbers.shape[1]
        pairs = (values[:, :, None] * values[:, None, :]).flatten(1)
        for cells in chunks(basis, 1):
            local = (basis.sites.weights[cells] * density[cells]) @ pairs
            matrix.add_cells(basis.numbers[cells], local.reshape(-1, k, 1, 1, k).numpy())
    return matrix.blocks[:, 0, 0]


def diagonal(basis: Functions, tangent: Tensor) -> Tensor:
    """(C, k, F, F) each function's own block of its cell's matrix, were the tangent and the cell's map its means."""
    weights, (f, m), d = basis.sites.weights, tangent.shape[2:4], basis.inverses.shape[-1]
    volumes, own = weights.sum(dim=1), torch.from_numpy(basis.sites.rule.weights)
    mean, inverse = (
        ((weights / volumes[:, None])[:, None] @ x.flatten(2)) for x in (tangent, basis.inverses)
    )
    pull = torch.eye(m, dtype=torch.float64).repeat(len(mean), 1, 1)
    pull[:, -d:, -d:] = inverse.reshape(-1, d, d)
    pulled = torch.einsum("cim,cfmgn,cjn->cijfg", pull, mean.reshape(-1, f, m, f, m), pull)
    jets = basis.table[:, :, -m:]
    moments = torch.einsum("q,kqi,kqj->kij", own / own.sum(), jets, jets)
    return torch.einsum("kij,cijfg->ckfg", moments, pulled * volumes[:, None, None, None, None])


def chunks(basis: Functions, components: int) -> Iterator[slice]:
    step = max(CHUNK // (components * basis.numbers.shape[1]) ** 2, 1)
    return (slice(start, start + step) for start in range(0, len(basis.numbers), step))
