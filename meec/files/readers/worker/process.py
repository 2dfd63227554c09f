"""Requests to the worker. On a damaged file its readers print, crash, take all memory or never return."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from meec.files.formats.steps import choose_step
from meec.files.limits import most_arrays, too_large
from meec.files.readers.faults import unreadable
from meec.memory import SIGNS

_PATIENCE = 30.0  # seconds, and twenty more for each megabyte
_WORKSPACE = 2**27  # bytes beside the arrays
_HARMLESS = re.compile(r"File version: .* is higher|Reading file version|Skipping BC_t node")
_lock = threading.Lock()
_workers: dict[int, subprocess.Popen[bytes]] = {}  # by our own process id, since a fork must not share one

Call = tuple[Any, ...]  # a method of the reader, and its arguments


def run_reader(
    reader: str, calls: Sequence[Call], size: int, time: float | None, later: Sequence[Call] = ()
) -> tuple[tuple[float, ...], list[dict[str, Any]]]:
    """The times, and the arrays of each block. A file without times is read whatever `time` is."""
    with _lock:  # the worker holds the reader between the two requests
        stated = _vtk("open", (reader, list(calls), list(later)), size)
        times, step = choose_step(stated, time if stated else None)
        return times, _vtk("read", (step, stated[step] if stated else None), size)


def run_parser(module: str, function: str, arguments: Call, size: int, file_format: str) -> tuple[Any, str]:
    """What a function of the worker's gives, and what it prints. `size` is that of its files on disk."""
    with _lock:
        result, fault, printed = _ask(f"The {file_format}", module, function, arguments, size)
    if fault:
        raise unreadable(file_format, fault[1], fault[0] == "EOFError")
    return result, " ".join(re.sub(r"\x1b\[[\d;]*m", "", printed).split())


def _vtk(method: str, arguments: Call, size: int) -> Any:
    result, fault, printed = _ask("VTK's", "with_vtk", "call", (method, arguments), size)
    if said := _complaint(printed) or (fault and (fault[1] or fault[0])):
        _stop()  # a reader that failed may have spoiled its memory
        if SIGNS.search(said):
            raise too_large(most_arrays(size))
        raise ValueError(f"VTK cannot read it ({said[:300].rstrip('.! ')}). Export it again.")
    return result


def _ask(whose: str, module: str, function: str, arguments: Call, size: int) -> tuple[Any, Any, str]:
    worker = _worker()
    assert worker.stdin and worker.stdout
    timer = threading.Timer(_PATIENCE + 20 * size / 1e6, worker.kill)
    timer.start()
    try:
        pickle.dump((module, function, arguments, most_arrays(size) + _WORKSPACE), worker.stdin)
        worker.stdin.flush()
        result, fault, printed = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        late = timer.finished.is_set() or not timer.is_alive()
        raise _ended(whose, _stop(), late, size) from None
    except BaseException:
        _stop()
        raise
    finally:
        timer.cancel()
    if fault and SIGNS.search(" ".join(fault)):
        _stop()
        raise too_large(most_arrays(size))
    return result, fault, printed


def _complaint(printed: str) -> str:
    """The first message, without its place in VTK's source. Warnings count: they tell of skipped data."""
    for message in re.split(r"(?m)^(?:ERROR|Warning|Generic Warning): In .*\n", printed):
        text = " ".join(re.sub(r"\w+ ?\((?:0x)?[0-9a-fA-F]{6,}\):?", "", message).split())
        if text and not _HARMLESS.search(text):
            return text
    return ""


def _ended(whose: str, status: int | None, late: bool, size: int) -> ValueError:
    if late:
        return ValueError(
            f"{whose} reader does not come to an end on it. The file is damaged: export it again."
        )
    if status == 1:
        return ValueError(
            f'{whose} reader does not start. See what `python -c "import vtkmodules.vtkIOXML, meshio, netCDF4"` says.'
        )
    return ValueError(
        f"{whose} reader stopped on it: the file is damaged, memory ran out, or it expands too far "
        f"(the limit is {most_arrays(size) // 2**20:,} MiB for a file of its size). Export it again."
    )


def _worker() -> subprocess.Popen[bytes]:
    """It is kept for the next file, and ends when its input closes."""
    if os.getpid() in _workers and _workers[os.getpid()].poll() is not None:
        _stop()
    if os.getpid() not in _workers:
        _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("program.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | {
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
                "OMP_NUM_THREADS": "1",
                "OPENBLAS_NUM_THREADS": "1",
                "HDF5_USE_FILE_LOCKING": "FALSE",
            },
        )
    return _workers[os.getpid()]


@atexit.register
def _stop() -> int | None:
    worker = _workers.pop(os.getpid(), None)
    if worker is None:
        return None
    with contextlib.suppress(OSError), worker:
        worker.kill()
    return worker.wait()


def file_name(path: Path) -> bytes:
    """As the worker needs it, whatever its working folder and its locale."""
    return os.fsencode(path.absolute())
