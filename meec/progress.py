"""Says now and then how long work is getting on: to the logger `meec.progress`, or else to a person's terminal.

That person may ask it to come to an end.
"""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

FIRST, EVERY = 5.0, 10.0  # seconds

_STAGE: ContextVar[list[str] | None] = ContextVar("stage", default=None)
_STOPPED = threading.Event()


def say(text: str) -> None:
    if (logger := logging.getLogger("meec.progress")).isEnabledFor(logging.INFO):
        logger.info(text)
    elif (
        logger.level == logging.NOTSET and sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    ):
        print(f"note: {text}", file=sys.stderr)


def stage(text: str, of: str) -> None:
    """Where the work `of` that title stands. A fit's many solves do not speak for it."""
    if (current := _STAGE.get()) is not None and current[0] == of:
        current[1] = text


@contextmanager
def working(title: str) -> Iterator[None]:
    if _STAGE.get() is not None:
        yield
        return
    current, done, started = [title, "setting up"], threading.Event(), time.monotonic()

    def watch() -> None:
        wait = FIRST
        while not done.wait(wait):
            say(f"{title}, {time.monotonic() - started:.0f} s so far: {current[1]}")
            wait = EVERY

    threading.Thread(target=watch, daemon=True).start()
    token = _STAGE.set(current)
    try:
        yield
    finally:
        _STAGE.reset(token)
        done.set()


def stopped() -> bool:
    """Whether a fit should end with the best that it has."""
    return _STOPPED.is_set()


@contextmanager
def stoppable() -> Iterator[None]:
    """The first Ctrl-C only asks for a stop. One that is ignored, as in a shell's background job, stays so."""

    def ask(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        _STOPPED.set()
        os.write(2, b"note: stopping with the best law so far. Press Ctrl-C again to leave with nothing.\n")

    if (before := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, ask)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        _STOPPED.clear()
