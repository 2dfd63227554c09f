"""From a mesh's arrays to a part: keep the cells that fill it, and move cell data to the points."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meec.files.contents import Block, Contents
from meec.files.names import split_unit
from meec.files.shapes import SHAPES, dimension
from meec.files.split import measures, split_cells

_ALIASES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra", "pixel": "quad"}

Members = np.ndarray | list[np.ndarray]  # point numbers, or the (M, k) nodes of cells of any dimension


@dataclass(frozen=True, eq=False)
class Cells:
    kind: str  # meshio's name, such as "triangle6"
    nodes: np.ndarray  # (C, k)


def mesh_contents(
    name: str,
    points: np.ndarray,
    cells: Sequence[Cells],
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, Sequence[np.ndarray]],
    sets: Mapping[str, Members],
) -> Contents:
    """`cell_data` has an array for each entry of `cells`, and a set is point numbers or a list of cells' nodes."""
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) == 0:
        raise ValueError("it holds no points in two or three dimensions. It may be cut short.")
    if not np.isfinite(points).all():
        raise ValueError(f"point {np.argmin(np.isfinite(points).all(axis=1))} has no finite coordinates.")
    blocks = {index: to_block(block, len(points)) for index, block in enumerate(cells) if len(block.nodes)}
    top = max([2, *(dimension(block.shape) for block in blocks.values())])
    blocks = {index: block for index, block in blocks.items() if dimension(block.shape) == top}
    arrays = {title: _numbers(data) for title, data in point_data.items()}
    averaged = [title for title in cell_data if blocks and title not in arrays]
    kinds = [(block.shape, block.nodes.shape[1]) for block in blocks.values()]
    order = [
        index
        for kind in dict.fromkeys(kinds)
        for index, own in zip(blocks, kinds, strict=True)
        if own == kind
    ]
    sizes = [_sizes(block, points) for block in blocks.values()] if averaged else []
    per_cell = {title: np.concatenate([_numbers(cell_data[title][i]) for i in order]) for title in averaged}
    made_of = {
        title: tuple(np.asarray(m, np.int64) for m in own if len(m))
        for title, own in sets.items()
        if isinstance(own, list)
    }
    nodes = {
        **sets,
        **{title: np.concatenate([[], *(m.ravel() for m in own)]) for title, own in made_of.items()},
    }
    for title in averaged:
        values = [_numbers(cell_data[title][index]) for index in blocks]
        arrays[title] = _to_points(list(blocks.values()), values, sizes, len(points))
    bare = [split_unit(title)[0] for title in arrays]
    names = {
        title: split_unit(title) if bare.count(split_unit(title)[0]) == 1 else (title, None)
        for title in arrays
    }
    return Contents(
        name,
        points,
        {names[title][0]: values for title, values in arrays.items()},
        {title: np.isin(np.arange(len(points)), members) for title, members in nodes.items() if len(members)},
        _joined(list(blocks.values())),
        per_cell={names[title][0]: values for title, values in per_cell.items()},
        members={title: own for title, own in made_of.items() if own},
        units={title: unit for title, unit in names.values() if unit},
    )


def to_block(cells: Cells, count: int) -> Block:
    word = re.sub(r"^vtk_lagrange_|\d+$", "", cells.kind.lower())
    shape = _ALIASES.get(word, word)
    if shape not in (*SHAPES, "polygon", "line", "vertex"):
        raise ValueError(
            f"it has {word} cells, which cannot be read. Tetrahedralize it, or export its points as a table."
        )
    nodes = np.asarray(cells.nodes, np.int64)
    if nodes.ndim != 2 or (shape in SHAPES and nodes.shape[1] < len(SHAPES[shape].corners)):
        raise ValueError(f"its {word} cells have too few nodes. The file is damaged: export it again.")
    if nodes.min() < 0 or nodes.max() >= count:
        raise ValueError(f"its cells use points beyond the {count} that it holds. Export it again.")
    return Block(shape, nodes[:, [0, 1, 3, 2]] if word == "pixel" else nodes)


def _numbers(data: np.ndarray) -> np.ndarray:
    values = np.asarray(data, float)
    return values[:, 0] if values.shape[1:] == (1,) else values


def _joined(blocks: list[Block]) -> tuple[Block, ...]:
    kinds: dict[tuple[str, int], list[np.ndarray]] = {}
    for block in blocks:
        kinds.setdefault((block.shape, block.nodes.shape[1]), []).append(block.nodes)
    return tuple(Block(shape, np.concatenate(nodes)) for (shape, _), nodes in kinds.items())


def _sizes(block: Block, points: np.ndarray) -> np.ndarray:
    """Each cell's area or volume."""
    pieces, owners = split_cells(block, points)
    return np.bincount(owners, measures(points[pieces]), len(block.nodes))


def _to_points(
    blocks: list[Block], values: list[np.ndarray], sizes: list[np.ndarray], count: int
) -> np.ndarray:
    """The mean over the cells around each point, weighted by their size; NaN at unused points."""
    total, weight = np.zeros((count, values[0][0].size)), np.zeros((count, 1))
    for block, value, size in zip(blocks, values, sizes, strict=True):
        for nodes in block.nodes.T:
            np.add.at(total, nodes, value.reshape(len(nodes), -1) * size[:, None])
            np.add.at(weight, nodes, size[:, None])
    mean = total / np.where(weight > 0, weight, np.nan)
    return mean.reshape(count, *values[0].shape[1:])
