"""Run another library's parser so that it cannot exit, print, or wait for ever at the end of a cut file."""

from __future__ import annotations

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from meec.files.readers.endings import cut_short

_PATIENCE = 100  # reads past the end of a file


@contextlib.contextmanager
def guarded(file_format: str) -> Iterator[list[str]]:
    """Turn whatever the parser raises into a ValueError, and what it prints into the notes yielded."""
    printed = io.StringIO()
    notes: list[str] = []
    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.redirect_stdout(printed))
            stack.enter_context(contextlib.redirect_stderr(printed))
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            for name, module in list(sys.modules.items()):
                if name.startswith("meshio.") and not hasattr(module, "open"):
                    stack.enter_context(patch.object(module, "open", _open, create=True))
            yield notes
    except MemoryError:
        raise
    except EOFError as error:
        raise cut_short(f"it ends before its {file_format} data do") from error
    except (Exception, SystemExit) as error:
        detail = f" ({str(error)[:200]})" if str(error) else ""
        raise ValueError(
            f"it cannot be read as {file_format}{detail}. Export it again, as VTU if you can."
        ) from error
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue()).split())
    if "cannot handle" in text:
        raise ValueError(f"some of its cells are of a kind that cannot be read ({text}). Tetrahedralize it.")
    notes += [text] if text else []


@contextlib.contextmanager
def hdf5(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        if "truncated" in str(error):
            raise cut_short(f"{path.name} is shorter than its header says") from error
        raise ValueError(
            f"{path.name} cannot be read as HDF5 ({str(error)[:200]}). Export it again."
        ) from error


class _EndingFile(io.FileIO):
    empty_reads = 0

    def readinto(self, buffer: Any) -> Any:
        count = super().readinto(buffer)
        self.empty_reads = 0 if count else self.empty_reads + 1
        if self.empty_reads > _PATIENCE:
            raise EOFError("it ends too early")
        return count


def _open(path: Any, mode: str = "r") -> Any:
    file = io.BufferedReader(_EndingFile(path))
    if "b" not in mode:
        return io.TextIOWrapper(file, "utf-8-sig", "replace")
    if file.peek(3).startswith(b"\xef\xbb\xbf"):
        file.read(3)
    return file
