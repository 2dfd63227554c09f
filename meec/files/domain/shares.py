"""How much of a point's surroundings a region covers, so that a load on it has the right total."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.split import measures

SMOOTH = 0.75  # the squared cosine of the largest bend that is not a corner


def volume_share(domain: Domain, mask: np.ndarray) -> np.ndarray:
    """(N,) one inside the region, and about half along its rim."""
    cells = domain.simplices
    if cells is None or not (inside := mask[cells].all(axis=1)).any():
        return mask.astype(float)
    sizes = measures(domain.points[cells])[:, None]
    return _ratio(cells, sizes * inside[:, None], sizes, len(mask))


def surface_shares(domain: Domain, masks: Sequence[np.ndarray]) -> list[np.ndarray]:
    """(N,) for each loaded region of the boundary.

    At a corner the library counts only the sides that carry a load, so shares are taken of those. Where a
    region ends in the middle of a side, the point's whole surface counts.
    """
    facets = domain.facets
    if facets is None:
        return [mask / (1 + sum(other for other in masks if _only_meet(mask, other))) for mask in masks]
    count, corners = len(domain.points), domain.points[facets]
    sizes, insides = measures(corners)[:, None], [mask[facets].all(axis=1)[:, None] for mask in masks]
    loaded = np.any(insides, axis=0)
    normals = np.linalg.svd(corners[:, 1:] - corners[:, :1])[2][:, -1]
    facing = np.zeros((count, domain.dimension, domain.dimension))  # the mean n n^T of the loaded facets
    for nodes in facets.T:
        np.add.at(facing, nodes, np.einsum("f,fi,fj->fij", (sizes * loaded)[:, 0], normals, normals))
    facing /= np.maximum(np.trace(facing, axis1=1, axis2=2), 1e-300)[:, None, None]
    counted = loaded | (np.einsum("fi,fkij,fj->fk", normals, facing[facets], normals) > SMOOTH)
    return [
        _ratio(facets, sizes * inside, sizes * counted, count) if inside.any() else mask.astype(float)
        for mask, inside in zip(masks, insides, strict=True)
    ]


def _only_meet(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(2 * (one & other).sum() < min(one.sum(), other.sum()))


def _ratio(pieces: np.ndarray, covered: np.ndarray, whole: np.ndarray, count: int) -> np.ndarray:
    above, below = (
        np.bincount(pieces.ravel(), np.broadcast_to(sizes, pieces.shape).ravel(), count)
        for sizes in (covered, whole)
    )
    return above / np.where(below > 0, below, 1)
