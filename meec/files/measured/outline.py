"""The rim of a plane cloud, and the voids in it, as loops of its points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

NEIGHBOUR = 6  # a point's reach is the distance to this neighbour
EMPTY = 0.8  # a circle of this many reaches that holds no point lies in a void
VOID = 1.1  # reaches: the least radius of a void that may be a hole. Smaller ones are lost points.
# A ragged edge is followed by a ball of this many reaches, or this share of the width. The specimen extends
# at least to the outermost points, so a larger ball errs less on a straight edge, but fills more of a notch.
BALL, BALL_SHARE = 4.0, 0.08
KINK = 0.4  # radians
KINKED = 0.04  # of an edge's points: so many must kink each way for it to be ragged


@dataclass(frozen=True, eq=False)
class Loop:
    """The specimen lies to its left."""

    points: np.ndarray  # (K, 2)
    numbers: np.ndarray  # (K,) in the cloud
    ragged: bool

    @cached_property
    def area(self) -> float:
        """Negative around a void."""
        polygon = shapely.Polygon(self.points)
        return float(polygon.area if polygon.exterior.is_ccw else -polygon.area)

    @property
    def radius(self) -> float:
        """Half of its least width, roughly."""
        return float(np.ptp(self.points @ np.linalg.eigh(np.cov(self.points.T))[1], axis=0).min() / 2)

    @property
    def sampled(self) -> bool:
        """Whether its points merely lie near the edge, as a grid's do. A mesher spaces them evenly along it."""
        lengths = np.linalg.norm(self.points - np.roll(self.points, 1, axis=0), axis=1)
        return self.ragged or bool(np.abs(np.diff(np.log(lengths))).mean() > 0.1)

    def narrowed(self, inset: float) -> Loop:
        """Scaled along its own axes, so that it cannot come to cross itself."""
        axes = np.linalg.eigh(np.cov(self.points.T))[1]
        turned = self.points @ axes
        middle, half = (turned.max(axis=0) + turned.min(axis=0)) / 2, np.ptp(turned, axis=0) / 2
        return replace(self, points=(middle + (turned - middle) * np.maximum(1 - inset / half, 0.3)) @ axes.T)

    def holds(self, places: np.ndarray) -> np.ndarray:
        """(M,) bool: inside it, and not on it."""
        return np.asarray(shapely.contains_xy(shapely.Polygon(self.points), places))


def pitch(points: np.ndarray) -> float:
    """The side of the square, or the cube, that a typical point has to itself."""
    probes = points[:: 1 + len(points) // 2000]
    count = min(20, len(points) - 1)
    ball = (2, np.pi, 4 * np.pi / 3)[points.shape[1] - 1] / (count + 1)
    return float(np.median(cKDTree(points).query(probes, [count + 1])[0]) * ball ** (1 / points.shape[1]))


def outline(points: np.ndarray, close: bool = False) -> tuple[Loop, list[Loop]]:
    """The rim of the largest piece, and its voids from the largest down. A `close` rim enters every notch."""
    reach = cKDTree(points).query(points, [NEIGHBOUR + 1])[0][:, 0]
    centred = points - points.mean(axis=0)
    mesh = Delaunay(centred @ [[1, 1e-4], [0, 1]])  # sheared, since a grid's boxes have no one diagonal
    cells, radii = mesh.simplices, _radii(centred[mesh.simplices])
    empty = radii > EMPTY * reach[cells].mean(axis=1)
    labels = _voids(mesh, empty)
    kinks = np.zeros(len(points))
    for numbers in _loops(mesh, empty):
        kinks[numbers] = _turns(points[numbers])

    ragged, small = np.zeros(len(points), bool), np.zeros(len(cells), bool)
    width = np.ptp(points, axis=0).min()
    ball = np.clip(BALL * np.median(reach), BALL_SHARE * width, width / 4)
    order = np.flatnonzero(empty)[np.argsort(labels[empty], kind="stable")]
    for own in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ():
        rim, outside = np.unique(cells[own]), labels[own[0]] < 0
        if not outside and radii[own].max() < VOID * np.median(reach[rim]):
            small[own] = True
        elif min((kinks[rim] > KINK).sum(), (kinks[rim] < -KINK).sum()) >= max(4, KINKED * len(rim)):
            ragged[rim] = True
            outer_ball = VOID * np.median(reach[rim]) if close else ball
            small[own] = radii[own] < (outer_ball if outside else min(ball, 0.6 * radii[own].max()))
    loops = [Loop(points[own], own, bool(ragged[own].any())) for own in _loops(mesh, empty & ~small)]
    if not loops:
        raise ValueError("its points fill no area")
    outer = max(loops, key=lambda loop: loop.area)
    voids = [loop for loop in loops if -loop.area > 2 * np.median(reach[loop.numbers]) ** 2]
    # A void that touches the rim is a bite out of a ragged edge.
    voids = [v for v in voids if outer.holds(v.points).all() and not np.isin(v.numbers, outer.numbers).any()]
    return outer, sorted(voids, key=lambda loop: loop.area)


def _radii(corners: np.ndarray) -> np.ndarray:
    """Of the triangles' circles."""
    sides = corners - np.roll(corners, 1, axis=1)
    areas = np.abs(np.linalg.det(sides[:, :2])) / 2
    lengths = np.linalg.norm(sides, axis=2)
    return np.asarray(lengths.prod(axis=1) / np.maximum(4 * areas, 1e-12 * lengths.max(axis=1) ** 2))


def _voids(mesh: Delaunay, empty: np.ndarray) -> np.ndarray:
    """(C,) the void that each empty triangle belongs to; -1 for the outside."""
    count = len(empty)
    others = np.where(mesh.neighbors < 0, count, mesh.neighbors)
    rows, sides = np.nonzero(empty[:, None] & np.r_[empty, True][others])
    joins = sp.coo_array((np.ones(len(rows)), (rows, others[rows, sides])), shape=(count + 1, count + 1))
    labels = connected_components(joins, directed=False)[1]
    return np.where(labels[:-1] == labels[-1], -1, labels[:-1])


def _loops(mesh: Delaunay, empty: np.ndarray) -> list[np.ndarray]:
    """Around the triangles that are not empty. Loops that meet in a point are parted there."""
    rows, sides = np.nonzero(~empty[:, None] & np.r_[empty, True][mesh.neighbors])
    edges = np.column_stack([mesh.simplices[rows, (sides + k) % 3] for k in (1, 2)])
    forward, loops = set(map(tuple, edges.tolist())), []
    for face in shapely.polygonize(shapely.linestrings(numbered(mesh.points)[edges])).geoms:
        rim, *voids = map(numbers_of, shapely.get_rings(shapely.orient_polygons(face)))
        if (rim[0], rim[1]) in forward:  # the triangles lie to the left of their edges, so this is no void
            loops += [ring[:-1] for ring in (rim, *voids)]
    return loops


def numbered(points: np.ndarray) -> np.ndarray:
    """(K, 3). Shapely carries a third coordinate along, so each point has its number there."""
    return np.column_stack([points, np.arange(len(points))])


def numbers_of(line: shapely.Geometry) -> np.ndarray:
    return np.asarray(shapely.get_coordinates(line, include_z=True)[:, 2], int)


def _turns(points: np.ndarray) -> np.ndarray:
    steps = (np.roll(points, -1, axis=0) - points) @ [1, 1j]
    return np.asarray(np.angle(steps * np.roll(steps, 1).conj()))
