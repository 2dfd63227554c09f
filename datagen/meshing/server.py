"""The meshing process: loads gmsh once, then forks for each request.

Every fork starts from the same untouched state, libc's `rand` included, so a mesh depends on its
request alone. The server ends when its caller closes the pipe or dies.
"""

from __future__ import annotations

import importlib
import os
import signal
import sys
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from typing import Any

from datagen.meshing.wire import pack, unpack

LIBRARIES = "libglu1-mesa libxcursor1 libxft2 libxinerama1 libxrender1"


def serve(caller: Connection) -> None:
    while True:
        request, arrays = unpack(caller.recv_bytes())
        caller.send_bytes(answer(caller, request, arrays))


def answer(caller: Connection, request: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    try:
        importlib.import_module("gmsh")
    except ModuleNotFoundError:
        return failure(
            "gmsh is not installed, as pip has none for ARM Linux. Install it with its Python module."
        )
    except OSError as error:
        return failure(f"gmsh cannot be loaded ({error}). On Debian or Ubuntu: apt-get install {LIBRARIES}")
    sys.path[:] = request["path"]
    reader, writer = Pipe(duplex=False)
    child = os.fork()
    if child == 0:
        try:
            caller.close()
            reader.close()
            # The signal's default action ends the process even inside gmsh's C++ loops.
            signal.setitimer(signal.ITIMER_REAL, request["timeout"])
            writer.send_bytes(work(request, arrays))
        finally:
            os._exit(0)
    writer.close()
    with reader:
        if caller in wait([caller, reader]):  # it sends nothing while it waits, so it has gone
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            raise EOFError
        try:
            reply = reader.recv_bytes()
        except (EOFError, OSError):
            reply = None
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if reply is not None:
        return reply
    if code == -signal.SIGALRM:
        return failure(f"gmsh did not finish within {request['timeout']:g} s.")
    return failure(f"gmsh crashed ({signal.strsignal(-code) if code < 0 else f'exit status {code}'}).")


def work(request: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    import gmsh

    try:
        os.chdir(request["folder"])
        function = getattr(importlib.import_module(request["module"]), request["function"])
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        return pack({}, function(**request["arguments"], **arrays))
    except ValueError as error:
        return pack({"error": str(error), "bad_input": True}, {})
    except Exception as error:  # gmsh raises the bare class
        return failure(f"gmsh failed: {error}")


def failure(message: str) -> bytes:
    return pack({"error": message}, {})


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    try:
        serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit(0)
