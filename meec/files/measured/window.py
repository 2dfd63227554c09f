"""The piece of a specimen that a camera saw, as a mesh: its cuts made straight, its edges smooth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Block
from meec.files.domain.domain import MIN_POINTS, Domain, make_domain
from meec.files.domain.front import Front, slant
from meec.files.domain.samples import Samples
from meec.files.measured.meshing import triangles
from meec.files.measured.outline import Loop, outline, pitch
from meec.files.measured.tidying import DENT

WHOLE = 0.95  # of the measured points: a piece that holds fewer leaves another out
SHALLOW = 3  # spacings: failed points this near to measured ones are a frayed edge, and no region


@dataclass(frozen=True)
class Cut:
    """A straight line that takes the place of a ragged side. It is given in the specimen's own axes."""

    axis: int
    sign: int  # 1 if the specimen lies at the larger coordinates
    place: float
    spacing: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(self.sign * (points[:, self.axis] - self.place))


def find_cuts(domain: Domain, points: np.ndarray, sides: Mapping[str, bool]) -> list[Cut]:
    """`sides` says of each whether it takes the measured values.

    Such a side may be cut anywhere, so the cut keeps clear of the outermost points, which correlate worst.
    Any other is an edge of the specimen, and runs through them.
    """
    spacing, cuts, askew, points = pitch(points), [], domain.turn is not None, points @ domain.own_axes
    for side, measured in sides.items():
        axis, sign = domain.letters.index(side[0]), 1 if side.endswith("min") else -1
        front = Front.of(points, axis, sign > 0, 1.2 * spacing)
        end = sign * (sign * points[:, axis]).min()
        oblique = slant(points, axis, sign > 0) if askew else 0.0
        if measured and (not front.flat or oblique > spacing):
            cuts.append(Cut(axis, sign, end + sign * (max(front.deepest, oblique) + spacing), spacing))
        elif front.ragged or (askew and not front.flat):
            cuts.append(Cut(axis, sign, end, front.deepest + spacing))
    return cuts


@dataclass(frozen=True, eq=False)
class Window:
    domain: Domain  # the file's
    seen: np.ndarray  # (N,) bool: the points that have a value
    cuts: Sequence[Cut]
    marks: np.ndarray  # (N, K) bool: the sets that the options name

    @cached_property
    def spacing(self) -> float:
        return pitch(self.domain.points[self.seen])

    @cached_property
    def loops(self) -> tuple[Loop, list[Loop]]:
        """The rim and the voids of the measured points."""
        return self._outline(self.seen)

    @cached_property
    def rims(self) -> list[Loop]:
        """Where the specimen may end: with the measured points, or with the failed ones beyond them."""
        own, points = self.loops[0], self.domain.points
        if self.seen.all() or self.held(points[~self.seen], own).all():
            return [own]
        whole = self._outline(np.ones(len(points), bool))[0]
        beyond = points[~self.seen][~self.held(points[~self.seen], own)]
        frayed = cKDTree(points[self.seen]).query(beyond)[0].max() < SHALLOW * self.spacing
        if self.share(own) < WHOLE or (frayed and self.seen[whole.numbers].mean() > 0.5):
            return [whole]
        return [own, whole]

    @cached_property
    def notched(self) -> Loop | None:
        """The measured points' rim, if it has notches that a smooth line along a ragged edge passes over."""
        own, close = self.loops[0], self._outline(self.seen, close=True)[0]
        deepest = cKDTree(own.points).query(close.points)[0].max()
        return close if deepest > DENT * self.spacing and self.share(close) >= WHOLE else None

    def share(self, rim: Loop) -> float:
        """Of the measured points between the cuts, those that the rim goes around."""
        points = self.domain.points[self.seen]
        points = points[self._between(points)][:: 1 + len(points) // 5000]
        return float(self.held(points, rim, 3 * self.spacing).mean())

    def held(self, points: np.ndarray, rim: Loop, margin: float | None = None) -> np.ndarray:
        """(M,) bool: inside the rim or on it; or else beyond a cut, where nothing is asked."""
        near = cKDTree(rim.points).query(points)[0] <= (margin or 0.1 * self.spacing)
        return np.asarray(rim.holds(points) | near | ~self._between(points))

    def inside(self, samples: Samples) -> Samples:
        return samples.where(samples.seen & self._between(samples.points))

    def mesh(self, loops: Sequence[Loop], count: int) -> Domain:
        """Of about `count` nodes, or as many as there are points. Each has the fields and sets of the nearest."""
        source = self.domain
        size = max(float(np.sqrt(sum(loop.area for loop in loops) / count)), self.spacing)
        mesh = triangles(loops, source.points, size, self.spacing, self.marks)
        edge = np.concatenate([loop.numbers for loop in loops])
        on_edge = cKDTree(np.concatenate([loop.points for loop in loops])).query(mesh.points[: mesh.rim])[1]
        nearest = np.r_[edge[on_edge], cKDTree(source.points).query(mesh.points[mesh.rim :])[1]]
        return picked(source, nearest, mesh.points, (Block("triangle", mesh.cells),))

    def _between(self, points: np.ndarray) -> np.ndarray:
        points = points @ self.domain.own_axes
        return np.all([np.ones(len(points), bool), *(cut.depth(points) >= 0 for cut in self.cuts)], axis=0)

    def _outline(self, chosen: np.ndarray, close: bool = False) -> tuple[Loop, list[Loop]]:
        numbers = np.flatnonzero(chosen)
        points = self.domain.upright.points[numbers]
        for cut in self.cuts:  # the points beside a cut move onto it, and those beyond it go
            kept = cut.depth(points) > -2 * cut.spacing
            numbers, points = numbers[kept], points[kept]
            moved = np.flatnonzero(
                cut.depth(points) < max(cut.spacing - self.spacing, 0) + 0.5 * self.spacing
            )
            lanes = np.floor(points[moved, 1 - cut.axis] / (0.7 * self.spacing))
            order = np.argsort(np.abs(cut.depth(points[moved])), kind="stable")
            kept = np.ones(len(points), bool)
            kept[moved] = False
            kept[moved[order[np.unique(lanes[order], return_index=True)[1]]]] = True
            points[moved, cut.axis] = cut.place
            numbers, points = numbers[kept], points[kept]
        try:
            if len(points) < MIN_POINTS:
                raise ValueError(f"only {len(points)} of its points are left between the cuts")
            rim, voids = outline(points, close)
        except ValueError as error:
            raise ValueError(
                f"{self.domain.contents.name} does not show the specimen's shape: {error}. "
                "Give a mesh of the specimen, and this file as --measured."
            ) from None
        rim, *voids = (
            replace(loop, points=loop.points @ self.domain.own_axes.T, numbers=numbers[loop.numbers])
            for loop in (rim, *voids)
        )
        return rim, voids


def picked(source: Domain, numbers: np.ndarray, points: np.ndarray, blocks: tuple[Block, ...] = ()) -> Domain:
    """A part at `points`, which have the fields and the sets of the source's points of those `numbers`."""
    contents, rows = source.contents, np.zeros(len(source.points), int)
    rows[source.index[source.index >= 0]] = np.flatnonzero(source.index >= 0)
    rows = rows[numbers]
    placed = contents.points[rows]
    placed[:, list(source.axes)] = points
    domain = make_domain(
        replace(
            contents,
            points=placed,
            fields={name: values[rows] for name, values in contents.fields.items()},
            sets={name: mask[rows] for name, mask in contents.sets.items()},
            blocks=blocks,
            per_cell={},
            members={},
        )
    )
    return replace(domain, turn=source.turn)
