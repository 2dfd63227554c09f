"""SciPy's BLAS and LAPACK for compiled kernels, which call a routine by its address so that they can be cached."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

BLAS, LAPACK = ("gemm", "gemv", "syrk", "trsm"), ("potrf", "getrf", "getrs")
GEMM, GEMV, SYRK, TRSM, POTRF, GETRF, GETRS = range(len(BLAS + LAPACK))
# Fortran's options: as it is or transposed; lower or left; right.
PLAIN, TURNED, LOWER, LEFT, RIGHT = map(ord, "NTLLR")


@cache
def routines(precision: type) -> np.ndarray:
    letter = "s" if precision is np.float32 else "d"
    found = [("blas", name) for name in BLAS] + [("lapack", name) for name in LAPACK]
    return np.array(
        [get_cython_function_address(f"scipy.linalg.cython_{own}", letter + name) for own, name in found]
    )


def _call(_: Any, routine: Any, arguments: Any) -> Any:
    """With a tuple of arguments, each by reference. Integers and letters get 32 bits, and numbers the arrays' type."""
    real = next(each.dtype for each in arguments if isinstance(each, types.Array))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                wanted = real if isinstance(kind, types.Float) else types.int32
                pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        function = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)

    return types.void(routine, arguments), generate


call: Any = intrinsic(_call)
