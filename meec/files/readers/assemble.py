"""From a mesh's arrays to its contents: keep the cells that fill it, and move cell data to the points."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meec.files.contents import Block, Contents
from meec.files.limits import check_points
from meec.files.names import split_unit
from meec.files.shapes import SHAPES, dimension
from meec.files.split import measures, split_cells

_ALIASES = {
    "curve": "line",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "pixel": "quad",
    "voxel": "hexahedron",
}
_ROW_BY_ROW = {"pixel": [0, 1, 3, 2], "voxel": [0, 1, 3, 2, 4, 5, 7, 6]}
# To VTK's order, from formats that list the middles of a cell's upright edges before those of its top.
_TOP_LAST = {("hexahedron", 20): np.r_[:12, 16:20, 12:16], ("wedge", 15): np.r_[:9, 12:15, 9:12]}

Members = np.ndarray | list[np.ndarray]  # point numbers, or the (M, k) nodes of cells of any dimension


@dataclass(frozen=True, eq=False)
class Cells:
    kind: str  # a shape, or meshio's name for it, such as "triangle6"
    nodes: np.ndarray  # (C, k)

    @property
    def shape(self) -> str:
        word = re.sub(r"^vtk_lagrange_|\d+$", "", self.kind.lower())
        shape = _ALIASES.get(word, word)
        if shape not in (*SHAPES, "polygon", "line", "vertex"):
            raise ValueError(
                f"it has {word} cells, which cannot be read. Tetrahedralize it, or export its points as a table."
            )
        return shape

    @property
    def dimension(self) -> int:
        return dimension(self.shape)


def mesh_contents(
    name: str,
    points: np.ndarray,
    cells: Sequence[Cells],
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, Sequence[np.ndarray]],
    sets: Mapping[str, Members],
) -> Contents:
    """`cell_data` has an array for each entry of `cells`, and a set is point numbers or a list of cells' nodes."""
    points = _checked(np.asarray(points, float))
    blocks = {index: to_block(block, len(points)) for index, block in enumerate(cells) if len(block.nodes)}
    top = max([2, *(dimension(block.shape) for block in blocks.values())])
    kinds: dict[tuple[str, int], list[int]] = {}
    for index, block in blocks.items():
        if dimension(block.shape) == top:
            kinds.setdefault((block.shape, block.nodes.shape[1]), []).append(index)
    filling = [
        Block(shape, np.concatenate([blocks[i].nodes for i in own])) for (shape, _), own in kinds.items()
    ]
    order = [index for own in kinds.values() for index in own] or list(blocks)
    per_cell = {
        title: np.concatenate([_numbers(title, data[i], len(blocks[i].nodes), "cells") for i in order])
        for title, data in cell_data.items()
        if order
    }
    arrays = {title: _numbers(title, data, len(points), "points") for title, data in point_data.items()}
    averaged = {title: values for title, values in per_cell.items() if title not in arrays}
    arrays |= _to_points(filling or list(blocks.values()), averaged, points)
    bare = [split_unit(title)[0] for title in arrays]
    names = {
        title: split_unit(title) if bare.count(split_unit(title)[0]) == 1 else (title, None)
        for title in arrays
    }
    masks = {title: _mask(title, own, len(points)) for title, own in sets.items()}
    return Contents(
        name,
        points,
        {names[title][0]: values for title, values in arrays.items()},
        {title: mask for title, mask in masks.items() if mask.any()},
        tuple(filling),
        per_cell={names[title][0]: values for title, values in per_cell.items() if filling},
        averaged=frozenset(names[title][0] for title in averaged),
        members={
            title: tuple(np.asarray(nodes, np.int64) for nodes in own if len(nodes))
            for title, own in sets.items()
            if isinstance(own, list) and masks[title].any()
        },
        units={title: unit for title, unit in names.values() if unit},
    )


def top_last(shape: str, nodes: np.ndarray) -> Cells:
    return Cells(shape, nodes[:, _TOP_LAST.get((shape, nodes.shape[1]), slice(None))])


def to_block(cells: Cells, count: int) -> Block:
    shape, nodes = cells.shape, np.asarray(cells.nodes, np.int64)
    least = len(SHAPES[shape].corners) if shape in SHAPES else 3 if shape == "polygon" else 1
    if nodes.ndim != 2 or nodes.shape[1] < least:
        raise ValueError(f"its {shape} cells have too few nodes. The file is damaged: export it again.")
    if nodes.min() < 0 or nodes.max() >= count:
        raise ValueError(f"its cells use points beyond the {count} that it holds. Export it again.")
    return Block(shape, nodes[:, _ROW_BY_ROW[cells.kind]] if cells.kind in _ROW_BY_ROW else nodes)


def _checked(points: np.ndarray) -> np.ndarray:
    if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) == 0:
        raise ValueError("it holds no points in two or three dimensions.")
    check_points(len(points))
    if not np.isfinite(points).all():
        raise ValueError(f"point {np.argmin(np.isfinite(points).all(axis=1))} has no finite coordinates.")
    return points


def _numbers(title: str, data: np.ndarray, count: int, what: str) -> np.ndarray:
    values = np.atleast_1d(np.asarray(data, float))
    if len(values) != count:
        raise ValueError(f"'{title}' has {len(values):,} values for {count:,} {what}. Export it again.")
    return values[:, 0] if values.shape[1:] == (1,) else values


def _mask(title: str, members: Members, count: int) -> np.ndarray:
    mask = np.zeros(count, bool)
    for own in members if isinstance(members, list) else [members]:
        nodes = np.asarray(own, np.int64)
        if nodes.size and (nodes.min() < 0 or nodes.max() >= count):
            raise ValueError(
                f"the set '{title}' uses points beyond the {count} that it holds. Export it again."
            )
        mask[nodes] = True
    return mask


def _sizes(block: Block, points: np.ndarray) -> np.ndarray:
    """Each cell's area or volume."""
    if dimension(block.shape) < 2:
        return np.ones(len(block.nodes))
    pieces, owners = split_cells(block, points)
    return np.bincount(owners, measures(points[pieces]), len(block.nodes))


def _to_points(blocks: list[Block], data: dict[str, np.ndarray], points: np.ndarray) -> dict[str, np.ndarray]:
    """The mean over the cells around each point that have a value, weighted by their size; else NaN."""
    if not data:
        return {}
    nodes = np.concatenate([block.nodes.ravel() for block in blocks])
    widths = np.concatenate([np.full(len(block.nodes), block.nodes.shape[1]) for block in blocks])
    cells = np.repeat(np.arange(len(widths)), widths)
    sizes = np.concatenate([_sizes(block, points) for block in blocks])[cells]
    return {title: mean_at(nodes, values[cells], sizes, len(points)) for title, values in data.items()}


def mean_at(nodes: np.ndarray, values: np.ndarray, weights: np.ndarray | float, count: int) -> np.ndarray:
    """(count, ...): the weighted mean of the values (M, ...) that fall on each node; NaN where none does."""
    means = []
    for column in values.reshape(len(nodes), -1).T:
        known = ~np.isnan(column)
        weight = np.bincount(nodes, known * weights, count)
        total = np.bincount(nodes, np.where(known, column, 0) * weights, count)
        means.append(total / np.where(weight > 0, weight, np.nan))
    return np.column_stack(means).reshape(count, *values.shape[1:])
