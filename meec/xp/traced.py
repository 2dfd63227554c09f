"""A NumPy array that remembers how it was made, so that a law has its tangent where torch is not loaded.

It knows the few operations that laws are written in, and refuses any other. Each has a rule for each argument,
`pull(g, out, *arguments)`, which is written in the same operations. So a derivative has a derivative too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from itertools import accumulate, count
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

Pull = Callable[..., Any]

tracing: ContextVar[bool] = ContextVar("tracing", default=True)
_ages = count()


class Traced(NDArrayOperatorsMixin):
    __slots__ = ("age", "arguments", "pulls", "value")

    def __init__(self, value: Any, arguments: Sequence[Any] = (), pulls: Sequence[Pull | None] = ()) -> None:
        self.value, self.arguments, self.pulls, self.age = value, arguments, pulls, next(_ages)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any) -> Any:
        if method != "__call__":
            raise TypeError(f"A traced array has no rule for {ufunc.__name__}.{method}.")
        return traced(ufunc, arguments, _rule(ufunc))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if tracing.get() and function not in STEADY:
            return _known(FUNCTIONS, function)(*arguments, **options)
        return function(*([*map(bare, x)] if isinstance(x, list) else bare(x) for x in arguments), **options)

    def __getitem__(self, index: Any) -> Any:
        return traced(lambda x: x[index], (self,), (lambda g, out, x: _placed(g, index, x.shape),))

    def __getattr__(self, name: str) -> Any:
        if tracing.get() or name.startswith("_"):
            raise AttributeError(f"A traced array has no {name}.")
        return getattr(self.value, name)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A traced array would lose its slopes so. Detach it first.")

    def __len__(self) -> int:
        return len(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def detach(self) -> np.ndarray:
        return self.value

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    mT = property(lambda self: self.swapaxes(-1, -2))

    def reshape(self, *shape: Any) -> Any:
        return traced(lambda x: x.reshape(*shape), (self,), (lambda g, out, x: g.reshape(x.shape),))

    def swapaxes(self, a: int, b: int) -> Any:
        return traced(lambda x: x.swapaxes(a, b), (self,), (lambda g, out, x: g.swapaxes(a, b),))

    def sum(self, axis: Any = None, keepdims: bool = False) -> Any:
        axes = range(self.ndim) if axis is None else np.atleast_1d(axis) % self.ndim
        kept = [1 if k in axes else n for k, n in enumerate(self.shape)]
        spread = (lambda g, out, x: np.broadcast_to(g.reshape(kept), x.shape),)
        return traced(
            lambda x: _summed(x, kept) if keepdims else _summed(x, kept).squeeze(tuple(axes)), (self,), spread
        )

    def clip(self, low: Any, high: Any) -> Any:
        return traced(lambda x: x.clip(low, high), (self,), (lambda g, out, x: g * (bare(out) == bare(x)),))

    def diagonal(self, offset: int, first: int, second: int) -> Any:
        assert (offset, first, second, self.ndim) == (0, 1, 2, 3)
        return self.reshape(len(self), -1)[:, :: self.shape[2] + 1]


class Several(dict):
    """What is asked of some of the results of one operation, by their places."""

    def __add__(self, other: Several) -> Several:
        return Several(self | other | {k: self[k] + other[k] for k in self.keys() & other.keys()})


def bare(x: Any) -> Any:
    return x.value if type(x) is Traced else x


def traced(function: Callable[..., Any], arguments: Sequence[Any], pulls: Sequence[Pull | None]) -> Any:
    value = function(*map(bare, arguments))
    kept = pulls and tracing.get() and any(type(x) is Traced for x in arguments)
    return Traced(value, arguments, pulls) if kept else value


def several(
    results: Sequence[np.ndarray], arguments: Sequence[Any], pull: Callable[..., Sequence[Any]]
) -> Any:
    """`pull(asked, *arguments)` gives the share of every argument at once."""
    if not isinstance(whole := traced(lambda *_: results, arguments, [pull]), Traced):
        return results
    return [Traced(x, (whole,), (lambda g, *_, k=k: Several({k: g}),)) for k, x in enumerate(results)]


def gradients(output: Any, inputs: Sequence[Any], again: bool) -> list[Any]:
    """Of the sum of `output`, by each input; None where it has none. They are traced if they are wanted `again`."""
    token, found = tracing.set(again), {}
    try:
        nodes, wanted = _between(output, inputs), {id(x) for x in inputs}
        asked: dict[int, Any] = {id(output): np.broadcast_to(1.0, output.shape)}
        for key, node in reversed(nodes.items()):
            if (g := asked.pop(key, None)) is None:
                continue
            if key in wanted:
                found[key] = g
            out, *arguments = (node, *node.arguments) if again else map(bare, (node, *node.arguments))
            shares = node.pulls[0](g, *arguments) if type(g) is Several else None  # type: ignore[misc]
            for k, x in enumerate(node.arguments):
                if id(x) in nodes:
                    share = node.pulls[k](g, out, *arguments) if shares is None else shares[k]  # type: ignore[misc]
                    if share is not None:
                        share = share if type(share) is Several else _shrunk(share, x.shape)
                        asked[id(x)] = asked[id(x)] + share if id(x) in asked else share
    finally:
        tracing.reset(token)
    return [found.get(id(x)) for x in inputs]


def _between(output: Any, inputs: Sequence[Any]) -> dict[int, Traced]:
    """All that is made of an input and makes the output, the oldest first."""
    oldest, seen, waiting = min(x.age for x in inputs), {}, [output]
    while waiting:
        if type(node := waiting.pop()) is Traced and node.age >= oldest and id(node) not in seen:
            seen[id(node)] = node
            waiting += node.arguments
    wanted, nodes = {id(x) for x in inputs}, {}
    for node in sorted(seen.values(), key=lambda node: node.age):
        if id(node) in wanted or any(id(x) in nodes for x in node.arguments):
            nodes[id(node)] = node
    return nodes


def _summed(x: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Over the axes at which `shape` has a one. On short axes `einsum` takes a fifth of the time of `sum`."""
    return np.einsum(x, range(x.ndim), [k for k, n in enumerate(shape) if n != 1]).reshape(shape)


def _shrunk(g: Any, shape: tuple[int, ...]) -> Any:
    """The sum over all that an array of that shape was broadcast to."""
    if g.shape == shape:
        return g
    kept = (1,) * (g.ndim - len(shape)) + shape
    spread = (lambda g, out, x: np.broadcast_to(g.reshape(kept), x.shape),)
    return traced(lambda x: _summed(x, kept).reshape(shape), (g,), spread)


def _placed(values: Any, index: Any, shape: tuple[int, ...]) -> Any:
    def place(x: np.ndarray) -> np.ndarray:
        whole = np.zeros(shape)
        if np.may_share_memory(whole[index], whole):
            whole[index] = x
        else:  # a list of places may name one twice
            np.add.at(whole, index, x)
        return whole

    return traced(place, (values,), (lambda g, out, x: g[index],))


def scattered(values: Any, rows: np.ndarray, count: int) -> Any:
    """(count, ...) each value added to its row."""

    def add(x: np.ndarray) -> np.ndarray:
        sums = sp.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (count, len(rows)))
        return (sums @ x.reshape(len(x), int(np.prod(x.shape[1:])))).reshape(count, *x.shape[1:])

    return traced(add, (values,), (lambda g, out, x: g[rows],))


def padded(array: Any, widths: Sequence[int], value: float = 0.0) -> Any:
    """By a pair of widths for each axis, from the last. A negative one cuts."""
    pairs = list(zip(widths[::2], widths[1::2], strict=True))[::-1]
    inside, cut = (
        (..., *(slice(max(sign * a, 0), min(-sign * b, 0) or None) for a, b in pairs)) for sign in (1, -1)
    )

    def pad(x: np.ndarray) -> np.ndarray:
        whole = np.full(np.add(x.shape, [0] * (x.ndim - len(pairs)) + [*map(sum, pairs)]), value)
        whole[inside] = x[cut]
        return whole

    return traced(pad, (array,), (lambda g, out, x: padded(g, [-width for width in widths]),))


def _concatenated(arrays: Sequence[Any], axis: int = 0) -> Any:
    stops, before = [0, *accumulate(x.shape[axis] for x in arrays)], (slice(None),) * (axis % arrays[0].ndim)
    pulls = [lambda g, *_, k=k: g[(*before, slice(*stops[k : k + 2]))] for k in range(len(arrays))]
    return traced(lambda *each: np.concatenate(each, axis), arrays, pulls)


def _stacked(arrays: Sequence[Any], axis: int = 0) -> Any:
    before = (slice(None),) * (axis % (arrays[0].ndim + 1))
    pulls = [lambda g, *_, k=k: g[(*before, k)] for k in range(len(arrays))]
    return traced(lambda *each: np.stack(each, axis), arrays, pulls)


def _same(g: Any, *_: Any) -> Any:
    return g


def _known(rules: dict[Any, Any], function: Any) -> Any:
    if function not in rules:
        raise TypeError(f"A traced array has no rule for {function.__name__}.")
    return rules[function]


def _rule(ufunc: np.ufunc) -> Sequence[Pull]:
    return () if ufunc in STEADY or not tracing.get() else _known(UFUNCS, ufunc)


UFUNCS: dict[np.ufunc, Any] = {
    np.add: (_same, _same),
    np.subtract: (_same, lambda g, out, a, b: -g),
    np.negative: (lambda g, out, x: -g,),
    np.multiply: (lambda g, out, a, b: g * b, lambda g, out, a, b: g * a),
    np.divide: (lambda g, out, a, b: g / b, lambda g, out, a, b: -g * out / b),
    np.power: (
        lambda g, out, x, n: g * (n * x ** (n - 1 + (bare(n) == 0))),
        lambda g, out, x, n: g * out * np.log(x + (bare(x) == 0)),
    ),
    np.matmul: (lambda g, out, a, b: g @ b.mT, lambda g, out, a, b: a.mT @ g),
    np.absolute: (lambda g, out, x: g * np.sign(x),),
    np.sqrt: (lambda g, out, x: g / (2 * out),),
    np.exp: (lambda g, out, x: g * out,),
    np.log: (lambda g, out, x: g / x,),
    np.logaddexp: (lambda g, out, a, b: g * np.exp(a - out), lambda g, out, a, b: g * np.exp(b - out)),
    np.sin: (lambda g, out, x: g * np.cos(x),),
    np.cos: (lambda g, out, x: -g * np.sin(x),),
    np.sinh: (lambda g, out, x: g * np.cosh(x),),
    np.cosh: (lambda g, out, x: g * np.sinh(x),),
    np.tanh: (lambda g, out, x: g * (1 - out * out),),
}
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.concatenate: _concatenated,
    np.stack: _stacked,
    np.broadcast_to: lambda x, shape: traced(lambda x: np.broadcast_to(x, shape), (x,), (_same,)),
    np.flip: lambda x, axes: traced(lambda x: np.flip(x, axes), (x,), (lambda g, *_: np.flip(g, axes),)),
    np.roll: lambda x, by, axis: traced(
        lambda x: np.roll(x, by, axis), (x,), (lambda g, *_: np.roll(g, -by, axis),)
    ),
    np.where: lambda *arguments: traced(
        np.where,
        arguments,
        (
            None,
            lambda g, out, chosen, *_: np.where(chosen, g, 0),
            lambda g, out, chosen, *_: np.where(chosen, 0, g),
        ),
    ),
    np.cross: lambda *arguments: traced(
        np.cross, arguments, (lambda g, out, a, b: np.cross(b, g), lambda g, out, a, b: np.cross(g, a))
    ),
}
# What has no slope.
STEADY = {
    *(np.greater, np.greater_equal, np.less, np.less_equal, np.equal, np.not_equal, np.sign, np.isnan),
    *(np.zeros_like, np.ones_like, np.full_like, np.shape, np.ndim),
}
