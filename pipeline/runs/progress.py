"""Progress on stderr: a live bar on a terminal, a line now and then in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

LOG_INTERVAL = 15.0  # seconds

Update = Callable[[float, str], None]  # (the share that is done, a note)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(title: str) -> Iterator[Update]:
    started = time.monotonic()
    with (_bar if sys.stderr.isatty() else _lines)(title) as update:
        yield update
    say(f"{title}: done in {time.monotonic() - started:.0f} s")


@contextmanager
def _bar(title: str) -> Iterator[Update]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2) as bar:
        task = bar.add_task(title, total=1.0, note="")
        yield lambda share, note: bar.update(task, completed=share, note=note[: bar.console.width // 2])


@contextmanager
def _lines(title: str) -> Iterator[Update]:
    say(f"{title} ...")
    started = last = time.monotonic()

    def update(share: float, note: str) -> None:
        nonlocal last
        # The longer a stage has run, the fewer lines it adds.
        if time.monotonic() - last >= max(LOG_INTERVAL, (last - started) / 20):
            last = time.monotonic()
            say(f"{title}: {share:.0%}, {note}")

    yield update
