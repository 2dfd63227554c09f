"""meshio's readers, in the worker."""

from __future__ import annotations

import io
import os
import sys
from types import SimpleNamespace
from typing import Any

from meshio._helpers import reader_map
from meshio._mesh import CellBlock, topological_dimension

_PATIENCE = 100  # reads past the end of a file


class _EndingFile(io.FileIO):
    """Several readers ask for lines until they meet a closing word, and so for ever if the file is cut short."""

    empty_reads = 0

    def readinto(self, buffer: Any) -> Any:
        count = super().readinto(buffer)
        self.empty_reads = 0 if count else self.empty_reads + 1
        if self.empty_reads > _PATIENCE:
            raise EOFError
        return count


def _open(path: Any, mode: str = "r") -> Any:
    file = io.BufferedReader(_EndingFile(path))
    return file if "b" in mode else io.TextIOWrapper(file, "utf-8", "replace")


def read(path: bytes, file_format: str) -> Any:
    return reader_map[file_format](os.fsdecode(path))


# Its check of a mesh fails on a field of MED that omits a kind of cell, so the parts are handed on as they are.
vars(sys.modules["meshio.med._med"])["Mesh"] = lambda points, cells, **data: SimpleNamespace(
    points=points, cells=[CellBlock(*own) for own in cells], point_sets={}, cell_sets={}, **data
)
# The readers produce these cells, and meshio's table of dimensions then raises KeyError.
topological_dimension.update(wedge15=3, pyramid13=3, triangle7=2, quad6=2, wedge12=3, tetra4=3, pixel=2)
for _name, _reader in list(sys.modules.items()):
    if _name.startswith("meshio."):
        vars(_reader).setdefault("open", _open)
