"""Says now and then how long work is getting on: to the logger `meec.progress`, or else to a person's terminal."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

FIRST, EVERY = 5.0, 10.0  # seconds

_STAGE: ContextVar[list[str] | None] = ContextVar("stage", default=None)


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
