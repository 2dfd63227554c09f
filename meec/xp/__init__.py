"""Arrays of either kind, so that one solver runs on both.

A law of our own terms is fitted and solved on cells in NumPy, since importing torch takes longer than a small part's
solve. A network, a user's function or gradient, and the complex have tensors. Operators, and methods such as
`sum(axis=)`, `reshape` and `clip`, are the same for both. Here are the functions, which go by their arguments. The two
kinds do not mix: `like` takes a constant to the kind of what it meets.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from operator import attrgetter
from typing import Any

import numpy as np

from meec.xp import traced
from meec.xp.kinds import Array, as_tensor, detach, is_tensor, like, plain, to_numpy
from meec.xp.slopes import derived, grad, recorded, slope, solving, tracking, unbind, watch, watched

__all__ = [
    "Array",
    "as_tensor",
    "derived",
    "detach",
    "grad",
    "is_tensor",
    "like",
    "plain",
    "recorded",
    "slope",
    "solving",
    "to_numpy",
    "tracking",
    "unbind",
    "watch",
    "watched",
]


def _either(name: str, ours: Callable[..., Any] | None = None, by: int = 0) -> Callable[..., Any]:
    """Torch's function of that name if the argument at `by` is a tensor or a list of them; else NumPy's, or `ours`."""
    theirs = attrgetter(name)
    own = ours or theirs(np)

    def function(*arguments: Any, **options: Any) -> Any:
        first = arguments[by]
        tensor = is_tensor(first[0] if isinstance(first, list | tuple) else first)
        return (theirs(sys.modules["torch"]) if tensor else own)(*arguments, **options)

    return function


exp, log, sqrt, sin, cos, sinh, tanh = map(_either, ("exp", "log", "sqrt", "sin", "cos", "sinh", "tanh"))
sign, isnan, nan_to_num, arctan2 = map(_either, ("sign", "isnan", "nan_to_num", "arctan2"))
zeros_like, ones_like, full_like = map(_either, ("zeros_like", "ones_like", "full_like"))
amax, amin, stack, concatenate, outer = map(_either, ("amax", "amin", "stack", "concatenate", "outer"))
roll, flip, moveaxis = map(_either, ("roll", "flip", "moveaxis"))
inv, det, solve, eigh = (_either(f"linalg.{name}") for name in ("inv", "det", "solve", "eigh"))
equal = _either("equal", np.array_equal)
copy, cross = _either("clone", np.copy), _either("linalg.cross", np.cross)
einsum = _either("einsum", partial(np.einsum, optimize=True), by=1)
sigmoid = _either("sigmoid", lambda x: np.exp(-np.logaddexp(0.0, -x)))
softplus = _either("nn.functional.softplus", lambda x, threshold: np.logaddexp(0.0, x))
pad = _either("nn.functional.pad", traced.padded)  # by a pair of widths for each axis, from the last


def where(chosen: Array, a: Array, b: Array) -> Array:
    """The mask may be NumPy's whatever the kind."""
    if is_tensor(a) or is_tensor(b) or is_tensor(chosen):
        return sys.modules["torch"].where(as_tensor(chosen), a, b)
    return np.where(chosen, a, b)


def zeros(other: Array, *shape: int) -> Array:
    return like(other, np.zeros(shape))


def eye(other: Array, size: int) -> Array:
    return like(other, np.eye(size))


def flatten(x: Array, start: int, end: int = -1) -> Array:
    """With the axes from `start` to `end` as one."""
    shape, stop = tuple(x.shape), end % x.ndim + 1
    return x.reshape(*shape[:start], prod(shape[start:stop]), *shape[stop:])


def expand(x: Array, *shape: int) -> Array:
    """Broadcast. An axis of -1 stays as it is."""
    if is_tensor(x):
        return x.expand(*shape)
    shape = tuple(x.shape[k - len(shape)] if n < 0 else n for k, n in enumerate(shape))
    return x if x.shape == shape else np.broadcast_to(x, shape)


def norm(x: Array, axis: int | None = None) -> Array:
    if is_tensor(x):
        return x.norm(dim=axis)
    if axis is None:
        return np.linalg.norm(to_numpy(x))
    rows = np.moveaxis(to_numpy(x), axis, -1)
    return np.sqrt(np.einsum("...k,...k->...", rows, rows))


def scatter(values: Array, rows: np.ndarray, count: int) -> Array:
    """(count, ...) the sum of the values that belong to each row."""
    if is_tensor(values):
        return values.new_zeros(count, *values.shape[1:]).index_add(0, as_tensor(rows), values)
    return traced.scattered(values, rows, count)


def split(x: Array, sizes: Sequence[int]) -> Sequence[Array]:
    """Along the first axis."""
    if is_tensor(x):
        return x.split(sizes)
    return [x[stop - size : stop] for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]
