"""A law's derivatives at its sites. Sites are independent, so one backward pass serves an output."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import torch
from torch import Tensor

from meec.laws.response import Response


@torch.enable_grad()
def derivatives(outputs: Sequence[Tensor | None], inputs: Sequence[Tensor]) -> np.ndarray:
    """(S, outputs, inputs), each array's components flattened in turn."""
    count, sizes = inputs[0].shape[0], [x.shape[1:].numel() for x in inputs]
    flat = [x.reshape(count, -1) for x in outputs if x is not None]
    rows = [(x, k) for x in flat for k in range(x.shape[1])]
    table = np.zeros((count, len(rows), sum(sizes)))
    for row, (output, component) in enumerate(rows):
        if output.requires_grad:
            # A sum, since torch imports SymPy as soon as it is given a gradient of the outputs.
            total = (output[:, component] if output.shape[1] > 1 else output).sum()
            slopes = torch.autograd.grad(total, inputs, retain_graph=True, allow_unused=True)
            for slope, size, stop in zip(slopes, sizes, accumulate(sizes), strict=True):
                if slope is not None:
                    table[:, row, stop - size : stop] = slope.numpy().reshape(count, -1)
    return table


@torch.enable_grad()
def drift(response: Response, field: Tensor) -> Tensor | None:
    """(S, d) d tau / d u of a scalar field: minus the velocity that carries it. None if nothing does."""
    rest = response.rest
    if rest is None or rest.shape[1] > 1 or not rest.requires_grad:
        return None
    parts = [
        torch.autograd.grad(part.sum(), field, create_graph=True, allow_unused=True)[0]
        for part in rest[:, 0].unbind(dim=1)
    ]
    return None if parts[0] is None else torch.cat(parts, dim=1)
