"""A law's derivatives at its sites. Sites are independent, so one backward pass serves an output."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from meec import xp
from meec.laws.response import Response
from meec.xp import Array, to_numpy


@xp.tracking()
def derivatives(outputs: Sequence[Array | None], inputs: Sequence[Array]) -> np.ndarray:
    """(S, outputs, inputs), each array's components flattened in turn."""
    count, sizes = inputs[0].shape[0], [prod(x.shape[1:]) for x in inputs]
    flat = [x.reshape(count, -1) for x in outputs if x is not None]
    rows = [(x, k) for x in flat for k in range(x.shape[1])]
    table = np.zeros((count, len(rows), sum(sizes)))
    for row, (output, component) in enumerate(rows):
        if xp.watched(output):
            slopes = xp.grad(output[:, component] if output.shape[1] > 1 else output, inputs)
            found = [
                np.zeros((count, n)) if x is None else to_numpy(x).reshape(count, n)
                for x, n in zip(slopes, sizes, strict=True)
            ]
            table[:, row] = found[0] if len(found) == 1 else np.concatenate([x.T for x in found]).T
    return table


@xp.tracking()
def drift(response: Response, field: Array) -> Array | None:
    """(S, d) d tau / d u of a scalar field: minus the velocity that carries it. None if nothing does."""
    rest = response.rest
    if rest is None or rest.shape[1] > 1 or not xp.watched(rest):
        return None
    parts = [xp.grad(part, [field], again=True)[0] for part in xp.unbind(rest[:, 0], axis=1)]
    return None if parts[0] is None else xp.concatenate(parts, axis=1)
