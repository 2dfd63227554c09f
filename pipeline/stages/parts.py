"""Many parts with one law: over this machine's cores, or over a cluster. What is already solved is kept."""

from __future__ import annotations

import json
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from meec.files.writers.series import folder_of
from meec.memory import RAN_OUT
from pipeline.cluster.connect import connect
from pipeline.cluster.embedded import ONE_THREAD, environment
from pipeline.cluster.limits import usable_cpus
from pipeline.data.files.stored import Stored, short_names
from pipeline.errors import UsageError
from pipeline.job.keys import key_of
from pipeline.runs.csv_text import csv_text
from pipeline.runs.lock import hold
from pipeline.runs.progress import progress
from pipeline.runs.storage import Folder
from pipeline.stages.part import RECEIPTS, Order, Request, Row, solve_part

TABLE = "summary.csv"
FIRST, LAST = ("part", "result", "points"), ("estimated_error", "seconds", "warnings", "failure", "notes")


def solve_parts(
    request: Request, paths: Sequence[Path], address: str | None, workers: int | None
) -> list[Row]:
    """A row for each part, as TABLE has them. One that fails has a `failure`, and the rest go on."""
    folder = Folder.at(request.out)
    files = [Stored.at(path) for path in dict.fromkeys(p.absolute() for p in paths)]
    for file in files:
        if not file.folder.exists(file.name):
            raise UsageError(f"{file} is no file. Check its name.")
        if Path(str(file)).resolve().parent == request.out.resolve():
            raise UsageError(f"--out {request.out} holds the input {file.name}. Choose another folder.")
    options = request.model_dump(mode="json", exclude={"law", "out"})
    asked = key_of(Stored.at(request.law).checksum, options, version("meec"))
    names = short_names(files)
    _check_results(request, files, names)
    orders = [
        Order(Path(str(f)), name, key_of(asked, f.checksum)) for f, name in zip(files, names, strict=True)
    ]
    with hold(folder):
        rows = [_kept(folder, order) for order in orders]
        left = [index for index, row in enumerate(rows) if not row]
        calls = [partial(solve_part, request, orders[index]) for index in left]
        with progress(f"Solving {len(left)} of {len(orders)} parts") as update:
            results = (
                _on_cluster(calls, folder, address, workers)
                if address and calls
                else _on_cores(calls, workers)
            )
            for done, (place, row) in enumerate(results, 1):
                rows[left[place]] = row
                update(done / len(left), f"{done} of {len(left)}")
        rows = [row | {"part": str(order.path)} for order, row in zip(orders, rows, strict=True)]
        peaks = dict.fromkeys(key for row in rows for key in row if key not in (*FIRST, *LAST))
        columns = [*FIRST, *peaks, *LAST]
        lines = (row | {"notes": " ".join(row.get("notes", "").splitlines())} for row in rows)
        folder.write(TABLE, csv_text(columns, ([line.get(key, "") for key in columns] for line in lines)))
    return rows


def _check_results(request: Request, files: list[Stored], names: list[str]) -> None:
    """No result may replace the law, any part, or a file that a part lists."""
    out = request.out.resolve()
    results = [out / f"{name}{suffix}" for name in names for suffix in (".vtu", ".pvd")]
    written = {out / TABLE, out / RECEIPTS, *results, *map(folder_of, results)}
    written |= {path.resolve() for path in written}
    for file in (Stored.at(request.law), *files):
        for name in file.family:
            path = Path(file.folder.path(name))
            if written & {
                path.parent.resolve() / path.name,
                path.parent.resolve(),
                path.resolve(),
                path.resolve().parent,
            }:
                raise UsageError(
                    f"--out {request.out} would overwrite {path.name}, which is read for {file.name}. "
                    "Choose another folder."
                )


def _kept(folder: Folder, order: Order) -> Row:
    """Empty unless the stored result is that of this law, these options and this file."""
    try:
        receipt = folder.read_json(f"{RECEIPTS}/{order.name}.json")
        result = Stored(folder, receipt["row"]["result"])
        return dict(receipt["row"]) if receipt["keys"] == [order.key, result.checksum] else {}
    except (OSError, KeyError, TypeError, json.JSONDecodeError):
        return {}


def _on_cores(calls: list[Any], workers: int | None) -> Iterator[tuple[int, Row]]:
    """Plain processes start far sooner than Ray. If one dies, the parts that were left run one at a time."""
    left, size = dict(enumerate(calls)), min(workers or usable_cpus(), len(calls))
    while left:
        with environment(ONE_THREAD), ProcessPoolExecutor(size, multiprocessing.get_context("spawn")) as pool:
            running = {pool.submit(call): place for place, call in left.items()}
            try:
                for finished in as_completed(running):
                    if not isinstance(finished.exception(), BrokenProcessPool):
                        del left[running[finished]]
                        yield running[finished], finished.result()
            finally:
                pool.shutdown(cancel_futures=True)
        if left and size == 1:
            del left[place := next(iter(left))]
            yield place, {"failure": f"Its process died. The likely cause: {RAN_OUT}"}
        size = 1


def _on_cluster(
    calls: list[Any], folder: Folder, address: str, workers: int | None
) -> Iterator[tuple[int, Row]]:
    with connect(address):
        from pipeline.cluster import capacity
        from pipeline.cluster.fanout import Lost, Task, fan_out

        capacity.require("--workers", workers)
        capacity.require_shared(folder)
        for place, row in fan_out(map(Task, calls), workers):
            yield place, {"failure": row.reason} if isinstance(row, Lost) else row
