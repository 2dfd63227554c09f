"""NumPy archives: `points` or `x, y[, z]`, and an array for each field."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_bytes, check_points
from meec.files.names import key, split_unit
from meec.files.tables.axes import find_axes
from meec.files.tables.columns import Column, table_contents

_POINTS = ("points", "coordinates", "coords", "nodes", "vertices", "pos", "positions", "xy", "xyz")


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        arrays, pickled = _load(path)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise ValueError(
            f"it is not a whole NPZ archive ({error}). Save it again with numpy.savez."
        ) from error
    columns = [column for name, array in arrays.items() for column in array_columns(name, array)]
    axes = find_axes([column.header for column in columns])
    first = columns[axes[0][1]].values if axes else None
    if first is not None:
        columns = [_sized(column, len(first)) for column in columns]
    fault = "holds Python objects, which are never loaded. Save it as an array of numbers."
    return table_contents(path.name, columns + [Column(name, None, fault) for name in pickled])


def array_columns(header: str, array: np.ndarray) -> list[Column]:
    """An array as one column, or as x, y[, z] if it holds the points."""
    if array.dtype.kind not in "biuf":
        labels = array.tolist() if array.dtype.kind == "U" and array.ndim == 1 else ()
        return [Column(header, None, f"holds {array.dtype}, not real numbers.", labels)]
    array = array.astype(float)
    name, unit = split_unit(header)
    if key(name) in _POINTS and array.ndim == 2 and array.shape[1] in (2, 3):
        suffix = f" [{unit}]" if unit else ""
        return [Column(axis + suffix, values) for axis, values in zip("xyz", array.T, strict=False)]
    return [Column(header, array[:, 0] if array.shape[1:] == (1,) else array)]


def _load(path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    arrays, pickled, total = {}, [], 0
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                shape, _, dtype = (
                    np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                )(file)
                check_points(shape[0] if shape else 0)
                total += int(np.prod(shape, dtype=float)) * max(dtype.itemsize, 8)
                check_bytes(total)
                if dtype.hasobject:
                    pickled.append(member[:-4])
                    continue
                file.seek(0)
                arrays[member[:-4]] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays, pickled


def _sized(column: Column, count: int) -> Column:
    """A single number holds at every point."""
    if column.values is None:
        return column if len(column.labels) == count else replace(column, labels=())
    if column.values.ndim == 0:
        return Column(column.header, np.full(count, column.values))
    if len(column.values) != count:
        return Column(column.header, None, f"has shape {column.values.shape}, but there are {count} points.")
    return column
