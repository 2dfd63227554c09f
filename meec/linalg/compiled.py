"""Numba kernels, cached on disk where there is a folder to write to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from meec.progress import say


class _Announcer(event.Listener):
    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith(("meec.", "datagen.")):
            _Announcer.told = True
            say("compiling the numerical kernels for this machine. That takes up to a minute, and is kept.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # no cache folder can be written, so each process compiles anew
            return numba.njit(nogil=True, **options)(function)

    return compile
