"""NumPy archives: `points` or `x, y[, z]`, and an array for each field."""

from __future__ import annotations

import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_expanded
from meec.files.tables.arrays import array_contents, check_shapes

_PICKLED = "holds Python objects, which are never loaded. Save it as an array of numbers."


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [member[:-4] for member in archive.namelist() if member.endswith(".npy")]
            headers = {name: _header(archive, name) for name in names}
            check_shapes({name: shape for name, (shape, _) in headers.items()})
            sizes = (math.prod(shape) * max(dtype.itemsize, 8) for shape, dtype in headers.values())
            check_expanded(sum(sizes), path.stat().st_size)
            faults = {name: _PICKLED for name, (_, dtype) in headers.items() if dtype.hasobject}
            arrays = {name: _array(archive, name) for name in names if name not in faults}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise ValueError(
            f"it is not a whole NPZ archive ({error}). Save it again with numpy.savez."
        ) from error
    return array_contents(path.name, arrays, faults, options)


def _header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    with archive.open(f"{name}.npy") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(file)
    return shape, dtype


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as file:
        return np.lib.format.read_array(file, allow_pickle=False)
