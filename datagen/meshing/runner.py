"""Call a function that uses gmsh in a child process.

gmsh draws from libc's `rand`, which all threads of a process share, so meshes made inside a Ray
worker differ from run to run. It can also crash or hang. A child process settles all three.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import numpy as np

from datagen.meshing.wire import pack, unpack

TIMEOUT = 120.0  # seconds


class MeshError(RuntimeError):
    """gmsh failed, crashed or ran out of time."""


class Server:
    """A handle on one meshing process (see `server.py`)."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        self.pipe, far_end = Pipe()
        packages = str(Path(__file__).parents[2])
        path = os.pathsep.join(filter(None, [packages, os.environ.get("PYTHONPATH")]))
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "datagen.meshing.server", str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,  # OpenCASCADE prints there whatever gmsh is told
                env={**os.environ, "PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            )
        atexit.register(self.close)

    def usable(self) -> bool:
        return self.owner == os.getpid() and not self.pipe.closed and self.process.poll() is None

    def ask(self, message: bytes) -> bytes:
        try:
            self.pipe.send_bytes(message)
            return self.pipe.recv_bytes()
        except (EOFError, ConnectionError):
            self.close()
            raise MeshError(f"The meshing process died (status {self.process.returncode}).") from None
        except BaseException:  # a reply may still be on its way, and would answer the next request
            self.close()
            raise

    def close(self) -> None:
        self.pipe.close()
        try:
            self.process.wait(5)
        except subprocess.TimeoutExpired:
            self.process.kill()


_lock = threading.Lock()
_server: Server | None = None


def run_gmsh(
    function: Callable[..., Mapping[str, Any]], /, *, timeout: float = TIMEOUT, **arguments: Any
) -> dict[str, np.ndarray]:
    """`function(**arguments)`, run where gmsh is freshly initialised, silent and on one thread.

    `function` stands at the top level of a module that is quick to import, and returns named arrays.
    Each argument is an array or a JSON value. A `ValueError` of the function's is raised again here;
    any other error, a crash, or more than `timeout` seconds raises `MeshError`.
    """
    global _server
    if not timeout > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout}.")
    arrays = {name: value for name, value in arguments.items() if isinstance(value, np.ndarray)}
    request = {
        "module": function.__module__,
        "function": function.__name__,
        "arguments": {name: value for name, value in arguments.items() if name not in arrays},
        "timeout": timeout,
        "folder": os.getcwd(),
        "path": [str(Path(__file__).parents[2]), *map(str, sys.path)],
    }
    message = pack(request, arrays)
    with _lock:
        if _server is None or not _server.usable():
            _server = Server()
        header, result = unpack(_server.ask(message))
    if "error" in header:
        raise (ValueError if header.get("bad_input") else MeshError)(header["error"])
    return result
