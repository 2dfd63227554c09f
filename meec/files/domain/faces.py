"""The face that a side such as `xmin` stands for, where a draft, a turn or noise takes it out of one coordinate.

A face at the end of a part lies in a plane of its convex hull, exactly or within noise. Fillets, chamfers and steps
leave that plane. What is round has no such plane, and its side stays the outermost points.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from meec.files.domain.domain import Domain
from meec.files.domain.front import EXACT
from meec.files.domain.surface import Surface, dot
from meec.files.formats.welding import components
from meec.files.split import measures

# Degrees from square. Up to the first a face is the side, and past the second the side is its edge. Between them
# either may be meant.
DRAFT, SLANT = 10.5, 20.0
PARTED = 5.0  # degrees: further faces that meet the first at the very end are its other half, and no chamfer
FACING = 40.0  # degrees: a facet that is turned further belongs to a neighbouring side
BAND = 0.4  # of the spacing: the most noise that leaves a face's points distinct from the next row
LEVEL = 1e-4  # of the spacing: what lies so near to a plane has no noise
PLANES = 6  # the hull's largest are tried


def outermost_face(domain: Domain, boundary: np.ndarray, axis: int, low: bool) -> np.ndarray:
    """(N,) bool"""
    end = End(domain, boundary, axis, -1 if low else 1)
    if domain.dimension == 1 or end.square:
        return end.outermost
    faces = end.flat_faces() or end.edged_faces()
    if not faces:
        return end.outermost
    tilt = min(own for own, _ in faces)
    if tilt > DRAFT:
        side = domain.letters[axis] + ("min" if low else "max")
        raise ValueError(
            f"The face of {domain.contents.name} at {side} slants by {tilt:.0f} degrees, so {side} may mean all of "
            "it or only its outermost points. Mark the place with a set or a 0/1 column, and give that name."
        )
    return np.any([mask for own, mask in faces if own <= max(tilt + 0.5, PARTED)], axis=0) & boundary


@dataclass(frozen=True, eq=False)
class End:
    domain: Domain
    boundary: np.ndarray  # (N,) bool
    axis: int
    sign: int  # of the outward direction

    @cached_property
    def depth(self) -> np.ndarray:
        """(N,) behind the outermost point."""
        along = self.sign * self.domain.points[:, self.axis]
        return np.asarray(along.max() - along)

    @cached_property
    def across(self) -> np.ndarray:
        """(N, d - 1)"""
        across = np.delete(self.domain.points, self.axis, axis=1)
        return np.asarray(across - across.mean(axis=0))

    @cached_property
    def outermost(self) -> np.ndarray:
        return np.asarray(self.boundary & (self.depth <= EXACT * self.domain.spacing))

    @cached_property
    def rounding(self) -> float:
        """The coordinates' last decimal place, unless it is so coarse that the part was drawn on that grid."""
        points, finest = self.domain.points[self.boundary], self.domain.spacing[self.boundary].min()
        steps = 10.0 ** (np.floor(np.log10(finest / 5 + np.finfo(float).tiny)) - np.arange(5))
        return next((x for x in steps if np.abs(points / x - np.round(points / x)).max() < 0.02), 0.0)

    @property
    def square(self) -> bool:
        """Whether the part ends in a face with one coordinate, and no mere rounding makes it seem so."""
        level = self.boundary & (self.depth <= 0.01 * LEVEL * self.domain.spacing)
        facets = self.domain.facets
        if not (
            self._rank(level, 1) == self.domain.dimension if facets is None else level[facets].all(1).any()
        ):
            return False
        return not (self.depth[self.boundary & ~level] < 2.5 * self.rounding).any()

    @cached_property
    def surface(self) -> Surface:
        return Surface.of(self.domain)

    @cached_property
    def tilts(self) -> np.ndarray:
        """(B,) of the surface's facets, in degrees."""
        return np.asarray(np.degrees(np.arccos((self.sign * self.surface.normals[:, self.axis]).clip(-1, 1))))

    @cached_property
    def spacing(self) -> np.ndarray:
        """(N,) along the face; zero at the points that cannot lie on it."""
        if self.domain.facets is None:
            return np.asarray(self.domain.spacing * self.boundary)
        surface, facing = self.surface, 1.0 * (self.tilts < FACING)
        total = surface.incidence @ (facing * surface.edges.min(axis=1))
        return np.asarray(total / np.maximum(surface.incidence @ facing, 1))

    def flat_faces(self) -> list[tuple[float, np.ndarray]]:
        """The tilt and the (N,) points of each. One without noise is surer than any with."""
        planes = self._hull_planes()
        for find in (self._level, self._noisy):
            faces = [face for plane in planes if (face := find(plane)) is not None and self._ends(face)]
            if faces:
                faces = faces if find == self._level else [max(faces, key=np.count_nonzero)]
                return [(_degrees(self._plane(face)), face) for face in faces]
        return []

    def edged_faces(self) -> list[tuple[float, np.ndarray]]:
        """Of a mesh: those that sharp edges bound, which may be crowned, or too narrow to show a plane."""
        if self.domain.facets is None:
            return []
        surface, facing, found = self.surface, self.tilts < FACING, []
        labels = components(surface.facets[facing], len(self.depth))
        for label in np.unique(labels[self.outermost & (self.spacing > 0)]):
            own = facing & (labels[surface.facets[:, 0]] == label)
            tilt = float(np.average(self.tilts[own], weights=surface.areas[own]))
            if self.tilts[own].max() < SLANT and (tilt <= DRAFT or np.ptp(self.tilts[own]) < 1):
                found.append((tilt, labels == label))
        return found

    def _hull_planes(self) -> list[np.ndarray]:
        """Each gives the depth as (1, across) . plane."""
        points = np.c_[self.across, self.depth][self.boundary]
        scale = np.ptp(points, axis=0)
        if len(points) <= points.shape[1] or np.linalg.matrix_rank(points - points[0]) < points.shape[1]:
            return []
        hull = ConvexHull(points / scale, qhull_options="QJ")
        normals, offsets = hull.equations[:, :-1] / scale, hull.equations[:, -1]
        facing = -normals[:, -1] > np.cos(np.radians(SLANT)) * np.linalg.norm(normals, axis=1)
        planes = -np.c_[offsets, normals[:, :-1]][facing] / normals[facing, -1:]
        steps = np.round(planes / np.r_[scale.max(), np.ones(len(scale) - 1)], 4)
        _, labels = np.unique(steps, axis=0, return_inverse=True)
        areas = measures(points[hull.simplices[facing]])
        largest = np.argsort(-np.bincount(labels.ravel(), areas))[:PLANES]
        return [planes[np.argmax(areas * (labels.ravel() == label))] for label in largest]

    def _level(self, plane: np.ndarray) -> np.ndarray | None:
        """The points in the plane, if they are too many to be a chord of something round."""
        behind = self._behind(plane)
        band = self._band(behind)
        level = band & (
            np.abs(behind) <= LEVEL * self.spacing + np.minimum(2 * self.rounding, EXACT * self.spacing)
        )
        if level.sum() <= max(self._terms(level, 2).shape[1], 0.4 * band.sum()) or not self._wide(level):
            return None
        face = level | band & (behind <= EXACT * np.minimum(self.spacing, self.domain.spacing))
        return None if (behind[band & ~face] < 2.5 * self.rounding).any() else np.asarray(face)

    def _noisy(self, plane: np.ndarray) -> np.ndarray | None:
        """The points that scatter about a plane near this one, unless their distances from it have a pattern."""
        behind = self._behind(plane)
        for _ in range(4):
            face = self._band(behind)
            if face.sum() < self.domain.dimension + 3:
                return None
            behind -= np.median(behind[face])
            deviation = max(1.48 * np.median(np.abs(behind[face])), 0.25 * self.rounding)
            # The fewer the points, the less sure is their deviation.
            face &= behind <= np.maximum(5 * (1 + 4 / face.sum()) * deviation, EXACT * self.domain.spacing)
            behind = self._behind(
                self._plane(face & (np.abs(behind) <= 10 * deviation + LEVEL * self.spacing))
            )
        if not self._wide(face):
            return None
        rest, terms = behind[face] - behind[face].mean(), self._terms(face, 2)
        if np.abs(rest).max() <= max(0.8 * self.rounding, EXACT * self.spacing[face].min()) and self._sharp(
            face
        ):
            return face
        curved = np.var(rest - terms @ np.linalg.lstsq(terms, rest)[0]) < 0.15 * rest.var()
        nearest = cKDTree(self.across[face]).query(self.across[face], 3)[1][:, 1:]
        return None if curved or rest @ rest[nearest].mean(axis=1) > 0.6 * rest @ rest else face

    def _sharp(self, face: np.ndarray) -> bool:
        """Whether the face holds all that is near its plane."""
        return bool(face[self._band(self._behind(self._plane(face)))].all())

    def _ends(self, face: np.ndarray) -> bool:
        """Whether the face reaches the part's end, but for what a fillet beside it stands out."""
        slack = np.tan(np.radians(_degrees(self._plane(face)))) ** 2 * np.ptp(self.across[face], axis=0).max()
        return bool((self.depth[face] <= slack + EXACT * self.spacing[face]).any())

    def _band(self, behind: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(behind) < BAND * self.spacing)

    def _behind(self, plane: np.ndarray) -> np.ndarray:
        return np.asarray(self.depth - plane[0] - dot(self.across, plane[1:]))

    def _plane(self, chosen: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(np.c_[np.ones(chosen.sum()), self.across[chosen]], self.depth[chosen])[0]

    def _wide(self, chosen: np.ndarray) -> bool:
        """Whether there are three rows of points or more in every direction, so that a curve would show."""
        return self._rank(chosen, 2) == self._terms(chosen, 2).shape[1]

    def _rank(self, chosen: np.ndarray, degree: int) -> int:
        return int(np.linalg.matrix_rank(self._terms(chosen, degree), rtol=0.02)) if chosen.any() else 0

    def _terms(self, chosen: np.ndarray, degree: int) -> np.ndarray:
        """(K, T) the polynomials along the face, in its own axes. A width of under half a spacing counts as none."""
        across = self.across[chosen]
        if len(across):
            across = across - across.mean(axis=0)
            across = across @ np.linalg.eigh(across.T @ across)[1]
            wide = np.ptp(across, axis=0) > np.median(self.domain.spacing[chosen]) / 2
            across = wide * across / np.where(wide, across.std(axis=0), 1)
        columns = np.c_[np.ones(len(across)), across].T
        return np.column_stack(
            [np.prod(own, axis=0) for own in combinations_with_replacement(columns, degree)]
        )


def _degrees(plane: np.ndarray) -> float:
    return float(np.degrees(np.arctan(np.linalg.norm(plane[1:]))))
