"""netCDF's reader, in the worker: its library cannot be called from two threads."""

from __future__ import annotations

import functools
import os
from typing import Any

import netCDF4

_PADDING = b"\xa5" * 2**16  # longer than the library reads ahead in a header


def header(path: bytes) -> tuple[dict[str, int], Any]:
    """The length of each dimension, and the times if it has any."""
    status = os.stat(path)
    _check_whole(path, status.st_size, status.st_mtime_ns)
    with _opened(path) as file:
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        return sizes, file["time_whole"][:] if "time_whole" in file.variables else None


def variables(path: bytes, step: int) -> tuple[dict[str, Any], dict[str, str]]:
    """Their values, those in time at one step; and the element type of those that state one."""
    with _opened(path) as file:
        timed = {name for name in file.variables if name.startswith("vals_")}
        values = {
            name: own[step] if name in timed else own[...]
            for name, own in file.variables.items()
            if name not in timed or len(own)
        }
        return values, {
            name: own.elem_type for name, own in file.variables.items() if "elem_type" in own.ncattrs()
        }


def _opened(path: bytes, memory: bytes | None = None) -> Any:
    file = netCDF4.Dataset(path.decode("latin-1"), encoding="latin-1", memory=memory)  # in any locale
    file.set_auto_mask(False)
    file.set_auto_chartostring(False)
    return file


@functools.lru_cache(1)
def _check_whole(path: bytes, size: int, changed: int) -> None:
    """Past the end of a classic file the library reads zeros, so a whole one reads the same whatever follows it."""
    with open(path, "rb") as stream:
        if stream.read(3) != b"CDF":
            return
        padded = b"CDF" + stream.read() + _PADDING
    try:
        with _opened(path) as file, _opened(b"padded", padded) as other:
            whole = _last_values(file) == _last_values(other)
    except (OSError, RuntimeError, UnicodeError) as error:
        raise EOFError from error
    if not whole:
        raise EOFError


def _last_values(file: Any) -> list[bytes]:
    return [own[(slice(-1, None),) * own.ndim].tobytes() for own in file.variables.values() if own.size]
