"""The worker. It answers each request on stdin with plain data on stdout.

It is started by its path and imports nothing of the library, so that it starts quickly.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import io
import os
import pickle
import resource
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

_SIZE = Path("/proc/self/statm")


@functools.cache
def _module(name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, Path(__file__).with_name(f"{name}.py"))
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@contextlib.contextmanager
def _bounded(memory: int) -> Iterator[None]:
    """Only Linux says how much is in use, and enforces the bound."""
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if _SIZE.exists():
        most = int(_SIZE.read_bytes().split()[0]) * resource.getpagesize() + memory
        resource.setrlimit(resource.RLIMIT_AS, (most if soft < 0 else min(most, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def serve() -> None:
    answers, requests = os.fdopen(os.dup(1), "wb"), os.fdopen(0, "rb")
    os.dup2(2, 1)  # what a reader prints must not mix with the answers
    warnings.simplefilter("ignore")
    while requests.peek(1):
        name, function, arguments, memory = pickle.load(requests)
        call, printed = getattr(_module(name), function), io.StringIO()
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), _bounded(memory):
                result, fault = call(*arguments), None
        except (Exception, SystemExit) as error:
            kind = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
            result, fault = None, (kind, str(error))
        pickle.dump((result, fault, printed.getvalue()), answers, protocol=5)
        answers.flush()
        del result


if __name__ == "__main__":
    serve()
