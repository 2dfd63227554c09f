"""Derivatives, of tensors by torch and of NumPy arrays by `Traced`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from meec.xp import traced
from meec.xp.kinds import Array, is_tensor, like, to_numpy

# From the inputs, what is asked of each result (None for nothing), and which inputs want a share: their shares.
Backward = Callable[[Sequence[Array], Sequence[Array], Sequence[bool]], Sequence[Array]]


@contextmanager
def tracking(wanted: bool = True) -> Iterator[None]:
    """Whether what is made of watched arrays remembers how. It decorates a function too."""
    token, torch = traced.tracing.set(wanted), sys.modules.get("torch")
    try:
        with torch.set_grad_enabled(wanted) if torch else nullcontext():
            yield
    finally:
        traced.tracing.reset(token)


@contextmanager
def solving() -> Iterator[bool]:
    """It says whether the caller records gradients. A law may be differentiated all the same, and may overflow."""
    torch = sys.modules.get("torch")
    enabled = bool(torch and torch.is_grad_enabled())
    with (
        torch.inference_mode(False) if torch else nullcontext(),
        tracking(enabled),
        np.errstate(all="ignore"),
    ):
        token = traced.tracing.set(False)
        try:
            yield enabled
        finally:
            traced.tracing.reset(token)


def watch(x: Array) -> Array:
    """An array that can be differentiated by."""
    if is_tensor(x):
        return x.requires_grad_()
    return x if isinstance(x, traced.Traced) else traced.Traced(x)


def watched(x: Array) -> bool:
    return isinstance(x, traced.Traced) or (is_tensor(x) and x.requires_grad)


def recorded(*arrays: Array) -> bool:
    """Whether what is computed from them needs a gradient."""
    for x in arrays:
        if watched(x):
            return sys.modules["torch"].is_grad_enabled() if is_tensor(x) else traced.tracing.get()
    return False


def grad(output: Array, inputs: Sequence[Array], again: bool = False) -> Sequence[Array]:
    """Of the sum of `output`, by each input; None by one that it is not made of. With `again`, they have slopes too."""
    if not watched(output):
        return [None] * len(inputs)
    if not is_tensor(output):
        return traced.gradients(output, inputs, again)
    # A sum, since torch imports SymPy as soon as it is given a gradient of the outputs.
    with tracking():
        return sys.modules["torch"].autograd.grad(
            output.sum(), inputs, retain_graph=True, create_graph=again, allow_unused=True
        )


def slope(output: Array, by: Array, again: bool = False) -> Array:
    """Likewise by one input, and zero in place of None."""
    (found,) = grad(output, [by], again)
    return like(by, np.zeros(by.shape)) if found is None else found


def derived(results: Sequence[np.ndarray], inputs: Sequence[Array], backward: Backward) -> Sequence[Array]:
    """The `results` of a kernel, as functions of its `inputs`."""
    if is_tensor(inputs[0]):
        return _function().apply(results, backward, *inputs)

    def pull(asked: traced.Several, *given: Array) -> Sequence[Array]:
        return backward(given, [asked.get(k) for k in range(len(results))], [*map(watched, inputs)])

    return traced.several(results, inputs, pull)


def unbind(x: Array, axis: int = 0) -> Sequence[Array]:
    """Its slices along an axis, whose slopes are then gathered at once."""
    if is_tensor(x):
        return x.movedim(axis, 0).contiguous().unbind()
    pieces = [*np.ascontiguousarray(np.moveaxis(to_numpy(x), axis, 0))]
    return derived(
        pieces,
        [x],
        lambda _, asked, __: [np.stack([np.zeros_like(pieces[0]) if g is None else g for g in asked], axis)],
    )


@cache
def _function() -> Any:
    torch = sys.modules["torch"]

    def forward(ctx: Any, results: Sequence[np.ndarray], backward: Backward, *inputs: Array) -> Any:
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*inputs)
        ctx.rule = backward
        return tuple(map(torch.from_numpy, results))

    def backward(ctx: Any, *asked: Array) -> Any:
        return None, None, *ctx.rule(ctx.saved_tensors, asked, ctx.needs_input_grad[2:])

    methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
    return type("Derived", (torch.autograd.Function,), methods)
