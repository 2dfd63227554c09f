"""The faults of another library's parser, as refusals."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from meec.files.notes import cut_short


def unreadable(file_format: str, detail: str, ended: bool) -> ValueError:
    if ended:
        return cut_short(f"it ends before its {file_format} data do")
    detail = f" ({detail[:200]})" if detail else ""
    return ValueError(f"it cannot be read as {file_format}{detail}. Export it again, as VTU if you can.")


@contextlib.contextmanager
def guarded(file_format: str) -> Iterator[None]:
    """For a parser that runs in this process."""
    # They warn of styles and extensions that hold no data. The filter stays: threads cannot each restore it.
    warnings.filterwarnings("ignore", module=r"openpyxl\.|scipy\.io\.matlab")
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise unreadable(file_format, str(error), isinstance(error, EOFError)) from error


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
