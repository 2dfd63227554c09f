"""One BLAS thread for the solves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _openblas() -> ThreadpoolController:
    return ThreadpoolController().select(internal_api="openblas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """NumPy and SciPy each bring a pool of spinning threads, which starve each other on small blocks."""
    with _openblas().limit(limits=1):
        yield
