"""Blocks of cells: the points that they hold, and the facets that only one of them has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from meec.problem.cells import Cells
from meec.spaces.cells.elements import ELEMENTS, Element, Order


def keys(nodes: np.ndarray) -> np.ndarray:
    """(...) a hash of each (..., k) set of nodes, whatever their order. Ten million collide once in 400,000 meshes."""
    mixed = (nodes.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xD6E8FEB86659FD93)
    return (mixed ^ mixed >> np.uint64(32)).sum(axis=-1)


def incidence(cells: Cells, count: int) -> sp.csr_array:
    """(C, N): one where a point is a node of a cell."""
    corners = np.concatenate([block.ravel() for block in cells])
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in cells])
    return sp.csr_array((np.ones(len(corners)), corners, np.r_[0, sizes.cumsum()]), shape=(len(sizes), count))


def sharing(blocks: Sequence[tuple[Element, np.ndarray]]) -> list[np.ndarray]:
    """For each block, (facets, C): how many cells have each facet."""
    own = [
        np.stack([keys(nodes[:, kind.on(facet)]) for facet in kind.shape.facets]) for kind, nodes in blocks
    ]
    _, inverse, counts = np.unique(np.concatenate([k.ravel() for k in own]), False, True, True)
    pieces = np.split(counts[inverse], np.cumsum([k.size for k in own])[:-1])
    return [piece.reshape(k.shape) for piece, k in zip(pieces, own, strict=True)]


def outer_faces(cells: Cells, dimension: int) -> list[np.ndarray]:
    """(M, k) arrays: all the nodes of the facets which only one cell has."""
    return [nodes[:, kind.on(facet)] for kind, facet, nodes in _outer(cells, dimension)]


def outer_facets(cells: Cells, dimension: int) -> np.ndarray:
    """(B, d) segments or triangles that cover the facets which only one cell has."""
    outer = _outer(cells, dimension)
    return np.concatenate(
        [nodes[:, piece] for kind, facet, nodes in outer for piece in _simplices(kind, facet)]
    )


def _outer(cells: Cells, dimension: int) -> Iterator[tuple[Element, tuple[int, ...], np.ndarray]]:
    blocks = [(ELEMENTS[dimension, nodes.shape[1]], nodes) for nodes in cells]
    for (kind, nodes), counts in zip(blocks, sharing(blocks), strict=True):
        yield from (
            (kind, facet, nodes[count == 1]) for facet, count in zip(kind.shape.facets, counts, strict=True)
        )


def _simplices(kind: Element, facet: tuple[int, ...]) -> list[list[int]]:
    def fan(rim: list[int]) -> list[list[int]]:
        return [[rim[0], *rim[k : k + 2]] for k in range(1, len(rim) - 1)]

    rim = list(facet)
    if kind.order is Order.FIRST:
        return fan(rim) or [rim]
    middles = [kind.on(edge)[2] for edge in zip(rim, rim[1:] + rim[:1], strict=True)]
    if len(rim) == 2:
        return [[corner, middles[0]] for corner in rim]
    tips = [[middles[k - 1], corner, middles[k]] for k, corner in enumerate(rim)]
    centre = kind.on(facet)[8:]
    return tips + ([[*centre, middles[k - 1], middles[k]] for k in range(4)] if centre else fan(middles))
