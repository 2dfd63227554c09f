"""Bring one shard up to date. Both data stages are this, with their own way to make a row."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from datagen.shards import Row, read_rows, write_rows
from pipeline.errors import RunError
from pipeline.job.plugins.code import blamed
from pipeline.runs.manifest import Entry
from pipeline.runs.storage import Folder


@dataclass(frozen=True)
class Order:
    """The work that one shard needs."""

    folder: Folder  # the data set's
    path: str
    names: list[str]  # the rows to make
    kept: Entry | None  # the shard as it stands, if it is whole: its other rows stay
    origins: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Delivery:
    entry: Entry | None  # None if no row could be made
    failures: dict[str, str]  # sample -> reason


def fill(order: Order, make: Callable[[str], tuple[Row, str]]) -> Delivery:
    """`make(name)` gives a row and its digest. If it raises, that row alone is left out."""
    folder, kept = order.folder, order.kept
    rows = read_rows(folder.read(order.path)) if kept else {}
    digests, seconds = (dict(kept.digests), dict(kept.seconds)) if kept else ({}, {})
    failures = {}
    for name in order.names:
        started = time.perf_counter()
        try:
            rows[name], digests[name] = make(name)
            seconds[name] = round(time.perf_counter() - started, 4)
        except RunError:
            raise
        except Exception as error:  # not SystemExit, by which Ray ends a worker
            failures[name] = blamed(error)
    if len(failures) == len(order.names):
        return Delivery(None, failures)
    content = write_rows({name: rows[name] for name in sorted(digests)})
    checksum = hashlib.sha256(content).hexdigest()
    entry = Entry(
        path=order.path,
        size=len(content),
        sha256=checksum,
        digests=digests,
        seconds=seconds,
        origins=order.origins,
    )
    entry.leave_receipt(folder)
    folder.write(order.path, content)
    return Delivery(entry, failures)
