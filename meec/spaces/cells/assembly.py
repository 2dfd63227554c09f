"""Matrices from a tangent at the sites."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.linalg.lapack import GEMM, routines
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import plain, product
from meec.linalg.threads import cores, together
from meec.spaces.cells import kernels
from meec.spaces.cells.functions import Functions

CHUNK = 500_000  # entries of cell matrices made at once: more leave the cache, fewer cost calls


@torch.no_grad()
def assemble(
    pattern: Pattern,
    bases: Sequence[Functions],
    tangents: Sequence[Tensor],
    filters: Sequence[Tensor | None] = (),
    swellings: Sequence[Sequence[Tensor]] = (),
) -> BlockMatrix:
    """Each tangent is (C, q, F, m, F, m), by the gradient alone if m = d, or by the jet if m = 1 + d.

    A (C, q, q) filter acts on the gradient before the tangent does. A swelling is the response to a dilation and that
    dilation's slopes, each (C, q, F, m), and (C, q, r) orthonormal functions onto which it is projected in each cell.
    """
    f = tangents[0].shape[2]
    matrix = BlockMatrix(pattern, np.zeros((len(pattern.columns), f, f)))
    filters, swellings = filters or [None] * len(bases), swellings or [()] * len(bases)
    for basis, tangent, filter, swelling in zip(bases, tangents, filters, swellings, strict=True):
        arrays = (
            (0,) * f**2,
            basis.arrays.jets,
            basis.arrays.inverses,
            basis.arrays.weights,
            plain(tangent[:1, :1] if tangent.stride()[:2] == (0, 0) else tangent),
            np.zeros((0, 0, 0)) if filter is None else plain(filter),
            *([*map(plain, swelling)] or [np.zeros((0,) * count) for count in (4, 4, 3)]),
            basis.arrays.numbers,
            pattern.starts,
            pattern.columns,
            matrix.blocks.reshape(-1, f**2),
            routines(np.float64)[GEMM],
        )
        for batch in _batches(pattern.points, basis.numbers, f):
            together(lambda cells: kernels.assemble(cells, *arrays), batch)  # noqa: B023
    return matrix


def _batches(points: np.ndarray, nodes: np.ndarray, components: int) -> list[list[np.ndarray]]:
    """Slabs of cells that share no node, one for each core; then the cells between them."""
    if nodes.size * nodes.shape[1] * components**2 < CHUNK:
        return [[np.arange(len(nodes))]]
    along = max(points.T, key=np.ptp)
    order = along[nodes[:, 0]].argsort()  # neighbours in turn find their rows in the cache
    cuts = along[nodes[order[np.arange(1, cores()) * len(order) // cores()], 0]]
    slabs = np.searchsorted(cuts, along)[nodes.T[:, order]]
    slab = np.where((slabs == slabs[0]).all(axis=0), slabs[0], -1)
    return [[order[slab == own] for own in range(cores())], [order[slab < 0]]]


def mass(pattern: Pattern, bases: Sequence[Functions], densities: Sequence[Tensor]) -> np.ndarray:
    """(Z,) the integral of each pair of functions, with a (C, q) density in each block."""
    matrix = BlockMatrix(pattern, np.zeros((len(pattern.columns), 1, 1)))
    for basis, density in zip(bases, densities, strict=True):
        values, weights, k = basis.arrays.values, basis.arrays.weights, basis.numbers.shape[1]
        pairs, amounts = (
            (values[:, :, None] * values[:, None, :]).reshape(len(values), -1),
            weights * plain(density),
        )
        for cells in chunks(basis, 1):
            matrix.add_cells(basis.numbers[cells], (amounts[cells] @ pairs).reshape(-1, k, 1, 1, k))
    return matrix.blocks[:, 0, 0]


def diagonal(basis: Functions, tangent: Tensor) -> Tensor:
    """(C, k, F, F) each function's own block of its cell's matrix, were the tangent and the cell's map its means."""
    weights, (f, m), d = basis.sites.weights, tangent.shape[2:4], basis.inverses.shape[-1]
    volumes, own = weights.sum(dim=1), torch.from_numpy(basis.sites.rule.weights)
    shares = (weights / volumes[:, None])[:, None]
    inverse = product(shares, basis.inverses.flatten(2))
    mean = tangent[:, 0] if tangent.stride(1) == 0 else product(shares, tangent.flatten(2))
    pull = torch.eye(m, dtype=torch.float64).repeat(len(mean), 1, 1)
    pull[:, -d:, -d:] = inverse.reshape(-1, d, d)
    pulled = torch.einsum("cim,cfmgn,cjn->cijfg", pull, mean.reshape(-1, f, m, f, m), pull)
    jets = basis.table[:, :, -m:]
    moments = torch.einsum("q,kqi,kqj->kij", own / own.sum(), jets, jets)
    return torch.einsum("kij,cijfg->ckfg", moments, pulled * volumes[:, None, None, None, None])


def chunks(basis: Functions, components: int) -> Iterator[slice]:
    step = max(CHUNK // (components * basis.numbers.shape[1]) ** 2, 1)
    return (slice(start, start + step) for start in range(0, len(basis.numbers), step))
