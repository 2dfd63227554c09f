"""Which kind an array is, and from one kind to the other."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from meec.xp.traced import Traced

Array: TypeAlias = Any  # a NumPy array or a tensor


def is_tensor(x: Any) -> bool:
    return hasattr(type(x), "grad_fn")


def detach(x: Array) -> Array:
    return x.detach() if hasattr(type(x), "detach") else x


def to_numpy(x: Array) -> np.ndarray:
    return x.detach().numpy() if is_tensor(x) else x.value if isinstance(x, Traced) else x


def plain(x: Array) -> np.ndarray:
    """In the one layout that the kernels are compiled for."""
    array = np.ascontiguousarray(to_numpy(x), np.float64)
    return array if array.flags.writeable else array.copy()


def as_tensor(x: Array) -> Any:
    import torch

    return torch.as_tensor(x.copy() if isinstance(x, np.ndarray) and not x.flags.writeable else x)


def like(other: Array, x: Array) -> Array:
    """`x` as the kind of array that `other` is. One whose gradient is being recorded cannot lose it so."""
    if is_tensor(other):
        return as_tensor(x)
    return x.numpy() if is_tensor(x) else x
