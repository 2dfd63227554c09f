"""VTK's readers, run in a process of their own: on a damaged file they print, crash or never return."""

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

from meec.files.steps import choose_step
from meec.memory import SIGNS

_PATIENCE = 30.0  # seconds, and one more for each megabyte
_HARMLESS = re.compile(r"File version: .* is higher|Reading file version|Skipping BC_t node")
_lock = threading.Lock()
_workers: dict[int, subprocess.Popen[bytes]] = {}  # by our own process id, since a fork must not share one

Call = tuple[Any, ...]  # a method of the reader, and its arguments


def run_reader(
    reader: str, calls: Sequence[Call], size: int, time: float | None, later: Sequence[Call] = ()
) -> tuple[tuple[float, ...], list[dict[str, Any]]]:
    """The times, and the arrays of each block. A file without times is read whatever `time` is."""
    with _lock:
        seconds = _PATIENCE + size / 1e6
        stated = _ask("open", (reader, list(calls), list(later)), seconds)
        times, step = choose_step(stated, time if stated else None)
        return times, _ask("read", (step, stated[step] if stated else None), seconds)


def _ask(method: str, arguments: tuple[Any, ...], seconds: float) -> Any:
    worker = _worker()
    assert worker.stdin and worker.stdout
    timer = threading.Timer(seconds, worker.kill)
    timer.start()
    try:
        pickle.dump((method, arguments), worker.stdin)
        worker.stdin.flush()
        result, fault, printed = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        late = timer.finished.is_set() or not timer.is_alive()
        raise _ended(_stop(), late) from None
    except BaseException:
        _stop()
        raise
    finally:
        timer.cancel()
    if said := _complaint(printed) or fault:
        _stop()  # a reader that failed may have spoiled its memory
        advice = "Memory ran out, or a count in it is wrong." if SIGNS.search(said) else "Export it again."
        raise ValueError(f"VTK cannot read it ({said[:300].rstrip('.! ')}). {advice}")
    return result


def _complaint(printed: str) -> str:
    """The first message, without its place in VTK's source. Warnings count: they tell of skipped data."""
    for message in re.split(r"(?m)^(?:ERROR|Warning|Generic Warning): In .*\n", printed):
        text = " ".join(re.sub(r"\w+ ?\((?:0x)?[0-9a-fA-F]{6,}\):?", "", message).split())
        if text and not _HARMLESS.search(text):
            return text
    return ""


def _ended(status: int | None, late: bool) -> ValueError:
    if late:
        return ValueError("VTK's reader does not come to an end on it. The file is damaged: export it again.")
    if status == 1:
        return ValueError('VTK does not start. See what `python -c "import vtkmodules.vtkIOXML"` says.')
    return ValueError("VTK's reader stopped on it: the file is damaged, or memory ran out. Export it again.")


def _worker() -> subprocess.Popen[bytes]:
    """It is kept for the next file, and ends when its input closes."""
    if os.getpid() in _workers and _workers[os.getpid()].poll() is not None:
        _stop()
    if os.getpid() not in _workers:
        _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OMP_NUM_THREADS": "1"},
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
