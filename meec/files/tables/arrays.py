"""Named arrays as a table: a row for each point, or a grid with a vector for each axis."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from meec.files.contents import Block, Contents, ReadOptions
from meec.files.formats.steps import choose_step
from meec.files.limits import check_expanded, check_points
from meec.files.names import key, split_unit
from meec.files.tables.axes import find_axes, is_time
from meec.files.tables.column import Column
from meec.files.tables.columns import table_contents
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.series import at_time

_POINTS = ("points", "coordinates", "coords", "nodes", "vertices", "pos", "positions", "xy", "xyz")
_CELLS = {"triangles": ("triangle", 3), "tetrahedra": ("tetra", 4)}
_SQUARE = (
    "its axes are equally long, so nothing shows their order in an array. "
    "Save each coordinate as a full array, as meshgrid gives it."
)

Arrays = dict[str, np.ndarray]


def array_columns(header: str, array: np.ndarray) -> list[Column]:
    """An array as one column, or as x, y[, z] if it holds the points."""
    if array.dtype.kind == "c" and np.abs(array.imag).max(initial=0) <= 1e-6 * np.abs(array).max(initial=0):
        array = array.real  # the round-off of a spectral solver
    if array.dtype.kind in "Mm" and array.ndim == 1 and len(array):  # dates count from the first
        since = array - np.fmin.reduce(array) if array.dtype.kind == "M" else array
        title = "time" if key(header) == "date" else split_unit(header)[0]
        return [Column(f"{title} [s]", since / np.timedelta64(1, "s"))]
    if array.dtype.kind not in "biuf":
        labels = array.tolist() if array.dtype.kind == "U" and array.ndim == 1 else ()
        return [Column(header, None, f"holds {array.dtype}, not real numbers.", labels)]
    array = array.astype(float)
    name, unit = split_unit(header)
    if key(name) in _POINTS and array.ndim == 2 and array.shape[1] in (2, 3):
        suffix = f" [{unit}]" if unit else ""
        return [Column(axis + suffix, values) for axis, values in zip("xyz", array.T, strict=False)]
    return [Column(header, array[:, 0] if array.shape[1:] == (1,) else array)]


def check_shapes(shapes: dict[str, tuple[int, ...]]) -> None:
    """Check the number of points, from the arrays' shapes alone."""
    names = list(shapes)
    sizes = [math.prod(shapes[names[column]]) for _, column, _ in find_axes(names, lone=True)]
    sizes += [max(shape, default=0) for name, shape in shapes.items() if key(split_unit(name)[0]) in _POINTS]
    check_points(max(sizes, default=0))
    if any(
        len(shape) > 1 and all(shape.count(size) >= sizes.count(size) for size in sizes)
        for shape in shapes.values()
    ):
        check_points(math.prod(sizes))


def array_contents(name: str, arrays: Arrays, faults: dict[str, str], options: ReadOptions) -> Contents:
    """`faults` says why further arrays were not loaded."""
    time, stored = options.time, sum(values.nbytes for values in arrays.values())
    axes = [list(arrays)[column] for _, column, _ in find_axes(list(arrays), lone=True)]
    if len(axes) == 1 and any(key(split_unit(title)[0]) in _POINTS for title in arrays):
        axes = []
    steps = next((t for t, v in arrays.items() if (is_time(t) or t == "step") and _is_axis(v)), None)
    grid = [arrays[axis].size for axis in axes]
    vectors = bool(axes) and all(_is_axis(arrays[axis]) for axis in axes)
    gridded = (
        vectors and max(grid) > 3 and any(_holds(own.shape, grid) for own in arrays.values() if len(grid) > 1)
    )
    shape = tuple(grid) if gridded else _shape(arrays, axes)
    times: tuple[float, ...] = ()
    doubts: list[str] = []
    stacks = {len(v) for v in arrays.values() if v.shape[1:] in ((*shape, 2), (*shape, 3)) and v.ndim == 3}
    if steps is None and len(stacks) == 1 and stacks != set(shape) and "step" not in arrays:
        steps, arrays = "step", arrays | {"step": np.arange(1, stacks.pop() + 1)}  # frames of a vector field
    if steps and any(_holds(own.shape, [arrays[steps].size, *shape]) for own in arrays.values()):
        times, arrays = _step(arrays, steps, shape, time, doubts)
    if gridded:
        arrays = _on_grid(arrays, axes, doubts)
    if len(shape) > 1:
        arrays = {title: _flat(values, shape) for title, values in arrays.items()}
    count = math.prod(shape)
    check_expanded(8 * count * len(arrays), stored)
    blocks = {title: block for title, values in arrays.items() if (block := _block(title, values, count))}
    columns = [
        own for title, array in arrays.items() if title not in blocks for own in array_columns(title, array)
    ]
    columns = [_sized(column, count) for column in columns] + [
        Column(t, None, why) for t, why in faults.items()
    ]
    table = table_contents(name, columns, options.positions or ("rest" if blocks else None))
    filling = sorted(blocks.values(), key=lambda block: block.shape)[:1] if len(table.points) == count else []
    obstacles = (*table.obstacles, *((doubt, None) for doubt in dict.fromkeys(doubts)))
    table = replace(table, blocks=tuple(filling), times=times, obstacles=obstacles)
    return read_as_correlation(table if times or filling else at_time(table, time))


def _is_axis(values: np.ndarray) -> bool:
    if values.dtype.kind not in "iuf" or values.size < 2 or values.size != max(values.shape):
        return False
    change = np.diff(values.ravel().astype(float))
    return bool((change > 0).all() or (change < 0).all())


def _holds(shape: tuple[int, ...], sizes: list[int]) -> bool:
    return all(shape.count(size) >= sizes.count(size) for size in sizes)


def _shape(arrays: Arrays, axes: list[str]) -> tuple[int, ...]:
    """Of a scalar field."""
    if axes:
        return tuple(size for size in arrays[axes[0]].shape if size > 1) or (1,)
    return next((v.shape[:-1] for title, v in arrays.items() if key(split_unit(title)[0]) in _POINTS), (0,))


def _step(
    arrays: Arrays, steps: str, shape: tuple[int, ...], wanted: float | None, doubts: list[str]
) -> tuple[tuple[float, ...], Arrays]:
    """Time is an array's first axis, or else its last."""
    count = arrays[steps].size
    times, step = choose_step(arrays[steps].ravel(), wanted)
    chosen = {}
    for title, values in arrays.items():
        timed = _holds(values.shape, [count, *shape]) and key(split_unit(title)[0]) not in _POINTS
        ends = [end for end in (0, -1) if timed and values.shape[end] == count]
        ends = [
            end for end in ends if _holds(values.shape[1:] if end == 0 else values.shape[:-1], list(shape))
        ]
        if len(ends) == 2 and values.shape[1] == count:
            doubts.append(
                f"'{title}' has as many steps as points along an axis, so nothing shows which index is time. "
                "Leave out a step, or save a table with a row for each point and time."
            )
        if values.shape == (count,) and count not in (*shape, math.prod(shape)):  # a number for each step
            ends = [0]
        chosen[title] = np.asarray(np.take(values, step, ends[0])) if ends else values
    return times, chosen | {steps: np.asarray(times[step])}


def _on_grid(arrays: Arrays, axes: list[str], doubts: list[str]) -> Arrays:
    """Every array indexed by x, then y, then z."""
    grid = tuple(arrays[axis].size for axis in axes)
    check_points(math.prod(grid))
    orders: list[tuple[int, ...]] = [(0, 1), (1, 0)] if len(grid) == 2 else [(0, 1, 2), (1, 0, 2), (2, 1, 0)]
    found = dict(zip(axes, np.meshgrid(*(arrays[axis].ravel() for axis in axes), indexing="ij"), strict=True))
    for title, values in ((title, values) for title, values in arrays.items() if title not in axes):
        if values.ndim == len(grid) + 1 and values.shape[0] <= 3 < values.shape[-1]:  # components come first
            values = np.moveaxis(values, 0, -1)
        fits = [order for order in orders if values.shape[: len(grid)] == tuple(grid[axis] for axis in order)]
        ways = [np.moveaxis(values, range(len(grid)), order) for order in fits] or [values]
        if not all(np.array_equal(ways[0], way, equal_nan=way.dtype.kind == "f") for way in ways[1:]):
            doubts.append(_SQUARE)
        found[title] = ways[0]
    return found


def _flat(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return values.reshape(-1, *values.shape[len(shape) :]) if values.shape[: len(shape)] == shape else values


def _block(title: str, values: np.ndarray, count: int) -> Block | None:
    """Cells, whose points are counted from 0 or from 1."""
    shape, width = _CELLS.get(key(title), ("", 0))
    if (
        values.dtype.kind not in "iuf"
        or values.shape[1:] != (width,)
        or not values.size
        or (values % 1).any()
    ):
        return None
    if values.min() < 0 or values.max() - (values.min() > 0) >= count:
        return None
    return Block(shape, values.astype(np.int64) - (values.max() == count))


def _sized(column: Column, count: int) -> Column:
    """A single number holds at every point."""
    if column.values is None:
        return column if len(column.labels) == count else replace(column, labels=())
    if column.values.ndim == 0:
        return Column(column.header, np.full(count, column.values))
    if len(column.values) != count:
        return Column(column.header, None, f"has shape {column.values.shape}, but there are {count} points.")
    return column
