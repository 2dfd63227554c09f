"""A mesh's boundary, with the way that each of its facets faces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec.files.domain.domain import Domain
from meec.files.split import measures


@dataclass(frozen=True, eq=False)
class Surface:
    points: np.ndarray  # (N, d) all the part's
    facets: np.ndarray  # (B, d)
    owners: np.ndarray  # (B,) the simplex of each
    normals: np.ndarray  # (B, d) outward, of length one
    heights: np.ndarray  # (B,) of those simplices

    @classmethod
    def of(cls, domain: Domain) -> Surface:
        points, simplices, d = domain.points, domain.simplices, domain.dimension
        assert simplices is not None and domain.facets is not None
        outer = np.zeros(len(points), bool)
        outer[domain.facets] = True
        near = np.flatnonzero(outer[simplices].sum(axis=1) >= d)
        ordered = np.sort(simplices[near], axis=1)
        rows = np.concatenate([domain.facets, *(np.delete(ordered, k, axis=1) for k in range(d + 1))])
        rows.sort(axis=1)
        order = np.lexsort(rows.T)  # stable, so each facet is followed by its one copy among the simplices'
        copies = order[np.flatnonzero(order < len(domain.facets)) + 1]
        corner, owner = np.divmod(copies - len(domain.facets), len(near))
        facets = rows[copies]
        edges = points[facets[:, 1:]] - points[facets[:, :1]]
        normals = np.cross(edges[:, 0], edges[:, 1]) if d == 3 else edges[:, 0, ::-1] * [1, -1]
        heights = dot(points[facets[:, 0]] - points[ordered[owner, corner]], unit(normals))
        sound = heights != 0
        normals = unit(normals) * np.sign(heights)[:, None]
        return cls(points, facets[sound], near[owner][sound], normals[sound], np.abs(heights[sound]))

    @cached_property
    def areas(self) -> np.ndarray:
        return measures(self.points[self.facets])

    @cached_property
    def edges(self) -> np.ndarray:
        """(B, d) their lengths."""
        corners = self.points[self.facets]
        return np.asarray(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))

    @cached_property
    def incidence(self) -> sp.csr_array:
        """(N, B) one where a node belongs to a facet."""
        count, d = self.facets.shape
        places = self.facets.ravel(), np.repeat(np.arange(count), d)
        return sp.csr_array((np.ones(count * d), places), shape=(len(self.points), count))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...i,...i", a, b))


def unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
