"""A part as the library needs it: distinct points in one, two or three dimensions, linear cells, a boundary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Block, Contents
from meec.files.formats.repeats import AGREEMENT, conflict, differ, differences, means, names_replicates
from meec.files.formats.welding import components, weld
from meec.files.names import find
from meec.files.shapes import dimension, in_vtk_order
from meec.files.split import outer_facets, split_cells
from meec.spaces.cells.blocks import keys

FLAT = 1e-6  # an axis along which the part extends less than this share of its size is dropped
MIN_POINTS = 10
MIN_SENSORS = 3  # along a line


@dataclass(frozen=True, eq=False)
class Domain:
    contents: Contents
    index: np.ndarray  # (file's points,) the number of each here; -1 if no cell uses it
    axes: tuple[int, ...]  # the file's axes along which the part extends
    points: np.ndarray  # (N, d), in the file's unit
    # In VTK's order; `simplices`, if the file has kinds that are not solved on.
    cells: list[np.ndarray] | None
    simplices: np.ndarray | None  # (S, d + 1)
    facets: np.ndarray | None  # (B, d), covering the boundary
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    # (file's cells,) the number of each in `cells`, where those are the file's own.
    twins: np.ndarray | None = None
    measured: bool = False  # the points are those of a measurement, whose sides may be ragged
    turn: np.ndarray | None = None  # (d, d) the axes that name its sides, as columns, if it lies askew
    joined: tuple[np.ndarray, ...] = ()  # for each contact, (2, N) bool: its two sides
    # The points that its last ones repeat, across a periodic side.
    echoes: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    weld_all: bool = False  # the banks of its slits were joined too

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def letters(self) -> str:
        return "".join("xyz"[axis] for axis in self.axes)

    @property
    def own_axes(self) -> np.ndarray:
        """(d, d) as columns. Points times this are those of the part as it stands upright."""
        return np.eye(self.dimension) if self.turn is None else self.turn

    @cached_property
    def upright(self) -> Domain:
        """For finding its sides. Its fields stay in the file's axes."""
        return self if self.turn is None else replace(self, points=self.points @ self.turn, turn=None)

    @cached_property
    def spacing(self) -> np.ndarray:
        """(N,) the distance to the nearest point at another place."""
        distances = cKDTree(self.points, balanced_tree=False).query(self.points, k=3, workers=-1)[0]
        return np.where(distances[:, 1] > 0, distances[:, 1], distances[:, 2])

    @cached_property
    def rows(self) -> np.ndarray | None:
        """(C,) each cell's number in the file."""
        return None if self.twins is None else np.unique(self.twins, return_index=True)[1]

    @cached_property
    def slots(self) -> np.ndarray:
        """(Z,) the nodes of each cell in turn."""
        return np.concatenate([block.ravel() for block in self.cells or ()])

    def numbered_like(self, other: Domain) -> bool:
        """Whether a point's number means the same point in both, which may have moved."""
        if self.points.shape != other.points.shape:
            return False
        if np.array_equal(self.points, other.points):
            return True
        if self.cells is None or other.cells is None:  # moved points do not land on each other's places
            return not np.array_equal(np.unique(self.points, axis=0), np.unique(other.points, axis=0))
        return np.array_equal(self.slots, other.slots)

    def cells_where(self, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """The nodes of the (C,) chosen cells, block by block."""
        blocks = self.cells or []
        pieces = np.split(chosen, np.cumsum([len(block) for block in blocks])[:-1])
        return tuple(block[own] for block, own in zip(blocks, pieces, strict=True))

    def repeated(self, per_cell: np.ndarray) -> np.ndarray:
        """(Z, ...) from (C, ...)."""
        sizes = [np.full(len(block), block.shape[1]) for block in self.cells or ()]
        return np.repeat(per_cell, np.concatenate(sizes), axis=0)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """From the file's points to these: the mean of the values that duplicates hold."""
        used, count = self.index >= 0, len(self.points) - len(self.echoes)
        own = values[used].astype(float)
        own = own if used.sum() == count else means(self.index[used], own, count)
        return np.concatenate([own, own[self.echoes]]) if len(self.echoes) else own

    def require_one_value(self, name: str) -> None:
        """Of a field that is fitted. A parameter may jump where two regions meet, and takes the mean there."""
        contents, used = self.contents, self.index >= 0
        if used.sum() == len(self.points) or names_replicates([*contents.fields, *contents.unreadable]):
            return
        index, values = self.index[used], contents.array(name)[used]
        # Each cell lists its own nodes.
        cellwise = bool(contents.blocks) and len(index) > 1.5 * len(self.points)
        if cellwise and (differences(index, values) > AGREEMENT).mean() <= 0.25:
            return
        if why := conflict(self.points, index, values):
            raise ValueError(f"{contents.name}: '{name}' {why}")

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """From these points to the file's. Unused points get NaN, or False."""
        result = values[self.index]
        result[self.index < 0] = False if values.dtype == bool else np.nan
        return result


def make_domain(contents: Contents, weld_all: bool = False, pairs: Sequence[tuple[str, str]] = ()) -> Domain:
    """`pairs` name the sets on either side of each contact."""
    blocks = [_distinct(block)[0] for block in contents.blocks]
    simplices = _simplices(blocks, contents.points)
    if simplices is not None and len(simplices) == 0:
        raise ValueError(f"{contents.name}: all its cells are collapsed. Export it again.")
    index, apart = weld(contents.points, simplices, weld_all)
    points = np.zeros((index.max() + 1, contents.points.shape[1]))
    points[index[index >= 0]] = contents.points[index >= 0]
    axes = _axes(contents, points)
    unused, merged = int((index < 0).sum()), int((index >= 0).sum()) - len(points)
    averaged: list[str] = []
    if merged:
        contents, averaged = _repeated(contents, points, index)
    notes = [
        unused and f"{unused} point(s) belong to no cell, and take no part.",
        merged and f"{merged} duplicated point(s) were merged.",
        averaged and f"the values of {', '.join(averaged)} differ at such points, and were averaged.",
        apart and f"{apart} coincident points are kept apart, as a slit. If they are a seam, give --weld.",
    ]
    joined = tuple(np.array([_marked(contents, index, name) for name in pair]) for pair in pairs)
    cells = facets = twins = None
    doubts = []
    if simplices is not None:
        # The new numbers choose the diagonals, and partitions may overlap.
        renumbered = [_distinct(Block(block.shape, index[block.nodes])) for block in contents.blocks]
        blocks = [block for block, _ in renumbered]
        starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
        simplices = _simplices(blocks, points) if merged else index[simplices]
        assert simplices is not None
        ordered, facets = [in_vtk_order(block, points) for block in blocks], outer_facets(simplices)
        cells = [nodes for nodes in ordered if nodes is not None]
        if len(cells) == len(blocks):
            twins = np.concatenate([start + own for start, (_, own) in zip(starts, renumbered, strict=False)])
        else:
            cells = [simplices]
        if len(facets) == 0:
            raise ValueError(f"{contents.name}: its cells overlap, and leave no boundary. Export it again.")
        if hanging := _hanging(points, facets, welded_pieces(contents, index)):
            doubts.append(
                f"{hanging} node(s) hang on the edges of larger cells, where the mesh reads as cracked. "
                "Make the mesh conforming, or export its points as a table."
            )
    if len(axes) == 1:
        order = np.argsort(points[:, axes[0]])
        simplices = np.c_[order[:-1], order[1:]]
        for one, other in joined:
            simplices = simplices[~(one[simplices] & other[simplices[:, ::-1]]).any(axis=1)]
        facets = order[np.bincount(simplices.ravel(), minlength=len(order))[order] == 1, None]
        cells = [simplices]
    said = tuple(f"{contents.name}: {note}" for note in notes if note)
    return Domain(
        contents,
        index,
        axes,
        points[:, axes],
        cells,
        simplices,
        facets,
        (*contents.notes, *said),
        (*contents.doubts, *(f"{contents.name}: {doubt}" for doubt in doubts)),
        twins,
        joined=joined,
        weld_all=weld_all,
    )


def _marked(contents: Contents, index: np.ndarray, name: str) -> np.ndarray:
    return np.isin(np.arange(index.max() + 1), index[contents.sets[find(name, contents.sets) or name]])


def pieces_of(contents: Contents) -> np.ndarray:
    """For each of the file's points, a label of what the file's own cells connect."""
    pairs = [
        np.c_[np.repeat(block.nodes[:, 0], block.nodes.shape[1]), block.nodes.ravel()]
        for block in contents.blocks
    ]
    return components(np.concatenate(pairs), len(contents.points))


def welded_pieces(contents: Contents, index: np.ndarray) -> np.ndarray:
    """(N,) A welded point counts for one of its pieces."""
    pieces = np.zeros(index.max() + 1, int)
    pieces[index[index >= 0]] = pieces_of(contents)[index >= 0]
    return pieces


def _repeated(contents: Contents, points: np.ndarray, index: np.ndarray) -> tuple[Contents, list[str]]:
    """The fields that will be averaged. A table that lists all its points again and again may hold several cases."""
    used = index >= 0
    differing = [name for name, values in contents.fields.items() if differ(index[used], values[used])]
    counts = np.bincount(index[used])
    stacked = not contents.blocks and counts.min() == counts.max()
    if not stacked or names_replicates([*contents.fields, *contents.unreadable]):
        return contents, differing
    faults = {name: why for name in differing if (why := conflict(points, index, contents.fields[name]))}
    fields = {name: values for name, values in contents.fields.items() if name not in faults}
    contents = replace(contents, fields=fields, unreadable=contents.unreadable | faults)
    return contents, [name for name in differing if name not in faults]


def _distinct(block: Block) -> tuple[Block, np.ndarray]:
    """Each cell once, and the new number of each. gmsh's version 2 lists a cell once for each group that it is in."""
    _, first, inverse = np.unique(keys(block.nodes), return_index=True, return_inverse=True)
    return Block(block.shape, block.nodes[np.sort(first)]), np.argsort(np.argsort(first))[inverse]


def _simplices(blocks: list[Block], points: np.ndarray) -> np.ndarray | None:
    return np.concatenate([split_cells(block, points)[0] for block in blocks]) if blocks else None


def _hanging(points: np.ndarray, facets: np.ndarray, pieces: np.ndarray) -> int:
    """How many boundary points lie in the middle of an edge of their own piece, as local refinement leaves them."""
    rim, others = np.unique(facets), np.roll(facets, 1, axis=1)
    distances, nearest = cKDTree(points[rim]).query((points[facets] + points[others]) / 2)
    alike = (pieces[rim[nearest]] == pieces[facets]) & (pieces[facets] == pieces[others])
    return len(
        np.unique(
            nearest[alike & (distances < FLAT * np.linalg.norm(points[facets] - points[others], axis=2))]
        )
    )


def _axes(contents: Contents, points: np.ndarray) -> tuple[int, ...]:
    extent = np.ptp(points, axis=0)
    axes = tuple(int(axis) for axis in np.flatnonzero(extent > FLAT * extent.max()))
    bar = len(axes) <= 1 and not contents.blocks
    if len(points) < (least := MIN_SENSORS if bar or contents.blocks else MIN_POINTS):
        text = f"{contents.name} has {len(points)} distinct point(s). At least {least} are needed."
        if len(np.unique(contents.points, axis=0)) >= least and not contents.blocks:
            shown = ", ".join(f"{x:g}" for x in points[np.abs(points).max(axis=1).argmax()])
            text += f" The others count as one beside a row at the position {shown}. Mend or delete it."
        raise ValueError(text)
    if bar:
        return axes
    spread = np.linalg.svd(points[:, axes] - points[:, axes].mean(axis=0), compute_uv=False)
    if (spread > FLAT * spread[0]).sum() < 2:
        raise ValueError(
            f"{contents.name}: its points lie on a line. They must fill an area or a volume. "
            "Give a bar as a table with one coordinate, x along it."
        )
    if spread[-1] <= FLAT * spread[0]:
        raise ValueError(f"{contents.name}: its points lie in a tilted plane. Rotate the part into z = 0.")
    if contents.blocks and dimension(contents.blocks[0].shape) < len(axes):
        raise ValueError(
            f"{contents.name} is a surface in space, with no cells inside it. Mesh its volume, or save it as "
            "STL or STEP to have it filled. Shells are not supported."
        )
    return axes
