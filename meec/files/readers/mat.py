"""MATLAB's files, with an array for each coordinate and each field."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_expanded
from meec.files.notes import cut_short
from meec.files.readers.faults import guarded, hdf5
from meec.files.tables.arrays import array_contents, check_shapes

_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)

Listing = dict[str, tuple[tuple[int, ...], str]]  # name -> its shape and its class


def read(path: Path, options: ReadOptions) -> Contents:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        head = stream.read(128)
    if head.startswith(b"MATLAB 7.3"):
        with hdf5(path) as file:
            listing = {
                name: (getattr(node, "shape", ())[::-1], bytes(node.attrs.get("MATLAB_class", b"")).decode())
                for name, node in file.items()
                if not name.startswith("#")
            }
            arrays = {name: file[name][()].T for name in _checked(listing, path)}
    else:
        _check_length(path, head)
        with guarded("MATLAB"):
            listing = {name: (shape, kind) for name, shape, kind in whosmat(path)}
        names = _checked(listing, path)
        with guarded("MATLAB"):
            loaded = loadmat(path, variable_names=names)
        arrays = {name: loaded[name] for name in names}
    faults = {
        name: f"is a {kind or 'group'}, not an array of numbers. Save its arrays by themselves, as save -struct does."
        for name, (_, kind) in listing.items()
        if name not in arrays
    }
    arrays = {name: np.squeeze(values) for name, values in arrays.items()}
    return array_contents(path.name, arrays, faults, options)


def _checked(listing: Listing, path: Path) -> list[str]:
    shapes = {name: shape for name, (shape, kind) in listing.items() if kind in _NUMBERS}
    check_shapes({name: tuple(size for size in shape if size > 1) for name, shape in shapes.items()})
    check_expanded(8 * sum(map(math.prod, shapes.values())), path.stat().st_size)
    return list(shapes)


def _check_length(path: Path, head: bytes) -> None:
    """Each variable begins with its type and its length."""
    if head[126:] not in (b"IM", b"MI"):
        return
    at, size = 128, path.stat().st_size
    with path.open("rb") as file:
        while at < size:
            file.seek(at + 4)
            at += 8 + int.from_bytes(file.read(4), "little" if head[126:] == b"IM" else "big")
    if at > size:
        raise cut_short("it ends within a variable")
