"""Numba kernels, cached on disk where there is a folder to write to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # no cache folder can be written, so each process compiles anew
            return numba.njit(nogil=True, **options)(function)

    return compile
