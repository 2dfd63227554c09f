"""One error for all the ways in which libraries say that memory ran out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

RAN_OUT = "Memory ran out. Use a coarser mesh, or a larger machine."
SIGNS = re.compile(
    r"(?i)(?:can't|cannot|unable to|failed to) allocate|(?:insufficient|not enough|out of) memory|bad_alloc"
    r"|memory allocation|malloc fail|MemoryError|failed to map segment|cannot map zero-fill"
    r"|start new thread|launch worker thread|thread creation failed|pthread_create failed"  # no room for a stack
    r"|qhull: did not free"
)
_NATIVE = RuntimeError | OSError | ImportError


def ran_out(error: BaseException) -> bool:
    """Whether it is the cause. Only the first error's words count: those that wrap it may quote a file."""
    if isinstance(error, MemoryError):
        return True
    if error.__cause__:
        return ran_out(error.__cause__)
    return isinstance(error, _NATIVE) and bool(SIGNS.search(str(error)))


@contextmanager
def plain_memory_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if ran_out(error):
            raise MemoryError(RAN_OUT) from None
        raise
