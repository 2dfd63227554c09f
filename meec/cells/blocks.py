"""Mesh cells, where the user has them: their checks, edges and boundary facets."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

# The facets of each (dimension, corner count), with corners numbered as in VTK and gmsh.
FACETS: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (2, 3): [(0, 1), (1, 2), (2, 0)],
    (2, 4): [(0, 1), (1, 2), (2, 3), (3, 0)],
    (3, 4): [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    (3, 5): [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    (3, 6): [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    (3, 8): [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}

Cells = tuple[np.ndarray, ...]  # blocks of (C, k) corner indices


def checked_cells(given: Any, count: int, dimension: int) -> Cells | None:
    if given is None:
        return None
    listed = isinstance(given, list | tuple) and all(np.ndim(block) == 2 for block in given)
    corners = [k for d, k in FACETS if d == dimension]
    blocks = []
    for block in given if listed else [given]:
        cells = np.asarray(block.cpu() if isinstance(block, torch.Tensor) else block)
        if cells.ndim != 2 or cells.dtype.kind not in "iu" or cells.shape[1] not in corners:
            raise ValueError(
                f"cells must be integer arrays of shape (C, k), a row of corners for each cell, with k in "
                f"{corners} in {dimension}D, not {cells.dtype} of shape {cells.shape}."
            )
        if cells.size and not 0 <= cells.min() <= cells.max() < count:
            raise ValueError(
                f"cells must index points from 0 to {count - 1}, not from {cells.min()} to {cells.max()}."
            )
        if cells.size:
            blocks.append(cells.astype(np.int64))
    return tuple(blocks) or None


def incidence(cells: Cells, count: int) -> sp.csr_array:
    """(C, N): one where a point is a corner of a cell."""
    corners = np.concatenate([block.ravel() for block in cells])
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in cells])
    return sp.csr_array((np.ones(len(corners)), corners, np.r_[0, sizes.cumsum()]), shape=(len(sizes), count))


def outer_facets(cells: Cells, dimension: int) -> np.ndarray:
    """(B, d) segments or triangles that cover the facets which only one cell has."""
    faces = np.concatenate(
        [
            np.pad(block[:, facet], ((0, 0), (0, 4 - len(facet))), constant_values=-1)
            for block in cells
            for facet in FACETS[dimension, block.shape[1]]
        ]
    )
    keys = np.sort(faces, axis=1)
    order = np.lexsort(keys.T)
    differs = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1), True]
    outer = faces[order[differs[:-1] & differs[1:]]]
    quads = outer[outer[:, 3] >= 0]
    return np.concatenate([outer[:, :dimension], quads[:, [0, 2, 3][:dimension]]])
