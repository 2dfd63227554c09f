"""Run plain functions as Ray tasks, a bounded number at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import ray

from pipeline.cluster.capacity import can_grow, nodes, slots
from pipeline.cluster.embedded import EMBEDDED
from pipeline.errors import RunError, describe
from pipeline.job.plugins.code import Code, current

RETRIES = 3  # after the death of a task's worker or node


@dataclass(frozen=True)
class Task:
    call: Callable[[], Any]
    memory: int = 0  # bytes; Ray runs no more tasks on a node than fit


@dataclass(frozen=True)
class Lost:
    """In place of the result of a task that raised, or whose worker kept dying."""

    reason: str


@ray.remote(num_cpus=1, max_retries=RETRIES)
def meec_task(call: Callable[[], Any], code: Code) -> Any:
    code.install()
    return call()


def fan_out(tasks: Iterable[Task], workers: int | None = None) -> Iterator[tuple[int, Any]]:
    """(index, result) as tasks finish, `workers` at a time: by default on every CPU.

    A task's `RunError` stops everything. Any other failure gives a `Lost`.
    """
    waiting = enumerate(tasks)
    running: dict[ray.ObjectRef, int] = {}
    largest = max((node.memory for node in nodes() if node.cpus), default=0)
    fixed = cache(lambda: not can_grow())
    try:
        while True:
            # A queue beyond the CPUs keeps them busy, and is what makes an autoscaler add nodes.
            room = (workers or 2 * slots() + 2) - len(running)
            for index, task in islice(waiting, max(room, 0)):
                remote = meec_task.options(memory=int(min(task.memory, largest)))
                running[remote.remote(task.call, current())] = index
            if not running:
                return
            ready = ray.wait(list(running), timeout=5)[0]
            if not ready and not slots() and fixed():
                raise RunError("The cluster has no CPU left. Add a node and run the same command again.")
            for finished in ready:
                yield running.pop(finished), _result(finished)
    finally:
        # Ray can abort the driver if a task is cancelled just as it starts. An embedded one ends them anyway.
        if ray.is_initialized() and not EMBEDDED.is_set():
            for reference in running:
                ray.cancel(reference, force=True)


def _result(reference: ray.ObjectRef) -> Any:
    try:
        return ray.get(reference)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, RunError):
            raise error.cause from None
        return Lost(describe(error.cause))
    except ray.exceptions.RayError as error:
        return Lost(f"its worker died {RETRIES + 1} times, perhaps out of memory ({type(error).__name__})")
