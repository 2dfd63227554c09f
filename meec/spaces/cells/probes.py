"""A field at any positions, as a linear map from the nodes of cells."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from meec.spaces.cells.elements import Element, Order, element

CANDIDATES = (0, 1, 4, 16, 96)  # the nearest cells, tried in these batches. More suit more stretched cells.
BEYOND = 0.5  # of a cell: a mesh's rim only approximates the specimen's, so a sensor may lie this far outside
CHUNK = 50_000  # pairs of a position and a cell that are held at once


def probes(blocks: list[tuple[Element, np.ndarray]], points: np.ndarray, at: np.ndarray) -> sp.csr_array:
    """(M, n). The row of a position outside the part is empty."""
    found = [_nearest(kind, points[nodes], at) for kind, nodes in blocks]
    outside = np.stack([own[2] for own in found])
    entries = []
    for index, ((kind, nodes), (cells, places, _)) in enumerate(zip(blocks, found, strict=True)):
        rows = np.flatnonzero((outside.argmin(axis=0) == index) & (outside[index] <= BEYOND))
        for own in np.array_split(rows, 1 + len(rows) // CHUNK):
            near = nodes[cells[own]]
            values = kind.values(located(kind, points[near], at[own], places[own]))
            entries.append((values.ravel(), np.repeat(own, near.shape[1]), near.ravel()))
    values, *where = (np.concatenate(each) for each in zip(*entries, strict=True))
    return sp.csr_array((values, tuple(where)), shape=(len(at), len(points)))


def _nearest(kind: Element, nodes: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each position's cell among the (C, k, d) `nodes`, its place there, and how far outside that lies."""
    linear = element(kind.shape, Order.FIRST)
    corners = nodes[:, : len(linear.nodes)]
    centres = corners.mean(axis=1)
    tree, reach = cKDTree(centres), 2 * np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    cells, places, outside = np.zeros(len(at), int), np.zeros_like(at), np.full(len(at), np.inf)
    for first, last in pairwise(CANDIDATES):
        ranks, lost = list(range(first + 1, min(last, len(nodes)) + 1)), np.flatnonzero(outside > 1e-6)
        for own in np.array_split(lost, 1 + len(lost) * len(ranks) // CHUNK) if ranks else ():
            distances, near = tree.query(at[own], ranks)
            row, column = np.nonzero(distances <= reach[near])
            rows, tried = own[row], near[row, column]
            start = np.tile(linear.places.mean(axis=0), (len(rows), 1))
            place = located(linear, corners[tried], at[rows], start)
            values = linear.values(place)
            missed = np.linalg.norm(np.einsum("mk,mkd->md", values, corners[tried]) - at[rows], axis=1)
            beyond = np.where(missed < 1e-3 * reach[tried], -values.min(axis=1), np.inf)
            np.minimum.at(outside, rows, beyond)
            best = beyond == outside[rows]
            cells[rows[best]], places[rows[best]] = tried[best], place[best]
    return cells, places, outside


def located(kind: Element, nodes: np.ndarray, at: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(M, d) reference coordinates in cells of (M, k, d) `nodes`, by Newton's method from `places`."""
    nodes, places, units = nodes - at[:, None], places.copy(), np.eye(at.shape[1])
    nodes, going = nodes / np.abs(nodes).max(axis=(1, 2), keepdims=True), np.arange(len(at))

    def mapped(shift: np.ndarray | float) -> np.ndarray:
        return np.einsum("mk,mkd->md", kind.values(places[going] + shift), nodes[going])

    for _ in range(6):
        missed = mapped(0.0)
        far = np.abs(missed).max(axis=1, initial=0) > 1e-7
        going, missed = going[far], missed[far]
        slopes = np.stack([(mapped(1e-6 * unit) - missed) * 1e6 for unit in units], axis=2)
        slopes[np.abs(np.linalg.det(slopes)) < 1e-14] = units
        places[going] = (places[going] - np.linalg.solve(slopes, missed[..., None])[..., 0]).clip(-3, 3)
    return places
