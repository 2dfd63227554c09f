"""Matrices from a tangent at the sites."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from meec import xp
from meec.linalg.lapack import GEMM, routines
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import product
from meec.linalg.threads import cores, together
from meec.spaces.cells import kernels
from meec.spaces.cells.functions import Functions
from meec.xp import Array, plain

CHUNK = 500_000  # entries of cell matrices made at once: more leave the cache, fewer cost calls


def assemble(
    pattern: Pattern,
    bases: Sequence[Functions],
    tangents: Sequence[np.ndarray],
    filters: Sequence[Array | None] = (),
    swellings: Sequence[Sequence[np.ndarray]] = (),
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
            plain(tangent[:1, :1] if tangent.strides[:2] == (0, 0) else tangent),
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


def mass(pattern: Pattern, bases: Sequence[Functions], densities: Sequence[Array]) -> np.ndarray:
    """(Z,) the integral of each pair of functions, with a (C, q) density in each block."""
    matrix = BlockMatrix(pattern, np.zeros((len(pattern.columns), 1, 1)))
    for basis, density in zip(bases, densities, strict=True):
        values, weights, k = basis.arrays.values, basis.arrays.weights, basis.numbers.shape[1]
        pairs = (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)
        amounts = weights * plain(density)
        for cells in chunks(basis, 1):
            matrix.add_cells(basis.numbers[cells], (amounts[cells] @ pairs).reshape(-1, k, 1, 1, k))
    return matrix.blocks[:, 0, 0]


def diagonal(basis: Functions, tangent: np.ndarray) -> np.ndarray:
    """(C, k, F, F) each function's own block of its cell's matrix, were the tangent and the cell's map its means."""
    own, (f, m), d = basis.arrays, tangent.shape[2:4], basis.inverses.shape[-1]
    volumes, rule = own.weights.sum(axis=1), basis.sites.rule.weights
    shares = (own.weights / volumes[:, None])[:, None]
    mean = tangent[:, 0] if tangent.strides[1] == 0 else product(shares, xp.flatten(tangent, 2))
    pull = np.tile(np.eye(m), (len(volumes), 1, 1))
    pull[:, -d:, -d:] = product(shares, xp.flatten(own.inverses, 2)).reshape(-1, d, d)
    jets = own.jets[:, -m:]
    moments = np.einsum("q,qik,qjk->kij", rule / rule.sum(), jets, jets)
    moduli = mean.reshape(-1, f, m, f, m).swapaxes(1, 2).reshape(-1, m, f * f * m)
    pulled = product(product(pull, moduli).reshape(len(pull), -1, m), pull.mT).reshape(-1, m, f, f, m)
    return np.moveaxis(np.tensordot(pulled, moments, ((1, 4), (1, 2))), 3, 1) * volumes[:, None, None, None]


def chunks(basis: Functions, components: int) -> Iterator[slice]:
    step = max(CHUNK // (components * basis.numbers.shape[1]) ** 2, 1)
    return (slice(start, start + step) for start in range(0, len(basis.numbers), step))
