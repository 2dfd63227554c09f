"""The program's entry. A command on a user's file runs in a child, so that someone is left to say why it died.

When memory runs out, compiled libraries abort and the kernel kills, and neither raises an exception.
"""

from __future__ import annotations

import ctypes
import importlib.util
import os
import signal
import sys
from typing import NoReturn

from meec.memory import RAN_OUT, SIGNS
from pipeline.cli import main

WATCHED = ("fit", "predict", "inspect")
_DIE_WITH_PARENT = 1  # PR_SET_PDEATHSIG
_ENDED = "\0ended\0"  # the child failed in Python, and has spoken for itself


def launch() -> None:
    if sys.platform == "linux" and sys.stderr and sys.argv[1:2] and sys.argv[1] in WATCHED:
        _watched()
    else:
        main()


def _watched() -> None:
    printed = os.memfd_create("printed")  # by compiled code; Python's own lines go straight through
    awaited = {signal.SIGCHLD, signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    if child := os.fork():
        status = _wait(child, awaited)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        _end(status, os.pread(printed, 2**20, 0).decode(errors="replace"))
    signal.pthread_sigmask(signal.SIG_SETMASK, before)
    ctypes.CDLL(None).prctl(_DIE_WITH_PARENT, signal.SIGKILL)
    sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
    os.dup2(printed, 2)
    try:
        _defer("numpy", "f2py", "testing", "ma")
        main()
    except BaseException as end:
        if getattr(end, "code", 1):
            os.write(2, _ENDED.encode())
        raise


def _defer(package: str, *modules: str) -> None:
    """They load when they are first used. SciPy asks for all of NumPy's, which takes a tenth of a small command."""
    for name in modules:
        spec = importlib.util.find_spec(f"{package}.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            setattr(sys.modules[package], name, module)
            spec.loader.exec_module(module)


def _wait(child: int, awaited: set[signal.Signals]) -> int:
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo != signal.SIGCHLD and received.si_pid:  # a terminal signals the child itself
            os.kill(child, received.si_signo)
    return os.waitstatus_to_exitcode(ended[1])


def _end(status: int, printed: str) -> NoReturn:
    import resource  # not on Windows

    limited = any(resource.getrlimit(kind)[0] >= 0 for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    crashed = -status in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)
    short = status and SIGNS.search(printed)
    if (short or (crashed and limited)) and _ENDED in printed:
        sys.exit(1)
    if short:
        sys.exit(f"error: {RAN_OUT}")
    if status == -signal.SIGKILL or (crashed and limited):
        sys.exit(f"error: The command was stopped ({signal.strsignal(-status)}). The likely cause: {RAN_OUT}")
    sys.stderr.write(printed.replace(_ENDED, ""))
    sys.exit(status if status >= 0 else 128 - status)
