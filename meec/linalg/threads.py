"""How the solves use the cores: as many as torch may or would, and BLAS on one of them unless told otherwise."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

MOST = 8  # cores. More wait for memory.

Item = TypeVar("Item")
Result = TypeVar("Result")


_taken: ContextVar[int] = ContextVar("taken", default=0)  # the cores that `serial_torch` took from torch


@cache
def _pools(kind: str, torch: bool = False) -> ThreadpoolController:
    """Those that are loaded, which are more once `torch` is."""
    return ThreadpoolController().select(internal_api=kind)


@contextmanager
def serial_blas(threads: int = 1) -> Iterator[None]:
    """NumPy and SciPy each bring a pool of spinning threads, which starve each other on small blocks."""
    with _pools("openblas").limit(limits=threads):
        yield


@contextmanager
def serial_torch(kept: int = 0) -> Iterator[None]:
    """For work that is mostly compiled kernels, which get this thread's cores from torch, or `kept` of them.

    After each of its operations torch's pool spins for milliseconds, on the very cores that a kernel then needs.
    """
    own = cores()  # a thread's first call into torch sets its pool's size
    token = _taken.set(kept or own)
    try:
        with _pools("openmp", "torch" in sys.modules).limit(limits=1):
            yield
    finally:
        _taken.reset(token)


def cores() -> int:
    if taken := _taken.get():
        return taken
    if torch := sys.modules.get("torch"):
        return min(torch.get_num_threads(), MOST)
    asked = os.environ.get("OMP_NUM_THREADS", "")
    present = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min((asked.isdecimal() and int(asked)) or present, MOST)


def together(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Each item on a thread of its own. That pays for compiled kernels, which let go of the interpreter."""
    if len(items) < 2 or cores() < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(len(items) - 1) as pool:
        others = pool.map(serial_torch(1)(work), items[1:])
        return [work(items[0]), *others]


def in_stretches(work: Callable[[int, int], Result], count: int, least: int) -> list[Result]:
    """`work(start, stop)` over `count` things, shared among the cores if each gets at `least` so many."""
    shares = max(min(cores(), count // least), 1)
    return together(lambda k: work(count * k // shares, count * (k + 1) // shares), range(shares))


def shared(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Many items, in order, with a stretch of them for each core."""
    stretches = in_stretches(lambda start, stop: [work(item) for item in items[start:stop]], len(items), 1)
    return [result for stretch in stretches for result in stretch]


@contextmanager
def meanwhile(work: Callable[[], object], wanted: bool) -> Iterator[None]:
    """Work that fills a cache, on a spare core if there is one. A failure shows when it is asked for again."""
    with ThreadPoolExecutor(1) as pool:
        if wanted and cores() > 1:
            pool.submit(serial_torch(1)(work))
        yield


def begun(work: Callable[[], Result], wanted: bool) -> Callable[[], Result]:
    """Work that starts now on a spare core, if it is `wanted` and there is one; else when it is first asked for."""
    if not (wanted and cores() > 1):
        return cache(work)
    pool = ThreadPoolExecutor(1)
    future = pool.submit(serial_torch(1)(work))
    pool.shutdown(wait=False)
    return future.result
