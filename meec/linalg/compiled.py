"""Numba kernels, cached on disk where there is a folder to write to."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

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


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first loads its whole compiler, which takes a tenth of a small command. Only a miss needs it."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile(function: Callable[..., Any]) -> Any:
        kernel: Any = numba.njit(nogil=True, **options)(function)
        with suppress(RuntimeError):  # no cache folder can be written, so each process compiles anew
            kernel._cache = _Cache(function)
        return kernel

    return compile


def _zeros(context: Any, size: Any) -> Any:
    """Up to 40 numbers on a kernel's own stack, which costs a tenth of an allocation."""

    def made(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = target.make_array(signature.return_type)(target, builder)
        data = cgutils.alloca_once(builder, target.get_data_type(numba.float64), 40)
        step = target.get_constant(numba.intp, 8)
        cgutils.memset(builder, data, builder.mul(step, arguments[0]), 0)
        target.populate_array(array, data=data, shape=arguments, strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return numba.float64[::1](numba.intp), made


zeros: Any = intrinsic(_zeros)
# For kernels that allocate nothing. Without counting references to its arrays, a call costs next to nothing.
kernel = compiled(error_model="numpy", _nrt=False)
