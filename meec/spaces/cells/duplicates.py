"""Points that lie at one place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from meec.problem.cells import Cells
from meec.problem.joins import Contact
from meec.spaces.cells.blocks import incidence

COINCIDENT = 1e-9  # of the cloud's extent
SKEW = np.array([1, 2, 3]) ** -0.3  # a direction along which no grid's points line up


def pieces_of(cells: Cells, count: int) -> np.ndarray:
    """(N,) a label for each set of points that cells connect."""
    corners = incidence(cells, count)
    return connected_components(corners.T @ corners, directed=False)[1]


def merge_duplicates(
    points: np.ndarray, boundary: np.ndarray, cells: Cells | None, contacts: Sequence[Contact] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The first of each group of coincident points, and every point's group.

    Boundary points that one connected mesh holds apart are the two faces of a slit, and stay apart. So do
    those of two pieces that have one of the `contacts`.
    """
    count = len(points)
    reach = COINCIDENT * max(np.ptp(column) for column in points.T)
    along = (points - points[0]) @ SKEW[: points.shape[1]]
    order = along.argsort()
    close = np.diff(along[order]) <= 2 * reach
    suspects = np.sort(order[np.r_[close, False] | np.r_[False, close]])
    pairs = suspects[cKDTree(points[suspects]).query_pairs(reach, output_type="ndarray")]
    if not len(pairs):
        return np.arange(count), np.arange(count)
    if cells is not None:
        piece, meshed = pieces_of(cells, count), incidence(cells, count).sum(axis=0) > 0
        for contact in contacts:
            one, other = (np.isin(piece[pairs], piece[side.mask]) for side in (contact.where, contact.other))
            pairs = pairs[~(one & other[:, ::-1]).any(axis=1)]
        slit = boundary[pairs].all(axis=1) & (piece[pairs[:, 0]] == piece[pairs[:, 1]])
        on_slit = np.isin(np.arange(count), pairs[slit]) & meshed
        pairs = pairs[~on_slit[pairs].any(axis=1)]
    graph = sp.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    _, kept, label = np.unique(connected_components(graph, directed=False)[1], True, True)
    return kept, label
