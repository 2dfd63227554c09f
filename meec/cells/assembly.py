"""Matrices from a tangent at the sites, a few thousand cells at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.cells.functions import Functions, product
from meec.linalg.pattern import BlockMatrix, Pattern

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


def diagonal(basis: Functions, tangent: Tensor) -> Tensor:
    """(C, k, F, F) each function's own block of its cell's matrix, under the mean of the cell's tangent."""
    weights, (f, m) = basis.sites.weights, tangent.shape[2:4]
    mean = ((weights / weights.sum(dim=1, keepdim=True))[:, None] @ tangent.flatten(2)).reshape(
        -1, f, m, f, m
    )
    blocks = []
    for cells in chunks(basis, 1):
        jets = basis.jets(cells, m > basis.inverses.shape[-1]).permute(0, 3, 2, 1)
        moments = product(jets * weights[cells, None, None, :], jets.mT)
        blocks.append(moments.flatten(2) @ mean[cells].permute(0, 2, 4, 1, 3).reshape(-1, m * m, f * f))
    return torch.cat(blocks).unflatten(2, (f, f))


def chunks(basis: Functions, components: int) -> Iterator[slice]:
    step = max(CHUNK // (components * basis.numbers.shape[1]) ** 2, 1)
    return (slice(start, start + step) for start in range(0, len(basis.numbers), step))
