"""Cells as users give them."""

from __future__ import annotations

from typing import Any

import numpy as np

Cells = tuple[np.ndarray, ...]  # blocks of (C, k) node indices
# How many nodes a cell may have, by dimension.
NODES = {1: [2, 3], 2: [3, 4, 6, 8, 9], 3: [4, 5, 6, 8, 10, 13, 14, 15, 18, 20, 27]}


def checked_cells(given: Any, count: int, dimension: int) -> Cells | None:
    if given is None:
        return None
    listed = isinstance(given, list | tuple) and all(np.ndim(block) == 2 for block in given)
    sizes = NODES[dimension]
    blocks = []
    for block in given if listed else [given]:
        cells = np.asarray(block.cpu() if hasattr(block, "cpu") else block)
        if cells.ndim != 2 or cells.dtype.kind not in "iu" or cells.shape[1] not in sizes:
            raise ValueError(
                f"cells must be integer arrays of shape (C, k), a row of nodes in VTK's order for each cell, with "
                f"k in {sizes} in {dimension}D, not {cells.dtype} of shape {cells.shape}."
            )
        if cells.size and not 0 <= cells.min() <= cells.max() < count:
            raise ValueError(
                f"cells must index points from 0 to {count - 1}, not from {cells.min()} to {cells.max()}."
            )
        if cells.size:
            blocks.append(cells.astype(np.int64))
    return tuple(blocks) or None


def strung(places: np.ndarray, boundary: np.ndarray) -> np.ndarray:
    """(C, 2) a cell between each two neighbours on a line, but for the ends of two bars, which face a gap."""
    order = np.argsort(places, kind="stable")
    if len(order) < 3 or np.diff(places[order]).min() <= 0:
        raise ValueError("points on a line must be three or more, and all at different places.")
    ends = boundary[order]
    gaps = ends[:-1] & ends[1:] & ~np.r_[True, ends[:-2]] & ~np.r_[ends[2:], True]
    return np.c_[order[:-1], order[1:]][~gaps]
